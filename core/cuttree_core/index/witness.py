"""The sides and the crossing edges of a cut, in time that follows its smaller side."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Ids
from cuttree_core.flow.direct import Flows
from cuttree_core.model.forest import Forest, Preorder, preorder
from cuttree_core.model.graph import Graph
from cuttree_core.model.keys import heads_of, tails_of
from cuttree_core.model.weights import Weights


class Shore(NamedTuple):
    """One side of a cut, within the source's connected component."""

    members: Ids
    holds_source: bool


class Crossing(NamedTuple):
    source_ends: Ids
    sink_ends: Ids
    weights: Weights


class Witnesses:
    """Finds witnesses in one graph and its forest, and keeps what the first one had to prepare."""

    def __init__(self, graph: Graph, forest: Forest) -> None:
        self._graph, self._forest = graph, forest

    @cached_property
    def order(self) -> Preorder:
        return preorder(self._forest.parent)

    def tree_shore(self, child: int, source: int) -> Shore:
        """The smaller side of the tree edge above `child`."""
        vertices, position, size, root = self.order
        first, last = position[child], position[child] + size[child]
        source_below = bool(first <= position[source] < last)
        if size[child] <= size[root[child]] - size[child]:
            return Shore(vertices[first:last], source_below)
        start = position[root[child]]
        return Shore(
            np.concatenate([vertices[start:first], vertices[last : start + size[root[child]]]]), not source_below
        )

    def island(self, root: int) -> Shore:
        """A whole connected component."""
        vertices, position, size, _ = self.order
        return Shore(vertices[position[root] : position[root] + size[root]], holds_source=True)

    def minimal_shore(self, shore: Shore, source: int, flows: Flows) -> Shore:
        """The smallest source side of a minimum cut. It lies inside any other, so all beyond that one is the sink."""
        if shore.holds_source and len(shore.members) == 1:
            return shore
        is_sink = np.full(len(self._forest.parent), shore.holds_source)
        is_sink[shore.members] = not shore.holds_source
        return Shore(flows.minimal_cut(source, is_sink)[1], True)

    def crossing(self, shore: Shore) -> Crossing:
        """The edges of positive weight that leave the shore, in order of key."""
        keys = self._graph.keys_at(shore.members)
        tail_inside, head_inside = np.isin(np.stack([tails_of(keys), heads_of(keys)]), shore.members)
        keys, weights, _ = self._graph.present_among(keys[tail_inside != head_inside])
        positive = weights.units > 0
        tails, heads = tails_of(keys[positive]), heads_of(keys[positive])
        forwards = np.isin(tails, shore.members) == shore.holds_source
        weights = weights[positive].at_scale(self._graph.places)
        return Crossing(np.where(forwards, tails, heads), np.where(forwards, heads, tails), weights)
