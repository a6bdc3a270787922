"""A tree with an upper bound on the minimum cut between the ends of each edge, and the order that certifies them.

Edges are ranked by falling bound. A flow of that value, from v to the vertices that earlier edges join to v's parent,
shows that v's bound is exact, given that the earlier ones are. So if every edge has such a flow, all are exact.
"""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.engines.default.bounds import shuffled
from cuttree_core.flow.workspace import INFINITY
from cuttree_core.model.forest import Forest, Preorder


class RankedTree(NamedTuple):
    """An edge goes by the vertex below it."""

    parent: Ids
    bound: Longs
    order: Preorder
    key: Longs
    """Higher for an earlier edge; -1 at a root or a non-terminal."""
    priority: Longs
    """The lowest key between the vertex and its root."""
    top: Ids
    """The highest vertex that earlier edges join to the parent. For most edges of most graphs it is the root."""


class LocalSinks(NamedTuple):
    """Scratch for the sinks under a top that is not the root. At rest, every priority is -1."""

    priority: Longs
    loaded: Ids


def rank_edges(parent: Ids, bound: Longs, order: Preorder) -> RankedTree:
    tree = RankedTree(parent, bound, order, np.empty_like(bound), np.empty_like(bound), np.empty_like(parent))
    _rank(tree, order.vertices)
    return tree


def rerank_edges(old: RankedTree, forest: Forest, order: Preorder) -> tuple[RankedTree, Ids]:
    """The same as `rank_edges`, and in the old preorder the vertices whose key, priority or top may have changed."""
    differs = forest.value != old.bound
    if order is not old.order:
        differs |= forest.parent != old.parent
    tree = RankedTree(*forest, order, old.key.copy(), old.priority.copy(), old.top.copy())
    touched = np.empty(len(differs), np.int32)
    touched = touched[: _list_touched(old, forest, np.sort(old.order.position[differs.nonzero()[0]]), touched)]
    _rank(tree, touched if order is old.order else order.vertices[np.sort(order.position[touched])])
    return tree, touched


@step
def key_of(bound: int, tie: int) -> int:
    """Rises with the bound, and then with as many bits of the 32-bit tie as a bound of its size leaves room for."""
    if bound < 2**31:
        return bound << 29 | tie >> 3
    if bound < 2**46:
        return 2**60 + (bound << 14 | tie >> 18)
    if bound < 2**54:
        return 2**61 + (bound << 6 | tie >> 26)
    return 3 * 2**60 + bound


@step
def top_above(tree: RankedTree, vertex: int, key: int) -> int:
    """The highest vertex that edges with higher keys join to this one."""
    while tree.key[vertex] > key:
        vertex = wide(tree.top[vertex])
    return vertex


@step
def is_below(order: Preorder, vertex: int, top: int) -> bool:
    return bool(0 <= order.position[vertex] - order.position[top] < order.size[top])


@step
def load_local_sinks(tree: RankedTree, local_sinks: LocalSinks, top: int, key: int, most_steps: int) -> int:
    """Make sinks of some of the vertices that edges with higher keys join to the top, and return how many."""
    order = tree.order
    local_sinks.priority[top], local_sinks.loaded[0], count = INFINITY, top, 1
    position, end = order.position[top] + 1, order.position[top] + order.size[top]
    while position < end and most_steps:
        vertex = order.vertices[position]
        most_steps -= 1
        if tree.key[vertex] > key:
            local_sinks.priority[vertex] = min(local_sinks.priority[tree.parent[vertex]], tree.key[vertex])
            local_sinks.loaded[count] = vertex
            count += 1
            position += 1
        else:
            position += order.size[vertex]
    return count


@step
def unload_local_sinks(local_sinks: LocalSinks, count: int) -> None:
    for position in range(count):
        local_sinks.priority[local_sinks.loaded[position]] = -1


@kernel
def _list_touched(tree: RankedTree, forest: Forest, positions: Ids, touched: Ids) -> int:
    """Below an edge that is lighter than every changed one above it, nothing changes."""
    order, count, row = tree.order, 0, 0
    while row < len(positions):
        position = wide(positions[row])
        end, lowest = position + order.size[order.vertices[position]], INFINITY
        while position < end:
            vertex = wide(order.vertices[position])
            if row < len(positions) and positions[row] == position:
                is_moved = forest.parent[vertex] != tree.parent[vertex]
                key = -1 if is_moved else key_of(forest.value[vertex], shuffled(vertex))
                lowest, row = min(lowest, tree.key[vertex], key), row + 1
            after = position + order.size[vertex]
            if tree.key[vertex] >= lowest or (row < len(positions) and positions[row] < after):
                touched[count], count, position = vertex, count + 1, position + 1
            else:
                position = after
    return count


@kernel
def _rank(tree: RankedTree, vertices: Ids) -> None:
    for entry in vertices:
        vertex, above = np.uint32(entry), tree.parent[np.uint32(entry)]
        if tree.bound[vertex] < 0:
            tree.key[vertex], tree.priority[vertex], tree.top[vertex] = -1, -1, vertex
        elif above < 0:
            tree.key[vertex], tree.priority[vertex], tree.top[vertex] = -1, INFINITY, vertex
        else:
            key, priority = key_of(tree.bound[vertex], shuffled(wide(vertex))), tree.priority[np.uint32(above)]
            tree.key[vertex], tree.priority[vertex] = key, min(key, priority)
            tree.top[vertex] = tree.order.root[vertex] if priority > key else top_above(tree, wide(above), key)
