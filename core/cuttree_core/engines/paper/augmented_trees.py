"""Section 4.2: the augmented dynamic trees of Theorem 4.11 (Algorithms 4 to 7).

M is a changing forest in a graph A, and M^U is the part of M on paths between terminals. The solid edges of M form R.
Each tree of R is either a tree of M^U or a path without terminals (Property 4.16), so once M joins the terminals,
an operation on M^U is an operation on one Euler tour.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf
from typing import NamedTuple, TypeAlias

from cuttree_core.engines.paper.euler_tours import EulerTours, Occurrence
from cuttree_core.engines.paper.link_cut_trees import LinkCutTrees
from cuttree_core.engines.paper.mehlhorn import Edge


class SolidUpdate(NamedTuple):
    """An edge joins R, or leaves it."""

    edge: Edge
    is_solid: bool


class AddValue(NamedTuple):
    """A call of `AddValueOnSteinerTree`."""

    amount: int


Operation: TypeAlias = SolidUpdate | AddValue


@dataclass
class _Fields:
    """Of an edge of A."""

    weight: int
    length: int
    threshold: int
    value: int = 0
    """Δval, unless the edge is solid. Its occurrence in R then holds that."""


class _Solid(Occurrence):
    """An occurrence in R. One of each edge's two stands for the edge, and the rest count for nothing."""

    def __init__(self, edge: Edge = (-1, -1)) -> None:
        super().__init__()
        self.edge = edge
        self.length = self.total_length = 0
        self.weight = self.min_weight = inf
        self.threshold = self.min_slack = inf
        """The slack is the threshold less the value. An edge already known to be congested has no threshold here."""

    def add(self, amount: int) -> None:
        super().add(amount)
        self.min_slack -= amount

    def update(self) -> None:
        length, weight, slack = self.length, self.weight, self.threshold - self.value
        for child in (self.left, self.right):
            if child:
                length += child.total_length
                weight, slack = min(weight, child.min_weight), min(slack, child.min_slack)
        self.total_length, self.min_weight, self.min_slack = length, weight, slack


