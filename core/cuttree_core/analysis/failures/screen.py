"""Scores for all pairs of edges, so that only those which can be reported are assessed.

A score is 0 just if the pair is harmless, and never below its harm. It is a sum over probes, and so the sum of the two
edges' own scores, corrected for the few probes in whose flow the two failures meet.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cuttree_core.analysis.failures.residual import (
    Flow,
    Wiring,
    begin_trial,
    carried,
    changed_edge,
    count_changed,
    end_trial,
    fail,
    settle,
)
from cuttree_core.analysis.failures.study import Probes, Study
from cuttree_core.analysis.failures.survey import Survey, is_worst, load_flow, stretch_bit
from cuttree_core.base.arrays import Longs
from cuttree_core.base.jit import kernel, routine, step, wide
from cuttree_core.base.job import Job
from cuttree_core.model.weights import Weights

_CANDIDATES_PER_CALL = 2**10


class _Scoring(NamedTuple):
    worth: Longs
    """By probe: the most harm that its falling short can do."""
    shift: int
    """A score counts in units of `2**shift`, rounded up, so that no sum overflows."""
    alone: Longs
    correction: Longs
    """By second edge, and 0 between first edges."""


class Screen:
    """One thread's."""

    def __init__(self, job: Job, study: Study, survey: Survey, flow: Flow) -> None:
        self._job, self._study, self._survey, self._flow = job, study, survey, flow
        probes, edges = study.probes, len(study.keys)
        if study.is_all_pairs:
            below = survey.tree.size[probes.sources].astype(np.int64)
            worth = below * (survey.tree.size[survey.tree.root[probes.sources]] - below)
        else:
            worth = np.ones_like(probes.need) if probes.is_counted else probes.need
        self.shift = max(0, Weights(worth).total().bit_length() - 60)
        self._scoring = _Scoring(worth, self.shift, np.zeros(edges, np.int64), np.zeros(edges, np.int64))
        _score_alone(probes, survey, self._scoring)
        self.bar = 0
        """Only scores above this make candidates. It may be raised between batches."""
        self.harmful = 0

    def likely_worst(self, count: int) -> Longs:
        """The edges that score highest alone, each as the scenario that pairs it with itself."""
        edges = len(self._study.keys)
        return np.argsort(-self._scoring.alone, kind="stable")[:count] * (edges + 1)

    def candidates(self, firsts: Longs, size: int = 0) -> Iterator[Longs]:
        """Batches of rows (scenario, score), in rising order of scenario, for the pairs with these lower edges."""
        study = self._study
        found = np.empty((len(study.keys) + max(size, _CANDIDATES_PER_CALL), 2), np.int64)
        while len(firsts):
            done, count, harmful = _screen(
                study.wiring, self._flow, study.probes, self._survey, self._scoring, firsts, self.bar, found
            )
            self._job.check()
            self.harmful += harmful
            firsts = firsts[done:]
            yield found[:count]


@step
def _score(probes: Probes, scoring: _Scoring, probe: int, loss: int) -> int:
    harm = scoring.worth[probe] if probes.is_counted and loss else loss
    return -(-harm >> scoring.shift)


@kernel
def _score_alone(probes: Probes, survey: Survey, scoring: _Scoring) -> None:
    for at in range(len(survey.rows)):
        row = survey.rows[at]
        scoring.alone[row["edge"]] += _score(probes, scoring, wide(row["probe"]), row["loss"])


@kernel
def _screen(
    wiring: Wiring, flow: Flow, probes: Probes, survey: Survey, scoring: _Scoring, firsts: Longs, bar: int, found: Longs
) -> tuple[int, int, int]:
    """Goes on while the candidates are sure to fit. Returns the counts of edges done, candidates and harmful pairs."""
    edges, alone, correction = len(wiring.arc_of), scoring.alone, scoring.correction
    done = count = harmful = 0
    while done < len(firsts) and count + edges <= len(found) and not flow.stop[0]:
        first = firsts[done]
        for at in range(survey.edge_starts[first], survey.edge_starts[first + 1]):
            if not flow.stop[0]:
                _correct(wiring, flow, probes, survey, scoring, survey.by_edge[at])
        own, highest = alone[first], 0
        for second in range(np.uint32(first + 1), np.uint32(edges)):  # free of branches, so that it is vectorised
            score = own + alone[second] + correction[second]
            harmful, highest = harmful + (score > 0), max(highest, score)
        for second in range(first + 1, edges if highest > bar else 0):
            score = own + alone[second] + correction[second]
            if score > bar:
                found[count, 0], found[count, 1] = first * edges + second, score
                count += 1
        if survey.edge_starts[first] < survey.edge_starts[first + 1]:
            correction[first:] = 0
        done += 1
    return done, count, harmful


@routine
def _correct(wiring: Wiring, flow: Flow, probes: Probes, survey: Survey, scoring: _Scoring, at: int) -> None:
    """Add what one probe scores for pairs with the edge of its row `at`, beyond the two edges' own scores."""
    first = survey.rows[at]
    probe, edge, loss = wide(first["probe"]), wide(first["edge"]), first["loss"]
    own, start = _score(probes, scoring, probe, loss), survey.first[probe]
    carrying, is_lost = survey.last[probe] - start, is_worst(probes, probe, loss)
    begin_trial(flow)
    if not is_lost:
        load_flow(wiring, flow, survey, probe)
        fail(wiring, flow, edge)
        settle(wiring, flow)
        for position in range(carrying, count_changed(flow)):
            detour = changed_edge(flow, position)
            if detour > edge:
                both = _loss_with(wiring, flow, detour, loss)
                scoring.correction[detour] += _score(probes, scoring, probe, both) - own
    for position in range(carrying):
        second = survey.rows[start + position]
        if second["edge"] > edge:
            both = max(loss, second["loss"])
            may_meet = first["clash"] & stretch_bit(position, carrying) != 0 or min(loss, second["loss"]) > 0
            if may_meet and not is_worst(probes, probe, both):
                both = _loss_with(wiring, flow, wide(second["edge"]), loss)
            apart = own + _score(probes, scoring, probe, second["loss"])
            scoring.correction[second["edge"]] += _score(probes, scoring, probe, both) - apart
    end_trial(wiring, flow)


@step
def _loss_with(wiring: Wiring, flow: Flow, edge: int, loss: int) -> int:
    """What the present `loss` would be if this edge failed too."""
    if carried(wiring, flow, edge):
        begin_trial(flow)
        fail(wiring, flow, edge)
        loss = settle(wiring, flow)
        end_trial(wiring, flow)
    return loss
