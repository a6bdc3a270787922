"""First come, first served, in one queue per name."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cuttree_core.arrays import Progress

_POLL_SECONDS = 0.1


class Turns:
    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._queues: dict[str, list[threading.Event]] = {}

    @contextmanager
    def take(self, name: str, progress: Progress | None = None) -> Iterator[None]:
        """Waits for all who came earlier. Meanwhile it calls `progress`, which can raise to leave the queue."""
        ticket = threading.Event()
        try:
            with self._guard:
                queue = self._queues.setdefault(name, [])
                queue.append(ticket)
                queue[0].set()
            while not ticket.wait(_POLL_SECONDS):
                if progress is not None:
                    progress(0.0)
            yield
        finally:
            with self._guard:
                if waiting := [other for other in self._queues.pop(name, []) if other is not ticket]:
                    self._queues[name] = waiting
                    waiting[0].set()
