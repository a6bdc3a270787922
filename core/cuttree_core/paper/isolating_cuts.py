"""The Isolating Cuts Lemma."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cuttree_core.paper.context import Context
from cuttree_core.paper.graphs import MinCut, Vertices, WeightedGraph


def compute_isolating_cuts(
    graph: WeightedGraph, groups: Sequence[ArrayLike] | Vertices, context: Context
) -> list[MinCut]:
    """`ComputeIsolatingCuts` (Isolating Cuts Lemma): for each group, its minimal minimum cut from all the others.

    The groups are two or more disjoint vertices or sets of vertices. The cuts are disjoint. It takes ⌈log₂ h⌉
    max-flows for h groups, and one more on the disjoint union of the regions that those leave.
    """
    context.count("ComputeIsolatingCuts")
    members = [np.atleast_1d(np.asarray(group, np.int64)) for group in groups]
    terminals = np.concatenate(members)
    number = np.repeat(np.arange(len(members)), [len(group) for group in members])
    region = np.zeros(graph.vertices, np.int64)
    for bit in range((len(members) - 1).bit_length()):
        is_set = (number >> bit & 1).astype(np.bool_)
        region[graph.min_cut(terminals[is_set], terminals[~is_set], context).side] |= 1 << bit

    # An edge between two regions becomes an edge from each of its ends to one common sink.
    sink, tails, heads, weights = graph.vertices, graph.tails, graph.heads, graph.weights
    crosses = region[tails] != region[heads]
    union = WeightedGraph.of(
        sink + 1,
        np.concatenate([tails, heads[crosses]]),
        np.concatenate([np.where(crosses, sink, heads), np.full(crosses.sum(), sink)]),
        np.concatenate([weights, weights[crosses]]),
    )
    sides = [union.min_cut(group, sink, context) for group in members]
    return sides
