"""Keep every cut that is still a minimum after a batch, and recompute the rest. See docs/architecture.md.

The new tree depends only on the old tree and the new graph. Proofs and clocks decide only how the cuts that still
stand are told from those that do not: by flows, or by asking a freshly built tree. So a restart changes no answer.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags
from cuttree_core.base.job import Job
from cuttree_core.model.forest import Forest, preorder
from cuttree_core.model.graph import MOST_TOTAL, Edits, Graph
from cuttree_core.model.keys import heads_of, tails_of
from cuttree_core.model.lookup import make_lookup, path_values
from cuttree_core.repair.live import Delta, Live
from cuttree_core.repair.surgery import add_along_paths, join_trees, recut

# A batch past one of these limits gets a rebuilt tree. They count only what no restart can change.
_CHANGE_LIMITS = ((32, 200), (128, 2000))  # so many changes, and one for so many edges
_VERTICES_PER_FAILURE, _FEW_FAILURES = 32, 32
_STEPS_PER_EDGE, _FEW_STEPS = 4, 10_000

# In rebuilds: the most that flows are expected to take before a build is asked instead, and the most they may take.
_WORTH_TRYING, _MOST_EFFORT = 0.8, 10
_SMALL_BATCH = 16  # so small that more like it are worth getting ready for
_LEAST_SECONDS = 0.002
_LEAST_CHUNKS = 4
_GUESSED_SECONDS_PER_EDGE = 1e-6


class Version(NamedTuple):
    graph: Graph
    forest: Forest


class Outcome(NamedTuple):
    forest: Forest
    repaired: bool
    """False if a whole build was needed."""
    recomputed: int


class Repairer:
    """Shared by all the revisions that descend from one build. It serves one at a time, and follows the latest."""

    def __init__(self) -> None:
        self._build_seconds: float | None = None
        self._repair_seconds = 0.0  # a running mean, over small batches with the flows at hand
        self._live: Live | None = None
        self._is_warm = False
        self._turn = threading.Lock()
        self._wanted = threading.Event()
        self._latest: Graph | None = None
        self._is_busy = False

    def timed(self, build: Callable[[], Forest]) -> Forest:
        """Build, and note how long that takes."""
        started = time.perf_counter()
        forest = build()
        self._build_seconds = time.perf_counter() - started
        return forest

    def is_warm(self) -> bool:
        """Whether `prepare` has nothing to add."""
        return self._is_warm

    def apart(self) -> "Repairer":
        """One that shares nothing with this."""
        other = Repairer()
        other._build_seconds = self._build_seconds
        return other

    def for_what_if(self, graph: Graph) -> "Repairer":
        """This one, unless a what-if batch would wait for another here, or cost a later revision its proofs."""
        return self if not self._is_busy and self._latest in (None, graph) else self.apart()

    def expected_seconds(self, graph: Graph, changes: int) -> float:
        """Roughly what an update of so many edges would take."""
        is_quick = self._is_warm and changes <= _SMALL_BATCH and not (self._live and self._live.is_hopeless)
        return self._repair_seconds if is_quick else self._seconds(graph)

    def prepare(self, version: Version, job: Job) -> None:
        """Prove the tree's edges ahead of the next batch, and give way as soon as one comes."""
        with self._turn:
            if self._is_warm or self._wanted.is_set():
                return
            live, self._live = self._live, None
            live = live or Live(*version, version.graph.scale, len(version.forest.parent), job)
            _settle_in_time(live, None, _MOST_EFFORT * self._seconds(live.graph), job, self._wanted)
            self._live, self._is_warm = live, not self._wanted.is_set()

    def update(
        self,
        old: Version,
        graph: Graph,
        edits: tuple[Edits, Edits] | None,
        vertices: int,
        build: Callable[[], Forest],
        job: Job,
        *,
        is_what_if: bool,
    ) -> Outcome:
        """The forest of `graph`, which differs from the old one by the edits. With no edits given, it is rebuilt."""
        built: list[Forest] = []

        def build_once() -> Forest:
            if not built:
                built.append(self.timed(build))
            return built[0]

        with self._claimed():
            started, scale, repaired = time.perf_counter(), max(old.graph.scale, graph.scale), None
            delta = edits and _delta(old.graph, graph, *edits, scale)
            live, was_warm = self._live, self._is_warm
            if delta or not is_what_if:
                # An interrupted repair leaves its state half changed, so the state is put back only at the end.
                self._live, self._is_warm = None, False
            if delta:
                room = max(vertices, len(old.forest.parent))
                if not (live and _return_to(live, old, scale, room) and live.edit(graph, delta)):
                    live, was_warm = Live(*old, scale, room, job), False
                    live = live if live.edit(graph, delta) else None
                if live and (repaired := _repair(live, delta, self._seconds(graph), vertices, build_once, job)):
                    has_flows = was_warm or delta.lowers()  # a batch that lowers a weight runs all that are missing
                    self._live, self._is_warm = live, live.is_hopeless or (has_flows and not built)
                    if was_warm and len(delta.keys) <= _SMALL_BATCH:
                        self._repair_seconds += (time.perf_counter() - started - self._repair_seconds) / 4
            if not is_what_if:
                self._latest = graph
        if repaired and not built:
            return Outcome(repaired[0], True, repaired[1])
        forest = repaired[0] if repaired else build_once()
        return Outcome(forest, False, int(np.count_nonzero(forest.value > 0)))

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        self._wanted.set()
        with self._turn:
            self._wanted.clear()
            self._is_busy = True
            try:
                yield
            finally:
                self._is_busy = False

    def _seconds(self, graph: Graph) -> float:
        return self._build_seconds or _GUESSED_SECONDS_PER_EDGE * graph.edge_count


