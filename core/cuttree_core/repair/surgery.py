"""Changes to the tree itself. Each depends on the tree and the graph alone, never on which proofs are at hand."""

from typing import NamedTuple

import numpy as np

from cuttree_core.arrays import Flags, Ids, Longs
from cuttree_core.flow import TOP_GRADE, Sinks, clear_flow, send_flow
from cuttree_core.forest import Forest, Preorder, root_forest
from cuttree_core.jit import kernel, step, wide
from cuttree_core.network import Network, degree_of
from cuttree_core.repair.claims import Claims, anchor_above, is_below, key_of, load_nearby, unload_nearby
from cuttree_core.repair.proofs import Spaces

_NEARBY_STEPS = 4096


class _Rewiring(NamedTuple):
    """The kept edges. Edge v has the halves 2v and 2v + 1, and each vertex has a doubly linked list of its halves."""

    end: Ids
    value: Longs
    first: Ids
    following: Ids
    previous: Ids
    leader: Ids
    """Vertices that failed edges joined form a group; its leader is the one that the others have yet to be cut from."""
    inside: Flags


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
            if size[upper_root] < size[lower_root]:
                upper, lower, upper_root, lower_root = lower, upper, lower_root, upper_root
            size[upper_root] += size[lower_root]
            carried = 0
            while lower >= 0:
                onward, held = wide(parent[lower]), value[lower]
                parent[lower], value[lower] = upper, carried
                upper, lower, carried = lower, onward, held
    return True


@kernel
def add_along_paths(forest: Forest, order: Preorder, keys: Longs, changes: Longs, most_steps: int) -> bool:
    """Keep each value the weight of its cut: an edge crosses those on its tree path. False if that takes too long."""
    for row in range(len(keys)):
        one, other = keys[row] >> 32, keys[row] & 0xFFFFFFFF
        while one != other:
            if is_below(order, other, one):
                one, other = other, one
            forest.value[one] += changes[row]
            one, most_steps = wide(forest.parent[one]), most_steps - 1
        if most_steps < 0:
            return False
    return True


def recut(network: Network, spaces: Spaces, claims: Claims, value: Longs, most_volume: int) -> Forest | None:
    """Replace the edges whose true `claim` is below their cut's `value`, by Gusfield's steps on the whole graph.

    None if the new cuts' sides hold more arcs than `most_volume`.
    """
    vertices = len(value)
    end, following, previous = np.empty((3, 2 * vertices), np.int32)
    first, leader = np.full((2, vertices), -1, np.int32)
    wiring = _Rewiring(end, value.copy(), first, following, previous, leader, np.zeros(vertices, np.bool_))
    if not _recut(network, spaces, claims, wiring, most_volume):
        return None
    is_root = claims.parent < 0
    edges = np.flatnonzero(~is_root)
    return root_forest(end[2 * edges], end[2 * edges + 1], wiring.value[edges], is_root)


@kernel
def _recut(network: Network, spaces: Spaces, claims: Claims, wiring: _Rewiring, most_volume: int) -> bool:
    for entry in claims.order.vertices:
        vertex, above = wide(entry), wide(claims.parent[entry])
        wiring.leader[vertex] = vertex
        if claims.claim[vertex] < wiring.value[vertex]:
            wiring.leader[vertex] = wiring.leader[above]
        elif above >= 0:
            _attach(wiring, 2 * vertex, vertex)
            _attach(wiring, 2 * vertex + 1, above)
    for entry in claims.order.vertices:
        source, sink = wide(entry), wide(wiring.leader[entry])
        if source == sink:
            continue
        wiring.value[source], size = _smallest_cut(network, spaces, claims, source, sink)
        side = spaces.aimed.ball
        for position in range(size):
            wiring.inside[side[position]] = True
            most_volume -= 1 + wide(network.end[side[position]]) - network.begin[side[position]]
        if most_volume < 0:
            return False
        for position in range(size):
            _move_crossing_edges(wiring, wide(side[position]), source, sink)
        for position in range(size):
            wiring.inside[side[position]] = False
            if wiring.leader[side[position]] == sink:
                wiring.leader[side[position]] = source
        _attach(wiring, 2 * source, source)
        _attach(wiring, 2 * source + 1, sink)
    return True


@step
def _smallest_cut(network: Network, spaces: Spaces, claims: Claims, source: int, sink: int) -> tuple[int, int]:
    """The value and size of the smallest minimum cut. Whatever is tied to the sink at that value may take flow too."""
    key, least, one, other = TOP_GRADE, TOP_GRADE, source, sink
    while one != other:
        if is_below(claims.order, other, one):
            one, other = other, one
        key, least, one = min(key, claims.key[one]), min(least, claims.claim[one]), wide(claims.parent[one])
    degree = degree_of(network, source)
    while True:
        anchor = anchor_above(claims, sink, key)
        rooted = claims.parent[anchor] < 0
        loaded = 0 if rooted else load_nearby(claims, spaces.nearby, anchor, key, wide(_NEARBY_STEPS))
        sinks = Sinks(claims.grade if rooted else spaces.nearby.grade, key + 1)
        space = spaces.aimed if rooted else spaces.blind
        own_grade, sinks.grade[sink] = sinks.grade[sink], TOP_GRADE
        value, size, _ = send_flow(network, space, sinks, source, degree, degree)
        clear_flow(space)
        sinks.grade[sink] = own_grade
        unload_nearby(spaces.nearby, loaded)
        if value <= least:
            return value, size
        key, least = key_of(value, wide(0)) - 1, value


@step
def _move_crossing_edges(wiring: _Rewiring, member: int, source: int, sink: int) -> None:
    """A subtree of the group goes, whole, to the side on which the far end of its edge lies."""
    half = wide(wiring.first[member])
    while half >= 0:
        onward, neighbour = wide(wiring.following[half]), wiring.end[half ^ 1]
        if not wiring.inside[neighbour]:
            if wiring.leader[member] == sink:
                _detach(wiring, half)
                _attach(wiring, half, sink)
            elif wiring.leader[neighbour] == sink:
                _detach(wiring, half ^ 1)
                _attach(wiring, half ^ 1, source)
        half = onward


@step
def _attach(wiring: _Rewiring, half: int, vertex: int) -> None:
    onward = wiring.first[vertex]
    wiring.end[half], wiring.following[half], wiring.previous[half], wiring.first[vertex] = vertex, onward, -1, half
    if onward >= 0:
        wiring.previous[onward] = half


@step
def _detach(wiring: _Rewiring, half: int) -> None:
    before, onward = wiring.previous[half], wiring.following[half]
    if before >= 0:
        wiring.following[before] = onward
    else:
        wiring.first[wiring.end[half]] = onward
    if onward >= 0:
        wiring.previous[onward] = before
