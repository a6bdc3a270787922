"""First come, first served, in one queue per name."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cuttree_core.base.arrays import Progress
from cuttree_core.base.errors import quote
from cuttree_core.base.interrupts import check_interrupt
from cuttree_server.limits import Limits

_POLL_SECONDS = 0.1


class Turns:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._guard = threading.Lock()
        self._queues: dict[str, list[threading.Event]] = {}

    def is_taken(self, name: str) -> bool:
        with self._guard:
            return name in self._queues

    def require_room(self, name: str) -> None:
        """Refuses one more writer if too many wait already. The first in a queue is not waiting."""
        waiting = len(self._queues.get(name, ()))
        self._limits.require("queued_writes", waiting, f"One more write to {quote(name)}", "try again later")

    @contextmanager
    def take(self, name: str, progress: Progress | None = None) -> Iterator[None]:
        """Waits for all who came earlier. An interrupt leaves the queue, and so does raising from `progress`."""
        ticket = threading.Event()
        try:
            with self._guard:
                self.require_room(name)
                queue = self._queues.setdefault(name, [])
                queue.append(ticket)
                queue[0].set()
            while not ticket.wait(_POLL_SECONDS):
                check_interrupt()
                if progress is not None:
                    progress(0.0)
            check_interrupt()
            yield
        finally:
            with self._guard:
                if waiting := [other for other in self._queues.get(name, []) if other is not ticket]:
                    self._queues[name] = waiting
                    waiting[0].set()
                else:
                    self._queues.pop(name, None)
