"""The what-ifs that a server holds, which the wire calls views. Any may be forgotten, and made again."""

import secrets
import threading
import time
from collections import OrderedDict
from typing import NamedTuple

from cuttree_core.base.errors import UnknownGraph, quote
from cuttree_core.index.what_if import WhatIfIndex

IDLE_SECONDS = 300


class HeldWhatIf(NamedTuple):
    identity: int
    """Of the stored graph that it was made from."""
    after: WhatIfIndex


def names_what_if(name: str) -> bool:
    """No graph's name has a slash."""
    return "/" in name


def graph_of(name: str) -> str:
    """The stored graph behind a view's name or its own."""
    return name.partition("/")[0]


class WhatIfs:
    """At most `most` views and, unless it is None, `most_bytes` in all. The least recently used give way."""

    def __init__(self, most: int, most_bytes: int | None) -> None:
        self._most, self._most_bytes = most, most_bytes
        self._held: OrderedDict[str, tuple[HeldWhatIf, float]] = (
            OrderedDict()
        )  # with the time of last use, oldest first
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def add(self, graph: str, what_if: HeldWhatIf) -> str:
        """Returns its name, which nobody can guess."""
        name = f"{graph}/{secrets.token_hex(16)}"
        with self._lock:
            self._held[name] = what_if, time.monotonic()
            self._trim()
        return name

    def find(self, name: str) -> HeldWhatIf:
        with self._lock:
            if name not in self._held:
                raise UnknownGraph(f"The server holds no such view of {quote(graph_of(name))}; make it again.")
            what_if, _ = self._held.pop(name)
            self._held[name] = what_if, time.monotonic()
        return what_if

    def drop(self, name: str) -> None:
        with self._lock:
            self._held.pop(name, None)

    def drop_all(self, graph: str) -> None:
        with self._lock:
            for name in [name for name in self._held if graph_of(name) == graph]:
                del self._held[name]

    def close(self) -> None:
        with self._lock:
            self._held.clear()
            if self._timer:
                self._timer.cancel()

    def _trim(self) -> None:
        """The caller holds the lock. The newest view stays, whatever its size."""
        held, since = 0, time.monotonic() - IDLE_SECONDS
        for rank, (name, (what_if, used)) in enumerate(reversed(self._held.copy().items())):
            held += what_if.after.memory_bytes() if self._most_bytes else 0
            if rank >= self._most or used <= since or (rank and self._most_bytes and held > self._most_bytes):
                del self._held[name]
        if self._held and self._timer is None:
            self._timer = threading.Timer(IDLE_SECONDS / 10, self._expire)
            self._timer.daemon = True
            self._timer.start()

    def _expire(self) -> None:
        with self._lock:
            self._timer = None
            self._trim()
