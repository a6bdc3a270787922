"""When to repair a tree and when to build one: the limits, the clocks and the fallbacks.

The new tree depends only on the old tree and the new graph. Certificates and clocks decide only how the cuts that are
still minimum are told from the others: by flows, or from a freshly built tree. So a restart changes no answer.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from statistics import median_low
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags
from cuttree_core.base.job import Job
from cuttree_core.model.forest import Forest
from cuttree_core.model.graph import MOST_TOTAL, Edits, Graph
from cuttree_core.repair.algorithm import Version, bounds_from_tree, replace_cuts, return_to, reweigh
from cuttree_core.repair.state import Delta, RepairState

# A batch past one of these limits gets a rebuilt tree. They count only what no restart can change.
_CHANGE_LIMITS = ((32, 200), (128, 2000))  # so many changes, and one for so many edges
_VERTICES_PER_NEW_CUT, _FEW_NEW_CUTS = 32, 32
_STEPS_PER_EDGE, _FEW_STEPS = 4, 10_000

# In rebuilds: the most that flows are expected to take before a build is asked instead, and the most they may take.
_WORTH_TRYING, _MOST_EFFORT = 0.8, 10
_BRIEF_EFFORT = 0.25  # for flows that will not help later batches
_SMALL_BATCH = 16  # so small that more like it are worth getting ready for
_LEAST_SECONDS = 0.002
_LEAST_CHUNKS = 4
_GUESSED_SECONDS_PER_EDGE = 1e-6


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
        self._seconds_per_work: deque[float] = deque(maxlen=32)  # of the latest chunks of flows
        self._state: RepairState | None = None
        self._is_warm = False
        self._turn = threading.Lock()
        self._wanted = threading.Event()
        self._latest: Graph | None = None
        self._is_busy = False

    def timed(self, build: Callable[[], Forest]) -> Forest:
        """Build, and note how long that takes."""
        started = perf_counter()
        forest = build()
        self._build_seconds = perf_counter() - started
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
        """This one, unless a what-if batch would wait for another here, or cost a later revision its certificates."""
        return self if not self._is_busy and self._latest in (None, graph) else self.apart()

    def expected_seconds(self, graph: Graph, changes: int) -> float:
        """Roughly what an update of so many edges would take."""
        is_quick = self._is_warm and changes <= _SMALL_BATCH and not (self._state and self._state.has_slow_flows)
        return self._repair_seconds if is_quick else self._seconds(graph)

    def prepare(self, version: Version, job: Job) -> None:
        """Certify the tree's edges ahead of the next batch, and give way as soon as one comes."""
        with self._turn:
            if self._is_warm or self._wanted.is_set():
                return
            state, self._state = self._state, None
            state = state or RepairState(*version, version.graph.scale, len(version.forest.parent), job)
            self._certify_in_time(state, None, _MOST_EFFORT * self._seconds(state.graph), job, self._wanted)
            self._state, self._is_warm = state, not self._wanted.is_set()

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

        with self._exclusive():
            started, scale, repaired = perf_counter(), max(old.graph.scale, graph.scale), None
            delta = edits and _delta(old.graph, graph, *edits, scale)
            state, was_warm = self._state, self._is_warm
            if delta or not is_what_if:
                # An interrupted repair leaves its state half changed, so the state is put back only at the end.
                self._state, self._is_warm = None, False
            if delta:
                room = max(vertices, len(old.forest.parent))
                if not (state and return_to(state, old, scale, room) and state.edit(graph, delta)):
                    state, was_warm = RepairState(*old, scale, room, job), False
                    state = state if state.edit(graph, delta) else None
                if state and (repaired := self._repair(state, delta, vertices, build_once, job)):
                    has_flows = was_warm or delta.lowers()  # a batch that lowers a weight runs all that are missing
                    self._state, self._is_warm = state, state.has_slow_flows or (has_flows and not built)
                    if was_warm and len(delta.keys) <= _SMALL_BATCH:
                        self._repair_seconds += (perf_counter() - started - self._repair_seconds) / 4
            if not is_what_if:
                self._latest = graph
        if repaired and not built:
            return Outcome(repaired[0], True, repaired[1])
        forest = repaired[0] if repaired else build_once()
        return Outcome(forest, False, int(np.count_nonzero(forest.value > 0)))

    def _repair(
        self, state: RepairState, delta: Delta, vertices: int, build: Callable[[], Forest], job: Job
    ) -> tuple[Forest, int] | None:
        """The new forest and how many cuts it replaced, or None if a rebuild is the better way."""
        most_steps = _FEW_STEPS + _STEPS_PER_EDGE * state.graph.edge_count
        if (reweighed := reweigh(state, delta, most_steps)) is None:
            return None
        forest, to_check = reweighed
        seconds = self._time_for_flows(state, to_check, len(delta.keys) <= _SMALL_BATCH)
        if not (seconds and self._certify_in_time(state, to_check, seconds, job)):
            bounds_from_tree(state, build())
        new_cuts = int(np.count_nonzero(state.tree.bound < forest.value))
        if new_cuts > _FEW_NEW_CUTS + vertices // _VERTICES_PER_NEW_CUT:
            return None
        result = replace_cuts(state, forest, vertices, _FEW_STEPS + most_steps // 4)
        return None if result is None else (result, new_cuts)

    def _time_for_flows(self, state: RepairState, to_check: Flags | None, is_small: bool) -> float:
        """How long flows may run before a build takes over; 0 if it should at once."""
        build_seconds = self._seconds(state.graph)
        if is_small and to_check is not None:
            return _BRIEF_EFFORT * build_seconds
        if state.has_slow_flows or not is_small:
            expected = state.expected_work(to_check) * median_low(self._seconds_per_work or [0.0])
            if expected > max(_WORTH_TRYING * build_seconds, _LEAST_SECONDS):
                return 0
        return (_BRIEF_EFFORT if state.has_slow_flows else _MOST_EFFORT) * build_seconds

    def _certify_in_time(
        self,
        state: RepairState,
        to_check: Flags | None,
        seconds: float,
        job: Job,
        give_way: threading.Event | None = None,
    ) -> bool:
        """Certify the tree's edges by flows. The clock starts after a few chunks, which may have had to compile."""
        deadline, resumed = float("inf"), 0.0
        with closing(state.certify(to_check)) as pauses:
            for chunks, work in enumerate(pauses):
                if chunks and work:
                    self._seconds_per_work.append((perf_counter() - resumed) / work)
                job.poll()
                resumed = perf_counter()
                if chunks == _LEAST_CHUNKS:
                    deadline = resumed + max(seconds, _LEAST_SECONDS)
                if give_way and give_way.is_set():
                    return False
                if resumed >= deadline:
                    state.has_slow_flows |= to_check is None
                    return False
        return True

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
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
