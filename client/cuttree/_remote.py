"""A server's Service and its indexes, as seen from a client."""

import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from weakref import WeakSet

import numpy as np

from cuttree._channel import Channel, drain, follow
from cuttree._remote_feed import RemoteFeed
from cuttree_core.answers import Groups, Info, Roster, Side, Witness
from cuttree_core.arrays import Column, Label, Progress, join_columns
from cuttree_core.edges import Batch, EdgeList
from cuttree_core.errors import Unavailable, quote
from cuttree_core.labels import plain_column, plain_label
from cuttree_core.results import UpdateResult, database_closed, require_few_pairs
from cuttree_core.weights import Amount, Weights
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub

_MOST_REVISIONS_MISSED = 5000
"""Half of the request ids that a server keeps. Past this, it may not know a batch that it has applied."""


class RemoteService:
    """The `Backend` behind `connect`.

    Labels are checked before a stream starts, since gRPC hides what a request generator raises.
    """

    def __init__(self, address: str, patience: float) -> None:
        self._channel = Channel(address, patience)
        self._feeds: WeakSet[RemoteFeed] = WeakSet()
        self._listing_feeds = threading.Lock()
        self._indexes: dict[str, RemoteIndex] = {}

    def create(
        self,
        name: str,
        edges: EdgeList,
        *,
        terminals: Column | None,
        engine: str,
        exact: bool,
        replace: bool,
        progress: Progress | None,
    ) -> Info:
        edges = _plain_edges(edges)
        chosen = None if terminals is None else plain_column(terminals)

        def requests() -> Iterator[pb.CreateGraphRequest]:
            request = pb.CreateGraphRequest
            yield request(header=request.Header(graph=name, engine=engine, exact=exact, replace=replace))
            yield from (request(edges=chunk) for chunk in codec.edge_chunks(edges))
            if chosen is not None:
                yield from (request(terminals=chunk) for chunk in codec.label_chunks(chosen))
            yield request(end=pb.End())

        return codec.read_info(self._channel.write(lambda stub: follow(stub.CreateGraph(requests()), progress)))

    def update(
        self,
        name: str,
        batch: Batch,
        *,
        expected_revision: int | None,
        request_id: str | None,
        rebuild: bool,
        progress: Progress | None,
    ) -> UpdateResult:
        edges = {part: _plain_edges(getattr(batch, part)) for part in ("add", "subtract", "set", "remove")}
        labels = {part: plain_column(getattr(batch, part)) for part in ("add_vertices", "remove_vertices")}
        header = pb.UpdateGraphRequest.Header(
            graph=name,
            expected_revision=expected_revision,
            request_id=uuid.uuid4().hex if request_id is None else request_id,
            rebuild=rebuild,
        )
        first_sent_at: int | None = None

        def requests() -> Iterator[pb.UpdateGraphRequest]:
            yield pb.UpdateGraphRequest(header=header)
            chunks: dict[str, Iterator[Any]] = {
                part: codec.edge_chunks(rows) for part, rows in edges.items() if len(rows)
            }
            chunks |= {part: codec.label_chunks(column) for part, column in labels.items() if len(column)}
            yield from (pb.UpdateGraphRequest(**{part: chunk}) for part in chunks for chunk in chunks[part])
            yield pb.UpdateGraphRequest(end=pb.End())

        def send(stub: CutTreeStub) -> Any:
            nonlocal first_sent_at
            revision = stub.GetGraph(pb.GraphRequest(graph=name)).revision
            if first_sent_at is None:
                first_sent_at = revision
            elif not 0 <= revision - first_sent_at <= _MOST_REVISIONS_MISSED:
                raise Unavailable(
                    f"The connection failed during a batch, and {quote(name)} has since gone from revision "
                    f"{first_sent_at} to {revision}, too far for a safe retry; check whether the batch was applied."
                )
            return follow(stub.UpdateGraph(requests()), progress)

        def unconfirmed() -> Unavailable | None:
            if first_sent_at is None:
                return None
            return Unavailable(
                "The server went away before it confirmed the batch, and has not come back; "
                f"when it has, send the batch again with the request id {quote(header.request_id)}."
            )

        return codec.read_result(self._channel.insist(send, lambda: progress(0.0) if progress else None, unconfirmed))

    def watch(self, name: str, sources: Column, sinks: Column) -> RemoteFeed:
        require_few_pairs(len(sources))
        feed = RemoteFeed(self._channel, name, plain_column(sources), plain_column(sinks))
        with self._listing_feeds:
            self._feeds.add(feed)
        return feed

    def index(self, name: str) -> "RemoteIndex":
        return self._indexes.get(name) or self._indexes.setdefault(name, RemoteIndex(self._channel, name))

    def info(self, name: str) -> Info:
        return RemoteIndex(self._channel, name).info()

    def graphs(self) -> list[Info]:
        replies = self._channel.read(lambda stub: drain(stub.ListGraphs(pb.ListGraphsRequest())))
        return [codec.read_info(info) for reply in replies for info in reply.graphs]

    def drop(self, name: str) -> None:
        self._channel.write(lambda stub: stub.DropGraph(pb.GraphRequest(graph=name)))
        self._indexes.pop(name, None)

    def close(self) -> None:
        with self._listing_feeds:
            for feed in self._feeds:  # one may be on a channel that has been dialled over
                feed.close(database_closed())
        self._channel.close()
        self._indexes.clear()


