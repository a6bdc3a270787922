"""A column of text cells, kept as spans of one buffer so that numbers parse without Python objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Flags, Longs

_ZERO, _MINUS, _POINT = b"0-."
_INT64_DIGITS = 19
_FLOAT_DIGITS = 15


@dataclass(frozen=True, slots=True)
class Cells:
    """Cell i is the UTF-8 text `buffer[starts[i]:ends[i]]`. At least one more byte follows each cell."""

    buffer: NDArray[np.uint8]
    starts: Longs
    ends: Longs

    @classmethod
    def of(cls, texts: Sequence[str]) -> Cells:
        buffer = np.frombuffer("\0".join([*texts, ""]).encode(), np.uint8)
        ends = np.flatnonzero(buffer == 0)
        return cls(buffer, np.concatenate([[0], ends + 1])[:-1], ends)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: NDArray[Any]) -> Cells:
        return Cells(self.buffer, self.starts[rows], self.ends[rows])

    def empty(self) -> Flags:
        return np.equal(self.starts, self.ends)

    def matching(self, text: str, rows: Longs) -> Longs:
        """Those of the rows whose cell is `text`."""
        spelled = text.encode()
        rows = rows[self.ends[rows] - self.starts[rows] == len(spelled)]
        for place, byte in enumerate(spelled):
            rows = rows[self.buffer[self.starts[rows] + place] == byte]
            if not len(rows):
                break
        return np.asarray(rows)

    def joined(self) -> str:
        """The cells, each followed by a NUL, which no cell holds."""
        sizes = self.ends - self.starts + 1
        stops = np.cumsum(sizes)
        gathered = self.buffer[np.repeat(self.ends + 1 - stops, sizes) + np.arange(sizes.sum())]
        gathered[stops - 1] = 0
        return str(gathered.tobytes(), "utf-8")

    def texts(self) -> list[str]:
        return self.joined().split("\0")[:-1]

    def integers(self) -> Longs | None:
        """The values, if every cell is an int64 spelled as `str` spells it."""
        negative = self.buffer[self.starts] == _MINUS
        starts = self.starts + negative
        sizes = self.ends - starts
        longest = int(sizes.max(initial=1))
        if longest > _INT64_DIGITS or not sizes.all():
            return None
        if ((self.buffer[starts] == _ZERO) & ((sizes > 1) | negative)).any():
            return None
        values = np.zeros(len(self), np.uint64)
        for place in range(longest, 0, -1):
            digits = (self.buffer.take(self.ends - place, mode="clip") - _ZERO) * (sizes >= place)
            if digits.max(initial=0) > 9:
                return None
            values *= 10
            values += digits
        if longest == _INT64_DIGITS and (values - negative >= 2**63).any():
            return None
        return np.negative(values, out=values, where=negative).view(np.int64)

    def short_decimals(self) -> NDArray[np.float64] | None:
        """The values, if every cell is a plain decimal so short that it is its float's shortest spelling."""
        sizes = self.ends - self.starts
        longest = int(sizes.max(initial=1))
        if longest > _FLOAT_DIGITS:
            return None
        units, divisors, points = np.zeros(len(self)), np.ones(len(self)), np.zeros(len(self), np.uint8)
        for place in range(longest, 0, -1):
            characters, inside = self.buffer.take(self.ends - place, mode="clip"), sizes >= place
            point = (characters == _POINT) & inside
            digits = (characters - _ZERO) * (inside & ~point)
            if digits.max(initial=0) > 9:
                return None
            units = np.where(point, units, units * 10 + digits)
            divisors[point] = 10 ** (place - 1)
            points += point
        return units / divisors if ((points <= 1) & (points < sizes)).all() else None
