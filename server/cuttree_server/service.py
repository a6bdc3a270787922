"""Named graphs and their revisions: what the gRPC server and `cuttree.open` both call."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from cuttree_core.answers import Info
from cuttree_core.arrays import Column, Progress
from cuttree_core.edges import Batch, EdgeList
from cuttree_core.errors import Error, GraphExists, RevisionConflict, UnknownGraph, quote
from cuttree_core.index import Index
from cuttree_core.records import Snapshot
from cuttree_core.results import UpdateResult, database_closed
from cuttree_server.catalog import GraphRow
from cuttree_server.limits import Limits
from cuttree_server.names import check_name
from cuttree_server.preparer import Preparer
from cuttree_server.receipts import Request
from cuttree_server.store import Store, result_of
from cuttree_server.turns import Turns
from cuttree_server.watchers import Subscription, Watchers

_NAMES_LISTED = 10


@dataclass
class _Revision:
    """A committed revision of a graph. Its index is loaded at first use."""

    row: GraphRow
    index: Index | None = None
    loading: threading.Lock = field(default_factory=threading.Lock)


class Service:
    """The graphs of one database file. Any number of threads may call it.

    Writers of one graph take turns. Each computes the next index beside the current one, commits it, and only then
    swaps it in, so readers need no lock.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        threads: int | None = None,
        limits: Limits | None = None,
        memory_budget: int | None = None,
    ) -> None:
        self.limits = limits or Limits()
        self._threads = threads
        self._turns = Turns()
        self._watchers = Watchers()
        self._swapping = threading.Lock()
        self._preparer = Preparer(lambda: [each.index for each in self._current.copy().values() if each.index])
        self._store = Store(path)
        try:
            self._current = {name: _Revision(row) for name, row in self._store.graphs().items()}
        except BaseException:
            self._store.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Lets go of the file. A build that is still running will fail to commit."""
        self._preparer.close()
        self._store.close()
        self._current = {}
        self._watchers.end_all(database_closed())

    def announce(self, address: str) -> None:
        """Tells other processes that the server at this address holds the file.

        A server lives long enough to gain from preparing its graphs for repair, so that starts here too.
        """
        self._store.announce(address)
        self._preparer.start()

    def graphs(self) -> list[Info]:
        """Every graph, sorted by name. Loads none."""
        current = self._current.copy()
        self._store.require_open()
        return [current[name].row.info() for name in sorted(current)]

    def residents(self) -> dict[str, int]:
        """The graphs in memory, and the bytes that each holds."""
        return {name: each.index.memory_bytes() for name, each in self._current.copy().items() if each.index}

    def info(self, name: str) -> Info:
        """One graph's size and settings, without loading it."""
        return self._revision(name).row.info()

    def index(self, name: str) -> Index:
        """The graph's current revision. It stays valid after later updates."""
        return self._loaded(name)[1]

    def stored(self, name: str) -> Snapshot:
        """The graph as the file holds it, read afresh."""
        self._revision(name)
        if (stored := self._store.load(name)) is None:
            raise _unknown(name, sorted(self._current.keys() - {name}))
        return stored[1]

    def watch(self, name: str, sources: Column, sinks: Column) -> Subscription:
        """The graph's current revision and each later one, with the values of these pairs."""
        subscription = Subscription(name, sources, sinks, lambda: self._loaded(name))
        self._loaded(name)  # now, so that no writer waits behind this load
        self._watchers.add(subscription)
        return subscription

    def create(
        self,
        name: str,
        edges: EdgeList,
        *,
        terminals: Column | None = None,
        engine: str = "sweep",
        exact: bool = False,
        replace: bool = False,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Info:
        """Builds and stores a graph at revision 1. With `replace`, readers keep the old graph until the commit."""
        self.check_new(name, replace=True)
        with self._turns.take(name, progress):
            self.check_new(name, replace=replace)
            index = Index.build(
                edges,
                name=name,
                terminals=terminals,
                engine=engine,
                threads=self._threads if threads is None else threads,
                exact=exact,
                progress=progress,
            )
            info, snapshot = index.info(), index.snapshot()
            self._commit(name, lambda: self._store.save(name, info, snapshot), index)
            return info

    def check_new(self, name: str, *, replace: bool = False) -> None:
        """Raises what `create` would for this name, so that a caller can ask before it reads a large input."""
        self._store.require_open()
        check_name(name)
        if not replace and name in self._current:
            raise GraphExists(f"There is already a graph named {quote(name)}; replace it, or choose another name.")

    def update(
        self,
        name: str,
        batch: Batch,
        *,
        expected_revision: int | None = None,
        request_id: str | None = None,
        rebuild: bool = False,
        progress: Progress | None = None,
    ) -> UpdateResult:
        """Applies a batch, all or nothing. A retry under the same `request_id` returns the first result."""
        check_name(name)
        request = None if request_id is None else Request.of(request_id, batch)
        with self._turns.take(name, progress):
            row = self._revision(name).row
            if request is not None and (earlier := self._store.recall(row, request)):
                return earlier
            if expected_revision is not None and expected_revision != row.revision:
                raise RevisionConflict(
                    f"The graph {quote(name)} is at revision {row.revision}, not {quote(expected_revision)}; "
                    "read it again and redo the batch."
                )
            index, change = self.index(name).updated(batch, rebuild=rebuild, threads=self._threads, progress=progress)
            info = index.info()
            self._commit(name, lambda: self._store.apply(name, info, change, index.snapshot, request), index)
            return result_of(info, change)

    def drop(self, name: str) -> None:
        """Deletes a graph, even a damaged one."""
        check_name(name)
        with self._turns.take(name):
            self._revision(name)
            self._commit(name, lambda: self._store.drop(name), None)

    def _revision(self, name: str) -> _Revision:
        revision = self._current.get(name) if isinstance(name, str) else None
        self._store.require_open()
        if revision is None:
            check_name(name)
            raise _unknown(name, sorted(self._current.copy()))
        return revision

    def _loaded(self, name: str) -> tuple[int, Index]:
        """The graph's identity and its current revision."""
        while (revision := self._revision(name)).index is None:
            with revision.loading:
                if revision.index is None and self._current.get(name) is revision:
                    self._load(name, revision)
        return revision.row.identity, revision.index

    def _load(self, name: str, revision: _Revision) -> None:
        """What is loaded may be newer than `revision`: committed by a writer that has yet to swap it in."""
        stored = self._store.load(name)
        row, index = (None, None) if stored is None else (stored[0], Index.restore(stored[1]))
        with self._swapping:
            if self._current.get(name) is revision:
                self._swap(name, row, index)

    def _commit(self, name: str, write: Callable[[], GraphRow | None], index: Index | None) -> None:
        before = self._current.get(name)
        try:
            row = write()
            with self._swapping:
                self._swap(name, row, index)
        except BaseException:
            # Ctrl-C during a commit is raised only once the commit is over, so ask the file which way it went.
            with suppress(Error):
                row = self._store.graphs().get(name)
                if row != (before and before.row):
                    with self._swapping:
                        self._swap(name, row, None)
            raise
        finally:
            self._watchers.tell(name)

    def _swap(self, name: str, row: GraphRow | None, index: Index | None) -> None:
        """Every index becomes current here, be it loaded, built or updated. The caller holds `_swapping`."""
        if row is None:
            self._current.pop(name, None)
        else:
            self._current[name] = _Revision(row, index)
        if index:
            self._preparer.notice(index)


def _unknown(name: str, names: list[str]) -> UnknownGraph:
    if not names:
        return UnknownGraph(f"There is no graph named {quote(name)}, nor any other yet; load one first.")
    listed = ", ".join(map(quote, names[:_NAMES_LISTED]))
    more = f" and {len(names) - _NAMES_LISTED:,} more" if len(names) > _NAMES_LISTED else ""
    return UnknownGraph(f"There is no graph named {quote(name)}; choose from {listed}{more}.")
