"""What repair keeps in memory between batches: a network, and proofs of the tree's edges in it."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Longs, falling_order
from cuttree_core.base.job import Job
from cuttree_core.model.forest import Forest, Preorder, preorder
from cuttree_core.model.graph import Graph
from cuttree_core.repair.claims import Claims, rank_claims
from cuttree_core.repair.doubts import make_doubts, withdraw_proofs
from cuttree_core.repair.editable import make_editable, set_capacities
from cuttree_core.repair.proofs import UNPROVED, Prover

_NO_KEYS = np.empty(0, np.int64)
_NO_NAMES = np.empty(0, np.uint32)


class Delta(NamedTuple):
    """The edges whose capacity changes."""

    keys: Longs
    before: Longs
    after: Longs

    def reversed(self) -> "Delta":
        return Delta(self.keys, self.after, self.before)

    def lowers(self) -> bool:
        return bool((self.after < self.before).any())


class Live:
    """Mutable, and never read by a query. Its arrays have room for more vertices, which stand alone until they come."""

    def __init__(self, graph: Graph, forest: Forest, scale: int, vertices: int, job: Job) -> None:
        self.graph, self.scale = graph, scale
        self.room = vertices + vertices // 16 + 64
        self.is_hopeless = False
        """Whether flows once took far longer than a build, as on long rings, which the build's reductions undo."""
        self.earlier: tuple[Graph, Delta] | None = None
        """The graph before the last batch, and that batch, so that the same revision can be updated again."""
        parent, value = self.padded(forest, graph.scale)
        self.claims = rank_claims(parent, value, preorder(parent))
        rank = np.empty(self.room, np.int32)
        rank[falling_order(np.where(parent < 0, value.max() + 1, value))] = np.arange(self.room)
        keys, capacities = graph.positive_edges()
        if scale > graph.scale:
            capacities = capacities * 10 ** (scale - graph.scale)
        self.prover = Prover(make_editable(keys, capacities, rank, job))
        self._doubts = make_doubts(self.prover.editable)
        self._fallen, self._fallen_keys = _NO_NAMES, _NO_KEYS

    def padded(self, forest: Forest, scale: int) -> Forest:
        """A copy of the forest with all the room, in this network's units."""
        padded = Forest(np.full(self.room, -1, np.int32), np.zeros(self.room, np.int64))
        padded.parent[: len(forest.parent)], padded.value[: len(forest.parent)] = forest
        if self.scale > scale:
            padded.value[:] *= 10 ** (self.scale - scale)
        return padded

    def edit(self, graph: Graph, delta: Delta) -> bool:
        """Move the network on to another graph; `retarget` must follow. False, and of no more use, if out of room."""
        fallen = set_capacities(self.prover.editable, delta.keys, delta.after)
        if fallen is None:
            return False
        self._fallen, self._fallen_keys = fallen, delta.keys[delta.after < delta.before]
        self.earlier, self.graph = (self.graph, delta), graph
        return True

    def retarget(self, forest: Forest, order: Preorder) -> Claims:
        """Claim this forest, whose arrays must not change afterwards, and keep only the proofs that still hold."""
        old, self.claims = self.claims, rank_claims(*forest, order)
        network, proofs = self.prover.editable.network, self.prover.proofs
        withdraw_proofs(network, old, self.claims, proofs, self._doubts, self._fallen, self._fallen_keys)
        self._fallen, self._fallen_keys = _NO_NAMES, _NO_KEYS
        return self.claims

    def unproved(self, among: Flags | None = None) -> Longs:
        wanted = self.claims.claim > 0 if among is None else among & (self.claims.claim > 0)
        return np.flatnonzero(wanted & (self.prover.proofs.kind == UNPROVED))

    def settle(self, among: Flags | None) -> Generator[None, None, None]:
        """Lower the claims until each is proved, and so is the true minimum cut. Those not `among` are known true."""
        while len(edges := self.unproved(among)):
            claims = self.claims
            reached = claims.claim.copy()
            try:
                yield from self.prover.prove(claims, edges, reached)
            except GeneratorExit:  # a flow that fell short is no proof of the claim that it leaves standing
                self.prover.proofs.kind[reached < claims.claim] = UNPROVED
                raise
            if np.array_equal(reached[edges], claims.claim[edges]):
                return
            self.retarget(Forest(claims.parent, reached), claims.order)
            yield
