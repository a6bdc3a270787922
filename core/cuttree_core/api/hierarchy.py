"""The k-components for every k at once."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Column, Longs, as_list, falling_order, run_starts
from cuttree_core.base.errors import InvalidInput
from cuttree_core.model.weights import Weights


class Lineup(NamedTuple):
    """The vertices in an order in which every k-component is a run.

    `gaps[i]` is the minimum cut between vertices i and i + 1, and the least gap between any two is theirs.
    """

    vertices: Column
    gaps: Weights
    revision: int

    def levels(self) -> Weights:
        """Each vertex's greatest minimum cut to any other."""
        padded = np.pad(self.gaps.units, 1)
        return Weights(np.maximum(padded[:-1], padded[1:])[: len(self.vertices)], self.gaps.scale)

    def merges(self) -> tuple[Longs, Longs]:
        """Close the gaps from heaviest to lightest, ties from the left. Each then makes the run `starts:stops`."""
        other_end, starts, stops = list(range(len(self.vertices))), [0] * len(self.gaps), [0] * len(self.gaps)
        for gap in falling_order(self.gaps.units).tolist():
            first, last = other_end[gap], other_end[gap + 1]
            other_end[first], other_end[last] = last, first
            starts[gap], stops[gap] = first, last + 1
        return np.array(starts, np.int64), np.array(stops, np.int64)

    def histogram(self) -> Histogram:
        starts, stops = self.merges()
        middles = np.arange(1, len(starts) + 1)
        values, inverse = np.unique(self.gaps.units, return_inverse=True)
        counts = np.zeros(len(values), np.int64)
        np.add.at(counts, inverse, (middles - starts) * (stops - middles))
        return Histogram(Weights(values, self.gaps.scale), counts)

    def runs(self) -> Runs:
        starts, stops = self.merges()
        units = self.gaps.units
        order = np.lexsort((-stops, units, starts))
        order = order[run_starts(starts[order]) | run_starts(units[order])]  # the last merge of a tie is the whole
        starts, stops, parents = starts[order], stops[order], []
        around: list[tuple[int, int]] = []
        for row, stop in enumerate(stops.tolist()):
            while around and around[-1][1] < stop:
                around.pop()
            parents.append(around[-1][0] if around else -1)
            around.append((row, stop))
        return Runs(starts, stops, self.gaps[order], parents)


class Histogram(NamedTuple):
    values: Weights
    """Distinct and rising."""
    pairs: Longs


class Runs(NamedTuple):
    """The distinct components of two or more vertices, each before those within it."""

    starts: Longs
    stops: Longs
    levels: Weights
    parents: list[int]
    """The row of the next larger one; -1 for the first, which is the whole graph."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Component:
    """A group of `components(k)` for each k above its parent's `level` and up to its own."""

    level: int | float
    """The least minimum cut between two of its vertices."""
    exact: Decimal = field(repr=False)
    """The level, exactly."""
    size: int
    parent: Component | None = field(repr=False)
    """The next larger component. None for the whole graph."""
    _lineup: Column = field(repr=False)
    _start: int = field(repr=False)

    @property
    def vertices(self) -> set[Any]:
        return set(as_list(self._lineup[self._start : self._start + self.size]))


class Hierarchy:
    """How a graph's k-components nest, for all k."""

    def __init__(self, lineup: Lineup) -> None:
        self._lineup = lineup

    @property
    def revision(self) -> int:
        """The revision that this hierarchy was answered from."""
        return self._lineup.revision

    @cached_property
    def vertices(self) -> list[Any]:
        """Every vertex, in an order in which each component is a run."""
        return list(as_list(self._lineup.vertices))

    @cached_property
    def levels(self) -> dict[Any, int | float]:
        """For each vertex, the largest k at which it still shares a component with another."""
        return dict(zip(as_list(self._lineup.vertices), self._lineup.levels().numbers().tolist(), strict=True))

    @cached_property
    def components(self) -> list[Component]:
        """Each distinct component of two or more vertices: the whole graph first, and each before those within it."""
        starts, stops, levels, parents = self._lineup.runs()
        found: list[Component] = []
        rows = zip(starts.tolist(), stops.tolist(), levels.numbers().tolist(), levels.decimals(), parents, strict=True)
        for start, stop, level, exact, row in rows:
            parent, lineup = found[row] if row >= 0 else None, self._lineup.vertices
            found.append(
                Component(level=level, exact=exact, size=stop - start, parent=parent, _lineup=lineup, _start=start)
            )
        return found

    def linkage(self) -> NDArray[np.float64]:
        """The hierarchy for `scipy.cluster.hierarchy`, whose observation i is `vertices[i]`.

        The distance between two vertices is the graph's greatest minimum cut, less their own.
        """
        gaps, count = self._lineup.gaps, len(self._lineup.vertices)
        if count < 2:
            raise InvalidInput("A linkage needs two vertices, and the graph has fewer; add some first.")
        order = falling_order(gaps.units)
        starts, stops = (ends[order] for ends in self._lineup.merges())
        cluster_at, joined = list(range(count)), []  # right at the two ends of each run
        for cluster, (gap, start, stop) in enumerate(np.column_stack([order, starts, stops]).tolist(), count):
            joined.append((cluster_at[gap], cluster_at[gap + 1]))
            cluster_at[start] = cluster_at[stop - 1] = cluster
        distances = Weights(gaps.units.max() - gaps.units[order], gaps.scale).numbers()
        return np.column_stack([joined, distances, stops - starts]).astype(np.float64)

    def __repr__(self) -> str:
        return f"<Hierarchy of {len(self._lineup.vertices):,} vertices>"
