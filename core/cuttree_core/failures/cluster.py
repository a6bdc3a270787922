"""A sweep on a Dask cluster. The study is scattered to each worker once, and tasks carry only their shares."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from cuttree_core.errors import InvalidInput, Unavailable, quote
from cuttree_core.failures import tasks
from cuttree_core.failures.findings import Findings
from cuttree_core.failures.study import Study
from cuttree_core.failures.survey import survey_probes
from cuttree_core.interrupts import Stopped
from cuttree_core.job import Job

try:
    import distributed
except ImportError:
    raise Unavailable("A scheduler needs Dask; install the dask extra: pip install 'cuttree[dask]'.") from None

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_ATTEMPTS = 4


def sweep_on_cluster(job: Job, study: Study, scheduler: Any) -> Findings:
    with _client_of(scheduler) as client:
        run = _Run(job, study, client)
        try:
            found = tasks.Collector(study).ranked(run.findings())
            return found if study.top is None else run.described(found)
        except distributed.KilledWorker as error:
            raise Unavailable(
                f"The sweep ended {error.allowed_failures + 1} Dask workers; see their logs, and check their memory."
            ) from None
        except (ImportError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "deserializ" not in str(error):
                raise
            raise Unavailable(
                "The Dask cluster cannot load the sweep; install this version of cuttree on its scheduler and workers."
            ) from error
        finally:
            run.release()


@contextmanager
def _client_of(scheduler: Any) -> Iterator[Any]:
    if isinstance(scheduler, distributed.Client):
        if scheduler.asynchronous:
            raise InvalidInput("The Dask client is asynchronous; give its scheduler's address instead.")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InvalidInput(f"scheduler is {quote(scheduler)}; give a Dask scheduler's address, or a Dask client.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise Unavailable(f"No Dask scheduler answers at {quote(scheduler)}; check the address.") from None
    except (ValueError, TypeError, RuntimeError):
        raise InvalidInput(
            f"Dask cannot use the address {quote(scheduler)}; give one such as tcp://host:8786, or a Dask client."
        ) from None
    with client:
        yield client


class _Run:
    """Dask itself redoes the tasks of a lost worker. Only when every copy of the study is lost is it shipped anew."""

    def __init__(self, job: Job, study: Study, client: Any) -> None:
        self._job, self._study, self._client = job, study, client
        self._shipped: Any = None
        self._survey: Any = None
        self._pending: dict[Any, range | None] = {}
        self._unswept: list[range] | None = None
        self._shares = self._losses = 0

    def findings(self) -> Iterator[Findings]:
        """Each share's, as it comes."""
        while self._unswept is None or self._unswept:
            with self._surviving_loss():
                self._ship()
                for share, found in self._results():
                    assert self._unswept is not None
                    self._unswept.remove(share)
                    swept = 1 - len(self._unswept) / self._shares
                    self._job.advance(tasks.SURVEY_FRACTION + (1 - tasks.SURVEY_FRACTION) * swept)
                    yield found

    def described(self, worst: Findings) -> Findings:
        while True:
            with self._surviving_loss():
                if self._shipped is None:
                    self._ship()
                self._pending = {self._submit(tasks.describe, self._survey, worst): range(0)}
                return next(self._results())[1]

    def release(self) -> None:
        """Free the workers' memory, and stop their tasks."""
        held = [future for future in (*self._pending, self._survey, self._shipped) if future is not None]
        self._pending, self._survey, self._shipped = {}, None, None
        for future in held:
            future.release()

    @contextmanager
    def _surviving_loss(self) -> Iterator[None]:
        try:
            yield
        except (CancelledError, OSError, Stopped) as error:
            self._job.check()
            self.release()
            self._losses += 1
            if self._losses == _ATTEMPTS:
                raise Unavailable("The Dask cluster keeps losing the sweep's graph; see its logs.") from error

    def _ship(self) -> None:
        """All is submitted at once, so no stage waits for this process, and Dask sees that each copy is needed."""
        probes, scenarios = tasks.plan_shares(self._study, self._wait_for_threads())
        if self._unswept is None:
            self._unswept, self._shares = scenarios, len(scenarios)
        [self._shipped] = self._client.scatter([self._study], broadcast=True, hash=False)
        parts = self._map(survey_probes, probes)
        self._survey = self._submit(tasks.join, *parts)
        swept = self._map(tasks.sweep_share, self._unswept, self._survey)
        self._pending = dict.fromkeys(parts) | dict(zip(swept, self._unswept, strict=True))

    def _wait_for_threads(self) -> int:
        deadline = time.monotonic() + _WORKER_SECONDS
        while self._client.status == "running":
            if threads := sum(self._client.nthreads().values()):
                return int(threads)
            if time.monotonic() > deadline:
                raise Unavailable(f"The Dask cluster has had no worker for {_WORKER_SECONDS} seconds; start some.")
            time.sleep(_POLL_SECONDS)
            self._job.check()
        raise Unavailable("The Dask client is closed, or has lost its scheduler; connect again.")

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(_on_worker, task, self._shipped, *arguments, key=_key(task))

    def _map(self, task: Callable[..., Any], shares: list[range], *arguments: Any) -> list[Any]:
        if not shares:
            return []
        repeated = ([argument] * len(shares) for argument in (task, self._shipped, *arguments))
        name = _key(task)
        keys = [(name, number) for number in range(len(shares))]
        return list(self._client.map(_on_worker, *repeated, shares, key=keys))

    def _results(self) -> Iterator[tuple[range, Findings]]:
        """Waits for the pending tasks. Those without a share are parts of the survey, and only count as progress."""
        finished: SimpleQueue[Any] = SimpleQueue()
        for future in self._pending:
            future.add_done_callback(finished.put)
        parts, surveyed = list(self._pending.values()).count(None), 0
        while self._pending:
            self._job.check()
            done = []
            with suppress(Empty):
                done.append(finished.get(timeout=_POLL_SECONDS))
                while True:
                    done.append(finished.get_nowait())
            wanted = [future for future in done if self._pending[future] is not None or future.status == "error"]
            results = dict(zip(wanted, self._client.gather(wanted), strict=True)) if wanted else {}
            for future in done:
                if (share := self._pending.pop(future)) is None:
                    surveyed += 1
                    self._job.advance(tasks.SURVEY_FRACTION * surveyed / parts)
                else:
                    yield share, results[future]
                future.release()
            if not done and self._client.status != "running":
                raise CancelledError


def _key(task: Callable[..., Any]) -> str:
    return f"cuttree_{task.__name__}-{uuid4().hex}"


def _on_worker(task: Callable[..., Any], study: Study, *arguments: Any) -> Any:
    """Runs a task, and stops it if its sweep is given up: Dask would let it run to its end."""
    worker = distributed.get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def stop_if_cancelled(_: float) -> None:
        if state is not None and state.state == "cancelled":
            raise Stopped

    job = Job(1, stop_if_cancelled)
    return job.run(lambda: task(job, study, *arguments), sys.maxsize)
