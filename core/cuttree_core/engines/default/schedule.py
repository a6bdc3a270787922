"""The sweep of one part: whose flow comes next, which vertices are its sinks, and what its result proves.

Terminals are taken by falling bound on λ(v, pivot). A vertex whose own λ is at least that bound lies in no lighter
cut, so it can absorb v's flow as the pivot would, and the flow stays local. At first v flows to every vertex seen so
far. The cut that it finds always lies inside its true one, and is the true one if each sink that took flow is proven
to the cut's value. If not, v waits under the new bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import step, wide
from cuttree_core.engines.default.bounds import Order, scatter
from cuttree_core.engines.default.level import Cuts
from cuttree_core.flow.network import Network, Offsets
from cuttree_core.flow.push_relabel import TOP_GRADE, Sinks, Workspace, clear_flow, send_flow, two_step_grade

PROVEN = 64
"""A grade is -1 if unseen, below this the round of a waiting vertex, and `PROVEN + λ` once λ is known."""

# Columns of `Sweep.cursor`.
NEXT, WAITING, FLOWS, RESTARTS, AIM_AT, AIMS, IS_CHAIN, _MASS, CURSOR_WIDTH = range(9)

_MOST_RESTARTS = 40
_SMALLEST_RESTARTED_PART = 16


class Sweep(NamedTuple):
    """The state of a level's sweep. Parts touch only their own entries, so they can run side by side."""

    cuts: Cuts
    order: Order
    tag: Ids
    mass: Ids
    degree: Longs
    estimate: Longs
    grade: Longs
    round: NDArray[np.int8]
    """The lowest grade that a waiting vertex flows to next; `PROVEN` means only those proven to its bound."""
    heap: Ids
    """Each part's waiting vertices by `cuts.value`, which is the bound until the cut is proven."""
    cursor: Ids


class Outcome(NamedTuple):
    """Of one flow. A size of 0 means that it passed the bound, and found no cut."""

    value: int
    size: int
    weakest: int


@step
def start_part(sweep: Sweep, part: int) -> None:
    for position in range(sweep.order.start[part], sweep.order.start[part + 1]):
        vertex = sweep.order.by_number[position]
        sweep.cuts.value[vertex], sweep.grade[vertex], sweep.round[vertex] = sweep.estimate[vertex], -1, 0
        sweep.cursor[part, _MASS] += sweep.mass[vertex]
    pivot = sweep.order.vertices[sweep.order.start[part]]
    sweep.cuts.pivot[part], sweep.grade[pivot] = pivot, TOP_GRADE


@step
def _change_pivot(sweep: Sweep, part: int, pivot: int, value: int) -> None:
    """Start again, keeping only what the cuts so far say about bounds."""
    owner, bound, old_pivot = sweep.cuts.owner, sweep.cuts.value, sweep.cuts.pivot[part]
    owner[old_pivot], bound[old_pivot] = old_pivot, value
    for column in (NEXT, WAITING, FLOWS, AIM_AT):
        sweep.cursor[part, column] = 0
    for position in range(sweep.order.start[part], sweep.order.start[part + 1]):
        vertex = wide(sweep.order.vertices[position])
        sweep.grade[vertex], sweep.round[vertex] = -1, 0
        if owner[vertex] < 0 or owner[vertex] == pivot or vertex == pivot or sweep.tag[vertex] < 0:
            owner[vertex], bound[vertex] = -1, sweep.estimate[vertex]
        elif owner[vertex] != vertex:
            owner[vertex], bound[vertex] = vertex, min(sweep.estimate[vertex], bound[owner[vertex]])
        if owner[vertex] == vertex:
            _push(sweep, part, vertex)
    sweep.cuts.pivot[part], sweep.grade[pivot] = pivot, TOP_GRADE


@step
def take_waiting(sweep: Sweep, part: int, floor: int) -> int:
    """The waiting vertex with the highest bound, if that is at least the floor; else -1."""
    top = sweep.order.start[part]
    while sweep.cursor[part, WAITING]:
        vertex = wide(sweep.heap[top])
        if sweep.cuts.owner[vertex] == vertex and sweep.cuts.value[vertex] < floor:
            break
        _pop(sweep, part)
        if sweep.cuts.owner[vertex] == vertex:
            return vertex
    return -1


@step
def take_fresh(sweep: Sweep, part: int) -> int:
    """The unseen terminal with the highest estimate, or -1."""
    while sweep.cursor[part, NEXT] < sweep.order.terminals[part]:
        vertex = wide(sweep.order.vertices[sweep.order.start[part] + sweep.cursor[part, NEXT]])
        sweep.cursor[part, NEXT] += 1
        if sweep.cuts.owner[vertex] < 0 and vertex != sweep.cuts.pivot[part]:
            return vertex
    return -1


