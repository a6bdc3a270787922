"""What the live page asks of a graph. Nothing here writes to it."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from cuttree._graph import Graph
from cuttree_core.api.page.findings import findings
from cuttree_core.api.page.network import Network, cell
from cuttree_core.api.queries import Queries
from cuttree_core.base.errors import InvalidInput, LimitExceeded, RevisionConflict, RevisionGone

_PLOTTED_REVISIONS = 500


class Replies:
    """`open_graph` gives the printable graph for one request, so that a database is not kept from its writers.

    `database` is the file that it would open, if no server is named.
    """

    def __init__(self, open_graph: Callable[[], AbstractContextManager[Queries]], database: str | None = None) -> None:
        self._open_graph, self._database = open_graph, database
        self._lock = threading.Lock()
        self._network: Network | None = None
        self._head: dict[str, Any] = {}
        self._head_stamp: object = None

    def head(self) -> dict[str, Any]:
        """Which revisions there are. The page asks often, so a database that has not changed is left closed."""
        with self._lock:
            if self._head_stamp is None or self._head_stamp != self._stamp():
                with self._open_graph() as graph:
                    info = graph.info()
                    head = {"identity": str(info.identity), "revision": info.revision}
                    if not head.items() <= self._head.items():
                        oldest = graph.history()[0].revision if isinstance(graph, Graph) else info.revision
                        self._head = head | {"oldest": oldest, "isStored": isinstance(graph, Graph)}
                self._head_stamp = self._stamp()
            return self._head

    def content(self, identity: str, revision: int) -> dict[str, Any]:
        with self._at(identity, revision) as (_, graph, network):
            return network.content() | {"findings": findings(graph, network)}

    def details(self, identity: str, revision: int, pair: list[int] | None, without: list[int]) -> dict[str, Any]:
        """The tree without some links, and a pair's ties and history. Sites and links go by their numbers."""
        with self._at(identity, revision) as (whole, graph, network):
            ends = None if pair is None else _numbered(list(network.number), pair)
            links = _numbered(network.links, without)
            if ends is not None and len(ends) != 2:
                raise InvalidInput("A pair has two sites.")
            found = {"history": _history(whole, *ends)} if ends and isinstance(whole, Graph) else {}
            if not links:
                return found | _ties(graph, network, ends)
            batch: dict[str, Any] = {"disable": [link.id for link in links if link.enabled]}
            if network.info.links is None:
                batch = {"remove": [link.ends for link in links]}
            try:
                with graph.what_if(**batch) as after:
                    return found | _ties(after, network, ends) | {"tree": network.tree(after)}
            except (InvalidInput, LimitExceeded) as error:  # asking again would not help
                return found | {"problem": str(error)}

    @contextmanager
    def _at(self, identity: str, revision: int) -> Iterator[tuple[Queries, Queries, Network]]:
        with self._lock, self._open_graph() as whole:
            try:
                graph = whole.at(revision) if isinstance(whole, Graph) else whole
            except RevisionGone:  # the past can shrink with no new revision
                self._head, self._head_stamp = {}, None
                raise
            info, last = graph.info(), self._network
            if str(info.identity) != identity:
                raise RevisionConflict("The graph has been replaced.")
            if last is None or (last.info.identity, last.info.revision) != (info.identity, info.revision):
                last = Network(graph, last.layout if last and last.info.identity == info.identity else None)
            self._network = last
            yield whole, graph, last

    def _stamp(self) -> object:
        """None while anyone has the database open, since a commit then goes to its write-ahead log."""
        if self._database is None or os.path.exists(f"{os.path.realpath(self._database)}-wal"):
            return None
        try:
            status = os.stat(self._database)
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size


def _numbered(items: list[Any], numbers: object) -> list[Any]:
    if not isinstance(numbers, list) or not all(type(each) is int and 0 <= each < len(items) for each in numbers):
        raise InvalidInput("The request names a site or a link that this revision lacks.")
    return [items[number] for number in numbers]


def _history(graph: Graph, source: Any, sink: Any) -> list[dict[str, Any]]:
    return [
        {"revision": entry.revision, "value": cell(entry.value) or None, "when": f"{entry.time:%Y-%m-%d %H:%M} UTC"}
        for entry in graph.history(source, sink)[-_PLOTTED_REVISIONS:]
    ]


def _ties(graph: Queries, network: Network, ends: list[Any] | None) -> dict[str, Any]:
    if ends is None:
        return {}
    found = graph.bottleneck(*ends)
    headroom = {edge: "no limit" if room == float("inf") else cell(room) for edge, room in found.headroom.items()}
    ties = [
        {
            "id": cell(link.id),
            "ends": [network.number.get(end, str(end)) for end in link.ends],
            "weight": cell(link.exact),
            "headroom": headroom.get(link.ends),
        }
        for link in found.links_in_some
    ]
    return {"ties": ties, "isUnique": found.unique}
