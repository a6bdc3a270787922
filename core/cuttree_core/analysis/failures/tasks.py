"""The pieces of a sweep in two stages, which are the same on threads and on a cluster.

Probes are surveyed in shares, the shares are joined, and scenarios are swept in shares. With `top` a share keeps only
its worst scenarios and no details, and `describe` adds those for the worst of all.
"""

import threading
from collections.abc import Iterable
from math import comb

import numpy as np

from cuttree_core.analysis.failures.assess import Assessor
from cuttree_core.analysis.failures.findings import Findings
from cuttree_core.analysis.failures.screen import Screen
from cuttree_core.analysis.failures.study import Study, usable
from cuttree_core.analysis.failures.survey import Survey, SurveyPart, carrying_edges, join_survey
from cuttree_core.base.arrays import Longs, distinct
from cuttree_core.base.job import Job
from cuttree_core.model.scenarios import EDGE_PAIRS

SURVEY_FRACTION = 0.3
"""Of the progress."""

_MOST_SHARES = 512
_LEAST_ROUNDS = 3  # with over two tasks for each thread, Dask hands them out as workers come free
_WORK_PER_SHARE = 2**24
_LEAST_BATCH = 64


def plan_shares(study: Study, lanes: int) -> tuple[list[range], list[range]]:
    """The shares of the probes and of the scenarios (for pairs of edges, of the lower edge), for that many threads.

    A long sweep has more, so that little is lost with a worker. There is never one for each few scenarios, since each
    share has its own copy of the residual graph.
    """
    probes, edges = len(study.probes.need), len(study.keys)
    work = probes * (min(edges, 2**11) if study.is_all_pairs else edges) * (64 if study.kind == EDGE_PAIRS else 1)
    shares = max(_LEAST_ROUNDS * lanes, work // _WORK_PER_SHARE)
    return deal(probes, shares, lanes), deal(study.scenarios, shares, lanes)


def deal(count: int, shares: int, lanes: int) -> list[range]:
    """About that many shares, and as many for each thread. Each takes every so-manyth, so all cost about the same."""
    rounds = max(1, min(shares // lanes, max(_LEAST_ROUNDS, _MOST_SHARES // lanes)))
    step = max(1, min(count, rounds * lanes))
    return [range(start, count, step) for start in range(step)]


def join(job: Job, study: Study, *parts: SurveyPart) -> Survey:
    """Refuses a report that the single failures already show to be too long."""
    survey, edges = join_survey(study, list(parts)), len(study.keys)
    if study.kind == EDGE_PAIRS:
        harmless = edges - len(distinct(survey.rows["edge"][survey.rows["loss"] > 0]))
        harmful = comb(edges, 2) - comb(harmless, 2)
        study.require_report_fits(2 * min(harmful, study.top or harmful))
    return survey


def sweep_share(job: Job, study: Study, survey: Survey, share: range) -> Findings:
    survey, numbers = usable(survey), np.arange(share.start, share.stop, share.step)
    assessor = Assessor(job, study, survey)
    if study.kind != EDGE_PAIRS:
        return Collector(study, share).ranked(assessor.assess(numbers, in_detail=study.top is None))
    screen = Screen(job, study, survey, assessor.flow)
    if study.top is None:
        batches = (batch[:, 0].copy() for batch in screen.candidates(numbers))
        parts = (part for batch in batches for part in assessor.assess(batch, in_detail=True))
        found = Collector(study, share).ranked(parts)
    else:
        if study.top < len(study.keys):
            _raise_bar(screen, assessor)
        found = _worst_pairs(screen, assessor, numbers, study.top)
    idle = ~carrying_edges(survey)
    idle_later = np.count_nonzero(idle) - np.cumsum(idle)
    return found._replace(harmful=screen.harmful, skipped=int(idle_later[numbers[idle[numbers]]].sum()))


def describe(job: Job, study: Study, survey: Survey, worst: Findings) -> Findings:
    """The same findings, with their details."""
    parts, rows = [], 0
    for part in Assessor(job, study, usable(survey)).assess(usable(worst.scenarios), in_detail=True):
        parts.append(part)
        study.require_report_fits(rows := rows + part.rows())
    return Findings.of(parts)._replace(harmful=worst.harmful, skipped=worst.skipped)


class Collector:
    """Joins findings as they come, of one share or of the whole sweep. It never holds much more than it keeps."""

    def __init__(self, study: Study, share: range | None = None) -> None:
        self._study, self._share, self._lock = study, share, threading.Lock()
        self._parts: list[Findings] = []
        self._rows = 0

    def add(self, part: Findings) -> None:
        study, top = self._study, self._study.top
        with self._lock:
            self._parts.append(part)
            self._rows += part.rows()
            if top is not None:
                study.require_report_fits(2 * min(self._rows, top))  # each will have a row of details, or more
                if self._rows > 2 * top:
                    self._parts, self._rows = [self.ranked()], top
            elif self._share is None:
                study.require_report_fits(self._rows)
            else:
                study.count_report_rows(self._share.start, self._rows)

    def ranked(self, more: Iterable[Findings] = ()) -> Findings:
        for part in more:
            self.add(part)
        return Findings.of(self._parts).worst(self._study.top)


def _raise_bar(screen: Screen, assessor: Assessor) -> None:
    """Every pair with some edge does that edge's harm or more, and those pairs alone would fill the report."""
    alone = Findings.of(list(assessor.assess(screen.likely_worst(_LEAST_BATCH), in_detail=False))).worst(1)
    if len(alone.scenarios):
        screen.bar = (alone.exact_harm(0) - 1) >> screen.shift


def _worst_pairs(screen: Screen, assessor: Assessor, firsts: Longs, top: int) -> Findings:
    """Assess candidates from the highest score down, for as long as they might displace one of the worst so far."""
    worst, size = Findings.of([]), max(top, _LEAST_BATCH)
    for batch in screen.candidates(firsts, size):
        scenarios, scores = batch[np.argsort(-batch[:, 1], kind="stable")].T
        while len(scenarios):
            found = assessor.assess(scenarios[:size].copy(), in_detail=False)
            worst = Findings.of([worst, *found]).worst(top)
            scenarios, scores = scenarios[size:], scores[size:]
            if len(worst.scenarios) == top:
                bar = worst.exact_harm(-1) >> screen.shift
                screen.bar = max(screen.bar, bar)
                hopeful = (scores > bar) | ((scores == bar) & (scenarios < worst.scenarios[-1]))
                scenarios, scores = scenarios[hopeful], scores[hopeful]
    return worst
