"""Small queries queue for a few threads, in place of having one each.

They share one interpreter, so more threads answer no more of them. And a batch, which gives up the interpreter's lock
at every statement and kernel, would win it back behind all those threads each time. So in a crowd they also
pause for a batch, for at most half of the time.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from cuttree_server.rpc.workers import Job, Workers, job_for

LANES = 2
CROWD = 2
"""So many queries waiting for a lane."""
_LONGEST_PAUSE = 0.02
_STUCK_SECONDS = 0.05


class Lanes(Workers):
    """Runs `LANES` calls at a time. If those are all stuck, as on a silent client or a load, the rest go round them."""

    def __init__(self, most_threads: int) -> None:
        super().__init__(most_threads, "cuttree-query")
        self._guard = threading.Lock()
        self._waiting: deque[Job] = deque()
        self._lanes: set[object] = set()
        self._finished = 0
        self._is_watched = False
        self._batches, self._no_batch = 0, threading.Event()
        self._pause_from = self._pause_until = 0.0

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with self._guard:
            self._waiting.append(job_for(future, function, *arguments, **options))
            if len(self._lanes) < LANES:
                self._open_lane()
            elif not self._is_watched:
                self.start(self._watch)
                self._is_watched = True
        return future

    def make_way(self) -> Callable[[], None]:
        """For a batch that begins. Returns what to call when it has ended."""
        with self._guard:
            self._batches += 1
            self._pause_until = time.monotonic() + _LONGEST_PAUSE
            self._no_batch.clear()
        return self._end_batch

    def _end_batch(self) -> None:
        with self._guard:
            self._batches -= 1
            if not self._batches:
                self._no_batch.set()

    def _give_way(self) -> None:
        now = time.monotonic()
        if self._batches and len(self._waiting) >= CROWD and self._pause_from <= now < self._pause_until:
            self._no_batch.wait(self._pause_until - now)
            self._pause_from = max(self._pause_from, 2 * time.monotonic() - now)

    def _open_lane(self) -> None:
        self.start(partial(self._run, lane := object()))
        self._lanes.add(lane)

    def _run(self, lane: object) -> None:
        job = self._next(lane, has_finished=False)
        while job:
            job()
            self._give_way()
            job = self._next(lane, has_finished=True)

    def _next(self, lane: object, *, has_finished: bool) -> Job | None:
        with self._guard:
            self._finished += has_finished
            if has_finished and len(self._lanes) > LANES:
                self._lanes.discard(lane)
            if self._waiting and lane in self._lanes:
                return self._waiting.popleft()
            self._lanes.discard(lane)
            return None

    def _watch(self) -> None:
        """For as long as calls wait. Each time that none has finished, twice as many lanes are opened."""
        count = 1
        while True:
            finished = self._finished
            time.sleep(_STUCK_SECONDS)
            with self._guard:
                if not self._waiting:
                    self._is_watched = False
                    return
                if self._finished == finished:
                    stuck = self._lanes.copy()
                    with suppress(RuntimeError):  # there is no thread to be had
                        for _ in range(count := min(2 * count, len(self._waiting))):
                            self._open_lane()
                        self._lanes -= stuck
