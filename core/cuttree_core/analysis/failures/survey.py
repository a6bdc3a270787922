"""The first stage of a sweep: one flow for each probe, kept as the edges that it uses."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.analysis.failures.residual import (
    Flow,
    Wiring,
    begin_trial,
    carried,
    carry,
    changed_edge,
    count_changed,
    demand,
    end_trial,
    fail,
    make_flow,
    nearest_senior,
    settle,
)
from cuttree_core.analysis.failures.study import Probes, Study, require_survey_fits
from cuttree_core.base.arrays import Flags, Longs
from cuttree_core.base.jit import kernel, routine, step, wide
from cuttree_core.base.job import Job
from cuttree_core.model.failures import starts_of
from cuttree_core.model.forest import Preorder, preorder
from cuttree_core.model.scenarios import EDGE_PAIRS

_ROW = np.dtype([("probe", np.int32), ("edge", np.int32), ("flow", np.int64), ("loss", np.int64), ("clash", np.int64)])
"""An edge of a probe's flow. For pairs of edges there is more: see `_try_each_edge`."""

_ROWS_PER_CALL = 2**16
_SINK, _CARRYING, _ROWS = range(3)


class SurveyPart(NamedTuple):
    probes: Longs
    facts: Longs
    """For each probe: its sink, how many edges carry its flow, and how many rows it has."""
    rows: NDArray[Any]


class Survey(NamedTuple):
    rows: NDArray[Any]
    first: Longs
    last: Longs
    """By probe: the rows of the edges that carry its flow."""
    by_edge: Longs
    edge_starts: Longs
    """The rows of edge e are listed in `by_edge[edge_starts[e] : edge_starts[e + 1]]`."""
    sinks: Longs
    tree: Preorder
    """In a sweep of all pairs, the forest of the probes."""


def survey_probes(job: Job, study: Study, share: range) -> SurveyPart:
    probes, edges = np.arange(share.start, share.stop, share.step), len(study.keys)
    facts, flow = np.empty((len(probes), 3), np.int64), make_flow(study.wiring, job.stop)
    rows, scratch = np.empty(edges + _ROWS_PER_CALL, _ROW), np.zeros((2, edges), np.int64)
    found, done, total, in_depth = [rows[:0]], 0, 0, study.kind == EDGE_PAIRS
    while done < len(probes):
        surveyed, filled = _survey(
            study.wiring, flow, study.probes, SurveyPart(probes[done:], facts[done:], rows), in_depth, scratch
        )
        job.check()
        done, total = done + surveyed, total + filled
        study.count_survey_rows(share.start, total)
        found.append(rows[:filled].copy())
    return SurveyPart(probes, facts, np.concatenate(found))


def join_survey(study: Study, parts: list[SurveyPart]) -> Survey:
    require_survey_fits(sum(len(part.rows) for part in parts))
    probes, facts, rows = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    first, last, sinks = np.empty((3, len(probes)), np.int64)
    first[probes], sinks[probes] = starts_of(facts[:, _ROWS])[:-1], facts[:, _SINK]
    last[probes] = first[probes] + facts[:, _CARRYING]
    by_edge = rows["edge"].astype(np.int64) << 32 | np.arange(len(rows))
    by_edge.sort()
    by_edge &= 2**32 - 1
    parent = np.full(len(study.probes.component), -1, np.int32)
    if study.is_all_pairs:
        parent[study.probes.sources] = sinks
    edge_starts = starts_of(np.bincount(rows["edge"], minlength=len(study.keys)))
    return Survey(rows, first, last, by_edge, edge_starts, sinks, preorder(parent))


@routine
def load_flow(wiring: Wiring, flow: Flow, survey: Survey, probe: int) -> None:
    for row in range(survey.first[probe], survey.last[probe]):
        carry(wiring, flow, wide(survey.rows[row]["edge"]), survey.rows[row]["flow"])


@step
def is_worst(probes: Probes, probe: int, loss: int) -> bool:
    """Whether no further failure can add to the harm of this loss."""
    return loss > 0 if probes.is_counted else loss == probes.need[probe]


@step
def stretch_bit(position: int, carrying: int) -> int:
    """The edges of a flow fall into 63 stretches, so that one integer can stand for a set of them."""
    return 1 << (position * 63 // carrying)


@kernel
def _survey(
    wiring: Wiring, flow: Flow, probes: Probes, part: SurveyPart, in_depth: bool, scratch: Longs
) -> tuple[int, int]:
    """Goes on while the rows are sure to fit. Returns how many probes and how many rows are done."""
    done = filled = 0
    while done < len(part.probes) and filled + len(wiring.arc_of) <= len(part.rows) and not flow.stop[0]:
        probe, rows, carrying = part.probes[done], part.rows[filled:], 0
        source, sink = probes.sources[probe], probes.sinks[probe]
        if len(probes.component):
            sink = nearest_senior(wiring, flow, source, probes.component, probes.rank)
        begin_trial(flow)
        demand(flow, source, sink, probes.need[probe])
        settle(wiring, flow)
        for at in range(count_changed(flow)):
            edge = changed_edge(flow, at)
            amount = carried(wiring, flow, edge)
            if amount:
                _write_row(rows, wide(carrying), probe, edge, amount)
                carrying += 1
        count = _try_each_edge(wiring, flow, probes, probe, rows, wide(carrying), scratch) if in_depth else carrying
        end_trial(wiring, flow)
        part.facts[done, _SINK], part.facts[done, _CARRYING], part.facts[done, _ROWS] = sink, carrying, count
        done, filled = done + 1, filled + count
    return done, filled


@step
def _write_row(rows: NDArray[Any], position: int, probe: int, edge: int, amount: int) -> None:
    row = rows[position]
    row["probe"], row["edge"], row["flow"], row["loss"], row["clash"] = probe, edge, amount, 0, 0


@routine
def _try_each_edge(
    wiring: Wiring, flow: Flow, probes: Probes, probe: int, rows: NDArray[Any], carrying: int, scratch: Longs
) -> int:
    """Fail each edge of the flow alone, note its `loss`, and add rows for the edges of its detours. Returns the count.

    A row's `clash` marks the stretches with an edge whose detours touch this edge or its own detours. Detours that do
    not touch can be used at once.
    """
    row_of, touched_by, count = scratch[0], scratch[1], carrying  # by edge, and 0 between calls
    for position in range(carrying):
        row_of[rows[position]["edge"]] = position + 1
    for turn in range(2 * carrying):  # the first round fills `touched_by`, and the second reads it
        position = turn % carrying
        row = rows[position]
        begin_trial(flow)
        fail(wiring, flow, wide(row["edge"]))
        row["loss"] = settle(wiring, flow)
        if not is_worst(probes, probe, row["loss"]):
            for at in range(count_changed(flow)):
                edge = changed_edge(flow, at)
                touched_by[edge] |= stretch_bit(position, carrying)
                row["clash"] |= touched_by[edge]
                if not row_of[edge]:
                    _write_row(rows, count, probe, edge, wide(0))
                    count += 1
                    row_of[edge] = count
        end_trial(wiring, flow)
    for position in range(count):
        edge = rows[position]["edge"]
        rows[position]["clash"] |= touched_by[edge]
        row_of[edge] = touched_by[edge] = 0
    return count


def carrying_edges(survey: Survey) -> Flags:
    """Marks the edges that some probe's flow uses."""
    used = np.zeros(len(survey.edge_starts) - 1, np.bool_)
    used[survey.rows["edge"][survey.rows["flow"] != 0]] = True
    return used
