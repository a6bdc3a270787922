"""Update files: rows of an operation, one or two vertices, and a weight."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from cuttree_core.base.arrays import Longs, join_columns, take
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import name_key, named_ends, names_weight
from cuttree_core.io.read.rows import SPACES
from cuttree_core.io.read.table import Table, open_table
from cuttree_core.io.read.text import FilePath
from cuttree_core.model.batches import OPERATIONS, REMOVE, SET, Changes
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.weights import Weights

_OPERATION_NAMES = {"op", "operation", "action", "change", "command"}


def read_changes(path: FilePath, **given: Any) -> Changes:
    """The rows `add|subtract|set|remove, u, v, weight` and `add_vertex|remove_vertex, u` of a file."""
    table = open_table(path, given, is_data=lambda row: _operation(row[0]) in OPERATIONS, width=4)
    verb, tail, head, weight = _choose(table)
    operations = _operations(table, verb)
    on_edge, weighted = operations <= REMOVE, operations < REMOVE
    if (second := table.filled(head) & ~on_edge).any():
        operation = OPERATIONS[operations[second.argmax()]]
        raise table.error(second.argmax(), f"gives {operation} two vertices; give one on each line")
    edges = table.where(on_edge)
    _refuse_nouns(edges, tail)
    tails, heads = table.labels(table.required(tail, "a vertex"), edges.required(head, "a vertex"))
    if weight is not None:
        table.where(operations == SET).required(weight, "a weight")
    elif SET in operations:
        raise table.error((operations == SET).argmax(), "sets an edge to no weight; add a weight column")
    places = np.where(on_edge, on_edge.cumsum() - 1, len(heads) + np.arange(len(table)))
    weights = Weights.concatenate([Weights(np.zeros(1, np.int64)), table.where(weighted).weights(weight)])
    rows = EdgeList(tails, take(join_columns([heads, tails]), places), weights[weighted.cumsum() * weighted])
    return Changes(operations, rows)


def _operation(text: str) -> str:
    return re.sub(r"[ -]", "_", text.casefold()).replace("vertices", "vertex")


def _choose(table: Table) -> tuple[int, int, int, int | None]:
    """The columns of the operation, the tail, the head and the weight."""
    columns = replace(table.columns, offers=())
    if not columns.names:
        return 0, 1, 2, 3
    verbs = [at for at, name in enumerate(columns.names) if name_key(name) in _OPERATION_NAMES]
    if not (verbs or named_ends(columns.names) or any(map(names_weight, columns.names))):
        raise _unknown_operation(table, table.layout.first_line - 1, columns.names[0])  # a mistyped row, not a header
    verbs = verbs or [at for at, sample in enumerate(columns.samples) if sample and _operation(sample[0]) in OPERATIONS]
    if not verbs:
        raise columns.error("none holds the operation", "add a column op that says add, subtract, set or remove")
    return verbs[0], *columns.choose(None, taken=verbs[:1])


def _operations(table: Table, column: int) -> Longs:
    texts, codes = table.texts(column), {}
    for text in dict.fromkeys(texts):
        if _operation(text) not in OPERATIONS:
            raise _unknown_operation(table, int(table.lines[texts.index(text)]), text)
        codes[text] = OPERATIONS.index(_operation(text))
    return np.array([codes[text] for text in texts], np.int64)


def _unknown_operation(table: Table, line: int, text: str) -> InvalidInput:
    known = f"{', '.join(OPERATIONS[:-1])} or {OPERATIONS[-1]}"
    return table.file.error(line, f"has the operation {quote(text)}; use {known}")


def _refuse_nouns(table: Table, column: int) -> None:
    """Between spaces, `add vertex a` would add an edge from a vertex named `vertex`."""
    texts = table.texts(column) if table.layout.separator == SPACES else []
    for noun in filter(texts.__contains__, ("vertex", "node", "edge")):
        raise table.error(
            texts.index(noun),
            f"has {quote(noun)} where a vertex belongs; write add_vertex A, remove_vertex A or add A B, "
            "or use commas if that is a vertex's name",
        )
