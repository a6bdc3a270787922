"""Exact decimal weights: integers that share one power of ten."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.errors import Error, InvalidInput, LimitExceeded, quote, warn
from cuttree_core.model.units import quantity

MOST_DIGITS = 400
"""Digits on either side of the point. Every float fits."""

_INT64_MAX = 2**63 - 1
_EXACT_IN_FLOAT = 2**53
_FEW = 32  # up to here, a Python loop beats the fixed cost of a NumPy reduction
_NUMBER = re.compile(r"([+-]?)(\d*)\.?(\d*)(?:[eE]([+-]?\d+))?", re.ASCII)


class Amount(NamedTuple):
    """One exact value, `units / 10**scale`."""

    units: int
    scale: int

    @classmethod
    def parse(cls, value: object, what: str, *, prefixes: bool = True) -> Amount:
        """A number or its decimal text, such as 2.5 or "2.5G", at its smallest scale. `what` names it in errors."""
        try:
            return cls(*_split(value, prefixes))
        except Error as error:
            raise type(error)(f"{what} is {quote(value)}, {error}.") from None

    def number(self) -> int | float:
        """An int at scale 0, else the nearest float."""
        return self.units / 10**self.scale if self.scale else self.units

    def decimal(self) -> Decimal:
        """The exact value, with no trailing zeros after the point."""
        units, scale = _reduce(self.units, self.scale)
        return Decimal(f"{units}e-{scale}")

    def plus(self, other: Amount, times: int = 1) -> Amount:
        scale = max(self.scale, other.scale)
        return Amount(*_reduce(self.ceiling_at(scale) + times * other.ceiling_at(scale), scale))

    def ceiling_at(self, scale: int) -> int:
        """The fewest units at `scale` that reach this amount."""
        return -(-self.units * 10**scale // 10**self.scale)  # type: ignore[no-any-return]


@dataclass(frozen=True, slots=True)
class Weights:
    """A column of exact values, `units[i] / 10**scale`, none negative.

    `units` is int64, or an object array of Python ints where int64 is too narrow.
    """

    units: NDArray[Any]
    scale: int = 0

    @classmethod
    def ones(cls, count: int) -> Weights:
        return cls(np.ones(count, np.int64))

    @classmethod
    def from_ints(cls, units: Sequence[int] | NDArray[Any], scale: int = 0) -> Weights:
        """Python ints of any size, in the narrower array type that holds them."""
        try:
            return cls(np.array(units, np.int64), scale)
        except OverflowError:
            return cls(np.array(units, object), scale)

    @classmethod
    def parse(cls, values: Sequence[Any] | NDArray[Any], describe: Callable[[int], str]) -> Weights:
        """Numbers or decimal text. A float counts as its shortest spelling. `describe(i)` names row i in errors."""
        plain = _plain_array(values)
        if plain is not None and (weights := _parse_plain(plain)) is not None:
            return weights
        if isinstance(values, np.ndarray) and values.dtype.char not in "efmM":
            values = values.tolist()  # which would widen short floats, and make times into integers
        amounts: list[tuple[int, int]] = []
        is_text = not isinstance(values, np.ndarray) and set(map(type, values)) == {str}
        try:
            amounts.extend(map(lru_cache(4096)(_split) if is_text else _split, values))
        except Error:
            row = len(amounts)
            Amount.parse(values[row], f"The weight of {describe(row)}")
            raise
        _check_units(values, amounts, describe)
        return cls.of_amounts(amounts)

    @classmethod
    def of_amounts(cls, amounts: Sequence[tuple[int, int]]) -> Weights:
        scale = max((own for _, own in amounts), default=0)
        powers = [10**digits for digits in range(scale + 1)]
        return cls.from_ints([units * powers[scale - own] for units, own in amounts], scale)

    @classmethod
    def concatenate(cls, parts: Sequence[Weights]) -> Weights:
        scale = max((part.scale for part in parts), default=0)
        return cls(np.concatenate([np.empty(0, np.int64), *(part.at_scale(scale).units for part in parts)]), scale)

    def __len__(self) -> int:
        return len(self.units)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Weights:
        return Weights(self.units[rows], self.scale)

    def copy(self) -> Weights:
        return Weights(self.units.copy(), self.scale)

    def amount(self, row: int) -> Amount:
        return Amount(int(self.units[row]), self.scale)

    def total(self) -> int:
        """The sum of the units, without overflow."""
        if len(self.units) <= _FEW:
            return sum(self.units.tolist())
        if self.units.dtype == object or int(self.units.max(initial=0)) * len(self) <= _INT64_MAX:
            return int(self.units.sum())
        return (int((self.units >> 32).sum()) << 32) + int((self.units & 0xFFFFFFFF).sum())

    def summable(self) -> Weights:
        """The same values, in an array type in which no sum of them overflows."""
        if self.units.dtype == object or self.total() <= _INT64_MAX:
            return self
        return Weights(self.units.astype(object), self.scale)

    def at_scale(self, scale: int) -> Weights:
        """The values at another scale. A coarser one rounds to the nearest unit, but never down to 0."""
        if scale == self.scale:
            return self
        factor = 10 ** abs(scale - self.scale)
        largest = int(self.units.max(initial=1))
        wide = (max(largest, 1) * factor if scale > self.scale else largest + factor) > _INT64_MAX
        units = self.units.astype(object) if wide else self.units
        units = units * factor if scale > self.scale else np.maximum((units + factor // 2) // factor, units > 0)
        return Weights.from_ints(units, scale) if units.dtype == object else Weights(units, scale)

    def shortest(self) -> Weights:
        """The same values at the least scale that spells them all, in int64 if they fit."""
        units, scale = self.units, self.scale
        if scale:
            divisor = int(np.gcd.reduce(units, initial=0))
            while scale and divisor % 10 == 0:
                divisor, scale = divisor // 10, scale - 1
            if scale < self.scale and units.any():
                units = units // 10 ** (self.scale - scale)
        return Weights.from_ints(units, scale) if units.dtype == object else Weights(units, scale)

    def aligned(self, other: Weights) -> tuple[NDArray[Any], NDArray[Any], int]:
        """The units of both columns, in one array type and at one scale, and that scale."""
        scale = max(self.scale, other.scale)
        mine, theirs = self.at_scale(scale).units, other.at_scale(scale).units
        if mine.dtype != theirs.dtype:
            mine, theirs = mine.astype(object), theirs.astype(object)
        return mine, theirs, scale

    def where(self, replace: NDArray[np.bool_], other: Weights) -> Weights:
        """These values, with the other column's in the marked rows."""
        mine, theirs, scale = self.aligned(other)
        return Weights(np.where(replace, theirs, mine), scale)

    def places(self) -> Counter[int]:
        """For each count of decimal places from 1 up, how many values need just that many."""
        counts: Counter[int] = Counter()
        units = self.units
        for places in range(self.scale, 0, -1):
            shorter = units[units % 10 == 0] // 10
            if len(shorter) < len(units):
                counts[places] = len(units) - len(shorter)
            units = shorter
        return counts

    def numbers(self) -> NDArray[Any]:
        """The units themselves at scale 0, else the nearest floats."""
        if not self.scale:
            return self.units
        divisor = 10**self.scale
        if self.units.dtype != object and self.scale <= 22 and self.units.max(initial=0) <= _EXACT_IN_FLOAT:
            return np.asarray(self.units / float(divisor))  # both are exact, so this rounds to the nearest
        distinct, inverse = np.unique(self.units, return_inverse=True)
        return np.array([units / divisor for units in distinct.tolist()], np.float64)[inverse]

    def decimals(self) -> list[Decimal]:
        return [Amount(units, self.scale).decimal() for units in self.units.tolist()]


