"""A batch as users give it, not yet checked against a graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from itertools import chain
from typing import Any, Literal, TypeAlias

import numpy as np

from cuttree_core.base.arrays import Column, Longs, as_list
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.model.edges import NO_EDGES, NO_LABELS, EdgeList, edge_rows, holds_items, label_column

Missing: TypeAlias = Literal["error", "ignore"]
OPERATIONS = ("add", "subtract", "set", "remove", "add_vertex", "remove_vertex")
ADD, SUBTRACT, SET, REMOVE, ADD_VERTEX, REMOVE_VERTEX = range(len(OPERATIONS))
_CODES = {name: code for code, name in enumerate(OPERATIONS)} | {
    "add_vertices": ADD_VERTEX,
    "remove_vertices": REMOVE_VERTEX,
}


@dataclass(frozen=True, slots=True)
class Changes:
    """Operations to apply in order, each with a row. The row of an operation on a vertex is a loop."""

    operations: Longs
    rows: EdgeList

    @classmethod
    def from_rows(cls, changes: Any) -> Changes:
        if isinstance(changes, Changes):
            return changes
        if not holds_items(changes) or isinstance(changes, set | frozenset):
            raise InvalidInput(f"changes is {quote(changes)}; give a list such as [('add', u, v, weight)].")
        if hasattr(changes, "itertuples"):  # a pandas frame, which would iterate over its headings
            changes = changes.itertuples(index=False, name=None)
        parsed = [_parse_change(number, change) for number, change in enumerate(changes, 1)]
        operations, tails, heads, weights = map(list, zip(*parsed, strict=True)) if parsed else ([], [], [], [])
        return cls(np.array(operations, np.int64), EdgeList.from_columns(tails, heads, weights))

    def vertices(self) -> list[Any]:
        """Each that they mention, once."""
        return list(
            dict.fromkeys(chain.from_iterable(zip(*map(as_list, (self.rows.tails, self.rows.heads)), strict=True)))
        )

    def __len__(self) -> int:
        return len(self.operations)


NO_CHANGES = Changes(NO_LABELS, NO_EDGES)


@dataclass(frozen=True, slots=True)
class Batch:
    """The changes of one `update`: by kind, where their order means nothing, or else in order."""

    add: EdgeList = NO_EDGES
    subtract: EdgeList = NO_EDGES
    set: EdgeList = NO_EDGES
    remove: EdgeList = NO_EDGES
    """Its weights mean nothing."""
    add_vertices: Column = field(default_factory=lambda: NO_LABELS)
    remove_vertices: Column = field(default_factory=lambda: NO_LABELS)
    changes: Changes = NO_CHANGES
    missing: Missing = "error"
    """What becomes of a removal of, or a subtraction from, what is not there."""
    drop_isolated: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.missing, str) or self.missing not in ("error", "ignore"):
            raise InvalidInput(f"missing is {quote(self.missing)}; give 'error' or 'ignore'.")
        if 0 < len(self.changes) < self.size():
            raise InvalidInput("The batch has both changes in order and rows by kind; put them all in `changes`.")

    @classmethod
    def from_rows(
        cls,
        add: Iterable[Any] = (),
        subtract: Iterable[Any] = (),
        set: Iterable[Any] = (),
        remove: Iterable[Any] = (),
        add_vertices: Iterable[Any] = (),
        remove_vertices: Iterable[Any] = (),
        changes: Iterable[Any] = (),
        missing: Missing = "error",
        drop_isolated: bool = False,
    ) -> Batch:
        """From the arguments of `update`."""
        return cls(
            edge_rows(add, weighted=True),
            edge_rows(subtract, weighted=True),
            edge_rows(set, weighted=True),
            edge_rows(remove, weighted=False),
            label_column(add_vertices, "add_vertices"),
            label_column(remove_vertices, "remove_vertices"),
            NO_CHANGES if isinstance(changes, tuple) and not changes else Changes.from_rows(changes),
            missing,
            bool(drop_isolated),
        )

    def arguments(self) -> dict[str, Any]:
        """The same batch, as keyword arguments of `update`."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def by_kind(self) -> Batch:
        """The same rows, without their order."""
        parts = [self.changes.rows.where(self.changes.operations == code) for code in range(len(OPERATIONS))]
        vertices = parts[ADD_VERTEX].tails, parts[REMOVE_VERTEX].tails
        return Batch(
            parts[ADD], parts[SUBTRACT], parts[SET], parts[REMOVE], *vertices, drop_isolated=self.drop_isolated
        )

    def edge_lists(self) -> tuple[EdgeList, ...]:
        return self.add, self.subtract, self.set, self.remove, self.changes.rows

    def size(self) -> int:
        """The count of rows."""
        return sum(map(len, (*self.edge_lists(), self.add_vertices, self.remove_vertices)))


def _parse_change(number: int, change: Any) -> tuple[int, Any, Any, Any]:
    name, *items = tuple(change) or [None] if holds_items(change) else [None]
    if not isinstance(name, str) or name not in _CODES:
        raise InvalidInput(f"Change {number} is {quote(change)}; start it with one of {', '.join(OPERATIONS)}.")
    operation = _CODES[name]
    if operation >= ADD_VERTEX and len(items) == 1:
        return operation, items[0], items[0], 0
    if operation == REMOVE and len(items) in (2, 3):
        return operation, items[0], items[1], 0
    if operation < REMOVE and len(items) in (2, 3):
        return operation, items[0], items[1], items[2] if len(items) == 3 else 1
    shape = "vertex" if operation >= ADD_VERTEX else "u, v" if operation == REMOVE else "u, v, weight"
    raise InvalidInput(f"Change {number} is {quote(change)}; give ({name!r}, {shape}).")
