"""Local maximum flow from one vertex to a set of sinks, by push-relabel inside a ball that grows as needed.

Its cost follows the distance to the nearest sinks, not the size of the graph. The sinks are the vertices whose
`grade` is at least `bar`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.arrays import Flags, Longs
from cuttree_core.jit import kernel, routine, step
from cuttree_core.network import Network, Offsets

TOP_GRADE = 2**63 - 1

# Slots of `Workspace.tally`.
_BASE, TOUCHED, _WEAKEST, _UNSENT, WORK, _PHASES = range(6)


class Workspace(NamedTuple):
    """One thread's scratch arrays. Between flows, `residual` is the capacity and `excess` is 0."""

    residual: Longs
    excess: Longs
    level: Longs
    """Below the phase's base: outside the ball. At it: inside, with no label yet. Above: base + distance to a sink."""
    ball: Offsets
    queue: Offsets
    touched: Offsets
    """The arcs whose residual changed; `saved` holds what it was, and `dirty` marks them."""
    saved: Longs
    dirty: Flags
    tally: Longs
    stop: Flags


class Sinks(NamedTuple):
    grade: Longs
    bar: int


def make_workspace(network: Network, residual: Longs, stop: Flags) -> Workspace:
    """A workspace on `residual`, which is the network's own capacity array or, for a further thread, a copy."""
    vertices, arcs = len(network.begin), len(network.head)
    return Workspace(
        residual=residual,
        excess=np.zeros(vertices, np.int64),
        level=np.zeros(vertices, np.int64),
        ball=np.empty(vertices + 1, np.uint32),
        queue=np.empty(vertices + 1, np.uint32),
        touched=np.empty(arcs, np.uint32),
        saved=np.empty(arcs, np.int64),
        dirty=np.zeros(arcs, np.bool_),
        tally=np.zeros(16, np.int64),
        stop=stop,
    )


def minimal_cut(network: Network, space: Workspace, source: int, is_sink: Flags) -> tuple[int, NDArray[np.uint32]]:
    """The value and the source side of the smallest minimum cut between the source and the sinks."""
    value, size = _minimal_cut(network, space, Sinks(is_sink.astype(np.int64), 1), source)
    return value, space.ball[:size].copy()


@kernel
def _minimal_cut(network: Network, space: Workspace, sinks: Sinks, source: int) -> tuple[int, int]:
    degree = 0
    for arc in range(network.begin[source], network.end[source]):
        degree += space.residual[arc]
    value, size, _ = send_flow(network, space, sinks, source, degree, degree)
    clear_flow(space)
    return value, size


@routine
def send_flow(
    network: Network, space: Workspace, sinks: Sinks, source: int, supply: int, degree: int
) -> tuple[int, int, int]:
    """Send as much of `supply` as can reach the sinks. The flow stays in the workspace until `clear_flow`.

    Returns how much arrived, a size, and the lowest grade that took any. If less than the supply arrived, or the
    source's whole `degree` did, the first `size` vertices of `space.ball` are the smallest minimum cut.
    """
    space.tally[_WEAKEST], space.tally[_UNSENT] = TOP_GRADE, supply
    active = _send_nearby(network, space, sinks, source, supply == degree)
    size, least_work = 0, 0
    while active and not space.stop[0]:
        unsent = space.tally[_UNSENT]
        base = space.tally[_BASE] + 1
        size, doors, work = _grow_ball(network, space, sinks, active, base, least_work)
        space.tally[_BASE] = base + size + 2
        space.tally[WORK] += work
        space.tally[_PHASES] += 1
        if doors == 0:
            break
        unlabelled = _label_ball(network, space, active, doors, base)
        active = _discharge(network, space, sinks, active, size, base, unlabelled, work)
        least_work = 2 * work if 2 * space.tally[_UNSENT] > unsent else work // 2
    for position in range(active):
        space.excess[space.ball[position]] = 0
    if active == 0:
        size, space.ball[0] = 1, source
    return supply - space.tally[_UNSENT], size, space.tally[_WEAKEST]


@step
def clear_flow(space: Workspace) -> None:
    for position in range(space.tally[TOUCHED]):
        arc = space.touched[position]
        space.residual[arc], space.dirty[arc] = space.saved[position], False
    space.tally[TOUCHED] = 0


@step
def two_step_grade(network: Network, residual: Longs, sinks: Sinks, source: int) -> int:
    """If paths of one or two arcs carry the source's whole degree, the lowest grade that they end at; else -1.

    Most vertices of most graphs pass. In a simple graph the paths share no arc, so nothing has to be written.
    """
    grade, bar = sinks
    weakest = TOP_GRADE
    for arc in range(network.begin[source], network.end[source]):
        middle = network.head[arc]
        if grade[middle] >= bar:
            weakest = min(weakest, grade[middle])
            continue
        unsent = residual[arc]
        for onward in range(network.begin[middle], network.end[middle]):
            if grade[network.head[onward]] >= bar:
                weakest = min(weakest, grade[network.head[onward]])
                unsent -= residual[onward]
                if unsent <= 0:
                    break
        if unsent > 0:
            return -1
    return weakest


