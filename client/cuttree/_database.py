"""Stored graphs. The same two classes stand before a Service in this process and before a server."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Protocol

from cuttree._replay import Duration, Replay, ReplayStep
from cuttree._watch import Feed, Watch
from cuttree_core.api.queries import Queries, pair_columns, warn_if_rounded
from cuttree_core.base.arguments import progress_or_none, revision_or_none
from cuttree_core.base.arrays import Column, Label, Progress, as_list
from cuttree_core.base.errors import Error, GraphExists, InvalidInput, quote
from cuttree_core.index.answers import Answers
from cuttree_core.model.edges import NO_EDGES, Batch, EdgeList, label_column
from cuttree_core.model.labels import Kind
from cuttree_core.model.names import check_name
from cuttree_core.model.results import Info
from cuttree_core.model.updates import UpdateResult, database_closed
from cuttree_core.model.verification import Verification

if TYPE_CHECKING:
    from cuttree_core.io.read.options import LabelChoice, WeightChoice


class Backend(Protocol):
    """The part of a Service that a Database uses."""

    def create(
        self,
        name: str,
        edges: EdgeList,
        *,
        label_kind: Kind,
        terminals: Column | None,
        engine: str,
        exact: bool,
        replace: bool,
        progress: Progress | None,
    ) -> Info: ...
    def update(
        self,
        name: str,
        batch: Batch,
        *,
        expected_revision: int | None,
        request_id: str | None,
        rebuild: bool,
        progress: Progress | None,
    ) -> UpdateResult: ...
    def watch(self, name: str, sources: Column, sinks: Column) -> Feed: ...
    def index(self, name: str) -> Answers: ...
    def info(self, name: str) -> Info: ...
    def verify(self, name: str, flows: int | None, seed: int, progress: Progress | None) -> Verification: ...
    def graphs(self) -> list[Info]: ...
    def drop(self, name: str) -> None: ...
    def backup(self, path: str | os.PathLike[str], *, replace: bool) -> None: ...
    def close(self) -> None: ...


class Database:
    """Named graphs in a file or on a server, from `cuttree.open` or `cuttree.connect`.

    It is a context manager, and threads may share it. Once it is closed, it and its graphs raise `Unavailable`.
    """

    def __init__(self, backend: Backend, place: str) -> None:
        self._backend: Backend | None = backend
        self._place = place

    def create(
        self,
        name: str,
        source: Any,
        *,
        weight: WeightChoice = None,
        source_column: str | int | None = None,
        target_column: str | int | None = None,
        directed: str | None = None,
        label: str | None = None,
        format: str | None = None,
        separator: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        labels: LabelChoice = None,
        terminals: Iterable[Label] | None = None,
        engine: str = "sweep",
        exact: bool = False,
        replace: bool = False,
        progress: Progress | None = None,
    ) -> Graph:
        """Build a graph's tree, and store both at revision 1. The options are those of `cuttree.build`.

        Labels are integers or text; 7 and "7" name the same vertex, and `labels` fixes which of the
        two the answers use. A path is read here, not on the server.
        Raises `GraphExists` if the name is taken and `replace` is not set, and otherwise what `build` raises.
        """
        from cuttree_core.io.read.sources import read_source

        info = self._live().create(
            _text(name, "A graph's name"),
            read_source(
                source,
                weight=weight,
                source_column=source_column,
                target_column=target_column,
                directed=directed,
                label=label,
                format=format,
                separator=separator,
                header=header,
                encoding=encoding,
                labels=labels,
            ),
            label_kind=labels or "unset",
            terminals=None if terminals is None else label_column(terminals, "terminals"),
            engine=_text(engine, "engine"),
            exact=bool(exact),
            replace=bool(replace),
            progress=progress_or_none(progress),
        )
        warn_if_rounded(info)
        return Graph(self, name)

    def graph(self, name: str) -> Graph:
        """The stored graph with this name. Raises `UnknownGraph` if there is none."""
        check_name(_text(name, "A graph's name"))  # or a server would take a slash for the mark of a view
        self._live().info(name)
        return Graph(self, name)

    def graphs(self) -> list[str]:
        """The names of the stored graphs, sorted."""
        return sorted(str(info.name) for info in self._live().graphs())

    def drop(self, name: str) -> None:
        """Delete a graph. Raises `UnknownGraph` if there is none."""
        self._live().drop(_text(name, "A graph's name"))

    def backup(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write a consistent copy of the whole database to a file on this machine, while batches go on.

        Raises `InvalidInput` if the file exists and `replace` is not set. On failure, the path is left as it was.
        """
        self._live().backup(_path(path, "copy.db"), replace=bool(replace))

    def replay(
        self,
        name: str,
        path: str | os.PathLike[str],
        *,
        batch: int | None = None,
        span: Duration | None = None,
        window: Duration | None = None,
        time: str | int | None = None,
        weight: WeightChoice = None,
        replace: bool = False,
        separator: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        labels: LabelChoice = None,
    ) -> Iterator[ReplayStep]:
        """Feed a file of `u v time [weight]` rows to a graph. Each step of the iterator commits one batch.

        The whole file is read first. Then the graph is created if it is missing, or emptied if `replace` is set.
        A batch is `batch` events (1000 by default) or a `span` of time. With a `window`, each event is subtracted
        again once it is that old. Both are numbers in the file's unit, timedeltas, or text such as "90m" or "7d".
        `time` and `weight` choose columns, by name or by number from 1. `separator`, `header`, `encoding` and
        `labels` are as in `cuttree.build`.
        """
        from cuttree_core.io.read.event_files import read_events

        table: dict[str, Any] = {"separator": separator, "header": header, "encoding": encoding, "labels": labels}
        events = read_events(_path(path, "events.csv"), time=time, weight=weight, **table)
        return self._replay(name, Replay(events, batch, span, window), replace=replace, labels=labels)

    def close(self) -> None:
        """Release the file or the connection. Answers already given, cuts too, stay whole."""
        backend, self._backend = self._backend, None
        if backend is not None:
            backend.close()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database {self._place!r}{', closed' if self._backend is None else ''}>"

    def _replay(self, name: str, plan: Replay, *, replace: bool, labels: LabelChoice = None) -> Iterator[ReplayStep]:
        with suppress(GraphExists):
            self.create(name, NO_EDGES, replace=replace, labels=labels)
        graph = Graph(self, name)
        kind = graph.info().labels

        def steps() -> Iterator[ReplayStep]:
            for part in plan.slices():
                result = graph._apply(plan.batch(part, labels=kind))
                yield plan.step(part, result)

        return steps()

    def _live(self) -> Backend:
        backend = self._backend
        if backend is None:
            raise database_closed()
        return backend


