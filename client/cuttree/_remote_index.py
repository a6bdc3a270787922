"""A served graph's answers, as seen from a client."""

from collections import defaultdict
from typing import Any

import numpy as np

from cuttree._channel import Channel, drain
from cuttree_core.answers import Groups, Info, Roster, Side, Witness
from cuttree_core.arrays import Column, Label, join_columns
from cuttree_core.edges import EdgeList
from cuttree_core.labels import plain_column, plain_label
from cuttree_core.weights import Amount, Weights
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb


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


def _join_labels(chunks: list[pb.Labels]) -> Column:
    return join_columns([codec.read_labels(chunk) for chunk in chunks])


def _join_values(replies: list[Any]) -> Weights:
    return Weights.concatenate([codec.read_values(reply.values) for reply in replies])


def _join_edges(chunks: list[pb.Edges]) -> EdgeList:
    return EdgeList.concatenate([codec.read_edges(chunk) for chunk in chunks])
