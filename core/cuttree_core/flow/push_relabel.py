"""Local maximum flow from one vertex to a set of sinks, whose cost follows the paths and not the graph.

It is push-relabel that starts from stored distances to the sinks, so most flows need no search at all. When excess
gets stuck, a ball around it is searched and given exact labels. The ball doubles until the excess is gone, or until it
is closed, and then it is the smallest minimum cut. A workspace that has not been aimed keeps to the ball throughout.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Flags, Ids, Longs
from cuttree_core.base.jit import kernel, routine, step, wide
from cuttree_core.flow.network import Network, Offsets, degree_of

TOP_GRADE = 2**63 - 1

_NODE = np.dtype(
    [
        ("excess", np.int64),
        ("distance", np.uint32),  # a guess at how far the sinks are; any guess gives the same cut
        ("label", np.uint32),
        ("cursor", np.uint32),  # how many arcs are known to lead no lower
        ("following", np.uint32),  # the next vertex in its bucket, plus 1
        ("stamp", np.int32),  # free for the caller's use
        ("relabels", np.uint8),
        ("state", np.uint8),
    ],
    align=True,
)
_LISTED, _SEEN, _INSIDE = 1, 2, 4

# Slots of `Workspace.tally`.
# A caller may end a flow early, with no cut: once all but `SLACK` has arrived, or when `WORK` passes `MOST_WORK`.
TOUCHED, WORK, AIMED, SLACK, MOST_WORK, _VISITED, _WEAKEST, _UNSENT = range(8)

_PATHS = 8  # to the sinks, that cost nothing of the budget
_FIRST_BALL = 8  # arcs, for each arc of the source
_RELABEL_SHARE = 4  # arcs scanned in relabelling, for each arc of the ball
_MOST_RELABELS = 4  # of one vertex between balls, so that trapped excess cannot use up the budget


class Workspace(NamedTuple):
    """One thread's scratch arrays. Between flows, `residual` is the capacity and each label is the distance."""

    residual: Longs
    node: NDArray[Any]
    visited: Offsets
    """The vertices whose label or cursor changed."""
    ball: Offsets
    """Starts with the vertices that hold excess."""
    queue: Offsets
    bucket: Offsets
    """For each label, the first vertex of a list, plus 1. All are empty between steps."""
    touched: Offsets
    """The arcs whose residual changed; `saved` holds what it was, and `dirty` marks them."""
    saved: Longs
    dirty: Flags
    tally: Longs
    stop: Flags


class Sinks(NamedTuple):
    """The vertices whose grade is at least the bar."""

    grade: Longs
    bar: int


def make_workspace(network: Network, residual: Longs, stop: Flags) -> Workspace:
    """A workspace on `residual`, which is the network's own capacity array or, for a further thread, a copy."""
    vertices, arcs = len(network.begin), len(network.head)
    tally = np.zeros(16, np.int64)  # two cache lines, which no other thread then shares
    tally[MOST_WORK] = TOP_GRADE
    return Workspace(
        residual=residual,
        node=np.zeros(vertices, _NODE),
        visited=np.empty(vertices, np.uint32),
        ball=np.empty(vertices + 1, np.uint32),
        queue=np.empty(vertices, np.uint32),
        bucket=np.zeros(vertices + 3, np.uint32),
        touched=np.empty(arcs, np.uint32),
        saved=np.empty(arcs, np.int64),
        dirty=np.zeros(arcs, np.bool_),
        tally=tally,
        stop=stop,
    )


def minimal_cut(network: Network, space: Workspace, source: int, is_sink: Flags) -> tuple[int, Ids]:
    """The value and the source side of the smallest minimum cut between the source and the sinks."""
    value, size = _minimal_cut(network, space, Sinks(is_sink.astype(np.int64), 1), source)
    return value, space.ball[:size].astype(np.int32)


@kernel
def _minimal_cut(network: Network, space: Workspace, sinks: Sinks, source: int) -> tuple[int, int]:
    degree = degree_of(network, source)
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
    size, budget = 0, _FIRST_BALL * (8 + wide(network.end[source]) - network.begin[source])
    while (
        space.tally[_UNSENT] > space.tally[SLACK] and space.tally[WORK] <= space.tally[MOST_WORK] and not space.stop[0]
    ):
        unsent = space.tally[_UNSENT]
        is_slow, is_lost = False, not space.tally[AIMED]
        if size or not is_lost:
            active = _discharge(network, space, sinks, active, _RELABEL_SHARE * budget)
            if space.tally[_UNSENT] <= space.tally[SLACK]:
                break
            is_slow, is_lost = 2 * space.tally[_UNSENT] > unsent, is_lost or space.tally[_UNSENT] == unsent
        inside, size, budget, meets_sink = _grow_ball(network, space, sinks, active, budget << is_slow, is_lost)
        space.tally[WORK] += budget
        is_closed = inside == size and not meets_sink
        if is_lost:
            _fence_ball(space, inside, size)
        if not is_closed:
            _label_ball(network, space, sinks, inside)
        for position in range(size):
            space.node[space.ball[position]]["state"] &= _LISTED
        if is_closed:
            break
    for position in range(active):
        space.node[space.ball[position]]["excess"] = 0
    if active == 0:
        size, space.ball[0] = 1, source
    return supply - space.tally[_UNSENT], size, space.tally[_WEAKEST]


