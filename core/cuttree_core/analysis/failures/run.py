"""The entry of a failure sweep, and its run on local threads."""

import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

from cuttree_core.analysis.failures import tasks
from cuttree_core.analysis.failures.binding import Binding, count_scenarios
from cuttree_core.analysis.failures.by_pairs import Totals, plan_pair_shares, sweep_pairs
from cuttree_core.analysis.failures.findings import Findings
from cuttree_core.analysis.failures.study import Study
from cuttree_core.analysis.failures.survey import SurveyPart, survey_probes
from cuttree_core.base.arrays import Progress
from cuttree_core.base.interrupts import Stopped
from cuttree_core.base.job import Job
from cuttree_core.index.reader import Reader
from cuttree_core.model.failures import SweepTable
from cuttree_core.model.scenarios import SweepRequest


def sweep_failures(
    index: Reader,
    request: SweepRequest,
    *,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    most_scenarios: Callable[[int], object] | None = None,
) -> SweepTable:
    """Run a sweep on local threads or, given a `scheduler` (an address or a client), on Dask.

    `most_scenarios` is given the count of scenarios, and raises if they are too many.
    """
    job = Job(threads, progress)
    request.check()
    scenarios = count_scenarios(index, request)
    if most_scenarios:
        most_scenarios(scenarios)

    def work() -> SweepTable:
        binding = Binding(index, request)
        if scheduler is not None:
            from cuttree_core.analysis.failures.cluster import sweep_on_cluster

            return binding.table(sweep_on_cluster(job, binding.study, scheduler))
        return binding.table(_sweep_on_threads(job, binding.study))

    return job.run(work, sys.maxsize)  # even a small graph can have very many scenarios


def _sweep_on_threads(job: Job, study: Study) -> Findings:
    if shares := plan_pair_shares(study, job.threads):
        totals = Totals(study)
        _run_stage(job, lambda share: totals.add(sweep_pairs(job, study, share)), shares, (0, 1))
        return totals.ranked()
    probes, scenarios = tasks.plan_shares(study, job.threads)
    parts: list[SurveyPart] = []
    _run_stage(job, lambda share: parts.append(survey_probes(job, study, share)), probes, (0, tasks.SURVEY_FRACTION))
    survey, collector = tasks.join(job, study, *parts), tasks.Collector(study)
    parts.clear()

    def sweep(share: range) -> None:
        collector.add(tasks.sweep_share(job, study, survey, share))

    _run_stage(job, sweep, scenarios, (tasks.SURVEY_FRACTION, 1))
    return collector.ranked() if study.top is None else tasks.describe(job, study, survey, collector.ranked())


def _run_stage(job: Job, work: Callable[[range], None], shares: list[range], span: tuple[float, float]) -> None:
    """The first error stops the other threads, and is the one that is raised."""
    finished, (start, end) = count(1), span
    errors: list[BaseException] = []

    def run(_: int, share: range) -> None:
        try:
            job.check()
            work(share)
            job.advance(start + (end - start) * next(finished) / len(shares))
        except BaseException as error:
            errors.append(error)
            job.stop[0] = True

    with suppress(Stopped):
        job.share(run, shares)
    if errors:
        raise errors[0]
    job.check()
