"""Run a level's sweep, on threads. The schedule depends on the graph alone, so every thread count gives the same cuts.

Small parts go one flow at a time, side by side. A large part takes its unseen terminals in blocks: their flows read
a frozen state, so they run in order of vertex number, which suits the cache, and in lanes that threads share.
"""

import math
from collections.abc import Callable, Sequence
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.base.job import Job
from cuttree_core.engines.default.bounds import cluster_bounds, sweep_order
from cuttree_core.engines.default.level import Cuts, Level
from cuttree_core.engines.default.schedule import (
    AIM_AT,
    AIMS,
    CURSOR_WIDTH,
    FLOWS,
    IS_CHAIN,
    NEXT,
    Outcome,
    Sweep,
    attempt,
    record,
    start_part,
    take_fresh,
    take_waiting,
)
from cuttree_core.flow.aim import NEVER, aim_at_sinks, is_long, next_aim
from cuttree_core.flow.network import Network, Offsets, put_best_arc_first, weighted_degrees
from cuttree_core.flow.push_relabel import AIMED, WORK, Sinks, Workspace, make_workspace

LARGE_PART = 40_000
_LANES = 8
_BLOCK_SHARE = 4  # a block is this part of the flows so far, so that few sinks are missed
_MOST_BLOCK_EFFORT = 32  # times the 1/i of the graph that the i-th flow is expected to search
_ANY_SIZE = 2**31
_NO_FLOOR = -1
_SKIPPED = -1


class _Block(NamedTuple):
    vertices: Ids
    outcomes: Longs
    """A row for each vertex: an `Outcome`, whose size is `_SKIPPED` if the lane had already put it in a cut."""


