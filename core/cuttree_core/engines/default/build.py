"""The engine's steps in order: reduce the graph, split it level by level, and put the removed vertices back."""

import numpy as np

from cuttree_core.base.arrays import Flags, Ids, Longs
from cuttree_core.base.job import Job
from cuttree_core.engines.default.coarse import weighted_cuts
from cuttree_core.engines.default.cuts import LARGE_PART, outermost_cuts
from cuttree_core.engines.default.level import (
    NO_PART,
    Level,
    PendingLevel,
    TreeEdges,
    compact_level,
    split_level,
    unit_multiplicity,
)
from cuttree_core.engines.default.reduction import reduce_network, restore_non_terminals, restore_terminals
from cuttree_core.flow.network import Network, connected_parts, make_network
from cuttree_core.model.forest import NON_TERMINAL, Forest, root_forest

_SPARSE_DEGREE = 16
_FEW_VERTICES = 24  # whose flows cost less than a good order for them would


def build_forest(vertices: int, keys: Longs, capacities: Longs, terminal: Flags | None, job: Job) -> Forest:
    """The cut trees of a simple graph with positive capacities, on the marked terminals or on every vertex."""
    weighted = len(capacities) > 0 and capacities.min() != capacities.max()
    network = make_network(vertices, keys, capacities, job)
    remains = np.ones(vertices, np.bool_)
    removal = reduce_network(network, remains if terminal is None else ~terminal)
    remains[removal.vertices()] = False
    job.check()

    ends = np.empty((2, vertices), np.int32)
    tree = TreeEdges(ends[0], ends[1], np.empty(vertices, np.int64), np.zeros(1, np.int64))
    # One name holds each stage in turn, which frees the last one's arrays before the next one's are made.
    stage: Level | PendingLevel | None
    stage, order = _first_level(network, remains if terminal is None else terminal, tree)
    del network
    if vertices >= LARGE_PART and (len(order) < vertices / 2 or _is_badly_numbered_mesh(keys, vertices)):
        stage = compact_level(stage, order)
    roots = None
    while stage:
        stage = stage.level(job) if isinstance(stage, PendingLevel) else stage
        if weighted and len(stage.origin) > _FEW_VERTICES:
            cuts = weighted_cuts(stage, job)
        else:
            cuts = outermost_cuts(stage, unit_multiplicity(stage), False, job)
        roots = stage.origin[cuts.pivot] if roots is None else roots
        stage = split_level(stage, cuts, tree)
    is_root = np.zeros(vertices, np.bool_)
    is_root[roots] = True

    edges = tree.filled[0]
    forest = root_forest(tree.fixed_end[:edges], tree.loose_end[:edges], tree.value[:edges], is_root)
    if terminal is None:
        restore_terminals(forest, removal)
    else:
        forest.value[~terminal] = NON_TERMINAL
        restore_non_terminals(forest, removal.steps)
    return forest


def _is_badly_numbered_mesh(keys: Longs, vertices: int) -> bool:
    """Whether the graph is sparse and its neighbours are far apart in memory, which breadth-first numbers mend."""
    sample = keys[:: len(keys) // 64 + 1]
    spans = (sample & 0xFFFFFFFF) - (sample >> 32)
    return 0 < 2 * len(keys) < _SPARSE_DEGREE * vertices and float(np.median(spans)) > LARGE_PART / 4


def _first_level(network: Network, terminal: Flags, tree: TreeEdges) -> tuple[Level, Ids]:
    """A part for each connected component with a terminal, and the vertices of the parts in breadth-first order."""
    part, parts, order = connected_parts(network, terminal)
    origin = np.arange(len(terminal), dtype=np.int32)
    others = np.flatnonzero((part != NO_PART) & ~terminal)
    edges = np.arange(len(others))
    origin[others], tree.fixed_end[edges], tree.value[edges], tree.filled[0] = ~edges, others, NON_TERMINAL, len(others)
    return Level(network, origin, part, parts), order