@step
def attempt(network: Network, space: Workspace, sweep: Sweep, vertex: int) -> Outcome:
    """Run the vertex's flow, leaving its cut in `space.ball`. This only reads the sweep."""
    degree, bound = sweep.degree[vertex], sweep.cuts.value[vertex]
    sinks = Sinks(sweep.grade, wide(sweep.round[vertex]) if sweep.round[vertex] < PROVEN else PROVEN + bound)
    weakest = two_step_grade(network, space.residual, sinks, vertex) if bound == degree else -1
    if weakest >= 0:
        return Outcome(degree, 1, weakest)
    supply = min(degree, bound + 1)
    value, size, weakest = send_flow(network, space, sinks, vertex, supply, degree)
    clear_flow(space)
    return Outcome(value, 0 if value == supply < degree else size, weakest)


@step
def record(sweep: Sweep, part: int, vertex: int, outcome: Outcome, members: Offsets, first: int) -> bool:
    """Act on a flow whose cut starts at `members[first]`. False if the part had to start again."""
    cuts, own_round = sweep.cuts, wide(sweep.round[vertex])
    sweep.cursor[part, FLOWS] += 1
    if _is_lopsided(sweep, part, outcome.size, members, first):
        sweep.cursor[part, RESTARTS] += 1
        # Along a chain, the owner is only one step better each time, so every other time jump to the middle of its cut.
        middle = wide(members[first + outcome.size // 2])
        jumps = sweep.cursor[part, IS_CHAIN] and sweep.cursor[part, RESTARTS] % 2 and sweep.tag[middle] >= 0
        _change_pivot(sweep, part, middle if jumps else vertex, outcome.value)
        return False
    grade = PROVEN + outcome.value
    if outcome.size == 0 or outcome.weakest < grade:
        grade, bound = min(own_round, PROVEN - 1), cuts.value[vertex]
        sweep.round[vertex] = min(own_round + 1, PROVEN) if outcome.value < bound else PROVEN
        if outcome.size:
            cuts.value[vertex] = outcome.value
        elif own_round == PROVEN:  # the bound came from a cluster that holds the pivot
            cuts.value[vertex] = bound + min(bound, sweep.degree[vertex] - bound)
        _push(sweep, part, vertex)
    else:
        cuts.value[vertex] = outcome.value
    cuts.owner[vertex], sweep.grade[vertex] = vertex, grade
    # Smallest minimum cuts nest, so a later cut takes all of this one or none: every member is as good a sink.
    for position in range(first, first + outcome.size if outcome.size > 1 else first):
        cuts.owner[members[position]], sweep.grade[members[position]] = vertex, grade
    return True


@step
def _is_lopsided(sweep: Sweep, part: int, size: int, members: Offsets, first: int) -> bool:
    """Whether the cut holds most of the part's terminals, which shows that its owner is the better pivot."""
    whole = sweep.cursor[part, _MASS]
    if size <= 1 or whole < _SMALLEST_RESTARTED_PART or sweep.cursor[part, RESTARTS] >= _MOST_RESTARTS:
        return False
    held = 0
    for position in range(first, first + size):
        held += sweep.mass[members[position]]
    return bool(held > whole - whole // 4)


@step
def _comes_first(sweep: Sweep, one: int, other: int) -> bool:
    """By falling bound. In any regular order of ties, each cut along a chain would search the one before it."""
    bound = sweep.cuts.value
    return bool(bound[one] > bound[other] or (bound[one] == bound[other] and scatter(one) < scatter(other)))


@step
def _push(sweep: Sweep, part: int, vertex: int) -> None:
    top, hole = sweep.order.start[part], wide(sweep.cursor[part, WAITING])
    sweep.cursor[part, WAITING] += 1
    while hole and _comes_first(sweep, vertex, wide(sweep.heap[top + (hole - 1) // 2])):
        sweep.heap[top + hole] = sweep.heap[top + (hole - 1) // 2]
        hole = (hole - 1) // 2
    sweep.heap[top + hole] = vertex


@step
def _pop(sweep: Sweep, part: int) -> None:
    sweep.cursor[part, WAITING] -= 1
    heap, top, size = sweep.heap, sweep.order.start[part], sweep.cursor[part, WAITING]
    last, hole = wide(heap[top + size]), 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and _comes_first(sweep, wide(heap[top + child + 1]), wide(heap[top + child])):
            child += 1
        if _comes_first(sweep, last, wide(heap[top + child])):
            break
        heap[top + hole], hole = heap[top + child], child
    heap[top + hole] = last
