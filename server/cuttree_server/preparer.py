"""Win back, in the background, what repair keeps only in memory."""

import logging
import threading
from collections.abc import Callable, Iterable

from cuttree_core.index import Index

_QUIET_SECONDS = 0.05


class _Closed(Exception):
    pass


class Preparer:
    """One thread that prepares each loaded graph for its next batch. Queries never wait for it."""

    def __init__(self, loaded: Callable[[], Iterable[Index]]) -> None:
        self._loaded = loaded
        self._changed, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="cuttree-prepare", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def notice(self, index: Index) -> None:
        if index.needs_preparing():
            self._changed.set()

    def close(self) -> None:
        self._closed.set()
        self._changed.set()

    def _run(self) -> None:
        # The pause lets the reply that follows a load or a batch go first.
        while self._changed.wait() and not self._closed.wait(_QUIET_SECONDS):
            self._changed.clear()
            try:
                self._prepare_all()
            except _Closed:
                return
            except Exception:  # the next batch does the work itself, and reports any fault to its caller
                logging.getLogger("cuttree").exception("Could not prepare a graph for repair.")

    def _prepare_all(self) -> None:
        for index in self._loaded():
            index.prepare_repair(self._check)

    def _check(self, _: float) -> None:
        if self._closed.is_set():
            raise _Closed
