"""The subgraphs that clusters induce, side by side as one graph, so that one build serves them all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Longs, run_starts
from cuttree_core.base.job import Job
from cuttree_core.engines.default.build import build_forest
from cuttree_core.model.forest import Forest, preorder
from cuttree_core.model.keys import edge_keys, heads_of, tails_of


class Induced(NamedTuple):
    """Vertices from 0, sorted edge keys, and positive capacities."""

    vertices: int
    keys: Longs
    capacities: Longs

    def among(self, members: Longs, cluster: Longs) -> Induced:
        """The edges within each member's cluster. `members[i]` becomes vertex i."""
        number, cluster_of = np.full((2, self.vertices), -1)
        number[members], cluster_of[members] = np.arange(len(members)), cluster
        tails, heads = tails_of(self.keys), heads_of(self.keys)
        at_tail = cluster_of[tails]
        rows = np.flatnonzero((at_tail == cluster_of[heads]) & (at_tail >= 0))
        keys = edge_keys(number[tails[rows]], number[heads[rows]])
        order = keys.argsort(kind="stable")
        return Induced(len(members), keys[order], self.capacities[rows[order]])

    def run(self, start: int, stop: int) -> Induced:
        """These vertices, which no edge may leave."""
        rows = slice(*self.keys.searchsorted([start << 32, stop << 32]))
        return Induced(stop - start, self.keys[rows] - (start << 32 | start), self.capacities[rows].copy())

    def forest(self, job: Job) -> Forest:
        return build_forest(self.vertices, self.keys, self.capacities, None, job)


def lightest_cuts(graph: Induced, cluster: Longs, job: Job) -> tuple[Longs, Flags]:
    """Each cluster's minimum cut value, and a mark on its smaller side. Of the tree's ties, the most even is taken.

    `cluster` counts up from 0 along the vertices, and each has two or more. A whole connected component is a cut of 0.
    """
    forest = graph.forest(job)
    order, sizes = preorder(forest.parent), np.bincount(cluster)
    smaller = np.minimum(order.size, sizes[cluster] - order.size)
    tops = np.flatnonzero(smaller)
    tops = tops[np.lexsort((-smaller[tops], forest.value[tops], cluster[tops]))]
    tops = tops[run_starts(cluster[tops])]
    offset = order.position - order.position[tops][cluster]
    below = (offset >= 0) & (offset < order.size[tops][cluster])
    return forest.value[tops], below == (2 * order.size[tops] <= sizes)[cluster]
