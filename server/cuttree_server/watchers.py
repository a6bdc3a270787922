"""Who is watching which graph, and what each has yet to read.

A writer reads the watched values from its new revision, and leaves each watcher the differences. So it never waits for
a watcher, and no watcher keeps an old index alive.
"""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from cuttree_core.base.arrays import Column, Flags, as_list, select
from cuttree_core.base.errors import Error, InvalidInput, UnknownGraph, UnknownVertex, quote
from cuttree_core.index.index import Index
from cuttree_core.model.labels import plain_column
from cuttree_core.model.updates import Reading, graph_replaced, require_few_pairs
from cuttree_core.model.weights import Weights
from cuttree_server.limits import Limits
from cuttree_server.mirrors import Follower

MOST_QUEUED_REVISIONS = 1024
MOST_QUEUED_VALUES = 100_000


class _Values(NamedTuple):
    """Every watched pair at one revision. A pair that is not `known` has the value 0."""

    weights: Weights
    known: Flags


class Subscription:
    """One watcher's unread revisions, the first of which lists every pair. Any thread may close it."""

    def __init__(self, name: str, sources: Column, sinks: Column, current: Callable[[], Index]) -> None:
        require_few_pairs(len(sources))
        self.name = name
        self._sources, self._sinks, self._current = plain_column(sources), plain_column(sinks), current
        for source, sink in zip(as_list(self._sources), as_list(self._sinks), strict=True):
            if str(source) == str(sink):
                raise InvalidInput(f"The source and the sink are both {quote(source)}; give two different vertices.")
        self._changed = threading.Condition()
        self._queue: deque[Reading] = deque()
        self._queued_values = 0
        self._identity = self._revision = 0
        self._latest: _Values | None = None
        self._before_latest: _Values | None = None
        self._ending: Error | None = None
        self.over = False

    def take(self) -> Reading | None:
        """Waits for the next revision. None once closed; raises, after the last revision, why the watch ended."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self.over)
            if self._queue:
                self._queued_values -= self._queue[0].size()
                return self._queue.popleft()
            if self._ending:
                raise self._ending
            return None

    def close(self) -> None:
        """Ends the watch at once, and forgets what is unread."""
        with self._changed:
            self._queue.clear()
            self.end(None)

    def end(self, reason: Error | None) -> None:
        with self._changed:
            self.over, self._ending = True, reason
            self._changed.notify_all()

    def catch_up(self, index: Index | None = None) -> None:
        """Queues this revision, or else the graph's newest, unless the watcher is that far already."""
        with self._changed:
            if self.over:
                return
            index = index or self._current()
            identity = index.identity
            if self._latest is not None and identity != self._identity:
                raise graph_replaced(self.name)
            if index.revision <= self._revision:
                return
            values = self._read(index)
            if len(self._queue) >= MOST_QUEUED_REVISIONS or self._queued_values >= MOST_QUEUED_VALUES:
                self._queued_values -= self._queue.pop().size()  # the new reading takes its changes in
            else:
                self._before_latest = self._latest
            self._identity, self._revision, self._latest = identity, index.revision, values
            self._queue.append(self._difference(self._before_latest, values))
            self._queued_values += self._queue[-1].size()
            self._changed.notify_all()

    def _read(self, index: Index) -> _Values:
        """In bulk for the pairs that were known last time; one by one for the others, and if a vertex has left."""
        count = len(self._sources)
        known = np.ones(count, np.bool_) if self._latest is None else self._latest.known.copy()
        units, scale = np.zeros(count, np.int64), 0
        if known.any():
            try:
                bulk = index.values(select(self._sources, known), select(self._sinks, known))
                units[known], scale = bulk.units, bulk.scale
            except (UnknownVertex, InvalidInput):
                known[:] = False
        # A vertex that is not a terminal is the caller's mistake at the start, and one more absent vertex later.
        absences = (UnknownVertex,) if self._latest is None else (UnknownVertex, InvalidInput)
        for pair in np.flatnonzero(~known).tolist():
            with suppress(*absences):
                units[pair], scale = index.value(self._sources[pair], self._sinks[pair])
                known[pair] = True
        return _Values(Weights(units, scale), known)

    def _difference(self, old: _Values | None, new: _Values) -> Reading:
        differs = np.ones(len(new.known), np.bool_)
        if old is not None:
            before, after, _ = old.weights.aligned(new.weights)
            differs = (before != after) | (old.known != new.known)
        valued, absent = np.flatnonzero(differs & new.known), np.flatnonzero(differs & ~new.known)
        return Reading(self._identity, self._revision, valued, new.weights[valued], absent)


class Watchers:
    """The open subscriptions of one database. One that nothing else refers to goes by itself."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._guard = threading.Lock()
        self._subscriptions: WeakSet[Subscription | Follower] = WeakSet()

    def add(self, subscription: Subscription | Follower) -> None:
        with self._guard:
            count = 1 + sum(not other.over for other in self._subscriptions)
            self._limits.require("watches", count, "One more watch or mirror", "close one, or put more pairs in each")
            self._subscriptions.add(subscription)
        try:
            subscription.catch_up()  # after it is listed, so that no commit falls between the two
        except BaseException:
            subscription.close()
            raise

    def tell(self, name: str, index: Index | None = None) -> None:
        """Called after each commit, before the graph's next: with each revision that batches made, in order."""
        for subscription in self._open():
            if subscription.name == name:
                try:
                    subscription.catch_up(index)
                except UnknownGraph:
                    subscription.end(UnknownGraph(f"The graph {quote(name)} was dropped; load it, and watch it again."))
                except Error as error:
                    subscription.end(error.with_traceback(None))  # whose frames would keep an index alive

    def end_all(self, reason: Error) -> None:
        for subscription in self._open():
            subscription.end(reason)

    def _open(self) -> list[Subscription | Follower]:
        with self._guard:
            return [subscription for subscription in self._subscriptions if not subscription.over]
