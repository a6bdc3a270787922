"""Between the labels that users give vertices and the numbers that kernels use."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, repeat
from numbers import Number
from typing import Any, Literal, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Column, Flags, Ids, Label, Longs, as_column, as_list, distinct
from cuttree_core.base.binding import bind
from cuttree_core.base.errors import InvalidInput, LimitExceeded, UnknownVertex, quote
from cuttree_core.base.jit import kernel, step
from cuttree_core.base.job import Job
from cuttree_core.model.suggestions import unknown_vertex

Kind: TypeAlias = Literal["integer", "text", "any", "unset"]

MOST_VERTICES = 2**30
LONGEST_LABEL = 2**14
_CANONICAL_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}", re.ASCII)
_NO_NUMBERS = np.empty(0, np.int32)


def spells_integer(text: str) -> bool:
    """Whether the text is an int64 as `str` writes it."""
    return _CANONICAL_INTEGER.fullmatch(text) is not None and -(2**63) <= int(text) < 2**63


def plain_label(label: object) -> int | str:
    """A label as a stored graph takes it: an int if it is or spells an int64, else text."""
    if isinstance(label, str):
        return int(label) if spells_integer(label) else _checked_text(str(label))
    whole = None if isinstance(label, bool | np.timedelta64) else _whole_number(label)
    if whole is None or whole.bit_length() > 1024:
        raise InvalidInput(f"A stored graph's labels are integers or text, and {quote(label)} is neither; convert it.")
    return whole if -(2**63) <= whole < 2**63 else str(whole)


def plain_column(column: Column) -> Column:
    """An int64 array if every label is or spells an integer, else a list of text."""
    if not isinstance(column, list):
        return column
    if set(map(type, column)) == {str} and not all(isinstance(plain_label(label), int) for label in column):
        if max(map(len, column)) > LONGEST_LABEL or not "".join(column).isascii():
            for label in column:
                _checked_text(label)
        return column
    plain = as_column([plain_label(label) for label in column])
    return list(map(str, plain)) if isinstance(plain, list) else plain


def _checked_text(label: str) -> str:
    if len(label) > LONGEST_LABEL:
        raise LimitExceeded(f"The label {quote(label)} is past the limit of {LONGEST_LABEL:,} characters; shorten it.")
    try:
        label.encode()
    except UnicodeEncodeError:
        raise InvalidInput(f"The label {quote(label)} is not valid Unicode; decode it properly first.") from None
    return label


class Labels:
    """The immutable numbering of one graph's vertices. A removed vertex leaves its number vacant for a later one."""

    def __init__(self, kind: Kind, labels: Column | NDArray[np.object_], vacant: Ids = _NO_NUMBERS) -> None:
        if len(labels) > MOST_VERTICES:
            raise LimitExceeded(f"The graph has {len(labels):,} vertices, past the limit of {MOST_VERTICES:,}.")
        self.kind: Kind = kind
        self.vacant = vacant
        self._labels: NDArray[Any] = np.fromiter(labels, object, len(labels)) if isinstance(labels, list) else labels
        self._integers = self._labels.dtype != object

    @classmethod
    def of(cls, columns: Sequence[Column], *, stored: bool) -> Labels:
        """Number all that the columns mention: integers in rising order, other labels as they first appear."""
        labels = _distinct_labels([column for column in columns if len(column)])
        if not stored:
            return cls("any", labels)
        if isinstance(labels, list):
            labels = _distinct_labels([plain_column(labels)])
        return cls("text" if isinstance(labels, list) else "integer" if len(labels) else "unset", labels)

    def of_kind(self, kind: Kind) -> Labels:
        """A new numbering of stored labels, with this kind of label unless that is unset."""
        if kind in ("unset", self.kind):
            return self
        if kind == "text":
            return Labels(kind, list(map(str, self._labels.tolist())))
        if self.kind == "text":
            text = next(label for label in self._labels if not spells_integer(label))
            raise InvalidInput(
                f"This graph has integer labels, so {quote(text)} cannot join it; give an integer, or to change the "
                "kind of its labels, replace the graph."
            )
        return Labels(kind, self._labels)

    def __len__(self) -> int:
        """The count of numbers, vacant ones included."""
        return len(self._labels)

    @cached_property
    def used(self) -> Flags:
        used = np.ones(len(self), np.bool_)
        used[self.vacant] = False
        return used

    def label(self, number: int) -> Label:
        return self._labels.item(number)  # type: ignore[no-any-return]

    def in_order(self) -> Longs:
        """The vertices' numbers, by label. Labels that are not all integers or all text keep the order they have."""
        numbers = np.flatnonzero(self.used)
        labels = self.column(numbers)
        if not isinstance(labels, list):
            return numbers[labels.argsort(kind="stable")]
        if set(map(type, labels)) in ({str}, {int}):
            return numbers[sorted(range(len(labels)), key=labels.__getitem__)]
        return numbers

    def column(self, numbers: NDArray[Any] | slice) -> Column:
        labels = self._labels[numbers]
        return labels if self._integers else labels.tolist()

    def number(self, label: Label) -> int:
        """The number of a vertex, or `UnknownVertex`."""
        key = self._key(label)
        number = -1
        if not self._integers:
            number = self._dictionary.get(key, -1)
        elif key is not None:
            number = self._find_one(key)
        if number < 0:
            raise UnknownVertex(unknown_vertex(label, () if self._integers else self._labels))
        return number

    def numbers(self, column: Column, job: Job | None = None) -> Ids:
        """The numbers of vertices, or `UnknownVertex`."""
        numbers = self.find(column, job)
        if len(numbers) and numbers.min() < 0:
            self.number(column[int(numbers.argmin())])
        return numbers

    def find(self, column: Column, job: Job | None = None) -> Ids:
        """The numbers of vertices, with -1 for each label that is unknown."""
        if not self._integers:
            labels = as_list(column)
            if self.kind == "text" and set(map(type, labels)) != {str}:
                labels = list(map(self._key, labels))
            try:
                return np.fromiter(map(self._dictionary.get, labels, repeat(-1)), np.int32, len(labels))
            except TypeError:
                raise _unhashable(labels) from None
        if isinstance(column, list):
            keys = list(map(self._key, column))
            numbers = self.find(np.array([key or 0 for key in keys], np.int64))
            numbers[[key is None for key in keys]] = -1
            return numbers
        numbers, table = np.empty(len(column), np.int32), self._table

        def find_rows(rows: slice) -> None:
            for first in range(rows.start, rows.stop, 2**15):  # a strided column is copied while it is in cache
                piece = slice(first, min(first + 2**15, rows.stop))
                _find_integers(table, _plain_memory(column[piece]), numbers[piece])

        if job:
            job.by_slices(find_rows, len(column))
        else:
            find_rows(slice(0, len(column)))
        return numbers

    def extended(self, columns: Sequence[Column]) -> tuple[Labels, Ids]:
        """The numbering with these labels, which are all unknown, and the numbers that they get."""
        fresh = Labels.of(columns, stored=self.kind != "any")
        if self.kind == "unset":
            return fresh, np.arange(len(fresh), dtype=np.int32)
        new, old = fresh._labels, self._labels
        if self.kind == "integer" and not fresh._integers:
            text = next(label for label in new if isinstance(plain_label(label), str))
            raise InvalidInput(f"This graph has integer labels, so {quote(text)} cannot join it; give an integer.")
        if self.kind == "text":
            new = np.array(list(map(str, new.tolist())), object)
        reused, appended = self.vacant[: len(new)], max(0, len(new) - len(self.vacant))
        numbers = np.concatenate([reused, np.arange(len(old), len(old) + appended, dtype=np.int32)])
        labels = np.concatenate([old, new[:appended]])
        labels[numbers] = new
        result = Labels(self.kind, labels, self.vacant[len(new) :])
        if not self._integers:
            result._dictionary = self._dictionary | dict(zip(new.tolist(), numbers.tolist(), strict=True))
        return result, numbers

    def without(self, numbers: Ids) -> Labels:
        """The numbering with these vertices gone, and with no vacant number at its end."""
        labels, vacant = self._labels.copy(), np.sort(np.concatenate([self.vacant, numbers]))
        labels[numbers] = 0 if self._integers else ""
        trailing = np.count_nonzero(vacant == np.arange(len(labels) - len(vacant), len(labels)))
        result = Labels(self.kind, labels[: len(labels) - trailing], vacant[: len(vacant) - trailing])
        if not self._integers:
            result._dictionary = self._dictionary.copy()
            for label in self._labels[numbers].tolist():
                del result._dictionary[label]
        return result

    def _key(self, label: Label) -> Any:
        """The label as this numbering would hold it; among integers, None if it cannot be one."""
        if type(label) is int and self._integers:
            return label if -(2**63) <= label < 2**63 else None
        if self.kind == "text":
            return _checked_text(label) if type(label) is str else str(plain_label(label))
        if self.kind != "any":
            label = label if type(label) is int else plain_label(label)
        elif type(label) is not int and not _is_hashable(label):
            raise _unhashable([label])
        if not self._integers:
            return label
        whole = _equal_integer(label)
        return whole if whole is not None and -(2**63) <= whole < 2**63 else None

    @cached_property
    def _dictionary(self) -> dict[Any, int]:
        numbers = np.flatnonzero(self.used)
        return dict(zip(self._labels[numbers].tolist(), numbers.tolist(), strict=True))

    @cached_property
    def _find_one(self) -> Callable[[int], int]:
        return bind(_find_integer, self._table)

    @cached_property
    def _table(self) -> _IntegerTable:
        labels = _plain_memory(self._labels)
        low, high = (int(labels.min()), int(labels.max())) if len(labels) else (0, 0)
        bits = 0 if _is_dense(low, high, len(labels)) else (2 * len(labels)).bit_length()
        table = _IntegerTable(labels, np.full(2**bits if bits else high - low + 1, -1, np.int32), low, bits)
        _fill_table(table, self.used)
        return table