class AugmentedTrees:
    """An edge is a pair (u, v) with u < v. The operations on M^U need M to join all the terminals."""

    def __init__(self, vertices: int, terminals: Collection[int]) -> None:
        self.history: list[Operation] = []
        """The updates to R (Remark 4.12), and the values added in between."""
        self._terminal = min(terminals)
        self._fields: dict[Edge, _Fields] = {}
        self._congested: dict[Edge, None] = {}
        self._forest = LinkCutTrees(vertices, set(terminals))
        self._solid = EulerTours([_Solid() for _ in range(vertices)])

    def insert(self, edge: Edge, weight: int, length: int, threshold: int) -> None:
        """Add an edge to A. The threshold is positive."""
        self._fields[edge] = _Fields(weight, length, threshold)

    def delete(self, edge: Edge) -> None:
        """Remove from A an edge that is not in M."""
        del self._fields[edge]
        self._congested.pop(edge, None)

    def set_length(self, edge: Edge, length: int) -> None:
        self._fields[edge].length = length
        if occurrence := self._occurrence(edge):
            occurrence.length = length
            occurrence.update()

    def link(self, u: int, v: int) -> None:
        """Algorithm 6: add an edge of A to M. If both sides have terminals, the path between them joins M^U."""
        near_u, near_v = self._entrance(u), self._entrance(v)
        self._forest.link(u, v)
        if near_u is not None and near_v is not None:
            self._forest.evert(near_u)
            self._expose(near_v)

    def cut(self, u: int, v: int) -> None:
        """Algorithm 7: remove an edge from M. If both sides have terminals, the path between them leaves M^U.

        Only that path's ends become dashed. Its middle stays solid, which is what bounds the updates to R.
        """
        if v in self._solid.arcs[u]:
            self._make_dashed(u, v)
        self._forest.cut(u, v)
        near_u, near_v = self._entrance(u), self._entrance(v)
        if near_u is not None and near_v is not None:
            for end, near in ((u, near_u), (v, near_v)):
                if near != end:
                    self._make_dashed(near, self._forest.parent(near))

    def steiner_tree_length(self) -> int:
        """`ReturnSteinerTreeLength`."""
        return self._steiner_tree().total_length

    def steiner_tree_min_weight(self) -> int:
        """`ReturnSteinerTreeMinWeight`, for two or more terminals."""
        return int(self._steiner_tree().min_weight)

    def add_value_on_steiner_tree(self, amount: int) -> None:
        """`AddValueOnSteinerTree`. An edge is noted as it reaches its threshold, once between resets."""
        self.history.append(AddValue(amount))
        tour = self._steiner_tree()
        tour.add(amount)
        while tour.min_slack <= 0:
            tour = tour.first(lambda node: node.min_slack <= 0, lambda node: node.value >= node.threshold)
            self._congested[tour.edge] = None
            tour.threshold = inf
            tour.update()

    def get_congested_edge(self) -> Edge | None:
        """`GetCongestedEdge`: an edge of A whose Δval has reached its threshold."""
        return next(reversed(self._congested), None)

    def get_value(self, edge: Edge) -> int:
        """`GetValue`."""
        return (self._occurrence(edge) or self._fields[edge]).value

    def reset_value(self, edge: Edge) -> None:
        """`ResetValue`."""
        self._congested.pop(edge, None)
        self._fields[edge].value = 0
        if occurrence := self._occurrence(edge):
            occurrence.value, occurrence.threshold = 0, self._fields[edge].threshold
            occurrence.update()

    def _expose(self, u: int) -> None:
        """Algorithm 5: make the path from u to the root solid."""
        root = self._forest.root(u)
        while (highest := self._forest.highest(u)) != root:
            self._splice(highest, root)

    def _splice(self, u: int, root: int) -> None:
        """Algorithm 4: make the edge from u to its parent v solid.

        Unless v's solid tree has the root, it is a path, and only its stretch from v upward may stay attached.
        """
        v = self._forest.parent(u)
        highest = self._forest.highest(v)
        if highest != root:
            if highest == v:
                self._detach(v, kept=None)
            else:
                self._detach(v, kept=self._forest.parent(v))
                self._detach(highest, kept=self._forest.child_toward(highest, v))
        self._make_solid(u, v)

    def _detach(self, vertex: int, kept: int | None) -> None:
        """Make dashed the solid edges, two at most, from a vertex to its neighbours other than `kept`."""
        for neighbour in list(self._solid.arcs[vertex]):
            if neighbour != kept:
                self._make_dashed(vertex, neighbour)

    def _entrance(self, u: int) -> int | None:
        """u', the vertex of M^U or terminal nearest to u in its tree. This leaves u as the root."""
        self._forest.evert(u)
        return self._forest.global_lca(u)

    def _make_solid(self, u: int, v: int) -> None:
        edge = min(u, v), max(u, v)
        fields, occurrence = self._fields[edge], _Solid(edge)
        occurrence.weight, occurrence.length, occurrence.value = fields.weight, fields.length, fields.value
        occurrence.threshold = inf if edge in self._congested else fields.threshold
        self._solid.link(*edge, occurrence, _Solid())
        self._forest.mark(u, v, solid=True)
        self.history.append(SolidUpdate(edge, is_solid=True))

    def _make_dashed(self, u: int, v: int) -> None:
        edge = min(u, v), max(u, v)
        self._fields[edge].value = self.get_value(edge)
        self._solid.cut(u, v)
        self._forest.mark(u, v, solid=False)
        self.history.append(SolidUpdate(edge, is_solid=False))

    def _occurrence(self, edge: Edge) -> _Solid | None:
        """The one that stands for a solid edge, with its fields current."""
        occurrence = self._solid.arcs[edge[0]].get(edge[1])
        return occurrence.splay() if occurrence else None

    def _steiner_tree(self) -> _Solid:
        return self._solid.vertices[self._terminal].splay()
