"""The k-components at every k, as bands: each spans its members' rows, and the values of k at which it holds."""

from __future__ import annotations

from itertools import groupby
from typing import NamedTuple

import numpy as np

from cuttree_core.drawing.scenes import Numbered, short_name

_MOST_NAMED = 60
_FINEST_SHARE = 200


class Band(NamedTuple):
    """A component for each k above `low` and up to `high`."""

    low: float
    high: float
    first_row: int
    size: int
    family: int
    """Shared with the largest component that it splits into."""


class Hierarchy(NamedTuple):
    vertices: int
    bands: list[Band]
    names: list[str]
    """By row; none for a large graph."""
    smallest: int
    """The size below which components are left out."""


class _Group(NamedTuple):
    level: float
    """The largest k at which it holds together."""
    size: int
    vertex: int
    parts: list[_Group]


def hierarchy_of(tree: Numbered) -> Hierarchy:
    count = len(tree.labels)
    smallest = max(2, count // _FINEST_SHARE)
    bands: list[Band] = []
    names = [""] * count if count <= _MOST_NAMED else []
    waiting, families = [(_merged(tree), 0.0, 0, 0)], 1
    while waiting:
        group, low, row, family = waiting.pop()
        if group.size == 1 and names:
            names[row] = short_name(tree.labels[group.vertex])
        if group.size < smallest:
            continue
        if group.level > low:
            bands.append(Band(low, group.level, row, group.size, family))
        for rank, part in enumerate(sorted(group.parts, key=lambda part: (-part.size, part.vertex))):
            if rank and part.size >= smallest:
                family, families = families, families + 1
            if names or part.size >= smallest:
                waiting.append((part, group.level, row, family))
            row += part.size
    return Hierarchy(count, bands, names, smallest)


def _merged(tree: Numbered) -> _Group:
    """Joins the ends of the tree's edges, from the heaviest down. Edges of one value make one level."""
    leader = list(range(len(tree.labels)))
    groups = [_Group(np.inf, 1, vertex, []) for vertex in leader]

    def find(vertex: int) -> int:
        while leader[vertex] != vertex:
            leader[vertex] = leader[leader[vertex]]
            vertex = leader[vertex]
        return vertex

    order = np.argsort(-tree.weights.units, kind="stable")
    edges = zip(tree.weights.numbers()[order].tolist(), tree.ends[order].tolist(), strict=True)
    for level, run in groupby(edges, key=lambda edge: edge[0]):
        pairs = [(find(tail), find(head)) for _, (tail, head) in run]
        for tail, head in pairs:
            leader[find(head)] = find(tail)
        joined: dict[int, list[_Group]] = {}
        for old in dict.fromkeys(end for pair in pairs for end in pair):
            joined.setdefault(find(old), []).append(groups[old])
        for new, parts in joined.items():
            groups[new] = _Group(level, sum(part.size for part in parts), new, parts)
    return groups[find(0)]
