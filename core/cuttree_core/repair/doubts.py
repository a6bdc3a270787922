"""Withdraw the proofs that a change may have broken: those that used a weakened edge, or a sink that is one no more."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.flow.network import Network, Offsets
from cuttree_core.flow.push_relabel import TOP_GRADE
from cuttree_core.repair.claims import Claims, is_below
from cuttree_core.repair.editable import Editable, name_count
from cuttree_core.repair.proofs import LOGGED, TWO_STEP, UNPROVED, Proofs

_LONGEST_WALK = 64


class Doubts(NamedTuple):
    """Scratch. A range (low, high) concerns the flows whose old key is below high and whose new one is at least low."""

    marked: Flags
    """By name: a weakened edge, or a vertex that is in doubt as a sink."""
    as_sink: Longs
    """For a marked vertex, the range of flows that can no longer end at it."""
    as_middle: Longs
    """For each vertex, the range of two-step flows that can no longer pass it; high is 0 if there are none."""


def make_doubts(editable: Editable) -> Doubts:
    vertices = len(editable.limit)
    return Doubts(np.zeros(name_count(editable), np.bool_), *np.zeros((2, vertices, 2), np.int64))


@kernel
def withdraw_proofs(
    network: Network, old: Claims, new: Claims, proofs: Proofs, doubts: Doubts, fallen: Offsets, fallen_keys: Longs
) -> None:
    """The tree has gone from `old` to `new`, and the edges with these names and keys have lost capacity."""
    low, high = _doubt_sinks(network, old, new, doubts)
    for row in range(len(fallen)):
        doubts.marked[fallen[row]] = True
        for end in (fallen_keys[row] >> 32, fallen_keys[row] & 0xFFFFFFFF):
            _widen(doubts.as_middle, end, wide(0), wide(TOP_GRADE))
    for vertex in range(len(new.key)):
        above, before, now = new.parent[vertex], old.key[vertex], new.key[vertex]
        if doubts.as_middle[vertex, 1]:
            _withdraw_two_step(network, old, new, proofs, doubts.as_middle, vertex)
        if proofs.kind[vertex] == UNPROVED:
            continue
        is_moved = above != old.parent[vertex] or now > before
        if is_moved or (doubts.marked[above] and _concerns(doubts.as_sink, wide(above), before, now)):
            stands = False
        elif proofs.kind[vertex] == LOGGED:
            is_clear = len(fallen) == 0 and not (before < high and now >= low)
            stands = is_clear or not _used_marked(proofs, doubts, vertex, before, now)
        else:
            stands = new.grade[above] > now
        if not stands:
            proofs.kind[vertex] = UNPROVED
    for name in fallen:
        doubts.marked[name] = False
    for vertex in range(len(new.key)):
        doubts.marked[vertex] = False


@step
def _concerns(ranges: Longs, vertex: int, before: int, now: int) -> bool:
    return bool(before < ranges[vertex, 1] and now >= ranges[vertex, 0])


@step
def _widen(ranges: Longs, vertex: int, low: int, high: int) -> None:
    ranges[vertex, 0] = min(ranges[vertex, 0], low) if ranges[vertex, 1] else low
    ranges[vertex, 1] = max(ranges[vertex, 1], high)


@step
def _doubt_sinks(network: Network, old: Claims, new: Claims, doubts: Doubts) -> tuple[int, int]:
    """Mark what hung below a tree edge that has weakened or gone. Returns the range that holds all their ranges."""
    lowest, highest = TOP_GRADE, 0
    for entry in old.order.vertices:
        vertex, above = wide(entry), wide(old.parent[entry])
        if above < 0:
            continue
        low, high = new.key[vertex], old.key[vertex]
        if new.parent[vertex] != above:
            low = _lowest_key_between(new, vertex, above)
        if doubts.marked[above]:
            inherited_low, inherited_high = doubts.as_sink[above, 0], min(doubts.as_sink[above, 1], high)
            if inherited_low < inherited_high:
                low, high = (min(low, inherited_low), high) if low < high else (inherited_low, inherited_high)
        if low < high:
            doubts.marked[vertex], doubts.as_sink[vertex, 0], doubts.as_sink[vertex, 1] = True, low, high
            lowest, highest = min(lowest, low), max(highest, high)
            _widen(doubts.as_middle, vertex, low, high)
            for arc in range(network.begin[vertex], network.end[vertex]):
                _widen(doubts.as_middle, wide(network.head[arc]), low, high)
    return lowest, highest


@step
def _lowest_key_between(claims: Claims, one: int, other: int) -> int:
    """Or 0, which is always safe, if they are far apart."""
    lowest = TOP_GRADE
    for _ in range(_LONGEST_WALK):
        if one == other:
            return lowest
        if is_below(claims.order, other, one):
            one, other = other, one
        if claims.parent[one] < 0:
            break
        lowest, one = min(lowest, claims.key[one]), wide(claims.parent[one])
    return 0


@step
def _withdraw_two_step(network: Network, old: Claims, new: Claims, proofs: Proofs, ranges: Longs, middle: int) -> None:
    """A flow for which the middle vertex is itself a sink can stop there, whatever lies beyond."""
    if new.grade[middle] < ranges[middle, 1]:
        for arc in range(network.begin[middle], network.end[middle]):
            source = network.head[arc]
            passes = proofs.kind[source] == TWO_STEP and new.grade[middle] <= new.key[source]
            if passes and _concerns(ranges, middle, old.key[source], new.key[source]):
                proofs.kind[source] = UNPROVED
    if proofs.kind[middle] == TWO_STEP and _concerns(ranges, middle, old.key[middle], new.key[middle]):
        proofs.kind[middle] = UNPROVED
    ranges[middle, 1] = 0


@step
def _used_marked(proofs: Proofs, doubts: Doubts, vertex: int, before: int, now: int) -> bool:
    first = np.uint64(proofs.start[vertex])
    for position in range(first, first + np.uint64(proofs.length[vertex])):
        name = proofs.log[position]
        if doubts.marked[name] and (name >= len(proofs.kind) or _concerns(doubts.as_sink, wide(name), before, now)):
            return True
    return False
