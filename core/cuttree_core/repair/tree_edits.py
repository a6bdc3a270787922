"""Changes to the tree itself. Each depends on the tree and the graph alone, never on which certificates are at hand."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.flow.network import degree_of
from cuttree_core.flow.push_relabel import send_flow
from cuttree_core.flow.workspace import INFINITY, Sinks, Workspace, clear_flow
from cuttree_core.model.forest import NON_TERMINAL, Forest, Preorder
from cuttree_core.repair.certificates import SINGLE, Certificates, Certifier
from cuttree_core.repair.dynamic_network import DynamicNetwork
from cuttree_core.repair.flow_log import FlowLog, drop_draft
from cuttree_core.repair.mending import CLOSED, Claim, Search, mend
from cuttree_core.repair.ranked_tree import RankedTree, is_below, key_of

_UNLISTED = -2


class _Relists(NamedTuple):
    """The kept edges. Edge v has the halves 2v and 2v + 1, and each vertex has a doubly linked list of its halves."""

    end: Ids
    value: Longs
    first: Ids
    following: Ids
    previous: Ids
    group: Ids
    """The edges to be replaced join vertices into groups, which are then cut apart one vertex at a time."""
    leader: Ids
    """By group: the one vertex in it that has had its turn."""
    inside: Flags
    is_replaced: Flags


class _Flows(NamedTuple):
    dynamic: DynamicNetwork
    log: FlowLog
    search: Search
    certificates: Certificates
    space: Workspace


@kernel
def join_trees(forest: Forest, size: Ids, keys: Longs, most_steps: int) -> bool:
    """Where an edge joins two trees, hang the smaller from the larger by it, at value 0. False if too slow."""
    parent, value = forest
    for key in keys:
        upper, lower = key >> 32, key & 0xFFFFFFFF
        upper_root, lower_root = upper, lower
        while parent[upper_root] >= 0:
            upper_root, most_steps = wide(parent[upper_root]), most_steps - 1
        while parent[lower_root] >= 0:
            lower_root, most_steps = wide(parent[lower_root]), most_steps - 1
        if most_steps < 0:
            return False
        if upper_root != lower_root:
            if (value[upper_root], size[upper_root]) < (value[lower_root], size[lower_root]):
                upper, lower, upper_root, lower_root = lower, upper, lower_root, upper_root
            size[upper_root] += size[lower_root]
            carried = value[lower_root]  # 0, unless the lower tree has no terminal
            if carried == 0:
                upper, lower = _terminal_above(forest, upper), _terminal_above(forest, lower)
            while lower >= 0:
                onward, held = wide(parent[lower]), value[lower]
                parent[lower], value[lower] = upper, carried
                upper, lower, carried = lower, onward, held
    return True


@step
def _terminal_above(forest: Forest, vertex: int) -> int:
    while forest.value[vertex] == NON_TERMINAL:
        vertex = wide(forest.parent[vertex])
    return vertex


@kernel
def add_along_paths(
    forest: Forest, before: Longs, order: Preorder, keys: Longs, changes: Longs, most_steps: int
) -> bool:
    """Keep each value the weight of its cut: an edge crosses those on its tree path. False if that takes too long."""
    for row in range(len(keys)):
        one, other = keys[row] >> 32, keys[row] & 0xFFFFFFFF
        while one != other:
            if is_below(order, other, one):
                one, other = other, one
            if before[one] != NON_TERMINAL:
                forest.value[one] += changes[row]
            one, most_steps = wide(forest.parent[one]), most_steps - 1
        if most_steps < 0:
            return False
    return True


def recut(certifier: Certifier, tree: RankedTree, value: Longs, most_volume: int) -> Forest | None:
    """Replace the edges whose exact `bound` is below their cut's `value`, by Gusfield's steps on the whole graph.

    None if the new cuts' sides hold more arcs than `most_volume`.
    """
    vertices, order = len(value), tree.order
    replaced = order.vertices[np.sort(order.position[tree.bound < value])]
    end, following, previous = np.empty((3, 2 * vertices), np.int32)
    end[::2], end[1::2] = (numbers := np.arange(vertices, dtype=np.int32)), tree.parent
    first, inside = np.full(vertices, _UNLISTED, np.int32), np.zeros(vertices, np.bool_)
    lists = _Relists(end, value.copy(), first, following, previous, numbers, numbers.copy(), inside, tree.bound < value)
    flows = _Flows(certifier.dynamic, certifier.log, certifier.search, certifier.certificates, certifier.spaces.to_root)
    if not _recut(flows, tree, lists, replaced, most_volume):
        return None
    forest, tops = Forest(tree.parent.copy(), value.copy()), tree.parent[replaced]
    _orient(lists, np.unique(tops[~lists.is_replaced[tops]]), forest, np.empty(len(replaced) + 1, np.int32))
    return forest


@kernel
def _orient(lists: _Relists, tops: Ids, forest: Forest, stack: Ids) -> None:
    """A kept edge keeps its direction. Each group's new edges lead away from the one that is above it."""
    for top in tops:
        stack[0], size = lists.end[2 * top], 1
        forest.parent[stack[0]], forest.value[stack[0]] = lists.end[2 * top + 1], lists.value[top]
        while size:
            size -= 1
            vertex = stack[size]
            half = lists.first[vertex]
            while half >= 0:
                edge, other = half >> 1, lists.end[half ^ 1]
                if other != forest.parent[vertex]:
                    forest.parent[other], forest.value[other] = vertex, lists.value[edge]
                    if lists.is_replaced[edge]:
                        stack[size], size = other, size + 1
                half = lists.following[half]


