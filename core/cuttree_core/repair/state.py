"""What repair keeps in memory between batches: the ranked tree and, once flows are wanted, their network and log."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Longs, falling_order
from cuttree_core.base.job import Job
from cuttree_core.model.forest import NON_TERMINAL, Forest, Preorder, preorder
from cuttree_core.model.graph import Graph
from cuttree_core.repair.certificates import Certifier, Pause, TooSlow
from cuttree_core.repair.dynamic_network import make_dynamic_network, set_capacities
from cuttree_core.repair.invalidation import Marks, invalidate, make_marks
from cuttree_core.repair.non_terminals import flatten, regrouped
from cuttree_core.repair.ranked_tree import rank_edges, rerank_edges

_NO_IDS = np.empty(0, np.uint32)


class Version(NamedTuple):
    graph: Graph
    forest: Forest
    has_terminals: bool
    """If so, every other vertex number has the value `NON_TERMINAL`, vacant ones too."""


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

    def __init__(self, version: Version, scale: int, vertices: int) -> None:
        self.graph, self.scale, self.has_terminals = version.graph, scale, version.has_terminals
        self.room = vertices + vertices // 16 + 64
        self.earlier: tuple[Graph, Delta] | None = None
        """The graph before the last batch, and that batch, so that the same revision can be updated again."""
        parent, value = self.prepared(version)
        self.tree = rank_edges(parent, value, preorder(parent))
        self._flows: tuple[Certifier, Marks] | None = None
        self._lowered = _NO_IDS

    def has_flows(self) -> bool:
        return self._flows is not None

    def certifier(self, job: Job) -> Certifier:
        if self._flows is None:
            parent, bound = self.tree.parent, self.tree.bound
            rank = np.empty(self.room, np.int32)
            rank[falling_order(np.where((parent < 0) & (bound == 0), bound.max(), bound) + 1)] = np.arange(self.room)
            keys, capacities = self.graph.positive_edges()
            if self.scale > self.graph.scale:
                capacities = capacities * 10 ** (self.scale - self.graph.scale)
            self._flows = Certifier(make_dynamic_network(keys, capacities, rank, job), bound > 0), make_marks(self.room)
        return self._flows[0]

    def padded(self, forest: Forest, scale: int) -> Forest:
        """A copy of the forest with all the room, in this network's units."""
        spare = NON_TERMINAL if self.has_terminals else 0
        padded = Forest(np.full(self.room, -1, np.int32), np.full(self.room, spare, np.int64))
        padded.parent[: len(forest.parent)], padded.value[: len(forest.parent)] = forest
        if self.scale > scale:
            padded.value[padded.value > 0] *= 10 ** (self.scale - scale)
        return padded

    def prepared(self, version: Version) -> Forest:
        forest = self.padded(version.forest, version.graph.scale)
        if self.has_terminals:
            forest = Forest(regrouped(forest, version.graph), forest.value)
            flatten(forest)
        return forest

    def edit(self, graph: Graph, delta: Delta) -> None:
        """Move on to another graph; `set_tree` must follow. A network that is out of room goes, with its flows."""
        if self._flows:
            lowered = set_capacities(self._flows[0].dynamic, delta.keys, delta.after)
            self._flows, self._lowered = (None, _NO_IDS) if lowered is None else (self._flows, lowered)
        self.earlier, self.graph = (self.graph, delta), graph

    def set_tree(self, forest: Forest, order: Preorder) -> None:
        """Take this forest, whose arrays must not change afterwards, and doubt the certificates that it may break."""
        old = self.tree
        self.tree, touched = rerank_edges(old, forest, order)
        if self._flows:
            flows, marks = self._flows
            invalidate(flows.dynamic, flows.log, flows.certificates, marks, old, self.tree, touched, self._lowered)
            self._lowered = _NO_IDS

    def certify(self, among: Longs | None, most_work: int, job: Job) -> Generator[Pause, None, None]:
        """Lower the bounds until each is certified, and so is exact. Those not `among` are known to be exact.

        Raises `TooSlow` if one flow searches more than `most_work` arcs.
        """
        if among is not None and not len(among):
            return
        certifier = self.certifier(job)
        is_doubted = certifier.certificates.is_doubted
        while len(edges := is_doubted.nonzero()[0] if among is None else among[is_doubted[among]]):
            tree = self.tree
            reached = tree.bound.copy()
            try:
                yield from certifier.mend(tree, edges, reached)
                if len(unmended := edges[is_doubted[edges]]):
                    yield from certifier.run(tree, unmended, reached, most_work)
            except (GeneratorExit, TooSlow):  # a flow that fell short does not certify the bound that stands
                is_doubted[reached < tree.bound] = True
                raise
            if (reached[edges] == tree.bound[edges]).all():
                return
            self.set_tree(Forest(tree.parent, reached), tree.order)
            yield Pause(0, 0)
