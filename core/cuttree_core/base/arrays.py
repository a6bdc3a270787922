"""Names for the array types that pass between modules."""

from collections.abc import Callable, Hashable
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ids: TypeAlias = NDArray[np.int32]
"""Vertex numbers, from 0, or positions."""

Longs: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Column: TypeAlias = NDArray[np.int64] | list[Any]
"""Vertex labels in bulk: an int64 array, or a list of any hashables."""

Label: TypeAlias = Hashable

Progress: TypeAlias = Callable[[float], object]
"""Called with the fraction done, several times a second during long work. Raising from it stops the work."""


def as_list(column: Column) -> list[Any]:
    """The labels as plain Python values."""
    return column if isinstance(column, list) else column.tolist()


def as_column(labels: Any) -> Column:
    """Any sequence of labels as a column."""
    if isinstance(labels, np.ndarray):
        if labels.dtype.kind == "i" or (labels.dtype.kind == "u" and labels.max(initial=0) < 2**63):
            return labels.astype(np.int64, copy=False)
        labels = labels.tolist()
    elif not isinstance(labels, list):
        labels = list(labels)
    if all(kind is int or issubclass(kind, np.integer) for kind in set(map(type, labels))):
        try:
            return np.array(labels, np.int64)
        except OverflowError:
            pass
    return labels  # type: ignore[no-any-return]


def join_columns(columns: list[Column]) -> Column:
    """The columns end to end."""
    filled = [column for column in columns if len(column)]
    if len(filled) == 1:
        return filled[0]
    if all(isinstance(column, np.ndarray) for column in filled):
        return np.concatenate([np.empty(0, np.int64), *filled])
    return [label for column in filled for label in as_list(column)]


def select(column: Column, keep: Flags) -> Column:
    """The labels in the marked rows."""
    return list(compress(column, keep.tolist())) if isinstance(column, list) else column[keep]


def take(column: Column, rows: NDArray[Any]) -> Column:
    """The labels in these rows, in their order."""
    return [column[row] for row in rows.tolist()] if isinstance(column, list) else column[rows]


def run_starts(ordered: NDArray[Any]) -> Flags:
    """Marks the first of each run of equal values."""
    starts = np.ones(len(ordered), np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


def runs_between(starts: NDArray[Any], stops: NDArray[Any]) -> Longs:
    """The integers of each range `start:stop`, end to end."""
    counts = stops - starts
    return np.repeat(starts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())  # type: ignore[no-any-return]


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The sorted distinct integers, several times faster than `np.unique`."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def falling_order(values: Longs) -> Longs:
    """The rows of values that are not negative, from largest to smallest, and ties by row."""
    row_bits, largest = len(values).bit_length(), int(values.max(initial=0))
    if largest >> (63 - row_bits):
        return np.argsort(-values, kind="stable")
    tagged = (largest - values) << row_bits | np.arange(len(values))  # a plain sort is far faster than `argsort`
    tagged.sort()
    return tagged & ((1 << row_bits) - 1)
