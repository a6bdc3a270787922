"""A part as the lines of a CSV, node-link JSON or GraphML file."""

import re
from collections.abc import Iterable, Iterator
from html import escape
from itertools import chain
from numbers import Integral
from typing import Any

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.index.answers import Answers
from cuttree_core.io.write.files import extension
from cuttree_core.io.write.parts import as_graph, as_table, label_columns
from cuttree_core.io.write.text import Table, csv_lines, edge_table, json_text, records

FORMATS = ("csv", "json", "graphml")

_UNWRITABLE = {
    "csv": re.compile(r"[\x00\ud800-\udfff]"),
    "graphml": re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"),
}
_TIDIED_BY_LOADING = re.compile(r"\A\Z|\A |[ \t]\Z|[\r\xa0\ufeff]")
_GRAPHML_TYPES = {"side": "string", "component": "int"}


def choose_format(path: object, format: object) -> str:
    if format is None:
        if (format := extension(path)) not in FORMATS:
            raise InvalidInput(
                f"The name {quote(str(path))} shows no format; end it in .csv, .json or .graphml, or name the format."
            )
    elif not isinstance(format, str) or format not in FORMATS:
        raise InvalidInput(f"{quote(format)} is not a format; give csv, json or graphml.")
    return str(format)


def document(answers: Answers, part: object, k: object, format: str, *, on_terminal: bool = False) -> Iterator[str]:
    """Whatever can be refused is refused before the first line."""
    if format == "csv":
        table = _writable(as_table(answers, part, k), format)
        if part == "graph":
            _require_loadable(table)
        return csv_lines(table, on_terminal=on_terminal)
    graph = as_graph(answers, part, k)
    vertices, edges = _writable(graph.vertices, format), _writable(edge_table(graph.edges, "weight"), format)
    if format == "json":
        return _node_link(vertices, edges)
    return _graphml(vertices, edges, "double" if graph.edges.weights.scale else "long")


def _writable(table: Table, format: str) -> Table:
    """The table with labels that are integers or text, and that the format can tell apart."""
    columns = label_columns(table)
    kinds = set(map(type, chain(*columns.values())))
    if kinds <= {int}:
        return table
    plain = {
        label: int(label) if isinstance(label, Integral) else str(label)
        for label in dict.fromkeys(chain(*columns.values()))
    }
    owners: dict[str, Any] = {}
    for label, written in plain.items():
        text = str(written)
        if (other := owners.setdefault(text, label)) is not label:
            raise InvalidInput(f"The vertices {quote(other)} and {quote(label)} are written alike; rename one of them.")
        if format in _UNWRITABLE and _UNWRITABLE[format].search(text):
            raise InvalidInput(f"The vertex {quote(label)} has a character that {format} cannot hold; export JSON.")
    return {**table, **{heading: [plain[label] for label in column] for heading, column in columns.items()}}


def _require_loadable(table: Table) -> None:
    """The CSV reader tidies the space in cells, which would rename such a vertex or merge it with another."""
    for label in dict.fromkeys(chain(table["source"], table["target"])):
        if isinstance(label, str) and _TIDIED_BY_LOADING.search(label):
            raise InvalidInput(f"The vertex {quote(label)} would not load again from CSV as it is; export JSON.")


def _node_link(vertices: Table, edges: Table) -> Iterator[str]:
    yield '{"directed": false, "multigraph": false, "graph": {}, "nodes": ['
    yield from _with_commas(map(json_text, records(vertices)))
    yield '], "edges": ['
    yield from _with_commas(map(json_text, records(edges)))
    yield "]}"


def _with_commas(items: Iterable[str]) -> Iterator[str]:
    held = None
    for item in items:
        if held is not None:
            yield f"  {held},"
        held = item
    if held is not None:
        yield f"  {held}"


def _graphml(vertices: Table, edges: Table, weight_type: str) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for name in list(vertices)[1:]:
        yield f'  <key id="{name}" for="node" attr.name="{name}" attr.type="{_GRAPHML_TYPES[name]}"/>'
    yield f'  <key id="weight" for="edge" attr.name="weight" attr.type="{weight_type}"/>'
    yield '  <graph edgedefault="undirected">'
    ids = {label: _xml_text(str(label)) for label in vertices["id"]}
    for vertex in records(vertices):
        label = vertex.pop("id")
        data = "".join(f'<data key="{name}">{value}</data>' for name, value in vertex.items() if value is not None)
        yield f'    <node id="{ids[label]}">{data}</node>' if data else f'    <node id="{ids[label]}"/>'
    for source, target, weight in zip(*edges.values(), strict=True):
        data = f'<data key="weight">{json_text(weight)}</data>'
        yield f'    <edge source="{ids[source]}" target="{ids[target]}">{data}</edge>'
    yield "  </graph>"
    yield "</graphml>"


def _xml_text(text: str) -> str:
    """A parser turns a bare tab or line break in an attribute into a space."""
    return "".join(character if character.isprintable() else f"&#{ord(character)};" for character in escape(text))