def greatest(units: NDArray[Any]) -> int:
    """At least 0."""
    return int(max([0, *units.tolist()]) if len(units) <= _FEW else units.max(initial=0))


def _plain_array(values: Sequence[Any] | NDArray[Any]) -> NDArray[Any] | None:
    """The values as a numeric array, if that loses nothing."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values
    kinds = set(map(type, values))
    try:
        if kinds <= {int, np.int64, np.int32}:
            return np.array(values, np.int64)
        if kinds <= {int, float, np.float64}:
            return np.array(values, np.float64)  # `_parse_plain` declines what a float cannot hold
    except OverflowError:
        pass
    return None


def _parse_plain(values: NDArray[Any]) -> Weights | None:
    """The vectorised reading of valid integers and short decimals; None leaves the rest to `_split`."""
    if not values.min(initial=0) >= 0:
        return None
    largest = values.max(initial=0).item()
    if values.dtype.kind != "f":
        return Weights(values.astype(np.int64, copy=False)) if largest <= _INT64_MAX else None
    # A decimal of this few digits is the shortest spelling of the float nearest to it.
    reliable = 10 ** min(np.finfo(values.dtype).precision, 15)

    def units_at(scale: int, floats: NDArray[Any]) -> NDArray[Any] | None:
        units = np.rint(floats.astype(np.float64) * 10.0**scale)
        return units if np.array_equal((units / 10.0**scale).astype(floats.dtype), floats) else None

    for scale in range(23):
        if largest * 10.0**scale >= reliable:
            break
        if units_at(scale, values[:256]) is not None and (units := units_at(scale, values)) is not None:
            return Weights(units.astype(np.int64), scale)
    return None


def _check_units(values: Any, amounts: list[tuple[int, int]], describe: Callable[[int], str]) -> None:
    """Two units cannot add up, and a bare 400 beside 10G has most likely lost its prefix."""
    texts = dict.fromkeys(value for value in values if isinstance(value, str) and value.rstrip()[-1].isalpha())
    if not texts:
        return
    rows = dict(zip(reversed(values), range(len(values) - 1, -1, -1), strict=True))
    units = {found.unit: text for text in texts if (found := quantity(text.strip())) and found.unit}
    sizes = {value: Amount(*amounts[row]).decimal() for value, row in rows.items() if amounts[row][0]}
    least = min(filter(sizes.__contains__, texts), key=sizes.__getitem__, default=None)
    bare = [value for value in sizes if least and value not in texts and 1000 * sizes[value] < sizes[least]]
    if pair := list(units.values())[:2] if len(units) > 1 else bare and [least, bare[-1]]:
        first, second = (f"{describe(rows[value])} has {quote(value)}" for value in pair)
        if units:
            raise InvalidInput(f"The weights mix units: {first}, and {second}; give them all one unit.")
        warn(f"The weights may mix units: {first}, and {second}; if that lacks a prefix, add it.")


def _split(value: object, prefixes: bool = True) -> tuple[int, int]:
    """(units, scale) at the smallest scale. Errors hold the end of a sentence that `Amount.parse` begins."""
    if isinstance(value, int | np.integer | np.bool_) and not isinstance(value, np.timedelta64):
        return _checked(int(value), 0)
    if isinstance(value, Fraction):
        scale = next((s for s in range(MOST_DIGITS + 1) if 10**s % value.denominator == 0), None)
        if scale is None:
            raise InvalidInput("which no decimal spells exactly; multiply the weights by a common denominator")
        return _checked(int(value * 10**scale), scale)
    text = str(value).strip() if isinstance(value, str | float | np.floating | Decimal) else ""
    if len(text) > 2 * MOST_DIGITS + 10:
        raise _too_many_digits()
    match = _NUMBER.fullmatch(text)
    if not match and prefixes and (found := quantity(text)):
        match = _NUMBER.fullmatch(f"{found.number}e{found.power}")
    if not match or not (match[2] or match[3]):
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            raise InvalidInput("but it must be finite; use a number larger than all the other weights together")
        raise InvalidInput("which is not a number; give one such as 3 or 0.25")
    sign, whole, fraction, exponent = match.groups("0")
    units, scale = int(sign + whole + fraction), len(fraction) - int(exponent)
    if units == 0:
        return 0, 0
    if abs(scale) > 3 * MOST_DIGITS:
        raise _too_many_digits()
    return _checked(units * 10**-scale, 0) if scale < 0 else _checked(*_reduce(units, scale))


def _reduce(units: int, scale: int) -> tuple[int, int]:
    while scale and units % 10 == 0:
        units, scale = units // 10, scale - 1
    return units, scale


def _checked(units: int, scale: int) -> tuple[int, int]:
    if units < 0:
        raise InvalidInput("but it cannot be negative; give 0 or more")
    if scale > MOST_DIGITS or (units > _INT64_MAX and units >= 10 ** (MOST_DIGITS + scale)):
        raise _too_many_digits()
    return units, scale


def _too_many_digits() -> LimitExceeded:
    return LimitExceeded(f"past the limit of {MOST_DIGITS} digits on each side of the point; round it")