class RemoteIndex:
    """`Answers` from whichever revision is current when the server takes the call."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._read = channel.read
        self._name = name
        self._roster = b"", Roster([], np.empty(0, np.int32))  # with its token; one pair, as threads share it

    def info(self) -> Info:
        return codec.read_info(self._read(lambda stub: stub.GetGraph(pb.GraphRequest(graph=self._name))))

    def value(self, source: Label, sink: Label) -> Amount:
        request = pb.MinCutValueRequest()
        request.graph = self._name
        _write_label(source, request.source)
        _write_label(sink, request.sink)
        value = self._read(lambda stub: stub.MinCutValue(request)).value
        return Amount(value.units, value.scale)

    def values(self, sources: Column, sinks: Column) -> Weights:
        sources, sinks = plain_column(sources), plain_column(sinks)
        return _join_values(
            self._read(lambda stub: drain(stub.MinCutValues(codec.pair_requests(self._name, sources, sinks))))
        )

    def cut(self, source: Label, sink: Label, minimal: bool) -> Witness:
        request = pb.MinCutRequest(graph=self._name, minimal=bool(minimal))
        _write_label(source, request.source)
        _write_label(sink, request.sink)
        return self._witness("MinCut", request)

    def global_cut(self) -> Witness:
        return self._witness("GlobalMinCut", pb.GlobalMinCutRequest(graph=self._name))

    def components(self, k: Amount) -> Groups:
        request = pb.ComponentsRequest(graph=self._name)
        codec.write_value(k, request.k)
        replies = self._read(lambda stub: drain(stub.Components(request)))
        sizes = np.concatenate([codec.read_integers(reply.sizes) for reply in replies])
        return Groups(_join_labels([reply.members for reply in replies]), sizes)

    def component(self, vertex: Label, k: Amount) -> Column:
        request = pb.ComponentRequest(graph=self._name)
        _write_label(vertex, request.vertex)
        codec.write_value(k, request.k)
        return _join_labels([reply.members for reply in self._read(lambda stub: drain(stub.Component(request)))])

    def values_from(self, source: Label) -> tuple[Column, Weights]:
        request = pb.ValuesFromRequest(graph=self._name)
        _write_label(source, request.source)
        replies = self._read(lambda stub: drain(stub.ValuesFrom(request)))
        return _join_labels([reply.sinks for reply in replies]), _join_values(replies)

    def tree_edges(self) -> EdgeList:
        replies = self._read(lambda stub: drain(stub.TreeEdges(pb.GraphRequest(graph=self._name))))
        return _join_edges([reply.edges for reply in replies])

    def graph_edges(self) -> tuple[EdgeList, int]:
        replies = self._read(lambda stub: drain(stub.GraphEdges(pb.GraphRequest(graph=self._name))))
        return _join_edges([reply.edges for reply in replies]), replies[0].revision

    def _witness(self, call: str, request: pb.MinCutRequest | pb.GlobalMinCutRequest) -> Witness:
        request.options.sides = pb.CutOptions.SIDES_SMALLER
        request.options.roster_token, roster = self._roster
        first, *replies = self._read(lambda stub: drain(getattr(stub, call)(request)))
        summary, chunks = first.summary, defaultdict(list)
        for reply in replies:
            if part := reply.WhichOneof("part"):
                chunks[part].append(getattr(reply, part))
        if chunks["roster"]:
            roster = codec.join_roster(chunks["roster"])
            self._roster = summary.roster_token, roster
        return Witness(
            source=codec.read_label(summary.source),
            sink=codec.read_label(summary.sink),
            value=Amount(summary.value.units, summary.value.scale),
            edges=_join_edges(chunks["edges"]),
            side=Side(_join_labels(chunks["smaller_side"]), summary.smaller_holds_source),
            revision=first.revision,
            roster=lambda: roster,
        )


def _write_label(label: Label, into: pb.Label) -> None:
    codec.write_label(plain_label(label), into)


def _plain_edges(edges: EdgeList) -> EdgeList:
    return EdgeList(plain_column(edges.tails), plain_column(edges.heads), edges.weights, plain_column(edges.vertices))


def _join_labels(chunks: list[pb.Labels]) -> Column:
    return join_columns([codec.read_labels(chunk) for chunk in chunks])


def _join_values(replies: list[Any]) -> Weights:
    return Weights.concatenate([codec.read_values(reply.values) for reply in replies])


def _join_edges(chunks: list[pb.Edges]) -> EdgeList:
    return EdgeList.concatenate([codec.read_edges(chunk) for chunk in chunks])