@step
def _list_edges(lists: _Relists, tree: RankedTree, vertex: int) -> None:
    """Only the vertices that a new cut reaches get their lists."""
    if lists.first[vertex] == _UNLISTED:
        order, lists.first[vertex] = tree.order, -1
        if tree.parent[vertex] >= 0 and not lists.is_replaced[vertex]:
            _attach(lists, 2 * vertex, vertex)
        position = order.position[vertex] + 1
        while position < order.position[vertex] + order.size[vertex]:
            child = wide(order.vertices[position])
            if not lists.is_replaced[child]:
                _attach(lists, 2 * child + 1, vertex)
            position += order.size[child]


@kernel
def _recut(flows: _Flows, tree: RankedTree, lists: _Relists, replaced: Ids, most_volume: int) -> bool:
    network, space = flows.dynamic.network, flows.space
    for entry in replaced:
        lists.group[entry] = lists.group[tree.parent[entry]]
        for vertex in (wide(entry), wide(tree.parent[entry])):
            _list_edges(lists, tree, vertex)
    for entry in replaced:
        vertex, leader = wide(entry), wide(lists.leader[lists.group[entry]])
        lists.value[vertex], size, source = _minimum_cut(flows, tree, vertex, leader)
        sink, side = vertex + leader - source, space.ball
        for position in range(size):
            lists.inside[side[position]] = True
            _list_edges(lists, tree, wide(side[position]))
            most_volume -= 1 + wide(network.end[side[position]]) - network.begin[side[position]]
        if most_volume < 0:
            return False
        for position in range(size):
            _move_crossing_edges(lists, wide(side[position]), lists.group[leader], source, sink)
        group = lists.group[leader]
        lists.leader[group], lists.leader[vertex] = sink, source
        for position in range(size):
            lists.inside[side[position]] = False
            if lists.group[side[position]] == group:
                lists.group[side[position]] = vertex
        _attach(lists, 2 * vertex, source)
        _attach(lists, 2 * vertex + 1, sink)
    return True


@step
def _minimum_cut(flows: _Flows, tree: RankedTree, one: int, other: int) -> tuple[int, int, int]:
    """The value of a minimum cut between two vertices, the size of its side away from the root, and which is on it.

    What is connected to the root at least as strongly as that value takes flow too, which keeps the flow local.
    """
    network, space = flows.dynamic.network, flows.space
    key, least, low, high = INFINITY, INFINITY, one, other
    while low != high:
        if is_below(tree.order, high, low):
            low, high = high, low
        key, least, low = min(key, tree.key[low]), min(least, tree.bound[low]), wide(tree.parent[low])
    while True:
        found = INFINITY
        for source, sink in ((one, other), (other, one)):
            if tree.priority[source] > key:
                continue
            if tree.key[source] == key < tree.priority[sink] and tree.bound[source] == least:
                size = _certified_side(flows, tree, source)
                if size:
                    return least, size, source
            own_priority, tree.priority[sink], degree = tree.priority[sink], INFINITY, degree_of(network, source)
            value, size, _ = send_flow(network, space, Sinks(tree.priority, key + 1), source, degree, degree)
            clear_flow(space)
            tree.priority[sink] = own_priority
            if value == least:
                return value, size, source
            found = min(found, value)
        # `least` stays a lower bound only if these sinks were connected to the root at what the flows found.
        if key_of(found, wide(0)) - 1 <= key:
            least = found
        else:
            key = key_of(found, wide(0)) - 1


@step
def _certified_side(flows: _Flows, tree: RankedTree, vertex: int) -> int:
    """The same side that a new flow would give, read from the vertex's certificate; size 0 if it has none logged."""
    if flows.certificates.is_doubted[vertex] or flows.certificates.kind[vertex] != SINGLE:
        return 0
    claim, bound = Claim(vertex, wide(tree.top[vertex]), tree.key[vertex], True), tree.bound[vertex]
    value, _ = mend(flows.dynamic, flows.log, flows.search, tree, claim, 2 * vertex, bound + 1, wide(INFINITY))
    drop_draft(flows.log)
    size = flows.search.counters[CLOSED] if value == bound else 0
    for position in range(size):
        flows.space.ball[position] = flows.search.queue[position]
    return wide(size)


@step
def _move_crossing_edges(lists: _Relists, member: int, group: int, source: int, sink: int) -> None:
    """A subtree of the group goes, whole, to the side on which the far end of its edge lies."""
    half = wide(lists.first[member])
    while half >= 0:
        onward, neighbour = wide(lists.following[half]), lists.end[half ^ 1]
        if not lists.inside[neighbour]:
            if lists.group[member] == group:
                _detach(lists, half)
                _attach(lists, half, sink)
            elif lists.group[neighbour] == group:
                _detach(lists, half ^ 1)
                _attach(lists, half ^ 1, source)
        half = onward


@step
def _attach(lists: _Relists, half: int, vertex: int) -> None:
    onward = lists.first[vertex]
    lists.end[half], lists.following[half], lists.previous[half], lists.first[vertex] = vertex, onward, -1, half
    if onward >= 0:
        lists.previous[onward] = half


@step
def _detach(lists: _Relists, half: int) -> None:
    before, onward = lists.previous[half], lists.following[half]
    if before >= 0:
        lists.following[before] = onward
    else:
        lists.first[lists.end[half]] = onward
    if onward >= 0:
        lists.previous[onward] = before