def _delta(old: Graph, new: Graph, before: Edits, after: Edits, scale: int) -> Delta | None:
    """The batch in units of the finer scale, or None if it calls for a rebuild."""
    if any(len(after.keys) > few + new.edge_count // edges for few, edges in _CHANGE_LIMITS):
        return None
    if old.scale != new.scale and (old.rounded or new.rounded or scale - min(old.scale, new.scale) > 18):
        return None
    if old.scale != new.scale and max(old.total_at(scale), new.total_at(scale)) > MOST_TOTAL:
        return None
    was, now = (state.weights.at_scale(scale).units.astype(np.int64, copy=False) for state in (before, after))
    changed = was != now
    return Delta(after.keys[changed], was[changed], now[changed])


def _return_to(live: Live, version: Version, scale: int, vertices: int) -> bool:
    """Make the state that of the version, if it is so already or is one batch past it."""
    if live.scale != scale or live.room < vertices:
        return False
    if live.graph is version.graph:
        return True
    if not (live.earlier and live.earlier[0] is version.graph and live.edit(version.graph, live.earlier[1].reversed())):
        return False
    forest = live.padded(version.forest, version.graph.scale)
    same_shape = np.array_equal(forest.parent, live.claims.parent)
    live.retarget(forest, live.claims.order if same_shape else preorder(forest.parent))
    return True


def _repair(
    live: Live, delta: Delta, build_seconds: float, vertices: int, build: Callable[[], Forest], job: Job
) -> tuple[Forest, int] | None:
    """The new forest and how many cuts it replaced, or None if a rebuild is the better way."""
    old, order = live.claims, live.claims.order
    most_steps = _FEW_STEPS + _STEPS_PER_EDGE * live.graph.edge_count
    forest = Forest(old.parent, old.claim.copy())
    joining = delta.keys[order.root[tails_of(delta.keys)] != order.root[heads_of(delta.keys)]]
    if len(joining):
        forest = Forest(old.parent.copy(), forest.value)
        if not join_trees(forest, order.size.copy(), joining, most_steps):
            return None
        order = preorder(forest.parent)
    before = forest.value.copy()
    if not add_along_paths(forest, order, delta.keys, delta.after - delta.before, most_steps):
        return None
    live.retarget(forest, order)

    # While no edge loses capacity, a cut that no edge crossed stays a minimum.
    doubtful = None if delta.lowers() else forest.value > before
    most_failures = _FEW_FAILURES + vertices // _VERTICES_PER_FAILURE
    seconds = _time_for_flows(live, doubtful, len(delta.keys) <= _SMALL_BATCH, build_seconds)
    if not (seconds and _settle_in_time(live, doubtful, seconds, job)):
        _settle_from(live, build())
    failures = int(np.count_nonzero(live.claims.claim < forest.value))
    if failures > most_failures:
        return None

    result: Forest | None = forest
    if failures:
        prover = live.prover
        result = recut(
            prover.editable.network, prover.spaces.aimed, live.claims, forest.value, _FEW_STEPS + most_steps // 4
        )
    if result is None:
        return None
    parent = np.where(result.value > 0, result.parent, np.int32(-1))
    if failures or not np.array_equal(parent, forest.parent):
        live.retarget(Forest(parent, result.value), preorder(parent))
    value, surplus = result.value[:vertices], live.scale - live.graph.scale
    return Forest(parent[:vertices], value // 10**surplus if surplus else value), failures


def _time_for_flows(live: Live, doubtful: Flags | None, is_small: bool, build_seconds: float) -> float:
    """How long flows may run before a build takes over; 0 if it should at once."""
    if is_small and doubtful is not None:
        return build_seconds / 4  # these few proofs would not spare the next batch its own
    if is_small and not live.is_hopeless:
        return _MOST_EFFORT * build_seconds
    if live.prover.expected_seconds(live.unproved(doubtful)) > max(_WORTH_TRYING * build_seconds, _LEAST_SECONDS):
        return 0
    return build_seconds / 4 if live.is_hopeless else _MOST_EFFORT * build_seconds


def _settle_in_time(
    live: Live, doubtful: Flags | None, seconds: float, job: Job, give_way: threading.Event | None = None
) -> bool:
    """Settle the claims by flows. The clock starts after a few chunks, which may have had to compile."""
    deadline = float("inf")
    with closing(live.settle(doubtful)) as pauses:
        for chunks, _ in enumerate(pauses):
            job.poll()
            if chunks == _LEAST_CHUNKS:
                deadline = time.perf_counter() + max(seconds, _LEAST_SECONDS)
            if give_way and give_way.is_set():
                return False
            if time.perf_counter() >= deadline:
                live.is_hopeless |= doubtful is None
                return False
    return True


def _settle_from(live: Live, built: Forest) -> None:
    """Read each edge's true minimum cut from a tree of the new graph."""
    claims = live.claims
    edges = np.flatnonzero(claims.parent >= 0).astype(np.int32)
    claim = np.zeros_like(claims.claim)
    claim[edges] = path_values(make_lookup(live.padded(built, live.graph.scale)), edges, claims.parent[edges])
    live.retarget(Forest(claims.parent, claim), claims.order)
