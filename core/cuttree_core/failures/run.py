"""The entry of a failure sweep, and its run on local threads."""

import sys
from collections.abc import Callable
from itertools import count
from typing import Any, TypeVar

from cuttree_core.arrays import Progress
from cuttree_core.failures import tasks
from cuttree_core.failures.binding import Binding, count_scenarios
from cuttree_core.failures.findings import Findings
from cuttree_core.failures.report import SweepTable
from cuttree_core.failures.request import SweepRequest
from cuttree_core.failures.study import Study
from cuttree_core.failures.survey import survey_probes
from cuttree_core.interrupts import Stopped
from cuttree_core.job import Job
from cuttree_core.reader import Reader

_Result = TypeVar("_Result")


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
            from cuttree_core.failures.cluster import sweep_on_cluster

            return binding.table(sweep_on_cluster(job, binding.study, scheduler))
        return binding.table(_sweep_on_threads(job, binding.study))

    return job.run(work, sys.maxsize)  # even a small graph can have very many scenarios


def _sweep_on_threads(job: Job, study: Study) -> Findings:
    def stage(work: Callable[[range], _Result], shares: list[range], start: float, end: float) -> list[_Result]:
        finished = count(1)

        def run(_: int, share: range) -> _Result | None:
            try:
                job.check()
                result = work(share)
            except BaseException as error:
                failures.append(error)
                job.stop[0] = True  # the other threads must not work on for nothing
                return None
            job.advance(start + (end - start) * next(finished) / len(shares))
            return result

        try:
            return job.share(run, shares)  # type: ignore[arg-type]
        except Stopped:
            raise failures[0] if failures else Stopped from None

    failures: list[BaseException] = []
    probes, scenarios = tasks.plan_shares(study, job.threads)
    parts = stage(lambda share: survey_probes(job, study, share), probes, 0, tasks.SURVEY_FRACTION)
    survey = tasks.join(job, study, *parts)
    del parts
    swept = stage(lambda share: tasks.sweep_share(job, study, survey, share), scenarios, tasks.SURVEY_FRACTION, 1)
    found = tasks.collect(study, swept)
    return found if study.top is None else tasks.describe(job, study, survey, found)
