"""Edge lists and CSV files, and files of vertex pairs."""

import logging
import re

from cuttree_core.arrays import Column
from cuttree_core.edges import NO_EDGES, EdgeList
from cuttree_core.errors import InvalidInput
from cuttree_core.formats.columns import WeightChoice, name_key
from cuttree_core.formats.mirror import fold_mirror
from cuttree_core.formats.table import Table, join_labels, open_table
from cuttree_core.formats.text import FilePath
from cuttree_core.weights import Weights

_log = logging.getLogger("cuttree")


def read_edges(path: FilePath, *, weight: WeightChoice = None) -> EdgeList:
    """The edges in a text file. What was read and assumed goes to the logger `cuttree`."""
    with open_table(path) as table:
        _refuse_two_id_spaces(table)
        edges, notes = _read(table, weight)
    folded = fold_mirror(edges)
    if folded is None:
        _refuse_directed(table)
    elif len(folded) < len(edges):
        edges = folded
        notes.append("every edge is listed in both directions and counts once")
    count = f"{len(edges):,} edge{'s' * (len(edges) != 1)}"
    _log.info("Read %s from %s: %s.", count, table.file.name, "; ".join(table.notes() + notes))
    return edges


def read_pairs(path: FilePath) -> tuple[Column, Column]:
    """The first and the second vertex of each row, in the file's order. Other columns are ignored."""
    with open_table(path) as table:
        pairs, _ = _read(table, False)
    return pairs.tails, pairs.heads


def _read(table: Table, weight: WeightChoice) -> tuple[EdgeList, list[str]]:
    columns = table.columns
    if not columns.names and sum(map(bool, columns.samples)) < 2:
        for rows in table.rows():  # there are no rows, or malformed ones
            table.require(rows, 0, "a vertex")
            table.require(rows, 1, "a vertex")
        return NO_EDGES, []
    tail, head, weighted = columns.choose(weight)
    tails, heads, weights, missing = [], [], [], 0
    for rows in table.rows():
        tails.append(table.labels(rows, tail))
        heads.append(table.labels(rows, head))
        if weighted is not None and columns.names:
            table.require(rows, weighted, "a weight")
        elif weighted is not None:
            missing += int(rows.columns[weighted].empty().sum())
        weights.append(table.weights(rows, weighted))
    notes = [
        f"vertices in columns {columns.title(tail)} and {columns.title(head)}",
        "every weight is 1" if weighted is None else f"weights in column {columns.title(weighted)}",
    ]
    if missing:
        notes.append(f"weight 1 where none is given ({missing:,} of the rows)")
    all_tails, all_heads = join_labels(tails, heads)
    return EdgeList(all_tails, all_heads, Weights.concatenate(weights)), notes


def _refuse_two_id_spaces(table: Table) -> None:
    if re.match(r"%\s*bip\s+\w*(weighted|positive|signed|dynamic)", table.comments.get(1, "")):
        raise table.file.error(
            1,
            "declares a KONECT bipartite graph, whose two columns number different vertices; "
            "give one column's labels a prefix and remove that line",
        )


def _refuse_directed(table: Table) -> None:
    """Raise if SNAP's or KONECT's comment, or Gephi's Type column, says that the edges are directed."""
    problem = "and its edges do not all have an equal opposite"
    advice = "cuts are undirected, so remove that {} to let opposite edges add up"
    for line, comment in table.comments.items():
        if re.match(r"(?i)#\s*directed (multi)?graph|%\s*asym\b", comment):
            raise table.file.error(line, f"says that the graph is directed, {problem}; {advice.format('line')}")
    for name, sample in zip(table.columns.names or (), table.columns.samples, strict=False):
        if name_key(name) == "type" and "directed" in map(str.casefold, sample):
            raise InvalidInput(
                f"The Type column of {table.file.name} says Directed, {problem}; {advice.format('column')}."
            )
