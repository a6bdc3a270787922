"""A network whose edges can be changed in place."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.base.job import Job
from cuttree_core.flow.network import Network, Offsets, find_arc, make_network, put_best_arc_first, remove_arc

_MOST_ARCS = 2**32 - 1


class Editable(NamedTuple):
    """A run of arcs that outgrows its `limit` moves to the free arcs at the end."""

    network: Network
    limit: Offsets
    name: Offsets
    """For each arc, a number for its edge that never changes. Lower numbers than the first edge's name vertices."""
    free: Longs
    """The first free arc, and the first free name."""


def make_editable(keys: Longs, capacities: Longs, rank: Ids, job: Job) -> Editable:
    """One vertex for each rank. The spare room costs no memory until it is used."""
    vertices, arcs = len(rank), 2 * len(keys)
    network = make_network(vertices, keys, capacities, job, spare_arcs=min(2 * arcs + 4096, _MOST_ARCS - arcs))
    put_best_arc_first(network, rank, job)
    name = np.empty(len(network.head), np.uint32)
    _name_edges(network, name, arcs)
    return Editable(network, network.end.copy(), name, np.array([arcs, vertices + arcs]))


def name_count(editable: Editable) -> int:
    return min(len(editable.limit) + len(editable.name), _MOST_ARCS)


def set_capacities(editable: Editable, keys: Longs, capacities: Longs) -> Offsets | None:
    """Give the edges these capacities, 0 to remove one. Returns the names of those that fell; None if out of room."""
    if editable.free[1] + len(keys) > name_count(editable):
        return None
    fallen = np.empty(len(keys), np.uint32)
    count = _set_capacities(editable, keys, capacities, fallen)
    return fallen[:count] if count >= 0 else None


@kernel
def _name_edges(network: Network, name: Offsets, arcs: int) -> None:
    for arc in range(arcs):
        name[arc] = len(network.begin) + min(arc, network.twin[arc])


@kernel
def _set_capacities(editable: Editable, keys: Longs, capacities: Longs, fallen: Offsets) -> int:
    network, name, count = editable.network, editable.name, 0
    for row in range(len(keys)):
        tail, head, capacity = keys[row] >> 32, keys[row] & 0xFFFFFFFF, capacities[row]
        out = find_arc(network, tail, head)
        if out < 0:
            out, back = _append_arc(editable, tail), _append_arc(editable, head)
            if out < 0 or back < 0:
                return -1
            network.head[out], network.twin[out], network.head[back], network.twin[back] = head, back, tail, out
            name[out] = name[back] = editable.free[1]
            editable.free[1] += 1
        elif capacity < network.capacity[out]:
            fallen[count] = name[out]
            count += 1
        back = wide(network.twin[out])
        network.capacity[out] = network.capacity[back] = capacity
        if capacity == 0:
            name[out] = name[remove_arc(network, tail, out)]
            name[back] = name[remove_arc(network, head, back)]
    return count


@step
def _append_arc(editable: Editable, vertex: int) -> int:
    network = editable.network
    if network.end[vertex] == editable.limit[vertex]:
        old, new = wide(network.begin[vertex]), editable.free[0]
        size = network.end[vertex] - old
        room = size + size // 4 + 4
        if new + room > len(network.head):
            return -1
        for offset in range(size):
            source, target = old + offset, new + offset
            network.head[target], network.capacity[target] = network.head[source], network.capacity[source]
            network.twin[target], editable.name[target] = network.twin[source], editable.name[source]
            network.twin[network.twin[source]] = target
        network.begin[vertex], network.end[vertex], editable.limit[vertex] = new, new + size, new + room
        editable.free[0] = new + room
    network.end[vertex] += 1
    return wide(network.end[vertex]) - 1
