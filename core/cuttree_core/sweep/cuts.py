"""Run a level's sweep. The schedule depends on the graph alone, so every thread count gives the same cuts."""

import numpy as np

from cuttree_core.flow import Workspace, make_workspace
from cuttree_core.jit import kernel
from cuttree_core.job import Job
from cuttree_core.network import Network, weighted_degrees
from cuttree_core.sweep.bounds import cluster_bounds, sweep_order
from cuttree_core.sweep.level import Cuts, Level
from cuttree_core.sweep.schedule import Sweep, attempt, record, start_part, take_next


def outermost_cuts(level: Level, weighted: bool, job: Job) -> Cuts:
    vertices = len(level.tag)
    degree = weighted_degrees(level.network, job)
    estimate = cluster_bounds(level, degree) if weighted else degree
    sweep = Sweep(
        cuts=Cuts(np.empty(level.parts, np.int32), np.full(vertices, -1, np.int32), np.empty(vertices, np.int64)),
        order=sweep_order(level, estimate),
        tag=level.tag,
        degree=degree,
        estimate=estimate,
        grade=np.empty(vertices, np.int64),
        round=np.empty(vertices, np.int8),
        heap=np.empty(vertices, np.int32),
        cursor=np.zeros((level.parts, 4), np.int32),
    )
    space = make_workspace(level.network, level.network.capacity, job.stop)
    _sweep_parts(level.network, space, sweep, 0, level.parts)
    job.check()
    return sweep.cuts


@kernel
def _sweep_parts(network: Network, space: Workspace, sweep: Sweep, first: int, last: int) -> None:
    for part in range(first, last):
        start_part(sweep, part, np.int64(sweep.order.vertices[sweep.order.start[part]]))
        while True:
            vertex = take_next(sweep, part)
            if vertex < 0:
                break
            outcome = attempt(network, space, sweep, vertex)
            if space.stop[0]:
                return
            record(sweep, part, vertex, outcome, space.ball, 0)