@step
def clear_flow(space: Workspace) -> None:
    for position in range(space.tally[TOUCHED]):
        arc = space.touched[position]
        space.residual[arc], space.dirty[arc] = space.saved[position], False
    for position in range(space.tally[_VISITED]):
        node = space.node[space.visited[position]]
        node["label"] = node["distance"]
        node["cursor"] = node["relabels"] = node["state"] = 0
    space.tally[TOUCHED] = space.tally[_VISITED] = 0


@step
def two_step_grade(network: Network, residual: Longs, sinks: Sinks, source: int) -> int:
    """If paths of one or two arcs carry the source's whole degree, the lowest grade that they end at; else -1.

    Most vertices of most graphs pass. In a simple graph the paths share no arc, so nothing has to be written.
    A neighbour's first arc leads to its likeliest sink: if that is none, its other arcs are not tried.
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
            elif onward == network.begin[middle]:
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
def _push(network: Network, space: Workspace, arc: int, amount: int) -> None:
    _change_residual(space, arc, -amount)
    _change_residual(space, wide(network.twin[arc]), amount)


@step
def _absorb(space: Workspace, arc: int, offered: int, grade: int) -> int:
    """Push into a sink and return how much went. Flow never leaves a sink, so the twin arc is left alone."""
    amount = min(offered, space.residual[arc])
    _change_residual(space, arc, -amount)
    space.tally[_UNSENT] -= amount
    space.tally[_WEAKEST] = min(space.tally[_WEAKEST], grade)
    return amount


@step
def _visit(space: Workspace, vertex: int) -> None:
    if not space.node[vertex]["state"] & _LISTED:
        space.node[vertex]["state"] |= _LISTED
        space.visited[space.tally[_VISITED]] = vertex
        space.tally[_VISITED] += 1


@step
def _file(space: Workspace, vertex: int, label: int) -> None:
    space.node[vertex]["following"], space.bucket[label] = space.bucket[label], vertex + 1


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
            supply -= _absorb(space, wide(arc), offered, grade[middle])
            continue
        left = offered
        for onward in range(network.begin[middle], network.end[middle]):
            if grade[network.head[onward]] >= bar:
                left -= _absorb(space, wide(onward), left, grade[network.head[onward]])
                if left == 0:
                    break
            elif onward == network.begin[middle]:
                break
        if not saturate:
            offered -= left
        elif left:
            space.node[middle]["excess"], space.ball[active] = left, middle
            active += 1
        if offered:
            supply -= offered
            _push(network, space, wide(arc), offered)
    if supply:
        space.node[source]["excess"], space.ball[active] = supply, source
        active += 1
    return active


@step
def _discharge(network: Network, space: Workspace, sinks: Sinks, active: int, budget: int) -> int:
    """Push excess downhill, highest label first. A vertex that has used up its relabels, or the budget, is parked.

    The parked vertices are put at the front of the ball and counted.
    """
    top, parked, ceiling = 0, 0, len(space.node) + 1
    for position in range(active):
        vertex = wide(space.ball[position])
        label = wide(space.node[vertex]["label"])
        if label < ceiling:
            _file(space, vertex, label)
            top = max(top, label)
        else:
            space.ball[parked] = vertex
            parked += 1
    budget += _PATHS * top
    while active > parked:
        budget -= 1  # or each relabel along a chain could send a trickle down all of it
        while space.bucket[top] == 0:
            top -= 1
        vertex = wide(space.bucket[top]) - 1
        node = space.node[vertex]
        space.bucket[top], resumed = node["following"], node["cursor"] > 0
        woken, lowest = _push_downhill(network, space, sinks, vertex, top)
        active += woken - (node["excess"] == 0)
        if node["excess"] == 0:
            continue
        if not resumed:
            budget -= wide(network.end[vertex]) - network.begin[vertex]
            if budget < 0 or node["relabels"] >= _MOST_RELABELS or lowest + 1 >= ceiling:
                space.ball[parked] = vertex
                parked += 1
                continue
            _visit(space, vertex)
            node["label"] = top = lowest + 1
            node["relabels"] += 1
        _file(space, vertex, top)
    return parked


@step
def _push_downhill(network: Network, space: Workspace, sinks: Sinks, vertex: int, label: int) -> tuple[int, int]:
    """Returns how many neighbours now hold excess that did not, and the lowest label that was too high."""
    node, begin = space.node[vertex], network.begin[vertex]
    left, woken, lowest = node["excess"], 0, len(space.node) + 1
    first, node["cursor"] = np.uint32(begin + node["cursor"]), 0
    for arc in range(first, network.end[vertex]):
        if space.residual[arc] == 0:
            continue
        neighbour = network.head[arc]
        below = wide(space.node[neighbour]["label"])
        if sinks.grade[neighbour] >= sinks.bar:
            left -= _absorb(space, wide(arc), left, sinks.grade[neighbour])
        elif below < label:
            amount = min(left, space.residual[arc])
            _push(network, space, wide(arc), amount)
            if space.node[neighbour]["excess"] == 0:
                _file(space, wide(neighbour), below)
                woken += 1
            space.node[neighbour]["excess"] += amount
            left -= amount
        else:
            lowest = min(lowest, below)
        if left == 0:
            if arc - begin > 8:  # worth remembering
                _visit(space, vertex)
                node["cursor"] = arc - begin
            break
    node["excess"] = left
    return woken, lowest


@step
def _grow_ball(
    network: Network, space: Workspace, sinks: Sinks, active: int, budget: int, must_meet: bool
) -> tuple[int, int, int, bool]:
    """Search outwards from the excess, over about `budget` arcs, and on to the nearest sink if it `must_meet` one.

    Returns how many vertices were searched, how many were seen, the arcs searched, and whether any led to a sink.
    """
    node, ball = space.node, space.ball
    for position in range(active):
        node[ball[position]]["state"] |= _SEEN
    size, done, work, meets_sink, most_work = active, 0, 0, False, space.tally[MOST_WORK]
    while done < size and (work < budget or done < active or (must_meet and not meets_sink and work <= most_work)):
        vertex = ball[done]
        done += 1
        node[vertex]["state"] |= _INSIDE
        for arc in range(network.begin[vertex], network.end[vertex]):
            neighbour = network.head[arc]
            if not node[neighbour]["state"] & _SEEN and space.residual[arc] > 0:
                if sinks.grade[neighbour] >= sinks.bar:
                    meets_sink = True
                else:
                    node[neighbour]["state"] |= _SEEN
                    ball[size] = neighbour
                    size += 1
        work += wide(network.end[vertex]) - network.begin[vertex]
    return done, size, work, meets_sink


@step
def _fence_ball(space: Workspace, inside: int, size: int) -> None:
    """Stop trusting the labels outside the ball, which can lead excess on and on towards sinks that are not there."""
    for position in range(inside, size):
        _visit(space, wide(space.ball[position]))
        space.node[space.ball[position]]["label"] = len(space.node) + 1


@step
def _label_ball(network: Network, space: Workspace, sinks: Sinks, inside: int) -> None:
    """Give the searched vertices exact labels, taking those outside as they are. With no way out, the ceiling."""
    node, queue, ceiling = space.node, space.queue, len(space.node) + 1
    label, top = _file_exits(network, space, sinks, inside)
    size, done = 0, 0
    while (done < size or label <= top) and label < ceiling:
        vertex, space.bucket[label] = wide(space.bucket[label]) - 1, 0
        while vertex >= 0:
            if node[vertex]["state"] & _INSIDE:
                node[vertex]["label"], node[vertex]["state"], queue[size] = label, _LISTED, vertex
                size += 1
            vertex = wide(node[vertex]["following"]) - 1
        label += 1
        for position in range(done, size):
            done += 1
            for arc in range(network.begin[queue[position]], network.end[queue[position]]):
                neighbour = network.head[arc]
                if node[neighbour]["state"] & _INSIDE and space.residual[network.twin[arc]] > 0:
                    node[neighbour]["label"], node[neighbour]["state"], queue[size] = label, _LISTED, neighbour
                    size += 1


@step
def _file_exits(network: Network, space: Workspace, sinks: Sinks, inside: int) -> tuple[int, int]:
    """File each searched vertex under the label that its arcs out of the ball give it. Returns their range."""
    node, ceiling = space.node, len(space.node) + 1
    bottom, top = ceiling, 0
    for position in range(inside):
        vertex, lowest = wide(space.ball[position]), ceiling
        for arc in range(network.begin[vertex], network.end[vertex]):
            neighbour = network.head[arc]
            if not node[neighbour]["state"] & _INSIDE and space.residual[arc] > 0:
                lowest = min(lowest, 2 if sinks.grade[neighbour] >= sinks.bar else wide(node[neighbour]["label"]) + 1)
        _visit(space, vertex)
        node[vertex]["label"], node[vertex]["cursor"], node[vertex]["relabels"] = ceiling, 0, 0
        if lowest < ceiling:
            _file(space, vertex, lowest)
            bottom, top = min(bottom, lowest), max(top, lowest)
    return bottom, top
