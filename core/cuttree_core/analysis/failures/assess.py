"""The second stage of a sweep: the exact harm of scenarios, from just the probes whose flow they touch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cuttree_core.analysis.failures.findings import Findings
from cuttree_core.analysis.failures.regroup import Pieces, make_pieces, regroup
from cuttree_core.analysis.failures.residual import (
    Flow,
    Wiring,
    begin_trial,
    changed_edge,
    count_changed,
    end_trial,
    fail,
    make_flow,
    settle,
)
from cuttree_core.analysis.failures.study import Failures, Probes, Study
from cuttree_core.analysis.failures.survey import Survey, load_flow
from cuttree_core.base.arrays import Flags, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.base.job import Job
from cuttree_core.model.scenarios import EDGE_PAIRS, EDGES, VERTICES

_SCENARIOS_PER_CALL = 2**14
_ROWS_PER_CALL = 2**16
_LOW_BITS = 2**32 - 1


class _Desk(NamedTuple):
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


class Assessor:
    """One thread's."""

    def __init__(self, job: Job, study: Study, survey: Survey) -> None:
        self._job, self._study, self._survey = job, study, survey
        self.flow = make_flow(study.wiring, job.stop)
        probes, vertices = len(study.probes.need), len(study.probes.component)
        most_details = max(probes, vertices)
        self._desk = _Desk(
            touched=np.empty(probes, np.int64),
            is_touched=np.zeros(probes, np.bool_),
            losses=np.empty(probes, np.int64),
            pieces=make_pieces(vertices),
            is_tried=np.empty(_SCENARIOS_PER_CALL, np.bool_),
            harm=np.empty((_SCENARIOS_PER_CALL, 2), np.int64),
            counts=np.empty(_SCENARIOS_PER_CALL, np.int64),
            details=np.empty((most_details + _ROWS_PER_CALL, 2), np.int64),
            most_details=most_details,
        )

    def assess(self, scenarios: Longs, *, in_detail: bool, even_harmless: bool = False) -> Iterator[Findings]:
        """The harmful ones among these, or all that are not skipped, a bounded part at a time."""
        study, desk = self._study, self._desk
        while len(scenarios):
            failures, chosen = _failures(study, scenarios[:_SCENARIOS_PER_CALL])
            done, written = _assess(
                study.wiring, self.flow, study.probes, self._survey, study.spare, failures, chosen, desk, in_detail
            )
            self._job.check()
            is_harmful, is_tried = desk.harm[:done].any(axis=1), desk.is_tried[:done]
            rows, details = np.flatnonzero(is_tried if even_harmless else is_harmful), desk.details[:written].copy()
            harmful, skipped = int(is_harmful.sum()), done - int(is_tried.sum())
            yield Findings(scenarios[rows], desk.harm[rows], desk.counts[rows], details, harmful, skipped)
            scenarios = scenarios[done:]


def _failures(study: Study, scenarios: Longs) -> tuple[Failures, Longs]:
    """A list that holds these scenarios, and where in it they are."""
    starts = np.arange(len(scenarios) + 1)
    if study.kind == EDGE_PAIRS:
        return Failures(2 * starts, np.column_stack(np.divmod(scenarios, len(study.keys))).ravel()), starts[:-1]
    if study.kind in (EDGES, VERTICES):
        return Failures(starts, scenarios if study.kind == EDGES else ~scenarios), starts[:-1]
    return study.groups, scenarios


@kernel
def _assess(
    wiring: Wiring,
    flow: Flow,
    probes: Probes,
    survey: Survey,
    spare: Longs,
    failures: Failures,
    chosen: Longs,
    desk: _Desk,
    in_detail: bool,
) -> tuple[int, int]:
    """Goes on while the details are sure to fit. Returns the counts of scenarios done and of details."""
    done = written = 0
    while done < len(chosen) and written + desk.most_details <= len(desk.details) and not flow.stop[0]:
        items = failures.items[failures.starts[chosen[done]] : failures.starts[chosen[done] + 1]]
        begin_trial(flow)
        _fail_all(wiring, flow, items)
        bypass = spare[items[0]] if len(items) == 1 and items[0] >= 0 else -1
        touched = _find_touched(flow, probes, survey, bypass, desk)
        broken = _find_losses(wiring, flow, probes, survey, bypass == 0, desk, touched)
        details = desk.details[written : len(desk.details) if in_detail else written]
        high, low, count = 0, broken, min(broken, len(details))
        if len(probes.component):
            low, count = regroup(wiring, flow, probes, survey, desk.touched[:broken], desk.pieces, details)
        else:
            for at in range(count):
                details[at, 0], details[at, 1] = desk.touched[at], desk.losses[at]
            if not probes.is_counted:
                high, low = _add_in_halves(desk.losses[:broken])
        end_trial(wiring, flow)
        desk.harm[done, 0], desk.harm[done, 1], desk.counts[done] = high + (low >> 32), low & _LOW_BITS, count
        desk.is_tried[done] = touched > 0
        done, written = done + 1, written + count
    return done, written


@step
def _fail_all(wiring: Wiring, flow: Flow, items: Longs) -> None:
    for item in items:
        if item >= 0:
            fail(wiring, flow, item)
        else:
            for arc in range(wiring.network.begin[~item], wiring.network.end[~item]):
                fail(wiring, flow, wide(wiring.edge_of[arc]))


@step
def _find_touched(flow: Flow, probes: Probes, survey: Survey, bypass: int, desk: _Desk) -> int:
    """List the probes whose flow uses a failed edge. No cut that has changed is below `bypass`."""
    count = 0
    for position in range(count_changed(flow)):
        edge = changed_edge(flow, position)
        for at in range(survey.edge_starts[edge], survey.edge_starts[edge + 1]):
            row = survey.rows[survey.by_edge[at]]
            probe = row["probe"]
            if row["flow"] and probes.need[probe] > bypass and not desk.is_touched[probe]:
                desk.is_touched[probe], desk.touched[count] = True, probe
                count += 1
    return count


@step
def _find_losses(
    wiring: Wiring, flow: Flow, probes: Probes, survey: Survey, is_bridge: bool, desk: _Desk, touched: int
) -> int:
    """Keep those of the touched probes that lose something, with their losses, and count them."""
    broken = 0
    for at in range(touched):
        probe = desk.touched[at]
        desk.is_touched[probe], loss = False, probes.need[probe]
        if not is_bridge and not flow.stop[0]:
            begin_trial(flow)
            load_flow(wiring, flow, survey, probe)
            loss = settle(wiring, flow)
            end_trial(wiring, flow)
        if loss:
            desk.touched[broken], desk.losses[broken] = probe, loss
            broken += 1
    return broken


@step
def _add_in_halves(losses: Longs) -> tuple[int, int]:
    high = low = 0
    for loss in losses:
        high, low = high + (loss >> 32), low + (loss & _LOW_BITS)
    return high, low
