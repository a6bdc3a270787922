"""The default engine: a Gomory-Hu tree from flows that are nearly all local. See docs/architecture.md."""

import numpy as np

from cuttree_core.arrays import Flags, Ids, Longs
from cuttree_core.forest import NON_TERMINAL, Forest, find_leader, root_forest
from cuttree_core.jit import kernel
from cuttree_core.job import Job
from cuttree_core.network import Network, make_network
from cuttree_core.sweep import reduction
from cuttree_core.sweep.cuts import outermost_cuts
from cuttree_core.sweep.level import NO_PART, Level, TreeEdges, split_level


def sweep_forest(vertices: int, keys: Longs, capacities: Longs, terminal: Flags | None, job: Job) -> Forest:
    """The cut trees of a graph with positive capacities, on the marked terminals or on every vertex."""
    weighted = len(capacities) > 0 and capacities.min() != capacities.max()
    network = make_network(vertices, keys, capacities, job)
    reduced = reduction.reduce_network(network, np.ones(vertices, np.bool_) if terminal is None else ~terminal)
    surviving, remains = reduction.surviving_links(network, reduced), np.ones(vertices, np.bool_)
    remains[reduction.removed_vertices(reduced)] = False
    steps, weights = reduced.steps, reduced.weights
    del reduced

    tree = TreeEdges(*(np.empty(vertices, kind) for kind in (np.int32, np.int32, np.int64)), np.zeros(1, np.int64))
    level: Level | None = _first_level(network, remains, remains if terminal is None else terminal, tree)
    del network
    pivots = []
    while level:
        cuts = outermost_cuts(level, weighted, job)
        pivots.append(cuts.pivot)
        level = split_level(level, cuts, tree, job)
    is_root = np.zeros(vertices, np.bool_)
    is_root[pivots[0]] = True

    count = tree.count[0]
    forest = root_forest(tree.fixed_end[:count], tree.loose_end[:count], tree.value[:count], is_root)
    if terminal is None:
        reduction.restore_terminals(forest, steps, weights, surviving)
    else:
        forest.value[~terminal] = NON_TERMINAL
        reduction.restore_non_terminals(forest, steps)
    return forest


def _first_level(network: Network, remains: Flags, terminal: Flags, tree: TreeEdges) -> Level:
    """A part for each connected component with a terminal."""
    vertices = len(remains)
    part, tag = np.full(vertices, NO_PART, np.int32), np.arange(vertices, dtype=np.int32)
    parts = _number_components(network, terminal, part, np.empty(vertices, np.uint32))
    others = np.flatnonzero((part != NO_PART) & ~terminal)
    edges = np.arange(len(others))
    tag[others], tree.fixed_end[edges], tree.value[edges], tree.count[0] = ~edges, others, NON_TERMINAL, len(others)
    return Level(network, tag, part, parts)


@kernel
def _number_components(network: Network, terminal: Flags, part: Ids, queue: Ids) -> int:
    parts = 0
    for start in range(len(part)):
        if terminal[start] and part[start] == NO_PART:
            part[start], queue[0] = parts, start
            done, size = 0, 1
            while done < size:
                for arc in range(network.begin[queue[done]], network.end[queue[done]]):
                    if part[network.head[arc]] == NO_PART:
                        part[network.head[arc]], queue[size] = parts, network.head[arc]
                        size += 1
                done += 1
            parts += 1
    return parts
