"""The second stage of a sweep: the exact harm of scenarios, from just the demands whose flow they touch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cuttree_core.analysis.failures.base_flows import BaseFlows, load_flow
from cuttree_core.analysis.failures.components import Pieces, make_pieces, split_components
from cuttree_core.analysis.failures.findings import Findings
from cuttree_core.analysis.failures.problem import Demands, Failures, Problem
from cuttree_core.analysis.failures.residual import (
    Flow,
    NumberedNetwork,
    changed_edge,
    checkpoint,
    count_changed,
    fail,
    make_flow,
    roll_back,
    route_excess,
)
from cuttree_core.base.arrays import Flags, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.base.job import Job
from cuttree_core.model.scenarios import EDGE_PAIRS, EDGES, VERTICES

_SCENARIOS_PER_CALL = 2**14
_ROWS_PER_CALL = 2**16
_LOW_BITS = 2**32 - 1


class _Buffers(NamedTuple):
    """Scratch arrays, and room for what one call finds."""

    touched: Longs
    is_touched: Flags
    losses: Longs
    pieces: Pieces
    is_tried: Flags
    harm: Longs
    counts: Longs
    details: Longs
    most_details: int
    """Of one scenario."""


class Evaluator:
    """One thread's."""

    def __init__(self, job: Job, problem: Problem, base: BaseFlows) -> None:
        self._job, self._problem, self._base = job, problem, base
        self.flow = make_flow(problem.graph, job.stop)
        demands, vertices = len(problem.demands.need), len(problem.demands.component)
        most_details = max(demands, vertices)
        self._buffers = _Buffers(
            touched=np.empty(demands, np.int64),
            is_touched=np.zeros(demands, np.bool_),
            losses=np.empty(demands, np.int64),
            pieces=make_pieces(vertices),
            is_tried=np.empty(_SCENARIOS_PER_CALL, np.bool_),
            harm=np.empty((_SCENARIOS_PER_CALL, 2), np.int64),
            counts=np.empty(_SCENARIOS_PER_CALL, np.int64),
            details=np.empty((most_details + _ROWS_PER_CALL, 2), np.int64),
            most_details=most_details,
        )

    def evaluate(self, scenarios: Longs, *, in_detail: bool, even_harmless: bool = False) -> Iterator[Findings]:
        """The harmful ones among these, or all that are not skipped, a bounded part at a time."""
        problem, buffers = self._problem, self._buffers
        while len(scenarios):
            failures, chosen = _failures(problem, scenarios[:_SCENARIOS_PER_CALL])
            done, written = _evaluate(
                problem.graph,
                self.flow,
                problem.demands,
                self._base,
                problem.bypass_cuts,
                failures,
                chosen,
                buffers,
                in_detail,
            )
            self._job.check()
            is_harmful, is_tried = buffers.harm[:done].any(axis=1), buffers.is_tried[:done]
            rows, details = np.flatnonzero(is_tried if even_harmless else is_harmful), buffers.details[:written].copy()
            harmful, skipped = int(is_harmful.sum()), done - int(is_tried.sum())
            yield Findings(scenarios[rows], buffers.harm[rows], buffers.counts[rows], details, harmful, skipped)
            scenarios = scenarios[done:]


def _failures(problem: Problem, scenarios: Longs) -> tuple[Failures, Longs]:
    """A list that holds these scenarios, and where in it they are."""
    starts = np.arange(len(scenarios) + 1)
    if problem.kind == EDGE_PAIRS:
        return Failures(2 * starts, np.column_stack(np.divmod(scenarios, len(problem.keys))).ravel()), starts[:-1]
    if problem.kind in (EDGES, VERTICES):
        return Failures(starts, scenarios if problem.kind == EDGES else ~scenarios), starts[:-1]
    return problem.groups, scenarios


@kernel
def _evaluate(
    graph: NumberedNetwork,
    flow: Flow,
    demands: Demands,
    base: BaseFlows,
    bypass_cuts: Longs,
    failures: Failures,
    chosen: Longs,
    buffers: _Buffers,
    in_detail: bool,
) -> tuple[int, int]:
    """Goes on while the details are sure to fit. Returns the counts of scenarios done and of details."""
    done = written = 0
    while done < len(chosen) and written + buffers.most_details <= len(buffers.details) and not flow.stop[0]:
        items = failures.items[failures.starts[chosen[done]] : failures.starts[chosen[done] + 1]]
        checkpoint(flow)
        _fail_all(graph, flow, items)
        bypass = bypass_cuts[items[0]] if len(items) == 1 and items[0] >= 0 else -1
        touched = _find_touched(flow, demands, base, bypass, buffers)
        broken = _find_losses(graph, flow, demands, base, bypass == 0, buffers, touched)
        details = buffers.details[written : len(buffers.details) if in_detail else written]
        high, low, count = 0, broken, min(broken, len(details))
        if len(demands.component):
            low, count = split_components(graph, flow, demands, base, buffers.touched[:broken], buffers.pieces, details)
        else:
            for at in range(count):
                details[at, 0], details[at, 1] = buffers.touched[at], buffers.losses[at]
            if not demands.is_counted:
                high, low = _add_in_halves(buffers.losses[:broken])
        roll_back(graph, flow)
        buffers.harm[done, 0], buffers.harm[done, 1], buffers.counts[done] = high + (low >> 32), low & _LOW_BITS, count
        buffers.is_tried[done] = touched > 0
        done, written = done + 1, written + count
    return done, written


@step
def _fail_all(graph: NumberedNetwork, flow: Flow, items: Longs) -> None:
    for item in items:
        if item >= 0:
            fail(graph, flow, item)
        else:
            for arc in range(graph.network.begin[~item], graph.network.end[~item]):
                fail(graph, flow, wide(graph.edge_of[arc]))


@step
def _find_touched(flow: Flow, demands: Demands, base: BaseFlows, bypass: int, buffers: _Buffers) -> int:
    """List the demands whose flow uses a failed edge. No cut that has changed is below `bypass`."""
    count = 0
    for position in range(count_changed(flow)):
        edge = changed_edge(flow, position)
        for at in range(base.edge_starts[edge], base.edge_starts[edge + 1]):
            row = base.rows[base.by_edge[at]]
            demand = row["demand"]
            if row["flow"] and demands.need[demand] > bypass and not buffers.is_touched[demand]:
                buffers.is_touched[demand], buffers.touched[count] = True, demand
                count += 1
    return count


@step
def _find_losses(
    graph: NumberedNetwork,
    flow: Flow,
    demands: Demands,
    base: BaseFlows,
    is_bridge: bool,
    buffers: _Buffers,
    touched: int,
) -> int:
    """Keep those of the touched demands that lose something, with their losses, and count them."""
    broken = 0
    for at in range(touched):
        demand = buffers.touched[at]
        buffers.is_touched[demand], loss = False, demands.need[demand]
        if not is_bridge and not flow.stop[0]:
            checkpoint(flow)
            load_flow(graph, flow, base, demand)
            loss = route_excess(graph, flow)
            roll_back(graph, flow)
        if loss:
            buffers.touched[broken], buffers.losses[broken] = demand, loss
            broken += 1
    return broken


@step
def _add_in_halves(losses: Longs) -> tuple[int, int]:
    high = low = 0
    for loss in losses:
        high, low = high + (loss >> 32), low + (loss & _LOW_BITS)
    return high, low
