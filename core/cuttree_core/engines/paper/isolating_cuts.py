"""The Isolating Cuts Lemma."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.engines.paper.context import Context
from cuttree_core.engines.paper.graphs import MinCut, Vertices, WeightedGraph
from cuttree_core.flow.network import Network, degree_of
from cuttree_core.flow.push_relabel import send_flow
from cuttree_core.flow.workspace import Sinks, Workspace, clear_flow, clear_labels


class IsolatingCuts(NamedTuple):
    values: Longs
    """The value of each terminal's cut."""
    owner: Longs
    """For each vertex, the position of the terminal whose cut holds it, or -1."""

    def sides(self, positions: Vertices) -> list[Ids]:
        """The cuts of the terminals at these positions, each in rising order."""
        order = self.owner.argsort(kind="stable").astype(np.int32)
        starts, stops = self.owner[order].searchsorted(np.stack([positions, positions + 1])).tolist()
        return [order[start:stop].copy() for start, stop in zip(starts, stops, strict=True)]


class _Regions(NamedTuple):
    """Bit b of a vertex's `number` is its side of the b-th cut. `first` and `following` list each region."""

    number: Longs
    first: Longs
    following: Longs
    is_sink: Longs


def compute_isolating_cuts(
    graph: WeightedGraph, groups: Sequence[ArrayLike] | Vertices, context: Context
) -> list[MinCut]:
    """`ComputeIsolatingCuts` (Isolating Cuts Lemma): for each group, its minimal minimum cut from all the others.

    The groups are two or more disjoint vertices or sets of vertices. The cuts are disjoint.
    """
    members = [np.atleast_1d(np.asarray(group, np.int64)) for group in groups]
    leaders, everyone = np.array([group[0] for group in members]), np.concatenate(members)
    image = np.arange(graph.vertices)
    image[everyone] = leaders.repeat([len(group) for group in members])
    contracted = graph.contract(image, graph.vertices) if len(everyone) > len(leaders) else graph
    values, owner = isolate_vertices(contracted, leaders, context)
    sides = IsolatingCuts(values, owner[image]).sides(np.arange(len(leaders)))
    return [MinCut(value, side) for value, side in zip(values.tolist(), sides, strict=True)]


def isolate_vertices(graph: WeightedGraph, terminals: Vertices, context: Context) -> IsolatingCuts:
    """The Isolating Cuts Lemma for h single vertices.

    ⌈log₂ h⌉ max-flows, one for each bit of a terminal's position, leave each terminal in a region of its own, which
    holds its cut. The flows within those disjoint regions together count as one more.
    """
    vertices, bits = graph.vertices, (len(terminals) - 1).bit_length()
    cuts = IsolatingCuts(np.empty(len(terminals), np.int64), np.full(vertices, -1, np.int64))
    number, following, is_sink = np.zeros((3, vertices), np.int64)
    regions = _Regions(number, np.full(1 << bits, -1, np.int64), following, is_sink)
    network = graph.network
    _isolate(network, graph.workspace(context), network.capacity.copy(), terminals.astype(np.int64), regions, cuts)
    context.count("ComputeIsolatingCuts")
    context.count_flows(bits + 1, (bits + 1) * graph.size)
    return cuts


@kernel
def _isolate(
    network: Network, space: Workspace, capacity: Longs, terminals: Longs, regions: _Regions, cuts: IsolatingCuts
) -> None:
    bit = 1
    while bit < len(terminals):
        _cut_by_bit(network, space, terminals, regions, bit)
        for arc in range(len(capacity)):
            space.residual[arc] = capacity[arc]
        bit *= 2
    for vertex in range(len(regions.number)):
        regions.following[vertex], regions.first[regions.number[vertex]] = regions.first[regions.number[vertex]], vertex
        regions.is_sink[vertex] = 1
    for position in range(len(terminals)):
        if space.stop[0]:
            return
        _mark_region(regions, position, 0)
        source = terminals[position]
        degree = degree_of(network, source)
        cuts.values[position], size, _ = send_flow(
            network, space, Sinks(regions.is_sink, wide(1)), source, degree, degree
        )
        clear_flow(space)
        for member in space.ball[:size]:
            cuts.owner[member] = position
        _mark_region(regions, position, 1)


@step
def _cut_by_bit(network: Network, space: Workspace, terminals: Longs, regions: _Regions, bit: int) -> None:
    """One max-flow from the terminals that have the bit to the others, sent source by source on one residual graph."""
    for position in range(len(terminals)):
        regions.is_sink[terminals[position]] = position & bit == 0
    for position in range(len(terminals)):
        source = terminals[position]
        if position & bit == 0 or regions.number[source] & bit or space.stop[0]:
            continue
        degree = degree_of(network, source)
        _, size, _ = send_flow(network, space, Sinks(regions.is_sink, wide(1)), source, degree, degree)
        # No residual arc leaves the ball, so it is on the source side for good, and later flows need not enter it.
        for member in space.ball[:size]:
            regions.number[member] |= bit
            for arc in range(network.begin[member], network.end[member]):
                space.residual[network.twin[arc]] = 0
        clear_labels(space)
    clear_flow(space)


@step
def _mark_region(regions: _Regions, region: int, is_sink: int) -> None:
    vertex = regions.first[region]
    while vertex >= 0:
        regions.is_sink[vertex] = is_sink
        vertex = regions.following[vertex]
