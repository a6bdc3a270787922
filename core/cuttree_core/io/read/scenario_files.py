"""Scenario files: rows of a scenario's name, and an edge or a vertex that fails in it."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import closing

import numpy as np

from cuttree_core.base.arrays import Column, take
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import name_key, named_ends
from cuttree_core.io.read.table import Table, join_labels
from cuttree_core.io.read.text import FilePath, TextFile
from cuttree_core.model.scenarios import Scenarios

_SCENARIO = re.compile(r"(scenario|group|contingency|outage|failure|case|srlg)(name|id)?|name")
_VERTEX = re.compile(r"(vertex|node|bus)(name|id)?|vertices|nodes")


def read_scenarios(path: FilePath) -> Scenarios:
    """The groups in a file whose rows are `name, u, v` or `name, u`. All rows of one name fail together."""
    numbers: dict[str, int] = {}
    tails: list[Column] = []
    heads: list[Column] = []
    vertices: list[Column] = []
    edge_owners, vertex_owners = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    with closing(TextFile(path)) as file:
        table = Table(file, width=3, is_header=_is_header)
        name, tail, head, vertex = _choose(table)
        for rows in table.rows():
            table.require(rows, name, "a scenario's name")
            owners = np.array([numbers.setdefault(text, len(numbers)) for text in rows.columns[name].texts()])
            is_edge = np.zeros(len(owners), np.bool_) if head is None else ~rows.columns[head].empty()
            is_named = np.zeros_like(is_edge) if vertex is None else ~rows.columns[vertex].empty()
            is_lone = ~is_edge & ~(is_named & rows.columns[tail].empty())
            if head is not None and is_edge.any():
                tails.append(table.labels(rows.where(is_edge), tail))
                heads.append(table.labels(rows.where(is_edge), head))
                edge_owners.append(owners[is_edge])
            for column, chosen in ((tail, is_lone), (vertex, is_named)):
                if column is not None and chosen.any():
                    vertices.append(table.labels(rows.where(chosen), column))
                    vertex_owners.append(owners[chosen])
        if not numbers:
            raise InvalidInput(f"{file.name} holds no scenarios; give rows of a name and then an edge or a vertex.")
        _require_distinct(numbers, file.name)
    all_tails, all_heads, all_vertices = join_labels(tails, heads, vertices)
    of_edges, of_vertices = np.concatenate(edge_owners), np.concatenate(vertex_owners)
    edge_order, vertex_order = of_edges.argsort(kind="stable"), of_vertices.argsort(kind="stable")
    return Scenarios(
        names=list(numbers),
        edge_counts=np.bincount(of_edges, minlength=len(numbers)),
        tails=take(all_tails, edge_order),
        heads=take(all_heads, edge_order),
        vertex_counts=np.bincount(of_vertices, minlength=len(numbers)),
        vertices=take(all_vertices, vertex_order),
    )


def _require_distinct(names: Iterable[str], file: str) -> None:
    """A group that is split by a slip in its name would seem to do less harm than it does."""
    spellings: dict[str, str] = {}
    for name in names:
        first = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        if first != name:
            raise InvalidInput(
                f"{file} has the scenarios {quote(first)} and {quote(name)}, which differ only in case or in the form "
                "of their letters; spell them alike if they fail together, or rename one."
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
