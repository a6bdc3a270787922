"""Scenario files: rows of a scenario's name, and an edge, a vertex or a link that fails in it."""

import re
import unicodedata
from typing import Any

import numpy as np

from cuttree_core.base.arrays import join_columns, take
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import capacity_columns, name_key, named_ends
from cuttree_core.io.read.table import Table, open_table
from cuttree_core.io.read.text import FilePath
from cuttree_core.io.read.values import alike
from cuttree_core.model.scenarios import Scenarios
from cuttree_core.model.weights import Weights

_SCENARIO = re.compile(r"(scenario|group|contingency|outage|failure|case|srlg)(name|id)?|name")
_VERTEX = re.compile(r"(vertex|node|bus)(name|id)?|vertices|nodes")
_LINK = re.compile(r"(link|line|branch|circuit|edge)(s|name|ids?|no|number)?|ids?")


def read_scenarios(path: FilePath, **given: Any) -> Scenarios:
    """The groups in a file whose rows are `name, u, v`, `name, u` or `name, id`. Rows of one name fail together."""
    table = open_table(path, given, width=3, is_header=_is_header)
    name, tail, head, vertex, link = _choose(table)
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
    is_edge, has_tail, is_named, has_id = (
        np.zeros(len(table), np.bool_) if at is None else table.filled(at) for at in (head, tail, vertex, link)
    )
    is_link = has_id & ~is_edge
    if link is not None and name_key((table.layout.names or [])[link]) == "id":  # beside a vertex, it is the row's own
        is_link &= ~has_tail & ~is_named
    is_lone = ~is_edge & (has_tail | ~(is_named | is_link))
    if tail is None and link is not None:
        table.required(link, "a link's id")
    parts = (is_edge, tail), (is_edge, head), (is_lone, tail), (is_named, vertex)
    all_tails, all_heads, *vertices = table.labels(
        *([] if column is None else table.where(rows).required(column, "a vertex") for rows, column in parts)
    )
    all_vertices = join_columns(vertices)
    of_edges, of_vertices = owners[is_edge], np.concatenate([owners[is_lone], owners[is_named]])
    edge_order, vertex_order = of_edges.argsort(kind="stable"), of_vertices.argsort(kind="stable")
    ids = [] if link is None else table.texts(link)
    of_links, weights = owners[is_link], _given_weights(table.where(is_edge), [name, tail, head, vertex, link])
    return Scenarios(
        names=list(numbers),
        edge_counts=np.bincount(of_edges, minlength=len(numbers)),
        tails=take(all_tails, edge_order),
        heads=take(all_heads, edge_order),
        vertex_counts=np.bincount(of_vertices, minlength=len(numbers)),
        vertices=take(all_vertices, vertex_order),
        link_counts=np.bincount(of_links, minlength=len(numbers) if len(of_links) else 0),
        link_ids=take(ids, np.flatnonzero(is_link)[of_links.argsort(kind="stable")]),
        edge_ids=[ids[row] for row in np.flatnonzero(is_edge)[edge_order]] if ids else [],
        edge_weights=None if weights is None else weights[edge_order],
    )


def _given_weights(table: Table, taken: list[int | None]) -> Weights | None:
    """0 where a cell is empty. A column of other things than numbers is a remark, and no weight."""
    column = next((at for at in capacity_columns(table.layout.names or ()) if at not in taken), None)
    if column is None or not all(re.match(r"[.\d]|$", cell) for cell in table.texts(column)):
        return None
    return table.weights_in(table.filled(column), column)


def _named(names: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [at for at, name in enumerate(names) if pattern.fullmatch(name_key(name))]


def _is_header(row: list[str]) -> bool:
    return bool(_named(row, _SCENARIO) and (named_ends(row) or _named(row, _VERTEX) or _named(row, _LINK)))


def _choose(table: Table) -> tuple[int, int | None, int | None, int | None, int | None]:
    """The columns of the name, the tail (or a lone vertex), the head, vertices that have their own, and ids."""
    names = table.layout.names
    if not names:
        return 0, 1, 2, None, None
    ends, vertices = named_ends(names), _named(names, _VERTEX)
    links = _named(names, _LINK)
    links = [at for at in links if name_key(names[at]) != "id"] or links
    if not (ends or vertices or links):  # it may be a row that looks like a header, and must not be dropped
        raise table.columns.error(
            "none is known to hold vertices", "name the columns scenario, source and target, or link"
        )
    taken = [*vertices, *(ends[0] + ends[1] if ends else ())]
    others = [at for at, name in enumerate(names) if name and at not in taken]
    scenarios = _named(names, _SCENARIO) or [at for at in others if at not in links] or (others if taken else [])
    scenarios = [at for at in scenarios if name_key(names[at]) != "name"] or scenarios
    if len(scenarios) != 1 or len(vertices) > 1 or (ends and len(ends[0] + ends[1]) > 2):
        raise table.columns.error(
            "it is unclear which hold the scenario's name and what fails", "name them scenario, source and target"
        )
    link = next((at for at in links if at not in scenarios), None)
    if not ends:
        return scenarios[0], vertices[0] if vertices else None, None, None, link
    return scenarios[0], ends[0][0], ends[1][0], vertices[0] if vertices else None, link
