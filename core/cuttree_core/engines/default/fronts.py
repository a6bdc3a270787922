"""Parts whose weights change smoothly. There the order by falling bound moves through the graph as a few fronts."""

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import routine, step, wide
from cuttree_core.engines.default.bounds import Order
from cuttree_core.flow.network import Network

_SAMPLES, _SMALLEST_PART = 64, 1000
_NEAR = 16  # within this part of the order
_WINDOWS = 8


@step
def is_smooth(network: Network, order: Order, part: int) -> bool:
    """Whether neighbours mostly come close together in the order."""
    first, size, lead = wide(order.start[part]), wide(order.terminals[part]), 0
    for sample in range(_SAMPLES if size >= _SMALLEST_PART else 0):
        position = first + size * (2 * sample + 1) // (2 * _SAMPLES)
        vertex = order.vertices[position]
        for arc in range(network.begin[vertex], network.end[vertex]):
            lead += 1 if _NEAR * abs(order.rank[network.head[arc]] - position) < size else -1
    return lead > 0


@routine
def separate_fronts(network: Network, order: Order, part: int, queue: Ids, leader: Longs, cursor: Longs) -> None:
    """In each of a few windows of the order, take one connected piece after another. The last three are scratch.

    Fronts that took turns would each undo the flow that the other had left in place.
    """
    start, terminals = wide(order.start[part]), wide(order.terminals[part])
    last = start + 1
    while last < start + terminals:  # the windows start small, or the top of a hill would join its two sides
        first, last = last, min(last + min(last - start, terminals // _WINDOWS), start + terminals)
        for position in range(first, last):
            leader[order.vertices[position]] = -1
        done = size = first
        for position in range(first, last):
            vertex = wide(order.vertices[position])
            if leader[vertex] < 0:
                leader[vertex], cursor[vertex], queue[size], size = vertex, size, vertex, size + 1
            while done < size:
                for arc in range(network.begin[queue[done]], network.end[queue[done]]):
                    neighbour = network.head[arc]
                    if first <= order.rank[neighbour] < last and leader[neighbour] < 0:
                        leader[neighbour], queue[size], size = vertex, neighbour, size + 1
                done += 1
        for position in range(first, last):
            vertex = wide(order.vertices[position])
            queue[cursor[leader[vertex]]] = vertex
            cursor[leader[vertex]] += 1
        for position in range(first, last):
            order.vertices[position], order.rank[queue[position]] = queue[position], position
