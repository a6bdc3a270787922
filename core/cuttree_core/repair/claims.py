"""A tree whose edges each claim that their ends are connected to some value, and the order that proves the claims.

Edges are ordered by falling claim. A flow from v to the vertices that earlier edges join to v's parent proves v's
claim, given the earlier ones. So if every edge has such a flow, every claim is true.
"""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.engines.default.bounds import scatter
from cuttree_core.flow.push_relabel import TOP_GRADE
from cuttree_core.model.forest import Preorder


class Claims(NamedTuple):
    """An edge goes by the vertex below it."""

    parent: Ids
    claim: Longs
    order: Preorder
    key: Longs
    """Higher for an earlier edge; -1 at a root."""
    grade: Longs
    """The lowest key between the vertex and its root."""
    anchor: Ids
    """The highest vertex that earlier edges join to the parent. Most edges of most graphs are anchored at the root."""


class Nearby(NamedTuple):
    """Scratch for the grades under an anchor that is not the root. At rest, every grade is -1."""

    grade: Longs
    loaded: Ids


def rank_claims(parent: Ids, claim: Longs, order: Preorder) -> Claims:
    claims = Claims(parent, claim, order, np.empty_like(claim), np.empty_like(claim), np.empty_like(parent))
    _rank(claims)
    return claims


@step
def key_of(claim: int, tie: int) -> int:
    """Rises with the claim, and then with as many bits of the 32-bit tie as a claim of its size leaves room for."""
    if claim < 2**31:
        return claim << 29 | tie >> 3
    if claim < 2**46:
        return 2**60 + (claim << 14 | tie >> 18)
    if claim < 2**54:
        return 2**61 + (claim << 6 | tie >> 26)
    return 3 * 2**60 + claim


@step
def anchor_above(claims: Claims, vertex: int, key: int) -> int:
    """The highest vertex that edges with higher keys join to this one."""
    while claims.key[vertex] > key:
        vertex = wide(claims.anchor[vertex])
    return vertex


@step
def is_below(order: Preorder, vertex: int, top: int) -> bool:
    return bool(0 <= order.position[vertex] - order.position[top] < order.size[top])


@step
def load_nearby(claims: Claims, nearby: Nearby, anchor: int, key: int, most_steps: int) -> int:
    """Grade some of the vertices that edges with higher keys join to the anchor, and return how many."""
    order = claims.order
    nearby.grade[anchor], nearby.loaded[0], count = TOP_GRADE, anchor, 1
    position, end = order.position[anchor] + 1, order.position[anchor] + order.size[anchor]
    while position < end and most_steps:
        vertex = order.vertices[position]
        most_steps -= 1
        if claims.key[vertex] > key:
            nearby.grade[vertex] = min(nearby.grade[claims.parent[vertex]], claims.key[vertex])
            nearby.loaded[count] = vertex
            count += 1
            position += 1
        else:
            position += order.size[vertex]
    return count


@step
def unload_nearby(nearby: Nearby, count: int) -> None:
    for position in range(count):
        nearby.grade[nearby.loaded[position]] = -1


@kernel
def _rank(claims: Claims) -> None:
    for entry in claims.order.vertices:
        vertex, above = np.uint32(entry), claims.parent[np.uint32(entry)]
        if above < 0:
            claims.key[vertex], claims.grade[vertex], claims.anchor[vertex] = -1, TOP_GRADE, vertex
            continue
        key, grade = key_of(claims.claim[vertex], scatter(wide(vertex))), claims.grade[np.uint32(above)]
        claims.key[vertex], claims.grade[vertex] = key, min(key, grade)
        claims.anchor[vertex] = claims.order.root[vertex] if grade > key else anchor_above(claims, wide(above), key)
