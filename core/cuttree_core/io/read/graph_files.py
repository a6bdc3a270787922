"""The one way from a file to a graph, whatever its format."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import Any

from cuttree_core.base.errors import InvalidInput
from cuttree_core.io.read import foreign
from cuttree_core.io.read.attributes import Document, document_edges
from cuttree_core.io.read.dictionaries import read_dictionaries
from cuttree_core.io.read.edge_files import read_edge_table
from cuttree_core.io.read.gml import read_gml
from cuttree_core.io.read.label_types import typed_edges
from cuttree_core.io.read.node_link import read_node_link
from cuttree_core.io.read.numbered import read_dimacs, read_matrix_market, read_metis
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.pajek import read_pajek
from cuttree_core.io.read.text import FilePath, TextFile
from cuttree_core.io.read.xml_graphs import read_gexf, read_graphml
from cuttree_core.model.edges import EdgeList

_log = logging.getLogger("cuttree")

_DOCUMENTS: dict[str, Callable[[TextFile], Document]] = {
    "GraphML": read_graphml,
    "GEXF": read_gexf,
    "GML": read_gml,
    "JSON": read_node_link,
}
_LISTS = {"Pajek": read_pajek, "NetworkX edge list": read_dictionaries}
_NUMBERED = {"Matrix Market": read_matrix_market, "DIMACS": read_dimacs, "METIS": read_metis}


def read_edges(path: FilePath, **given: Any) -> EdgeList:
    """The graph in a file, or on standard input for "-". `given` are the fields of `ReadOptions`.

    What was read and assumed goes to the logger `cuttree`.
    """
    options = ReadOptions(**given)
    with closing(TextFile(path, options)) as file:
        try:
            edges, notes = _read(file, options)
        except RecursionError:  # in parsing JSON, or later in spelling one of its values
            raise InvalidInput(f"{file.name} is nested too deeply to be a graph; give node-link JSON.") from None
        except InvalidInput as error:
            if not str(error).endswith("cannot be negative; give 0 or more."):
                raise
            raise InvalidInput(f"{str(error)[:-1]}, or ignore the weights with weight=False (--unweighted).") from None
    edges = typed_edges(edges, options.labels)
    count = f"{len(edges):,} edge{'s' * (len(edges) != 1)}"
    _log.info("Read %s from %s: %s.", count, file.name, "; ".join(notes))
    return edges


def _read(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    start = file.start()
    kind = None if file.sheet else foreign.graph_format(start, file.path, whole=file.is_short)
    if kind in _DOCUMENTS:
        edges, notes = document_edges(_DOCUMENTS[kind](file), file.name, options)
    elif kind in _LISTS:
        options.refuse_unusable(file.name, weights=True, names=True)
        edges, notes = _LISTS[kind](file, options)
    elif kind in _NUMBERED:
        options.refuse_unusable(file.name)
        edges, notes = _NUMBERED[kind](file, options)
    else:
        return read_edge_table(file, options)
    return edges, [f"{kind} format", *notes]