def outermost_cuts(level: Level, mass: Ids, weighted: bool, job: Job) -> Cuts:
    """Choose each part's pivot, and find the outermost of the other terminals' smallest minimum cuts from it.

    `mass` counts the terminals that each vertex stands for, which is what a good pivot has to balance.
    """
    sweep, network = _prepare(level, mass, weighted, job), level.network
    sizes = np.diff(sweep.order.start[:-1])
    total = int(sizes.sum())
    threads = job.threads if total >= LARGE_PART else 1
    residuals = [network.capacity, *(network.capacity.copy() for _ in range(threads - 1))]
    spaces = [make_workspace(network, residual, job.stop) for residual in residuals]
    large = np.flatnonzero(sizes >= LARGE_PART).tolist()
    giants = [part for part in large if sizes[part] * threads > 1.25 * total]
    for part in giants:
        _LargePart(network, sweep, part, spaces, job.share, job).run()

    def run(thread: int, parts: int | tuple[int, int]) -> None:
        if isinstance(parts, tuple):
            _sweep_parts(network, spaces[thread], sweep, *parts, LARGE_PART, _NO_FLOOR)
        else:
            _LargePart(network, sweep, parts, [spaces[thread]], _one_by_one, job).run()

    pieces = 1 if threads == 1 else _LANES * threads
    ends = [level.parts * piece // pieces for piece in range(pieces + 1)]
    tasks: list[int | tuple[int, int]] = [*sorted(set(large) - set(giants), key=lambda part: -sizes[part])]
    job.share(run, [*tasks, *pairwise(ends)])
    return sweep.cuts


def _prepare(level: Level, mass: Ids, weighted: bool, job: Job) -> Sweep:
    vertices = len(level.tag)
    degree = weighted_degrees(level.network, job)
    estimate = cluster_bounds(level, degree) if weighted else degree
    order, rank = sweep_order(level, estimate)
    put_best_arc_first(level.network, rank, job)
    job.check()
    return Sweep(
        cuts=Cuts(np.full(level.parts, -1, np.int32), np.full(vertices, -1, np.int32), np.empty(vertices, np.int64)),
        order=order,
        tag=level.tag,
        mass=mass,
        degree=degree,
        estimate=estimate,
        grade=np.empty(vertices, np.int64),
        round=np.empty(vertices, np.int8),
        heap=np.empty(vertices, np.int32),
        cursor=np.zeros((level.parts, CURSOR_WIDTH), np.int32),
    )


def _one_by_one(work: Callable[[int, Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return [work(0, task) for task in tasks]


class _LargePart:
    def __init__(
        self, network: Network, sweep: Sweep, part: int, spaces: list[Workspace], share: Callable[..., Any], job: Job
    ) -> None:
        self._network, self._sweep, self._part = network, sweep, part
        self._spaces, self._share, self._job = spaces, share, job
        self._size = int(sweep.order.start[part + 1] - sweep.order.start[part])
        self._members = [np.empty(2 * self._size, np.uint32) for _ in spaces]
        self._stamps = count(1)

    def run(self) -> None:
        sweep, part, cursor = self._sweep, self._part, self._sweep.cursor[self._part]
        floor = aimed = 0
        while True:
            _sweep_parts(self._network, self._spaces[0], sweep, part, part + 1, _ANY_SIZE, floor)
            self._job.check()
            if aimed < cursor[AIMS]:
                aimed = cursor[AIMS]
                self._share_distances()
            vertices = np.empty(max(2, cursor[FLOWS] // _BLOCK_SHARE), np.int32)
            vertices = vertices[: _take_block(sweep, part, vertices)]
            if len(vertices):
                floor = int(sweep.estimate[vertices[-1]])
                work = self._run_block(np.sort(vertices))
                if len(vertices) > _LANES**2 and work * int(cursor[FLOWS]) > _MOST_BLOCK_EFFORT * len(vertices) * len(
                    self._network.head
                ):
                    self._finish_in_order()
                    return
            elif floor:
                floor = 0
            else:
                return
            # The i-th flow costs about 1/i of the first.
            self._job.advance(math.log1p(cursor[FLOWS]) / math.log(self._size) * self._size / len(sweep.tag))

    def _finish_in_order(self) -> None:
        """Where weights change smoothly, a block is one region, and its flows need each other as sinks."""
        _sweep_parts(self._network, self._spaces[0], self._sweep, self._part, self._part + 1, _ANY_SIZE, _NO_FLOOR)

    def _share_distances(self) -> None:
        members = self._sweep.order.by_number[self._sweep.order.start[self._part] :][: self._size]
        for space in self._spaces[1:]:
            _copy_distances(self._spaces[0], space, members)

    def _run_block(self, vertices: Ids) -> int:
        """Returns how many arcs the flows searched."""
        before = sum(int(space.tally[WORK]) for space in self._spaces)
        block = _Block(vertices, np.empty((len(vertices), len(Outcome._fields)), np.int64))

        def run_lane(thread: int, lane: tuple[int, int]) -> Offsets:
            (first, last), stamp, found = lane, next(self._stamps), []
            members, space = self._members[thread], self._spaces[thread]
            while first < last:
                first, filled = _attempt_lane(self._network, space, self._sweep, block, first, last, members, stamp)
                found.append(members[:filled].copy())
            return np.concatenate(found)

        lanes = min(_LANES, len(vertices))
        ends = [len(vertices) * lane // lanes for lane in range(lanes + 1)]
        members = np.concatenate(self._share(run_lane, list(pairwise(ends))))
        self._job.check()
        _record_block(self._sweep, self._part, block, members)
        return sum(int(space.tally[WORK]) for space in self._spaces) - before


@kernel
def _sweep_parts(
    network: Network, space: Workspace, sweep: Sweep, first: int, last: int, size_limit: int, floor: int
) -> None:
    """Sweep the parts below the size limit, one flow at a time. With a floor, take only waiting vertices above it."""
    for part in range(first, last):
        if sweep.order.start[part + 1] - sweep.order.start[part] >= size_limit:
            continue
        if sweep.cuts.pivot[part] < 0:
            start_part(sweep, part)
        while not space.stop[0]:
            _aim_when_due(network, space, sweep, part)
            fresh = take_fresh(sweep, part) if floor == _NO_FLOOR else -1
            vertex = take_waiting(sweep, part, sweep.estimate[fresh] if fresh >= 0 else floor)
            if vertex >= 0:
                sweep.cursor[part, NEXT] -= fresh >= 0
            elif fresh >= 0:
                vertex = fresh
            else:
                break
            outcome = attempt(network, space, sweep, vertex)
            record(sweep, part, vertex, outcome, space.ball, wide(0))


@step
def _aim_when_due(network: Network, space: Workspace, sweep: Sweep, part: int) -> None:
    flows = sweep.cursor[part, FLOWS]
    if flows >= sweep.cursor[part, AIM_AT]:
        first, last = wide(sweep.order.start[part]), wide(sweep.order.start[part + 1])
        distance = aim_at_sinks(network, space, Sinks(sweep.grade, wide(0)), sweep.order.by_number, first, last)
        sweep.cursor[part, AIMS] += 1
        sweep.cursor[part, IS_CHAIN] = is_long(distance, last - first)
        space.tally[AIMED] = not sweep.cursor[part, IS_CHAIN]
        sweep.cursor[part, AIM_AT] = next_aim(wide(flows), last - first) if space.tally[AIMED] else NEVER


@kernel
def _copy_distances(source: Workspace, target: Workspace, vertices: Ids) -> None:
    target.tally[AIMED] = source.tally[AIMED]
    for vertex in vertices:
        target.node[vertex]["distance"] = target.node[vertex]["label"] = source.node[vertex]["distance"]


@kernel
def _take_block(sweep: Sweep, part: int, vertices: Ids) -> int:
    for row in range(len(vertices)):
        vertices[row] = take_fresh(sweep, part)
        if vertices[row] < 0:
            return row
    return len(vertices)


@kernel
def _attempt_lane(
    network: Network, space: Workspace, sweep: Sweep, block: _Block, first: int, last: int, members: Offsets, stamp: int
) -> tuple[int, int]:
    """Run flows until `members`, which collects the cuts of several vertices, may be too full for another."""
    filled = 0
    for row in range(first, last):
        if 2 * filled > len(members):
            return row, filled
        vertex, block.outcomes[row, 1] = wide(block.vertices[row]), _SKIPPED
        if space.node[vertex]["stamp"] == stamp or space.stop[0]:
            continue
        value, size, weakest = attempt(network, space, sweep, vertex)
        block.outcomes[row, 0], block.outcomes[row, 1], block.outcomes[row, 2] = value, size, weakest
        for position in range(size if size > 1 else 0):
            members[filled], space.node[space.ball[position]]["stamp"] = space.ball[position], stamp
            filled += 1
    return last, filled


@kernel
def _record_block(sweep: Sweep, part: int, block: _Block, members: Offsets) -> None:
    first = wide(0)
    for row in range(len(block.vertices)):
        vertex = wide(block.vertices[row])
        outcome = Outcome(block.outcomes[row, 0], block.outcomes[row, 1], block.outcomes[row, 2])
        is_free = outcome.size != _SKIPPED and sweep.cuts.owner[vertex] < 0
        if is_free and not record(sweep, part, vertex, outcome, members, first):
            return
        first += outcome.size if outcome.size > 1 else 0
