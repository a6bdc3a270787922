"""What repair keeps in memory between batches: a network, and certificates of the tree's edges in it."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Longs, falling_order
from cuttree_core.base.job import Job
from cuttree_core.model.forest import Forest, Preorder, preorder
from cuttree_core.model.graph import Graph
from cuttree_core.repair.certificates import UNCERTIFIED, Certifier
from cuttree_core.repair.dynamic_network import make_dynamic_network, set_capacities
from cuttree_core.repair.invalidation import invalidate, make_marks
from cuttree_core.repair.ranked_tree import RankedTree, rank_edges

_NO_KEYS = np.empty(0, np.int64)
_NO_IDS = np.empty(0, np.uint32)


class Delta(NamedTuple):
    """The edges whose capacity changes."""

    keys: Longs
    before: Longs
    after: Longs

    def reversed(self) -> "Delta":
        return Delta(self.keys, self.after, self.before)

    def lowers(self) -> bool:
        return bool((self.after < self.before).any())


class RepairState:
    """Mutable, and never read by a query. Its arrays have room for more vertices, which stand alone until they come."""

    def __init__(self, graph: Graph, forest: Forest, scale: int, vertices: int, job: Job) -> None:
        self.graph, self.scale = graph, scale
        self.room = vertices + vertices // 16 + 64
        self.has_slow_flows = False
        """Whether flows once took far longer than a build, as on long rings, which the build's reductions undo."""
        self.earlier: tuple[Graph, Delta] | None = None
        """The graph before the last batch, and that batch, so that the same revision can be updated again."""
        parent, value = self.padded(forest, graph.scale)
        self.tree = rank_edges(parent, value, preorder(parent))
        rank = np.empty(self.room, np.int32)
        rank[falling_order(np.where(parent < 0, value.max() + 1, value))] = np.arange(self.room)
        keys, capacities = graph.positive_edges()
        if scale > graph.scale:
            capacities = capacities * 10 ** (scale - graph.scale)
        self.certifier = Certifier(make_dynamic_network(keys, capacities, rank, job))
        self._marks = make_marks(self.certifier.dynamic)
        self._decreased, self._decreased_keys = _NO_IDS, _NO_KEYS

    def padded(self, forest: Forest, scale: int) -> Forest:
        """A copy of the forest with all the room, in this network's units."""
        padded = Forest(np.full(self.room, -1, np.int32), np.zeros(self.room, np.int64))
        padded.parent[: len(forest.parent)], padded.value[: len(forest.parent)] = forest
        if self.scale > scale:
            padded.value[:] *= 10 ** (self.scale - scale)
        return padded

    def edit(self, graph: Graph, delta: Delta) -> bool:
        """Move the network on to another graph; `set_tree` must follow. False, and of no more use, if out of room."""
        decreased = set_capacities(self.certifier.dynamic, delta.keys, delta.after)
        if decreased is None:
            return False
        self._decreased, self._decreased_keys = decreased, delta.keys[delta.after < delta.before]
        self.earlier, self.graph = (self.graph, delta), graph
        return True

    def set_tree(self, forest: Forest, order: Preorder) -> RankedTree:
        """Take this forest, whose arrays must not change afterwards, and keep only the certificates that still hold."""
        old, self.tree = self.tree, rank_edges(*forest, order)
        network, certificates = self.certifier.dynamic.network, self.certifier.certificates
        invalidate(network, old, self.tree, certificates, self._marks, self._decreased, self._decreased_keys)
        self._decreased, self._decreased_keys = _NO_IDS, _NO_KEYS
        return self.tree

    def uncertified(self, among: Flags | None = None) -> Longs:
        wanted = self.tree.bound > 0 if among is None else among & (self.tree.bound > 0)
        return np.flatnonzero(wanted & (self.certifier.certificates.kind == UNCERTIFIED))

    def expected_work(self, among: Flags | None) -> int:
        """What the flows that `certify` would begin with took when they last ran."""
        return int(self.certifier.certificates.cost[self.uncertified(among)].sum())

    def certify(self, among: Flags | None) -> Generator[int, None, None]:
        """Lower the bounds until each is certified, and so is exact. Those not `among` are known to be exact."""
        while len(edges := self.uncertified(among)):
            tree = self.tree
            reached = tree.bound.copy()
            try:
                yield from self.certifier.certify(tree, edges, reached)
            except GeneratorExit:  # a flow that fell short does not certify the bound that it leaves standing
                self.certifier.certificates.kind[reached < tree.bound] = UNCERTIFIED
                raise
            if np.array_equal(reached[edges], tree.bound[edges]):
                return
            self.set_tree(Forest(tree.parent, reached), tree.order)
            yield 0
