"""Following a stored graph's revisions, in this process and on a server alike."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from cuttree_core.api.history import ValueChange, value_change
from cuttree_core.model.updates import Reading, graph_replaced
from cuttree_core.model.weights import Amount


class Feed(Protocol):
    """Readings in order. The first, and the first after a reconnection, lists every pair."""

    def take(self) -> Reading | None: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class WatchEvent:
    """A committed revision."""

    revision: int
    skipped: int
    """How many revisions before this one have no event, as the watcher was far behind or cut off."""
    changes: list[ValueChange]
    """Since the previous event, in the order of the pairs."""


class Watch:
    """An iterator of `WatchEvent`s, from `Graph.watch`, and a context manager that closes it.

    Iteration waits for the next revision, and stops once any thread calls `close`. It raises `UnknownGraph` if the
    graph is dropped, `RevisionConflict` if it is replaced, and `Unavailable` if the database is closed or its server
    stays away.
    """

    def __init__(self, name: str, pairs: list[tuple[Any, Any]], feed: Feed, require_open: Callable[[], object]) -> None:
        self._name, self._pairs, self._feed, self._require_open = name, pairs, feed, require_open
        self._reading = threading.Lock()
        self._closed = False
        self._amounts: list[Amount | None] = [None] * len(pairs)
        first = feed.take()
        assert first is not None  # nobody else can have closed it yet
        self._identity, self._revision = first.identity, first.revision
        self._absorb(first)

    @property
    def revision(self) -> int:
        """The revision of the latest event or, before the first, the one at which the watch began."""
        return self._revision

    @property
    def values(self) -> dict[tuple[Any, Any], int | float | None]:
        """Each pair's value at `revision`."""
        return dict(zip(self._pairs, map(_number, self._amounts), strict=True))

    def close(self) -> None:
        """End the watch. An iteration that is waiting in another thread stops."""
        self._closed = True
        self._feed.close()

    def __iter__(self) -> Watch:
        return self

    def __next__(self) -> WatchEvent:
        with self._reading:
            while not self._closed:
                self._require_open()
                if (reading := self._feed.take()) is None:
                    break
                if reading.identity != self._identity or reading.revision < self._revision:
                    self.close()
                    raise graph_replaced(self._name)
                if reading.revision > self._revision:
                    skipped, self._revision = reading.revision - self._revision - 1, reading.revision
                    return WatchEvent(reading.revision, skipped, self._absorb(reading))
        raise StopIteration

    def __enter__(self) -> Watch:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Watch of {self._name!r} at revision {self._revision}{', closed' if self._closed else ''}>"

    def _standing(self) -> WatchEvent:
        """The present values, as changes from themselves."""
        changes = [value_change(pair, amount, amount) for pair, amount in zip(self._pairs, self._amounts, strict=True)]
        return WatchEvent(self._revision, 0, changes)

    def _absorb(self, reading: Reading) -> list[ValueChange]:
        news: dict[int, Amount | None] = dict.fromkeys(reading.absent.tolist())
        news |= {pair: reading.values.amount(row) for row, pair in enumerate(reading.pairs.tolist())}
        amounts, changes = self._amounts.copy(), []
        for pair, new in sorted(news.items()):
            changes.append(value_change(self._pairs[pair], amounts[pair], new))
            amounts[pair] = new
        self._amounts = amounts
        return [change for change in changes if change.exact_old != change.exact_new]


def _number(amount: Amount | None) -> int | float | None:
    return None if amount is None else amount.number()
