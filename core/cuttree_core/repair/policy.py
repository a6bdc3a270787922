"""When to repair a tree and when to build one: the limits, the clocks and the fallbacks.

The new tree depends only on the old tree and the new graph. Certificates and clocks decide only how the cuts that are
still minimum are told from the others: by flows, or from a freshly built tree. So a restart changes no answer.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Longs
from cuttree_core.base.job import Job
from cuttree_core.model.forest import Forest
from cuttree_core.model.graph import MOST_TOTAL, Edits, Graph
from cuttree_core.repair.algorithm import bounds_from_tree, replace_cuts, return_to, reweigh
from cuttree_core.repair.certificates import TooSlow
from cuttree_core.repair.state import Delta, RepairState, Version

# A batch past one of these limits gets a rebuilt tree. They count only what no restart can change.
_CHANGE_LIMITS = ((32, 200), (256, 1000))  # so many changes, and one for so many edges
_FEW_NEW_CUTS, _EDGES_PER_NEW_CUT, _NEW_CUTS_PER_CHANGE = 32, 200, 32
_STEPS_PER_EDGE, _FEW_STEPS = 4, 10_000

_SMALL_BATCH = 16
_LEAST_SECONDS = 0.005  # flows may always take this long
_LEAST_CHUNKS = 3
_SECONDS_PER_ARC = 1e-8  # of a search, which cannot watch the clock
_GUESSED_SECONDS_PER_EDGE = 1e-6


class _Effort(NamedTuple):
    """In builds: what flows may take unasked, the most that may seem left if they are to go on, and their limit."""

    free: float
    left: float
    most: float


_USUAL = _Effort(0.2, 0.9, 2)
_INVESTING = _Effort(1, 12, 8)  # for flows that later batches will only have to mend
_PREPARING = _Effort(20, 0, 20)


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
        self._misses = 0  # how many batches in a row have asked a build which cuts fell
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
        is_quick = self._is_warm and changes <= _SMALL_BATCH and not self._misses
        return self._repair_seconds if is_quick else self._seconds(graph)

    def prepare(self, version: Version, job: Job) -> None:
        """Certify the tree's edges ahead of the next batch, and give way as soon as one comes."""
        with self._turn:
            if self._is_warm or self._wanted.is_set():
                return
            state, self._state = self._state, None
            state = state or RepairState(version, version.graph.scale, len(version.forest.parent))
            is_done = self._certify_in_time(state, None, _PREPARING, job, self._wanted)
            self._state, self._is_warm = state, not self._wanted.is_set()
            if self._is_warm:
                self._misses = 0 if is_done else 2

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
                if not (state and return_to(state, old, scale, room)):
                    state = RepairState(old, scale, room)
                state.edit(graph, delta)
                was_warm &= state.has_flows()
                if repaired := self._repair(state, delta, vertices, was_warm, build_once, job):
                    ran_all = delta.lowers() and not built
                    self._misses = self._misses + 1 if built else 0 if ran_all else self._misses
                    self._state, self._is_warm = state, ran_all or self._misses > 1 or (was_warm and not built)
                    if was_warm and len(delta.keys) <= _SMALL_BATCH:
                        self._repair_seconds += (perf_counter() - started - self._repair_seconds) / 4
            if not is_what_if:
                self._latest = graph
        if repaired and not built:
            return Outcome(repaired[0], True, repaired[1])
        forest = repaired[0] if repaired else build_once()
        return Outcome(forest, False, int(np.count_nonzero(forest.value > 0)))

    def _repair(
        self, state: RepairState, delta: Delta, vertices: int, was_warm: bool, build: Callable[[], Forest], job: Job
    ) -> tuple[Forest, int] | None:
        """The new forest and how many cuts it replaced, or None if a rebuild is the better way."""
        most_steps = _FEW_STEPS + _STEPS_PER_EDGE * state.graph.edge_count
        if (reweighed := reweigh(state, delta, most_steps)) is None:
            return None
        forest, to_check = reweighed
        effort = self._effort(state, to_check, was_warm)
        if not (effort and self._certify_in_time(state, to_check, effort, job)):
            bounds_from_tree(state, build())
        new_cuts = int(np.count_nonzero(state.tree.bound < forest.value))
        most_new_cuts = min(state.graph.edge_count // _EDGES_PER_NEW_CUT, _NEW_CUTS_PER_CHANGE * len(delta.keys))
        if new_cuts > _FEW_NEW_CUTS + most_new_cuts:
            return None
        result = replace_cuts(state, forest, delta, new_cuts, most_steps, job)
        return result and (Forest(result.parent[:vertices], result.value[:vertices]), new_cuts)

    def _effort(self, state: RepairState, to_check: Longs | None, was_warm: bool) -> _Effort | None:
        """Running every flow costs a few builds, so one batch alone does not pay for it, and a second does."""
        if to_check is not None:
            return _USUAL
        if self._misses.bit_count() == 1 and self._misses.bit_length() % 2 == 1:  # 1, 4, 16: ever more seldom
            return _INVESTING
        if self._seconds(state.graph) < _LEAST_SECONDS:
            return _USUAL if self._misses else _INVESTING
        return _USUAL if was_warm and not self._misses else None

    def _certify_in_time(
        self,
        state: RepairState,
        to_check: Longs | None,
        effort: _Effort,
        job: Job,
        give_way: threading.Event | None = None,
    ) -> bool:
        """Certify the tree's edges by flows, unless a build looks quicker. What was done by then is kept."""
        build_seconds, spent = max(self._seconds(state.graph), _LEAST_SECONDS), 0.0
        most_work = int(min(effort.most / _LEAST_CHUNKS * build_seconds / _SECONDS_PER_ARC, MOST_TOTAL))
        recent: deque[tuple[float, int]] = deque(maxlen=_LEAST_CHUNKS)
        resumed = perf_counter()
        with closing(state.certify(to_check, most_work, job)) as pauses, suppress(TooSlow):
            for pause in pauses:
                took = (perf_counter() - resumed) / build_seconds
                recent.append((took, pause.done))
                spent += min(took, effort.most / _LEAST_CHUNKS)  # a longer chunk may have had to compile
                job.poll()
                if spent > effort.free and len(recent) == _LEAST_CHUNKS:
                    pace = min((took / done for took, done in recent if done), default=0)
                    if spent > effort.most or pause.left * pace > effort.left:
                        return False
                if give_way and give_way.is_set():
                    return False
                resumed = perf_counter()
            return True
        return False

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
