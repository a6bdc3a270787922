"""Clusters and their cuts, in flat columns."""

from typing import NamedTuple

from cuttree_core.base.arrays import Column, Longs
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.weights import Weights


class ClusterCutTable(NamedTuple):
    """The first six have an entry for each cluster of two or more. The counts cut the last three lists into runs."""

    clusters: Longs
    values: Weights
    sizes: Longs
    side_sizes: Longs
    edge_counts: Longs
    link_counts: Longs
    """Empty for a graph without links."""
    members: Column
    """The source side of each cluster comes first."""
    edges: EdgeList
    links: EdgeList
    revision: int
    identity: int


class Parts(NamedTuple):
    parts: Longs
    """For each vertex as it was given, a number from 0, largest part first."""
    revision: int
