"""The distances to the sinks from which flows start. They are measured again each time the sinks have multiplied."""

import numpy as np

from cuttree_core.base.arrays import Ids
from cuttree_core.base.jit import routine, step, wide
from cuttree_core.flow.network import Network, Offsets
from cuttree_core.flow.push_relabel import AIMED, Sinks, Workspace

NEVER = 2**31 - 1
_GROWTH = 6
_DENSE = 12  # with a sink in this many vertices, nearly every flow ends within two arcs
_WIDE_LAYER = 16
_LONG = 4


@step
def next_aim(flows: int, vertices: int) -> int:
    """After how many flows the distances are worth measuring again."""
    due = _GROWTH * (flows + 1)
    return due if _DENSE * due <= vertices else NEVER


@step
def is_long(distance: int, vertices: int) -> bool:
    """Whether a graph this wide is a chain more than a mesh. There a search costs what a path does, and is surer."""
    return distance * distance > _LONG * vertices


def aim_schedule(flows: int, vertices: int) -> list[int]:
    """Every count of flows below `flows` at which `next_aim` would measure."""
    counts = [0]
    while (due := next_aim.__wrapped__(counts[-1], vertices)) < flows:  # type: ignore[attr-defined]
        counts.append(due)
    return counts


@routine
def aim_at_sinks(network: Network, space: Workspace, sinks: Sinks, vertices: Ids, first: int, last: int) -> int:
    """Measure the distances among `vertices[first:last]`, which no edge may leave, and return the greatest."""
    distance, queue, size, done = space.visited, space.queue, 0, 0  # a dense array is kinder to the cache
    for position in range(first, last):
        vertex = np.uint32(vertices[position])
        distance[vertex] = sinks.grade[vertex] >= sinks.bar
        queue[size] = vertex
        size += distance[vertex]
    while done < size < last - first:
        layer, near = size, distance[queue[done]]
        if _WIDE_LAYER * (layer - done) > last - first:
            # Most vertices now have a neighbour in the layer, and find it sooner than it would find them.
            for position in range(first, last):
                vertex = np.uint32(vertices[position])
                if distance[vertex] == 0 and _touches(network, distance, vertex, near):
                    distance[vertex], queue[size] = near + 1, vertex
                    size += 1
        else:
            for position in range(done, layer):
                for arc in range(network.begin[queue[position]], network.end[queue[position]]):
                    neighbour = network.head[arc]
                    if distance[neighbour] == 0:
                        distance[neighbour], queue[size] = near + 1, neighbour
                        size += 1
        done = layer
    space.tally[AIMED] = True
    for position in range(first, last):
        vertex = np.uint32(vertices[position])
        space.node[vertex]["distance"] = space.node[vertex]["label"] = distance[vertex]
    return wide(distance[queue[size - 1]]) if size else 0


@step
def _touches(network: Network, distance: Offsets, vertex: np.uint32, wanted: int) -> bool:
    for arc in range(network.begin[vertex], network.end[vertex]):  # noqa: SIM110 (numba has no `any` of a generator)
        if distance[network.head[arc]] == wanted:
            return True
    return False
