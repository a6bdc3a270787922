"""A flow that is mended where edges fail, and put back afterwards.

A failed edge's flow becomes excess at its tail and a deficit at its head. `settle` moves all the excess that it can to
the deficits. What is left is the most by which any cut falls short of the flow's value, so it is exactly the loss.
The search grows from both sides, the smaller first, so a detour or a small cut costs nothing far away.
"""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Ids, Longs
from cuttree_core.base.jit import routine, step, wide
from cuttree_core.flow.network import Network, Offsets

_MOST_TRIALS = 2  # one within the other

# Slots of `Flow.tally`. Those that are two apart have one for each trial, or for each side of the search.
_DEPTH, _UNEVEN, _CLOSED_SIDE = 0, 1, 2
_LOGGED, _KEPT_UNEVEN, _QUEUED, _SEARCHED, _ARCS = 3, 5, 7, 9, 11
_EXCESS, _DEFICIT = 0, 1


class Wiring(NamedTuple):
    """A network whose edges have numbers."""

    network: Network
    arc_of: Offsets
    """By edge: its arc from the lower vertex to the higher, the direction in which its flow counts."""
    edge_of: Ids


class Flow(NamedTuple):
    """One thread's flow. Outside a trial it is empty. A failed edge has no residual either way."""

    residual: Longs
    excess: Longs
    uneven: Ids
    """The vertices that may have excess or a deficit; `is_uneven` marks them."""
    is_uneven: Flags
    log: Ids
    """By trial: the edges that it changed; `is_logged` marks them."""
    is_logged: Flags
    kept_residual: Longs
    kept_excess: Longs
    label: Ids
    """Steps from the excess, counted from 1, or from a deficit, counted from -1."""
    cursor: Offsets
    queue: Ids
    path: Offsets
    tally: Longs
    stop: Flags


def make_flow(wiring: Wiring, stop: Flags) -> Flow:
    vertices, edges = len(wiring.network.begin), len(wiring.arc_of)
    return Flow(
        residual=wiring.network.capacity.copy(),
        excess=np.zeros(vertices, np.int64),
        uneven=np.empty(vertices, np.int32),
        is_uneven=np.zeros(vertices, np.bool_),
        log=np.empty((_MOST_TRIALS, edges), np.int32),
        is_logged=np.zeros((_MOST_TRIALS, edges), np.bool_),
        kept_residual=np.empty((_MOST_TRIALS, edges, 2), np.int64),
        kept_excess=np.empty((_MOST_TRIALS, vertices), np.int64),
        label=np.zeros(vertices, np.int32),
        cursor=np.empty(vertices, np.uint32),
        queue=np.empty((2, vertices), np.int32),
        path=np.empty((2, vertices), np.uint32),
        tally=np.zeros(16, np.int64),
        stop=stop,
    )


@step
def begin_trial(flow: Flow) -> None:
    """Every change from here on is undone by `end_trial`."""
    trial = flow.tally[_DEPTH]
    flow.tally[_DEPTH], flow.tally[_KEPT_UNEVEN + trial] = trial + 1, flow.tally[_UNEVEN]
    for position in range(flow.tally[_UNEVEN]):
        flow.kept_excess[trial, position] = flow.excess[flow.uneven[position]]


@routine
def end_trial(wiring: Wiring, flow: Flow) -> None:
    trial = flow.tally[_DEPTH] - 1
    for position in range(flow.tally[_LOGGED + trial]):
        edge = np.uint32(flow.log[trial, position])
        arc = wiring.arc_of[edge]
        flow.residual[arc] = flow.kept_residual[trial, position, 0]
        flow.residual[wiring.network.twin[arc]] = flow.kept_residual[trial, position, 1]
        flow.is_logged[trial, edge] = False
    kept = flow.tally[_KEPT_UNEVEN + trial]
    for position in range(flow.tally[_UNEVEN]):
        vertex = flow.uneven[position]
        flow.excess[vertex] = flow.kept_excess[trial, position] if position < kept else 0
        flow.is_uneven[vertex] = position < kept
    flow.tally[_DEPTH], flow.tally[_UNEVEN], flow.tally[_LOGGED + trial] = trial, kept, 0


@step
def count_changed(flow: Flow) -> int:
    """How many edges the innermost trial has changed so far."""
    return flow.tally[_LOGGED + flow.tally[_DEPTH] - 1]  # type: ignore[no-any-return]


@step
def changed_edge(flow: Flow, position: int) -> int:
    return wide(flow.log[flow.tally[_DEPTH] - 1, position])


