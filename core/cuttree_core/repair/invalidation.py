"""Drop the certificates that a change may have broken: those that used a decreased edge, or what is no more a sink."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.flow.network import Network, Offsets
from cuttree_core.flow.workspace import INFINITY
from cuttree_core.repair.certificates import LOGGED, TWO_STEP, UNCERTIFIED, Certificates
from cuttree_core.repair.dynamic_network import DynamicNetwork, count_ids
from cuttree_core.repair.ranked_tree import RankedTree, is_below

_LONGEST_WALK = 64


class Marks(NamedTuple):
    """Scratch. A range (low, high) concerns the flows whose old key is below high and whose new one is at least low."""

    marked: Flags
    """By id: a decreased edge, or a vertex that may have stopped being a sink."""
    as_sink: Longs
    """For a marked vertex, the range of flows that can no longer end at it."""
    as_middle: Longs
    """For each vertex, the range of two-step flows that can no longer pass it; high is 0 if there are none."""


def make_marks(dynamic: DynamicNetwork) -> Marks:
    vertices = len(dynamic.limit)
    return Marks(np.zeros(count_ids(dynamic), np.bool_), *np.zeros((2, vertices, 2), np.int64))


@kernel
def invalidate(
    network: Network,
    old: RankedTree,
    new: RankedTree,
    certificates: Certificates,
    marks: Marks,
    decreased: Offsets,
    decreased_keys: Longs,
) -> None:
    """The tree has gone from `old` to `new`, and the edges with these ids and keys have lost capacity."""
    low, high = _mark_lost_sinks(network, old, new, marks)
    for row in range(len(decreased)):
        marks.marked[decreased[row]] = True
        for end in (decreased_keys[row] >> 32, decreased_keys[row] & 0xFFFFFFFF):
            _widen(marks.as_middle, end, wide(0), wide(INFINITY))
    for vertex in range(len(new.key)):
        above, before, now = new.parent[vertex], old.key[vertex], new.key[vertex]
        if marks.as_middle[vertex, 1]:
            _invalidate_two_step(network, old, new, certificates, marks.as_middle, vertex)
        if certificates.kind[vertex] == UNCERTIFIED:
            continue
        is_moved = above != old.parent[vertex] or now > before
        if is_moved or (marks.marked[above] and _concerns(marks.as_sink, wide(above), before, now)):
            is_valid = False
        elif certificates.kind[vertex] == LOGGED:
            is_clear = len(decreased) == 0 and not (before < high and now >= low)
            is_valid = is_clear or not _used_marked(certificates, marks, vertex, before, now)
        else:
            is_valid = new.priority[above] > now
        if not is_valid:
            certificates.kind[vertex] = UNCERTIFIED
    for edge_id in decreased:
        marks.marked[edge_id] = False
    for vertex in range(len(new.key)):
        marks.marked[vertex] = False


@step
def _concerns(ranges: Longs, vertex: int, before: int, now: int) -> bool:
    return bool(before < ranges[vertex, 1] and now >= ranges[vertex, 0])


@step
def _widen(ranges: Longs, vertex: int, low: int, high: int) -> None:
    ranges[vertex, 0] = min(ranges[vertex, 0], low) if ranges[vertex, 1] else low
    ranges[vertex, 1] = max(ranges[vertex, 1], high)


@step
def _mark_lost_sinks(network: Network, old: RankedTree, new: RankedTree, marks: Marks) -> tuple[int, int]:
    """Mark what hung below a tree edge that has weakened or gone. Returns the range that holds all their ranges."""
    lowest, highest = INFINITY, 0
    for entry in old.order.vertices:
        vertex, above = wide(entry), wide(old.parent[entry])
        if above < 0:
            continue
        low, high = new.key[vertex], old.key[vertex]
        if new.parent[vertex] != above:
            low = _lowest_key_between(new, vertex, above)
        if marks.marked[above]:
            inherited_low, inherited_high = marks.as_sink[above, 0], min(marks.as_sink[above, 1], high)
            if inherited_low < inherited_high:
                low, high = (min(low, inherited_low), high) if low < high else (inherited_low, inherited_high)
        if low < high:
            marks.marked[vertex], marks.as_sink[vertex, 0], marks.as_sink[vertex, 1] = True, low, high
            lowest, highest = min(lowest, low), max(highest, high)
            _widen(marks.as_middle, vertex, low, high)
            for arc in range(network.begin[vertex], network.end[vertex]):
                _widen(marks.as_middle, wide(network.head[arc]), low, high)
    return lowest, highest


@step
def _lowest_key_between(tree: RankedTree, one: int, other: int) -> int:
    """Or 0, which is always safe, if they are far apart."""
    lowest = INFINITY
    for _ in range(_LONGEST_WALK):
        if one == other:
            return lowest
        if is_below(tree.order, other, one):
            one, other = other, one
        if tree.parent[one] < 0:
            break
        lowest, one = min(lowest, tree.key[one]), wide(tree.parent[one])
    return 0


@step
def _invalidate_two_step(
    network: Network, old: RankedTree, new: RankedTree, certificates: Certificates, ranges: Longs, middle: int
) -> None:
    """A flow for which the middle vertex is itself a sink can stop there, whatever lies beyond."""
    if new.priority[middle] < ranges[middle, 1]:
        for arc in range(network.begin[middle], network.end[middle]):
            source = network.head[arc]
            passes = certificates.kind[source] == TWO_STEP and new.priority[middle] <= new.key[source]
            if passes and _concerns(ranges, middle, old.key[source], new.key[source]):
                certificates.kind[source] = UNCERTIFIED
    if certificates.kind[middle] == TWO_STEP and _concerns(ranges, middle, old.key[middle], new.key[middle]):
        certificates.kind[middle] = UNCERTIFIED
    ranges[middle, 1] = 0


@step
def _used_marked(certificates: Certificates, marks: Marks, vertex: int, before: int, now: int) -> bool:
    first = np.uint64(certificates.start[vertex])
    for position in range(first, first + np.uint64(certificates.length[vertex])):
        entry = certificates.log[position]
        if marks.marked[entry] and (
            entry >= len(certificates.kind) or _concerns(marks.as_sink, wide(entry), before, now)
        ):
            return True
    return False
