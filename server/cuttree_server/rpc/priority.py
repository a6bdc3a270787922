"""Under a crowd of small queries, a batch goes first for a moment.

A batch gives up the interpreter's lock at every statement and kernel, and would win it back behind all the queries each
time.
"""

import threading
import time

import grpc

CROWD = 4
"""So many small calls under way."""
_LONGEST_PAUSE = 0.02


class Priority:
    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._batches = 0
        self._until, self._over = 0.0, threading.Event()

    def claim(self, context: grpc.ServicerContext) -> None:
        """Until the call ends. Batches that overlap share one pause, so a stream of them cannot hold queries up."""
        with self._guard:
            if not self._batches:
                self._until, self._over = time.monotonic() + _LONGEST_PAUSE, threading.Event()
            self._batches += 1
        if not context.add_callback(self._release):
            self._release()

    def give_way(self) -> None:
        if (left := self._until - time.monotonic()) > 0:
            self._over.wait(left)

    def _release(self) -> None:
        with self._guard:
            self._batches -= 1
            if not self._batches:
                self._until = 0.0
                self._over.set()