@step
def carried(wiring: Wiring, flow: Flow, edge: int) -> int:
    arc = wide(wiring.arc_of[edge])
    return 0 if _has_failed(wiring, flow, arc) else wiring.network.capacity[arc] - flow.residual[arc]


@step
def carry(wiring: Wiring, flow: Flow, edge: int, amount: int) -> None:
    """Put back an edge's part of a flow that was found before anything failed."""
    arc = wide(wiring.arc_of[edge])
    if _has_failed(wiring, flow, arc):
        _strand(wiring, flow, arc, amount)
    else:
        _push(wiring, flow, arc, amount)


@routine
def fail(wiring: Wiring, flow: Flow, edge: int) -> None:
    arc, amount = wide(wiring.arc_of[edge]), carried(wiring, flow, edge)
    _log(wiring, flow, arc)
    flow.residual[arc] = flow.residual[wiring.network.twin[arc]] = 0
    if amount:
        _strand(wiring, flow, arc, amount)


@step
def demand(flow: Flow, source: int, sink: int, amount: int) -> None:
    """Ask the next `settle` to move this much more."""
    for vertex, change in ((source, amount), (sink, -amount)):
        flow.excess[vertex] += change
        if not flow.is_uneven[vertex]:
            flow.is_uneven[vertex], flow.uneven[flow.tally[_UNEVEN]] = True, vertex
            flow.tally[_UNEVEN] += 1


@routine
def settle(wiring: Wiring, flow: Flow) -> int:
    """Move excess to the deficits by blocking flows, and return how much cannot be moved."""
    tally = flow.tally
    while True:
        left = _start_search(wiring, flow)
        moved = 0
        while left and not moved and not flow.stop[0]:
            side = wide(tally[_ARCS + _DEFICIT] < tally[_ARCS + _EXCESS])
            moved = _search_level(wiring, flow, side, left)
            if not moved and tally[_SEARCHED + side] == tally[_QUEUED + side]:
                tally[_CLOSED_SIDE] = side
                break
        if moved == left or not moved:
            return left - moved


@step
def is_enclosed(flow: Flow, vertex: int) -> bool:
    """After a `settle` that left some excess: which side of the cut that stopped it the vertex is on."""
    return flow.label[vertex] * _sign(flow.tally[_CLOSED_SIDE]) > 0  # type: ignore[no-any-return]


@routine
def nearest_senior(wiring: Wiring, flow: Flow, vertex: int, component: Longs, rank: Longs) -> int:
    """The nearest vertex of the same component and a lower rank. There has to be one."""
    network, searched = wiring.network, 0
    _start_search(wiring, flow)
    _enqueue(wiring, flow, wide(_EXCESS), vertex, wide(1))
    while searched < flow.tally[_QUEUED + _EXCESS]:
        tail = flow.queue[_EXCESS, searched]
        searched += 1
        for arc in range(network.begin[tail], network.end[tail]):
            head = wide(network.head[arc])
            if network.capacity[arc] and not flow.label[head]:
                if component[head] == component[vertex] and rank[head] < rank[vertex]:
                    return head
                _enqueue(wiring, flow, wide(_EXCESS), head, wide(1))
    return vertex


@step
def _sign(side: int) -> int:
    return 1 - 2 * side


@step
def _has_failed(wiring: Wiring, flow: Flow, arc: int) -> bool:
    return flow.residual[arc] == 0 and flow.residual[wiring.network.twin[arc]] == 0  # type: ignore[no-any-return]


@step
def _strand(wiring: Wiring, flow: Flow, arc: int, amount: int) -> None:
    network = wiring.network
    demand(flow, wide(network.head[network.twin[arc]]), wide(network.head[arc]), amount)


@step
def _log(wiring: Wiring, flow: Flow, arc: int) -> None:
    trial, edge = flow.tally[_DEPTH] - 1, np.uint32(wiring.edge_of[arc])
    if not flow.is_logged[trial, edge]:
        position, forwards = flow.tally[_LOGGED + trial], wiring.arc_of[edge]
        flow.is_logged[trial, edge], flow.log[trial, position] = True, edge
        flow.kept_residual[trial, position, 0] = flow.residual[forwards]
        flow.kept_residual[trial, position, 1] = flow.residual[wiring.network.twin[forwards]]
        flow.tally[_LOGGED + trial] = position + 1


@step
def _push(wiring: Wiring, flow: Flow, arc: int, amount: int) -> None:
    _log(wiring, flow, arc)
    flow.residual[arc] -= amount
    flow.residual[wiring.network.twin[arc]] += amount