@step
def _change_residual(space: Workspace, arc: int, change: int) -> None:
    if not space.dirty[arc]:
        position = space.tally[TOUCHED]
        space.dirty[arc], space.touched[position], space.saved[position] = True, arc, space.residual[arc]
        space.tally[TOUCHED] = position + 1
    space.residual[arc] += change


@step
def _absorb(space: Workspace, arc: int, offered: int, grade: int) -> int:
    """Push into a sink and return how much went. Flow never leaves a sink, so the twin arc is left alone."""
    amount = min(offered, space.residual[arc])
    _change_residual(space, arc, -amount)
    space.tally[_UNSENT] -= amount
    space.tally[_WEAKEST] = min(space.tally[_WEAKEST], grade)
    return amount  # type: ignore[no-any-return]


@step
def _send_nearby(network: Network, space: Workspace, sinks: Sinks, source: int, saturate: bool) -> int:
    """Use the paths of one or two arcs. Puts the vertices with excess at the front of the ball, and counts them."""
    grade, bar = sinks
    supply, active = space.tally[_UNSENT], 0
    for arc in range(network.begin[source], network.end[source]):
        middle, offered = network.head[arc], min(supply, space.residual[arc])
        if offered == 0:
            continue
        if grade[middle] >= bar:
            supply -= _absorb(space, arc, offered, grade[middle])
            continue
        left = offered
        for onward in range(network.begin[middle], network.end[middle]):
            if grade[network.head[onward]] >= bar and space.residual[onward] > 0:
                left -= _absorb(space, onward, left, grade[network.head[onward]])
                if left == 0:
                    break
        if not saturate:
            offered -= left
        elif left:
            space.excess[middle], space.ball[active] = left, middle
            active += 1
        if offered:
            supply -= offered
            _change_residual(space, arc, -offered)
            _change_residual(space, network.twin[arc], offered)
    if supply:
        space.excess[source], space.ball[active] = supply, source
        active += 1
    return active


@step
def _grow_ball(
    network: Network, space: Workspace, sinks: Sinks, active: int, base: int, least_work: int
) -> tuple[int, int, int]:
    """Search outwards from the excess until the arcs into sinks could take all of it twice over.

    Returns the ball's size, how many of its vertices are doors to a sink (they start the queue), and the arcs seen.
    """
    grade, bar = sinks
    level, ball, residual = space.level, space.ball, space.residual
    unsent = space.tally[_UNSENT]
    for position in range(active):
        level[ball[position]] = base
    size, done, doors, work, room = active, 0, 0, 0, 0
    while done < size and (room // 2 < unsent or work < least_work):
        vertex = ball[done]
        done += 1
        before = room
        for arc in range(network.begin[vertex], network.end[vertex]):
            neighbour = network.head[arc]
            if level[neighbour] < base and residual[arc] > 0:
                if grade[neighbour] >= bar:
                    room += residual[arc]
                else:
                    level[neighbour], ball[size] = base, neighbour
                    size += 1
        if room > before:
            level[vertex], space.queue[doors] = base + 1, vertex
            doors += 1
        work += network.end[vertex] - network.begin[vertex]
    return size, doors, work


@step
def _label_ball(network: Network, space: Workspace, active: int, doors: int, base: int) -> int:
    """Label the ball with distances to the doors. Returns the label of the vertices that it does not reach."""
    level, queue = space.level, space.queue
    size, done = doors, 0
    while done < size:
        vertex = queue[done]
        done += 1
        for arc in range(network.begin[vertex], network.end[vertex]):
            neighbour = network.head[arc]
            if level[neighbour] == base and space.residual[network.twin[arc]] > 0:
                level[neighbour], queue[size] = level[vertex] + 1, neighbour
                size += 1
    return TOP_GRADE


@step
def _discharge(
    network: Network, space: Workspace, sinks: Sinks, active: int, size: int, base: int, unlabelled: int, budget: int
) -> int:
    """Push excess downhill, first in first out, and relabel until the budget of arcs is spent.

    What is left over is put at the front of the ball and counted.
    """
    grade, bar = sinks
    level, queue, residual, excess = space.level, space.queue, space.residual, space.excess
    for position in range(active):
        queue[position] = space.ball[position]
    front, back, parked, ceiling = 0, active, 0, base + size
    while front != back:
        vertex = queue[front]
        front = front + 1 if front < size else 0
        left, height = excess[vertex], level[vertex]
        while base < height <= ceiling:
            lowest = ceiling
            for arc in range(network.begin[vertex], network.end[vertex]):
                if residual[arc] == 0:
                    continue
                neighbour = network.head[arc]
                if level[neighbour] <= base:
                    if grade[neighbour] >= bar:
                        left -= _absorb(space, arc, left, grade[neighbour])
                elif level[neighbour] < height:
                    amount = min(left, residual[arc])
                    _change_residual(space, arc, -amount)
                    _change_residual(space, network.twin[arc], amount)
                    if excess[neighbour] == 0:
                        queue[back] = neighbour
                        back = back + 1 if back < size else 0
                    excess[neighbour] += amount
                    left -= amount
                else:
                    lowest = min(lowest, level[neighbour])
                if left == 0:
                    break
            if left == 0 or budget < 0:
                break
            budget -= network.end[vertex] - network.begin[vertex]
            height = level[vertex] = lowest + 1
        excess[vertex] = left
        if left:
            space.ball[parked] = vertex
            parked += 1
    return parked
