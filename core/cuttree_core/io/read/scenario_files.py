"""Scenario files: rows of a scenario's name, and an edge or a vertex that fails in it."""

import re
import unicodedata
from typing import Any

import numpy as np

from cuttree_core.base.arrays import join_columns, take
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import name_key, named_ends
from cuttree_core.io.read.table import Table, open_table
from cuttree_core.io.read.text import FilePath
from cuttree_core.io.read.values import alike
from cuttree_core.model.scenarios import Scenarios

_SCENARIO = re.compile(r"(scenario|group|contingency|outage|failure|case|srlg)(name|id)?|name")
_VERTEX = re.compile(r"(vertex|node|bus)(name|id)?|vertices|nodes")


def read_scenarios(path: FilePath, **given: Any) -> Scenarios:
    """The groups in a file whose rows are `name, u, v` or `name, u`. All rows of one name fail together."""
    table = open_table(path, given, width=3, is_header=_is_header)
    name, tail, head, vertex = _choose(table)
    if not len(table):
        raise InvalidInput(f"{table.file.name} holds no scenarios; give rows of a name and then an edge or a vertex.")
    table.required(name, "a scenario's name")
    numbers: dict[str, int] = {}
    owners = np.array([numbers.setdefault(text, len(numbers)) for text in table.texts(name)])
    # A group that is split by a slip in its name would seem to do less harm than it does.
    if twins := alike(numbers, lambda name: unicodedata.normalize("NFKC", name).casefold()):
        raise InvalidInput(
            f"{table.file.name} has the scenarios {quote(twins[0])} and {quote(twins[1])}, which differ only in case "
            "or in the form of their letters; spell them alike if they fail together, or rename one."
        )
    is_edge, is_named = (np.zeros(len(table), np.bool_) if at is None else table.filled(at) for at in (head, vertex))
    is_lone = ~is_edge & ~(is_named & ~table.filled(tail))
    parts = (is_edge, tail), (is_edge, head), (is_lone, tail), (is_named, vertex)
    all_tails, all_heads, *vertices = table.labels(
        *([] if column is None else table.where(rows).required(column, "a vertex") for rows, column in parts)
    )
    all_vertices = join_columns(vertices)
    of_edges, of_vertices = owners[is_edge], np.concatenate([owners[is_lone], owners[is_named]])
    edge_order, vertex_order = of_edges.argsort(kind="stable"), of_vertices.argsort(kind="stable")
    return Scenarios(
        names=list(numbers),
        edge_counts=np.bincount(of_edges, minlength=len(numbers)),
        tails=take(all_tails, edge_order),
        heads=take(all_heads, edge_order),
        vertex_counts=np.bincount(of_vertices, minlength=len(numbers)),
        vertices=take(all_vertices, vertex_order),
    )


def _named(names: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [at for at, name in enumerate(names) if pattern.fullmatch(name_key(name))]


def _is_header(row: list[str]) -> bool:
    return bool(_named(row, _SCENARIO) and (named_ends(row) or _named(row, _VERTEX)))


def _choose(table: Table) -> tuple[int, int, int | None, int | None]:
    """The columns of the name, the tail (or a lone vertex), the head, and of vertices if they have their own."""
    names = table.layout.names
    if not names:
        return 0, 1, 2, None
    ends, vertices = named_ends(names), _named(names, _VERTEX)
    if not (ends or vertices):  # it may be a row that looks like a header, and must not be dropped
        raise table.columns.error("none is known to hold vertices", "name the columns scenario, source and target")
    taken = [*vertices, *(ends[0] + ends[1] if ends else ())]
    scenarios = _named(names, _SCENARIO) or [at for at, name in enumerate(names) if name and at not in taken]
    scenarios = [at for at in scenarios if name_key(names[at]) != "name"] or scenarios
    if len(scenarios) != 1 or len(vertices) > 1 or (ends and len(ends[0] + ends[1]) > 2):
        raise table.columns.error(
            "it is unclear which hold the scenario's name and what fails", "name them scenario, source and target"
        )
    if not ends:
        return scenarios[0], vertices[0], None, None
    return scenarios[0], ends[0][0], ends[1][0], vertices[0] if vertices else None
