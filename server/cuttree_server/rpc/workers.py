"""The threads that calls run on. Unlike those of a ThreadPoolExecutor, they end when they are idle or old.

glibc keeps up to 240 kB of freed memory for each thread until it ends, so with lasting threads a server creeps.
"""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

_IDLE_SECONDS = 2.0
_JOBS_IN_A_LIFE = 200

Job = Callable[[], object]


def job_for(future: Future[Any], function: Callable[..., Any], *arguments: Any, **options: Any) -> Job:
    return partial(_fulfil, future, partial(function, *arguments, **options))


def _fulfil(future: Future[Any], work: Job) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


class Workers(ThreadPoolExecutor):
    """It takes only the type from its base, since gRPC asks for that. The thread that was last busy is used first."""

    def __init__(self, most: int, name: str) -> None:
        self._most, self._name = most, name
        self._changed = threading.Condition(threading.Lock())
        self._count, self._is_closed = 0, False
        self._idle: list[SimpleQueue[Job | None]] = []
        self._backlog: deque[Job] = deque()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self.start(job_for(future, function, *arguments, **options))
        return future

    def start(self, job: Job) -> None:
        """The job must not raise."""
        with self._changed:
            if self._idle:
                self._idle.pop().put(job)
            elif self._count < self._most:
                inbox: SimpleQueue[Job | None] = SimpleQueue()
                inbox.put(job)
                threading.Thread(target=self._work, args=[inbox], name=self._name, daemon=True).start()
                self._count += 1
            else:
                self._backlog.append(job)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._changed:
            self._is_closed = True
            while self._idle:
                self._idle.pop().put(None)
            self._changed.wait_for(lambda: not (wait and self._count))

    def _work(self, inbox: SimpleQueue[Job | None]) -> None:
        jobs = 0
        while True:
            try:
                job = inbox.get(timeout=_IDLE_SECONDS)
            except Empty:
                job = None
            had_job = job is not None
            if job is not None:
                job()
                job, jobs = None, jobs + 1
            with self._changed:
                if not inbox.empty():  # it came as the wait ended
                    continue
                if self._backlog:
                    inbox.put(self._backlog.popleft())
                elif had_job and jobs < _JOBS_IN_A_LIFE and not self._is_closed:
                    self._idle.append(inbox)
                else:
                    if inbox in self._idle:
                        self._idle.remove(inbox)
                    self._count -= 1
                    self._changed.notify_all()
                    return