class _IntegerTable(NamedTuple):
    """Vertex numbers by `label - low` if `bits` is 0, else by a hash of that many bits with linear probing."""

    labels: Longs
    slots: Ids
    low: int
    bits: int


def _plain_memory(array: Longs) -> Longs:
    """Any other layout would make numba compile the kernel again."""
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable and flags.aligned else array.copy()


def _whole_number(label: object) -> int | None:
    if isinstance(label, int | np.integer) or (isinstance(label, float | np.floating) and label.is_integer()):
        return int(label)
    return None


def _equal_integer(label: Any) -> int | None:
    """The integer that a dictionary would take for the same key."""
    if type(label) is int:
        return label
    if isinstance(label, Number | np.bool_) and not isinstance(label, np.timedelta64):
        with suppress(ArithmeticError, TypeError, ValueError):
            real = cast(Any, label).real
            if abs(float(real)) <= 2**63 and label == int(real):
                return int(real)
    return None


def _is_dense(low: int, high: int, count: int) -> bool:
    return high - low < 8 * count + 1024


def _is_hashable(label: object) -> bool:
    try:
        hash(label)
    except (TypeError, ValueError):
        return False
    return True


def _unhashable(labels: Any) -> InvalidInput:
    label = next((label for label in labels if not _is_hashable(label)), None)
    return InvalidInput(f"{quote(label)} cannot be a vertex; use a hashable label, such as a number, text or a tuple.")


