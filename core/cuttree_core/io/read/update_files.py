"""Update files: rows of an operation, one or two vertices, and a weight."""

import re
from dataclasses import replace

import numpy as np

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import name_key, named_ends, names_weight
from cuttree_core.io.read.splitting import SPACES
from cuttree_core.io.read.table import Rows, Table, join_labels, open_table
from cuttree_core.io.read.text import FilePath
from cuttree_core.model.edges import Batch, EdgeList
from cuttree_core.model.weights import Weights

_ON_EDGES = ("add", "subtract", "set", "remove")
_ON_VERTICES = ("add_vertex", "remove_vertex")
_OPERATIONS = _ON_EDGES + _ON_VERTICES
_OPERATION_NAMES = {"op", "operation", "action", "change", "command"}


def read_batch(path: FilePath) -> Batch:
    """The changes in a file whose rows are `add|subtract|set|remove, u, v, weight` or `add_vertex|remove_vertex, u`."""
    tails: dict[str, list[Column]] = {operation: [] for operation in _OPERATIONS}
    heads: dict[str, list[Column]] = {operation: [] for operation in _ON_EDGES}
    weights: dict[str, list[Weights]] = {operation: [] for operation in _ON_EDGES}
    with open_table(path, is_data=lambda row: _operation(row[0]) in _OPERATIONS, width=4) as table:
        verb, tail, head, weight = _choose(table)
        for block in table.rows():
            for operation, rows in _by_operation(table, block, verb).items():
                tails[operation].append(table.labels(rows, tail))
                if operation in _ON_VERTICES:
                    _refuse_second_vertex(table, rows, head, operation)
                    continue
                _refuse_nouns(table, rows, tail)
                heads[operation].append(table.labels(rows, head))
                if operation == "set" and weight is None:
                    raise table.file.error(int(rows.lines[0]), "sets an edge to no weight; add a weight column")
                if weight is not None and (operation == "set" or (table.columns.names and operation != "remove")):
                    table.require(rows, weight, "a weight")
                weights[operation].append(table.weights(rows, None if operation == "remove" else weight))
    labels = join_labels(*tails.values(), *heads.values())
    add, subtract, assign, remove = (
        EdgeList(labels[at], labels[len(tails) + at], Weights.concatenate(weights[operation]))
        for at, operation in enumerate(_ON_EDGES)
    )
    return Batch(add, subtract, assign, remove, *labels[len(_ON_EDGES) : len(tails)])


def _operation(text: str) -> str:
    return re.sub(r"[ -]", "_", text.casefold()).replace("vertices", "vertex")


def _choose(table: Table) -> tuple[int, int, int, int | None]:
    """The columns of the operation, the tail, the head and the weight."""
    columns = replace(table.columns, weight_advice="name just one column weight, and remove other columns of numbers")
    if not columns.names:
        return 0, 1, 2, 3
    verbs = [at for at, name in enumerate(columns.names) if name_key(name) in _OPERATION_NAMES]
    if not (verbs or named_ends(columns.names) or any(map(names_weight, columns.names))):
        raise _unknown_operation(table, table.layout.first_line - 1, columns.names[0])  # a mistyped row, not a header
    verbs = verbs or [
        at for at, sample in enumerate(columns.samples) if sample and _operation(sample[0]) in _OPERATIONS
    ]
    if not verbs:
        raise columns.error("none holds the operation", "add a column op that says add, subtract, set or remove")
    return verbs[0], *columns.choose(None, taken=verbs[:1])


def _by_operation(table: Table, rows: Rows, column: int) -> dict[str, Rows]:
    texts = rows.columns[column].texts()
    codes = {}
    for text in dict.fromkeys(texts):
        if _operation(text) not in _OPERATIONS:
            raise _unknown_operation(table, int(rows.lines[texts.index(text)]), text)
        codes[text] = _OPERATIONS.index(_operation(text))
    coded = np.array([codes[text] for text in texts])
    return {_OPERATIONS[code]: rows.where(coded == code) for code in sorted(set(codes.values()))}


def _unknown_operation(table: Table, line: int, text: str) -> InvalidInput:
    known = f"{', '.join(_OPERATIONS[:-1])} or {_OPERATIONS[-1]}"
    return table.file.error(line, f"has the operation {quote(text)}; use {known}")


def _refuse_nouns(table: Table, rows: Rows, column: int) -> None:
    """Between spaces, `add vertex a` would add an edge from a vertex named `vertex`."""
    for noun in ("vertex", "node", "edge") if table.layout.separator == SPACES else ():
        if len(found := rows.columns[column].matching(noun, np.arange(len(rows.lines)))):
            raise table.file.error(
                int(rows.lines[found[0]]),
                f"has {quote(noun)} where a vertex belongs; write add_vertex A, remove_vertex A or add A B, "
                "or use commas if that is a vertex's name",
            )


def _refuse_second_vertex(table: Table, rows: Rows, column: int, operation: str) -> None:
    if not (empty := rows.columns[column].empty()).all():
        raise table.file.error(
            int(rows.lines[empty.argmin()]), f"gives {operation} two vertices; give one on each line"
        )