class Graph(Queries):
    """A stored graph, from `Database.create` or `Database.graph`. Each query is answered from its newest revision.

    Queries raise `UnknownGraph` once the graph is dropped, and `Unavailable` while its server is away.
    """

    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self._name = name

    @property
    def name(self) -> str:
        """The graph's name in its database."""
        return self._name

    def info(self) -> Info:
        """The graph's size, revision and resolution."""
        return self._database._live().info(self._name)

    def update(
        self,
        *,
        add: Iterable[Any] = (),
        subtract: Iterable[Any] = (),
        set: Iterable[Any] = (),
        remove: Iterable[Any] = (),
        add_vertices: Iterable[Label] = (),
        remove_vertices: Iterable[Label] = (),
        expected_revision: int | None = None,
        request_id: str | None = None,
        rebuild: bool = False,
        progress: Progress | None = None,
    ) -> UpdateResult:
        """Apply one batch, all or nothing, and return once it is on disk.

        `add`, `subtract` and `set` take (u, v, weight) rows, and `remove` takes (u, v). `add` makes the edge and its
        ends if they are new; `subtract` down to 0 removes the edge. Repeats under those two accumulate. A batch sent
        again with the same `request_id` gets its first result. `rebuild` builds the whole tree anew.
        A remote batch is sent again by itself if the connection fails, for as long as `connect`'s `patience`.

        Raises `RevisionConflict` unless the graph is at `expected_revision`, and `InvalidInput` or `UnknownVertex`
        for any other double mention of an edge, a weight below 0, or the removal of what is not there.

        >>> import cuttree
        >>> with cuttree.open("update.db") as db:
        ...     graph = db.create("line", [("a", "b", 3), ("b", "c", 1)])
        ...     graph.update(add=[("a", "c", 2)], expected_revision=1).revision, graph.min_cut_value("a", "c")
        (2, 3)
        """
        batch = Batch.from_rows(add, subtract, set, remove, add_vertices, remove_vertices)
        return self._apply(
            batch, expected_revision=expected_revision, request_id=request_id, rebuild=rebuild, progress=progress
        )

    def watch(self, pairs: Iterable[Any] | None = None) -> Watch:
        """Follow every revision that is committed from now on, with the changes in these (source, sink) pairs' values.

        A pair may name a vertex that the graph lacks: its value is None until the vertex comes. Raises
        `LimitExceeded` past 10,000 pairs, or 256 watches on one database.

        >>> import cuttree
        >>> with cuttree.open("watch.db") as db:
        ...     graph = db.create("line", [("a", "b", 3), ("b", "c", 1)])
        ...     with graph.watch([("a", "b"), ("a", "c")]) as events:
        ...         _ = graph.update(add=[("b", "c", 1)])
        ...         [(change.sink, change.old, change.new) for change in next(events).changes]
        [('c', 1, 2)]
        """
        sources, sinks = pair_columns(() if pairs is None else pairs)
        listed = list(zip(as_list(sources), as_list(sinks), strict=True))
        # The copies keep the watch from following an array that the caller goes on to change.
        feed = self._database._live().watch(self._name, sources.copy(), sinks.copy())
        return Watch(self._name, listed, feed, self._database._live)

    def __repr__(self) -> str:
        return f"<Graph {self._name!r}>"

    def _answers(self) -> Answers:
        return self._database._live().index(self._name)

    def _verify(self, flows: int | None, seed: int, progress: Progress | None) -> Verification:
        return self._database._live().verify(self._name, flows, seed, progress)

    def _apply(
        self,
        batch: Batch,
        *,
        expected_revision: int | None = None,
        request_id: str | None = None,
        rebuild: bool = False,
        progress: Progress | None = None,
    ) -> UpdateResult:
        result = self._database._live().update(
            self._name,
            batch,
            expected_revision=revision_or_none(expected_revision),
            request_id=None if request_id is None else _text(request_id, "request_id"),
            rebuild=bool(rebuild),
            progress=progress_or_none(progress),
        )
        if result.rounded:
            with suppress(Error):  # the batch is committed, so a failure here must not pass for a refusal
                warn_if_rounded(self.info())
        return result


def _text(value: object, what: str) -> str:
    """A str that UTF-8, and so the wire and the file, can hold."""
    if not isinstance(value, str) or value.encode(errors="replace").decode() != value:
        raise InvalidInput(f"{what} must be text, not {quote(value)}; give a valid string.")
    return value


def _path(value: object, example: str) -> str | os.PathLike[str]:
    if not isinstance(value, str | os.PathLike):
        raise InvalidInput(f"{quote(value)} is not a path; give one such as {example!r}.")
    return value
