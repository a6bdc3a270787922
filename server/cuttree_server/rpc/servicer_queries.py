"""The calls that read the tree. Each takes one Index, so that its whole answer comes from one revision."""

from collections.abc import Iterator

from grpc import ServicerContext

from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.rpc.calls import open_stream, streaming, unary
from cuttree_server.rpc.servicer_analyses import AnalysisServicer
from cuttree_server.rpc.uploads import read_pairs


class QueryServicer(AnalysisServicer):
    @unary
    def MinCutValue(self, request: pb.MinCutValueRequest, context: ServicerContext) -> pb.MinCutValueReply:
        index = self._index(request.graph)
        reply = pb.MinCutValueReply()
        reply.revision = index.revision
        codec.write_value(index.value(codec.read_label(request.source), codec.read_label(request.sink)), reply.value)
        return reply

    @streaming
    def MinCutValues(
        self, requests: Iterator[pb.PairsRequest], context: ServicerContext
    ) -> Iterator[pb.MinCutValuesReply]:
        header, chunks = open_stream(requests)
        sources, sinks = read_pairs(chunks, self._service.limits)
        index = self._index(header.graph)
        values = index.values(sources, sinks)
        for rows in codec.spans(values):
            yield pb.MinCutValuesReply(revision=index.revision, values=codec.write_values(values[rows]))

    @streaming
    def MinCut(self, request: pb.MinCutRequest, context: ServicerContext) -> Iterator[pb.CutReply]:
        index = self._index(request.graph)
        witness = index.cut(codec.read_label(request.source), codec.read_label(request.sink), request.minimal)
        return self._cut_replies(index, witness, request.options)

    @streaming
    def GlobalMinCut(self, request: pb.GlobalMinCutRequest, context: ServicerContext) -> Iterator[pb.CutReply]:
        index = self._index(request.graph)
        return self._cut_replies(index, index.global_cut(), request.options)

    @streaming
    def Components(self, request: pb.ComponentsRequest, context: ServicerContext) -> Iterator[pb.ComponentsReply]:
        index = self._index(request.graph)
        members, sizes = index.components(codec.read_value(request.k, "k"))
        for rows in codec.spans(sizes):
            yield pb.ComponentsReply(revision=index.revision, sizes=codec.write_integers(sizes[rows]))
        for chunk in codec.label_chunks(members):
            yield pb.ComponentsReply(revision=index.revision, members=chunk)

    @streaming
    def Component(self, request: pb.ComponentRequest, context: ServicerContext) -> Iterator[pb.ComponentReply]:
        index = self._index(request.graph)
        members = index.component(codec.read_label(request.vertex), codec.read_value(request.k, "k"))
        for chunk in codec.label_chunks(members):
            yield pb.ComponentReply(revision=index.revision, members=chunk)

    @streaming
    def ValuesFrom(self, request: pb.ValuesFromRequest, context: ServicerContext) -> Iterator[pb.ValuesFromReply]:
        index = self._index(request.graph)
        sinks, values = index.values_from(codec.read_label(request.source))
        for rows in codec.spans(sinks, values):
            yield pb.ValuesFromReply(
                revision=index.revision, sinks=codec.write_labels(sinks[rows]), values=codec.write_values(values[rows])
            )

    @streaming
    def TreeEdges(self, request: pb.GraphRequest, context: ServicerContext) -> Iterator[pb.TreeEdgesReply]:
        index = self._index(request.graph)
        for chunk in codec.edge_chunks(index.tree_edges()):
            yield pb.TreeEdgesReply(revision=index.revision, edges=chunk)

    @streaming
    def GraphEdges(self, request: pb.GraphRequest, context: ServicerContext) -> Iterator[pb.GraphEdgesReply]:
        edges, revision = self._index(request.graph).graph_edges()
        for chunk in codec.edge_chunks(edges):
            yield pb.GraphEdgesReply(revision=revision, edges=chunk)
