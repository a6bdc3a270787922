"""The pieces of a sweep, which are the same on threads and on a cluster.

Probes are surveyed in shares, the shares are joined, and scenarios are swept in shares. With `top` a share keeps only
its worst scenarios and no details, and `describe` adds those for the worst of all.
"""

from collections.abc import Iterable
from math import comb

import numpy as np

from cuttree_core.arrays import Longs, distinct
from cuttree_core.failures.assess import Assessor
from cuttree_core.failures.findings import Findings
from cuttree_core.failures.request import EDGE_PAIRS, GROUPS, VERTICES
from cuttree_core.failures.screen import Screen
from cuttree_core.failures.study import Study, usable
from cuttree_core.failures.survey import Survey, SurveyPart, carrying_edges, join_survey
from cuttree_core.job import Job

SURVEY_FRACTION = 0.3
"""Of the progress."""

_MOST_SHARES = 512
_WORK_PER_SHARE = 2**24
_LEAST_BATCH = 64


def plan_shares(study: Study, lanes: int) -> tuple[list[range], list[range]]:
    """The shares of the probes and of the scenarios (for pairs of edges, of the lower edge), for that many threads.

    A share takes every so-manyth, so all cost about the same. A long sweep has more, so that little is lost with a
    worker. There is never one for each few scenarios, since each share has its own copy of the residual graph.
    """
    probes, edges = len(study.probes.need), len(study.keys)
    scenarios = {VERTICES: study.vertices, GROUPS: len(study.groups.starts) - 1}.get(study.kind, edges)
    work = probes * (min(edges, 2**11) if study.is_all_pairs else edges) * (64 if study.kind == EDGE_PAIRS else 1)
    rounds = max(2, min(work // _WORK_PER_SHARE, _MOST_SHARES) // lanes)

    def shares(count: int) -> list[range]:
        step = max(1, min(count, rounds * lanes))
        return [range(start, count, step) for start in range(step)]

    return shares(probes), shares(scenarios)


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
        return collect(study, assessor.assess(numbers, in_detail=study.top is None), share.start)
    screen = Screen(job, study, survey, assessor.flow)
    if study.top is None:
        batches = (batch[:, 0].copy() for batch in screen.candidates(numbers))
        parts = (part for batch in batches for part in assessor.assess(batch, in_detail=True))
        found = collect(study, parts, share.start)
    else:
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


def collect(study: Study, parts: Iterable[Findings], share: int | None = None) -> Findings:
    """The parts as one, ranked, of one share or of the whole sweep. It never holds much more than it keeps."""
    kept, rows = [], 0
    for part in parts:
        kept.append(part)
        rows += part.rows()
        if study.top is not None and rows > 2 * study.top:
            kept = [Findings.of(kept).worst(study.top)]
            rows = kept[0].rows()
        if study.top is not None:
            study.require_report_fits(min(rows, study.top))
        elif share is None:
            study.require_report_fits(rows)
        else:
            study.count_report_rows(share, rows)
    return Findings.of(kept).worst(study.top)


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
                screen.bar = worst.exact_harm(-1) >> screen.shift
                hopeful = (scores > screen.bar) | ((scores == screen.bar) & (scenarios < worst.scenarios[-1]))
                scenarios, scores = scenarios[hopeful], scores[hopeful]
    return worst
