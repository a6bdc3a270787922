"""The k-components for every k at once, as one order of the vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Column, Longs, falling_order, run_starts
from cuttree_core.model.weights import Weights


class MergeOrder(NamedTuple):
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