@step
def _enqueue(wiring: Wiring, flow: Flow, side: int, vertex: int, label: int) -> None:
    begin = wiring.network.begin[vertex]
    flow.label[vertex], flow.cursor[vertex], flow.queue[side, flow.tally[_QUEUED + side]] = label, begin, vertex
    flow.tally[_QUEUED + side] += 1
    flow.tally[_ARCS + side] += wide(wiring.network.end[vertex]) - begin


@step
def _start_search(wiring: Wiring, flow: Flow) -> int:
    """Forget the last search, and queue the uneven vertices. Returns the total excess."""
    for side in range(2):
        for position in range(flow.tally[_QUEUED + side]):
            flow.label[np.uint32(flow.queue[side, position])] = 0
        flow.tally[_QUEUED + side] = flow.tally[_SEARCHED + side] = flow.tally[_ARCS + side] = 0
    total = 0
    for position in range(flow.tally[_UNEVEN]):
        vertex = wide(flow.uneven[position])
        if flow.excess[vertex]:
            side = wide(flow.excess[vertex] < 0)
            _enqueue(wiring, flow, side, vertex, _sign(side))
            total += max(flow.excess[vertex], 0)
    return total


@step
def _search_level(wiring: Wiring, flow: Flow, side: int, left: int) -> int:
    """Grow one side by a step, and use each arc that meets the other side. Returns how much that moved."""
    network, sign, moved = wiring.network, _sign(side), 0
    first, last = flow.tally[_SEARCHED + side], flow.tally[_QUEUED + side]
    flow.tally[_SEARCHED + side] = last
    for position in range(first, last):
        vertex = np.uint32(flow.queue[side, position])
        for arc in range(network.begin[vertex], network.end[vertex]):
            neighbour = network.head[arc]
            label = flow.label[neighbour] * sign
            if label > 0:
                continue
            used = np.uint32(arc) if side == _EXCESS else network.twin[arc]
            if flow.residual[used] == 0:
                continue
            if label < 0:
                moved += _augment_through(wiring, flow, wide(used))
                if moved == left:
                    return moved
            elif not moved:
                _enqueue(wiring, flow, side, wide(neighbour), flow.label[vertex] + sign)
    return moved


@routine
def _augment_through(wiring: Wiring, flow: Flow, middle: int) -> int:
    network, moved = wiring.network, 0
    while flow.residual[middle]:
        back, source = _descend(wiring, flow, wide(_EXCESS), wide(network.head[network.twin[middle]]))
        if source < 0:
            break
        onward, sink = _descend(wiring, flow, wide(_DEFICIT), wide(network.head[middle]))
        if sink < 0:
            break
        amount = min(flow.residual[middle], flow.excess[source], -flow.excess[sink])
        for side, length in ((_EXCESS, back), (_DEFICIT, onward)):
            for position in range(length):
                amount = min(amount, flow.residual[flow.path[side, position]])
        for position in range(back - 1, -1, -1):  # in the path's order, so that the log keeps neighbours together
            _push(wiring, flow, wide(flow.path[_EXCESS, position]), amount)
        _push(wiring, flow, middle, amount)
        for position in range(onward):
            _push(wiring, flow, wide(flow.path[_DEFICIT, position]), amount)
        flow.excess[source] -= amount
        flow.excess[sink] += amount
        moved += amount
    return moved


@step
def _descend(wiring: Wiring, flow: Flow, side: int, vertex: int) -> tuple[int, int]:
    """Find a path down one side's labels to an uneven vertex. Returns its length, and that vertex or -1."""
    network, sign, length = wiring.network, _sign(side), 0
    while True:
        lower, arc, end = flow.label[vertex] - sign, wide(flow.cursor[vertex]), wide(network.end[vertex])
        if lower == 0:
            if flow.excess[vertex]:
                return length, vertex
            arc = end
        while arc < end:
            if flow.label[network.head[arc]] == lower:
                used = wide(network.twin[arc]) if side == _EXCESS else arc
                if flow.residual[used]:
                    flow.path[side, length] = used
                    break
            arc += 1
        flow.cursor[vertex] = arc
        if arc < end:
            length, vertex = length + 1, wide(network.head[arc])
        elif length:
            length -= 1
            used = wide(flow.path[side, length])
            vertex = wide(network.head[used if side == _EXCESS else wide(network.twin[used])])
            flow.cursor[vertex] += 1
        else:
            return 0, -1