def _distinct_labels(columns: list[Column]) -> Column:
    arrays = [column for column in columns if not isinstance(column, list)]
    if len(arrays) < len(columns):
        try:
            return list(dict.fromkeys(chain.from_iterable(map(as_list, columns))))
        except TypeError:
            raise _unhashable(chain.from_iterable(columns)) from None
    if not arrays:
        return np.empty(0, np.int64)
    low, high = min(int(array.min()) for array in arrays), max(int(array.max()) for array in arrays)
    if not _is_dense(low, high, sum(map(len, arrays))):
        return distinct(np.concatenate(arrays))
    seen = np.zeros(high - low + 1, np.bool_)
    for array in arrays:
        seen[array - low if low else array] = True
    return np.flatnonzero(seen) + low


@step
def _slot_of(table: _IntegerTable, label: int) -> int:
    """Where the label is or would go, or -1 if it is out of range."""
    if table.bits == 0:
        return label - table.low if table.low <= label <= table.low + (len(table.slots) - 1) else -1
    mask = len(table.slots) - 1
    slot = ((label ^ (label >> 29)) * 0x2545F4914F6CDD1D >> (64 - table.bits)) & mask
    while table.slots[slot] >= 0 and table.labels[table.slots[slot]] != label:
        slot = (slot + 1) & mask
    return slot


@kernel
def _fill_table(table: _IntegerTable, used: Flags) -> None:
    for number in range(len(used)):
        if used[number]:
            table.slots[_slot_of(table, table.labels[number])] = number


@kernel
def _find_integer(table: _IntegerTable, label: int) -> int:
    slot = _slot_of(table, label)
    return table.slots[slot] if slot >= 0 else -1


@kernel
def _find_integers(table: _IntegerTable, labels: Longs, numbers: Ids) -> None:
    for row in range(len(labels)):
        slot = _slot_of(table, labels[row])
        numbers[row] = table.slots[slot] if slot >= 0 else -1
