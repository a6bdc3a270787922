"""All the minimum cuts between two vertices, in flat columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Column, Label, Longs, as_list, select
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.links import by_id
from cuttree_core.model.results import ConnectedComponents, Side, Witness
from cuttree_core.model.weights import Amount, Weights


class BottleneckTable(NamedTuple):
    source: Label
    sink: Label
    value: Amount
    edges: EdgeList
    """Those in some minimum cut, of weight 0 too. Each tail is on the source side."""
    links: EdgeList
    """The links that make up those edges, if the graph has any."""
    in_every: Longs
    headroom: Weights
    """These two have an entry for each edge. One that joins the two ends has no limit, and 0 here."""
    unique: bool
    revision: int


class CutOrder(NamedTuple):
    """Groups of vertices that no minimum cut splits, numbered from 1 for the source's up to the sink's.

    The source sides are the unions of groups, with the first and without the last, that no edge enters.
    """

    source: Label
    sink: Label
    value: Amount
    vertices: Column
    groups: Longs
    """0 outside the source's connected component."""
    edges: EdgeList
    links: EdgeList
    tail_groups: Longs
    head_groups: Longs
    """Each edge leads to a higher group."""
    revision: int
    identity: int

    def cuts(self) -> Iterator[Witness]:
        """In lexicographic order, from the smallest source side to the largest, at one pass over the columns each."""
        connected = ConnectedComponents(self.vertices, (self.groups > 0).astype(np.int32))
        edge_of_link, size = _edge_rows(self.links, self.edges), np.count_nonzero(self.groups)
        is_inside = np.arange(self.groups.max() + 1) == 1
        while True:
            crosses = is_inside[self.tail_groups] & ~is_inside[self.head_groups]
            is_near = is_inside[self.groups]
            holds_source = bool(2 * np.count_nonzero(is_near) <= size)
            yield Witness(
                source=self.source,
                sink=self.sink,
                value=self.value,
                edges=self.edges.where(crosses),
                links=None if self.links.links is None else by_id(self.links.where(crosses[edge_of_link])),
                side=Side(select(self.vertices, (is_near == holds_source) & (self.groups > 0)), holds_source),
                revision=self.revision,
                identity=self.identity,
                connected=lambda: connected,
            )
            can_join = ~is_inside
            can_join[self.head_groups[~is_inside[self.tail_groups]]] = can_join[[0, -1]] = False
            if not can_join.any():
                return
            group = np.flatnonzero(can_join)[-1]
            is_inside[group], is_inside[group + 1 :] = True, False


def _edge_rows(links: EdgeList, edges: EdgeList) -> Longs:
    """For each link, the row of the edge that has its tail and its head."""
    row_of = {ends: row for row, ends in enumerate(zip(as_list(edges.tails), as_list(edges.heads), strict=True))}
    return np.array([row_of[ends] for ends in zip(as_list(links.tails), as_list(links.heads), strict=True)], np.int64)
