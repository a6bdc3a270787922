"""Edge lists and CSV files, and files of vertex pairs."""

import re

import numpy as np

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput
from cuttree_core.io.read.columns import name_key
from cuttree_core.io.read.direction import undirected
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.table import Table, join_labels, open_table
from cuttree_core.io.read.text import FilePath, TextFile
from cuttree_core.model.edges import NO_EDGES, EdgeList
from cuttree_core.model.weights import Weights


def read_edge_table(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    """The edges in a table, and what was assumed."""
    options.refuse_unusable(file.name, columns=True, weights=True)
    named = {end.strip().casefold() for end in options.ends or () if isinstance(end, str) and not end.isdecimal()}
    table = Table(file, is_header=lambda row: bool(named) and named <= set(map(str.casefold, row)))
    _refuse_two_id_spaces(table)
    arcs, notes = _read(table, options)
    _refuse_counts(table, arcs)
    edges, direction_notes = undirected(arcs, options.directed, _direction_claim(table))
    return edges, table.notes() + notes + direction_notes


def read_pairs(path: FilePath) -> tuple[Column, Column]:
    """The first and the second vertex of each row, in the file's order. Other columns are ignored."""
    with open_table(path) as table:
        pairs, _ = _read(table, ReadOptions(weight=False))
    return pairs.tails, pairs.heads


def _read(table: Table, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    columns = table.columns
    if not columns.names and sum(map(bool, columns.samples)) < 2:
        for rows in table.rows():  # there are no rows, or malformed ones
            table.require(rows, 0, "a vertex")
            table.require(rows, 1, "a vertex")
        return NO_EDGES, []
    tail, head, weighted = columns.choose(options.weight, ends=options.ends)
    tails, heads, weights, missing = [], [], [], 0
    for rows in table.rows():
        tails.append(table.labels(rows, tail))
        heads.append(table.labels(rows, head))
        if weighted is not None and columns.names:
            table.require(rows, weighted, "a weight")
        elif weighted is not None:
            missing += int(rows.columns[weighted].empty().sum())
        weights.append(table.weights(rows, weighted))
    notes = columns.notes(tail, head, weighted)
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


def _refuse_counts(table: Table, arcs: EdgeList) -> None:
    """Many edge lists begin with their counts of vertices and of edges, which would pass for one more edge."""
    sample = table.layout.sample
    if table.layout.names or len(sample) < 4 or len(sample[0]) != 2 or isinstance(arcs.tails, list):
        return
    vertices, edges = arcs.tails[0], arcs.heads[0]
    if edges != len(arcs) - 1:
        return
    largest = max(np.max(arcs.tails[1:]), np.max(arcs.heads[1:]))
    lone_width = all(len(row) > 2 for row in sample[1:])
    if largest <= vertices and (lone_width or (edges > vertices and edges >= 10)):
        raise InvalidInput(
            f"The first row of {table.file.name} may be an edge, or count {vertices} vertices and {edges} edges; "
            "remove it if it counts them, or else put a header such as 'source target' above it."
        )


def _direction_claim(table: Table) -> str | None:
    """Where a SNAP or KONECT comment, or Gephi's Type column, says that the edges are directed."""
    for line, comment in table.comments.items():
        if re.match(r"(?i)#\s*directed (multi)?graph|%\s*asym\b", comment):
            return f"Line {line} of {table.file.name} says that the graph is directed"
    for name, sample in zip(table.columns.names or (), table.columns.samples, strict=False):
        if name_key(name) == "type" and "directed" in map(str.casefold, sample):
            return f"The Type column of {table.file.name} says Directed"
    return None
