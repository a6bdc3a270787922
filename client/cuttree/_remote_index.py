"""A served graph's answers, as seen from a client."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cuttree._channel import Channel, drain, follow
from cuttree_core.api.answers import Groups, Info, Roster, Side, Supposed, Witness
from cuttree_core.api.hierarchy import Histogram, Lineup
from cuttree_core.api.routes import Routing
from cuttree_core.base.arrays import Column, Label, Progress, join_columns
from cuttree_core.model.edges import Batch, EdgeList
from cuttree_core.model.failures import SweepTable
from cuttree_core.model.labels import plain_column, plain_label
from cuttree_core.model.scenarios import SweepRequest
from cuttree_core.model.verification import Verification
from cuttree_core.model.weights import Amount, Weights
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub


class RemoteIndex:
    """`Answers` from whichever revision is current when the server takes the call."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._channel, self._read = channel, channel.read
        self.abandoned_views: deque[str] = deque()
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
        return self._cuts(request.options, lambda stub: stub.MinCut(request))[0]

    def global_cut(self) -> Witness:
        request = pb.GlobalMinCutRequest(graph=self._name)
        return self._cuts(request.options, lambda stub: stub.GlobalMinCut(request))[0]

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

    def weakest_cuts(self, count: int, min_side: int) -> list[Witness]:
        request = pb.WeakestCutsRequest(graph=self._name, count=count, min_side=min_side)
        return self._cuts(request.options, lambda stub: stub.WeakestCuts(request))

    def group_cut(self, sources: Column, sinks: Column) -> Witness:
        sources, sinks, request = plain_column(sources), plain_column(sinks), pb.MinCutBetweenRequest
        header = request.Header(graph=self._name)

        def requests() -> Iterator[pb.MinCutBetweenRequest]:
            yield request(header=header)
            yield from (request(sources=chunk) for chunk in codec.label_chunks(sources))
            yield from (request(sinks=chunk) for chunk in codec.label_chunks(sinks))
            yield request(end=pb.End())

        return self._cuts(header.options, lambda stub: stub.MinCutBetween(requests()))[0]

    def connectivity(self, vertices: Column) -> Amount:
        vertices = plain_column(vertices)
        value = self._read(lambda stub: stub.Connectivity(codec.vertex_requests(self._name, vertices))).value
        return Amount(value.units, value.scale)

    def lineup(self) -> Lineup:
        replies = self._read(lambda stub: drain(stub.Hierarchy(pb.GraphRequest(graph=self._name))))
        gaps = Weights.concatenate([codec.read_values(reply.gaps) for reply in replies])
        return Lineup(_join_labels([reply.vertices for reply in replies]), gaps, replies[0].revision)

    def histogram(self) -> Histogram:
        replies = self._read(lambda stub: drain(stub.Histogram(pb.GraphRequest(graph=self._name))))
        return Histogram(_join_values(replies), np.concatenate([codec.read_integers(reply.pairs) for reply in replies]))

    def matrix(self, vertices: Column) -> Weights:
        vertices = plain_column(vertices)
        return _join_values(self._read(lambda stub: drain(stub.Matrix(codec.vertex_requests(self._name, vertices)))))

    def flow(self, source: Label, sink: Label) -> Routing:
        request = pb.MaxFlowRequest(graph=self._name)
        _write_label(source, request.source)
        _write_label(sink, request.sink)
        first, *replies = self._read(lambda stub: drain(stub.MaxFlow(request)))
        return Routing(*_read_summary(first.summary), _join_edges([reply.edges for reply in replies]), first.revision)

    def verify(self, flows: int | None, seed: int, progress: Progress | None) -> Verification:
        request = pb.VerifyRequest(graph=self._name, flows=flows, seed=seed)
        found = self._read(lambda stub: follow(stub.Verify(request), progress))
        return Verification(found.revision, found.cuts, found.flows, found.fault_count, tuple(found.faults))

    def failure_sweep(
        self, request: SweepRequest, scheduler: Any, threads: int | None, progress: Progress | None
    ) -> SweepTable:
        from cuttree._remote_sweep import sweep_on_cluster, sweep_on_server

        if scheduler is None:
            return sweep_on_server(self._channel, self._name, request, progress)
        return sweep_on_cluster(self, request, scheduler, threads, progress)

    def what_if(
        self, batch: Batch, *, expected_revision: int | None, rebuild: bool, progress: Progress | None
    ) -> Supposed:
        from cuttree._remote_view import RemoteView

        return RemoteView(self._channel, self, batch, expected_revision, rebuild, progress)

    def create_view(self, batch: Batch, expected_revision: int | None, rebuild: bool, progress: Progress | None) -> Any:
        header = pb.UpdateGraphRequest.Header(graph=self._name, expected_revision=expected_revision, rebuild=rebuild)
        return self._read(lambda stub: follow(stub.CreateView(codec.batch_requests(header, batch)), progress))

    def _cuts(self, options: pb.CutOptions, call: Callable[[CutTreeStub], Any]) -> list[Witness]:
        """`options` is part of the request that `call` sends."""
        options.sides = pb.CutOptions.SIDES_SMALLER
        options.roster_token, roster = self._roster
        replies = self._read(lambda stub: drain(call(stub)))
        cuts: list[defaultdict[str, list[Any]]] = []
        for reply in replies:
            if part := reply.WhichOneof("part"):
                if part == "summary":
                    cuts.append(defaultdict(list))
                cuts[-1][part].append(getattr(reply, part))
        if cuts and cuts[0]["roster"]:
            roster = codec.join_roster(cuts[0]["roster"])
            self._roster = cuts[0]["summary"][0].roster_token, roster
        return [
            Witness(
                *_read_summary(cut["summary"][0]),
                edges=_join_edges(cut["edges"]),
                side=Side(_join_labels(cut["smaller_side"]), cut["summary"][0].smaller_holds_source),
                revision=replies[0].revision,
                roster=lambda: roster,
            )
            for cut in cuts
        ]


def plain_edges(edges: EdgeList) -> EdgeList:
    return EdgeList(plain_column(edges.tails), plain_column(edges.heads), edges.weights, plain_column(edges.vertices))


def plain_batch(batch: Batch) -> Batch:
    """Labels are checked before a stream starts, since gRPC hides what a request generator raises."""
    return Batch(
        plain_edges(batch.add),
        plain_edges(batch.subtract),
        plain_edges(batch.set),
        plain_edges(batch.remove),
        plain_column(batch.add_vertices),
        plain_column(batch.remove_vertices),
    )


def _read_summary(summary: pb.CutReply.Summary | pb.MaxFlowReply.Summary) -> tuple[Label, Label, Amount]:
    value = Amount(summary.value.units, summary.value.scale)
    return codec.read_label(summary.source), codec.read_label(summary.sink), value


def _write_label(label: Label, into: pb.Label) -> None:
    codec.write_label(plain_label(label), into)


def _join_labels(chunks: list[pb.Labels]) -> Column:
    return join_columns([codec.read_labels(chunk) for chunk in chunks])


def _join_values(replies: list[Any]) -> Weights:
    return Weights.concatenate([codec.read_values(reply.values) for reply in replies])


def _join_edges(chunks: list[pb.Edges]) -> EdgeList:
    return EdgeList.concatenate([codec.read_edges(chunk) for chunk in chunks])
