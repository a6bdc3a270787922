"""The gRPC face of a Service. Each query takes one Index, so that its whole answer comes from one revision."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from weakref import WeakKeyDictionary

from grpc import ServicerContext

from cuttree_core.answers import Witness
from cuttree_core.arrays import Column, join_columns
from cuttree_core.edges import Batch, EdgeList
from cuttree_core.errors import InvalidInput
from cuttree_core.index import Index
from cuttree_core.results import require_few_pairs
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeServicer
from cuttree_server.service import Service
from cuttree_server.servicer_calls import Stopping, open_stream, streaming, unary, with_progress
from cuttree_server.watchers import Subscription

_GRAPHS_PER_CHUNK = 500


class Servicer(CutTreeServicer):
    """cuttree.proto documents each call."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._roster_tokens: WeakKeyDictionary[Index, bytes] = WeakKeyDictionary()
        self._watches: set[Subscription] = set()

    def Ping(self, request: pb.PingRequest, context: ServicerContext) -> pb.PingReply:
        return pb.PingReply()

    @streaming
    def CreateGraph(
        self, requests: Iterator[pb.CreateGraphRequest], context: ServicerContext
    ) -> Iterator[pb.CreateGraphReply]:
        header, chunks = open_stream(requests)
        self._service.check_new(header.graph, replace=header.replace)  # before a long upload, not after
        edges, terminals = [], []
        for part, chunk in chunks:
            if part == "edges":
                edges.append(codec.read_edges(chunk))
            else:
                terminals.append(codec.read_labels(chunk))
        create = partial(
            self._service.create,
            header.graph,
            EdgeList.concatenate(edges),
            terminals=join_columns(terminals) if terminals else None,
            engine=header.engine if header.HasField("engine") else "sweep",
            exact=header.exact,
            replace=header.replace,
        )
        edges.clear()  # the build needs the memory
        for step in with_progress(lambda report: create(progress=report), context):
            if isinstance(step, float):
                yield pb.CreateGraphReply(progress=step)
            else:
                yield pb.CreateGraphReply(result=codec.write_info(step))

    @streaming
    def UpdateGraph(
        self, requests: Iterator[pb.UpdateGraphRequest], context: ServicerContext
    ) -> Iterator[pb.UpdateGraphReply]:
        header, chunks = open_stream(requests)
        update = partial(
            self._service.update,
            header.graph,
            _read_batch(chunks),
            expected_revision=header.expected_revision if header.HasField("expected_revision") else None,
            request_id=header.request_id if header.HasField("request_id") else None,
            rebuild=header.rebuild,
        )
        for step in with_progress(lambda report: update(progress=report), context):
            if isinstance(step, float):
                yield pb.UpdateGraphReply(progress=step)
            else:
                yield pb.UpdateGraphReply(result=codec.write_result(step))

    @unary
    def DropGraph(self, request: pb.GraphRequest, context: ServicerContext) -> pb.DropGraphReply:
        self._service.drop(request.graph)
        return pb.DropGraphReply()

    @unary
    def GetGraph(self, request: pb.GraphRequest, context: ServicerContext) -> pb.GraphInfo:
        return codec.write_info(self._service.info(request.graph))

    @streaming
    def ListGraphs(self, request: pb.ListGraphsRequest, context: ServicerContext) -> Iterator[pb.ListGraphsReply]:
        graphs = self._service.graphs()
        for start in range(0, len(graphs), _GRAPHS_PER_CHUNK):
            yield pb.ListGraphsReply(graphs=map(codec.write_info, graphs[start : start + _GRAPHS_PER_CHUNK]))

    @streaming
    def WatchGraph(self, requests: Iterator[pb.PairsRequest], context: ServicerContext) -> Iterator[pb.WatchGraphReply]:
        header, chunks = open_stream(requests)
        subscription = self._service.watch(header.graph, *_read_pairs(chunks, require_few_pairs))
        try:
            self._watches.add(subscription)
            if context.add_callback(subscription.close):
                yield from map(codec.write_reading, iter(subscription.take, None))
        finally:
            self._watches.discard(subscription)
            subscription.close()
        raise Stopping

    def end_watches(self) -> None:
        """For a server that is stopping, since a watch never ends by itself."""
        for subscription in self._watches.copy():
            subscription.end(None)

    @unary
    def MinCutValue(self, request: pb.MinCutValueRequest, context: ServicerContext) -> pb.MinCutValueReply:
        index = self._service.index(request.graph)
        reply = pb.MinCutValueReply()
        reply.revision = index.revision
        codec.write_value(index.value(codec.read_label(request.source), codec.read_label(request.sink)), reply.value)
        return reply

    @streaming
    def MinCutValues(
        self, requests: Iterator[pb.PairsRequest], context: ServicerContext
    ) -> Iterator[pb.MinCutValuesReply]:
        header, chunks = open_stream(requests)
        sources, sinks = _read_pairs(chunks)
        index = self._service.index(header.graph)
        values = index.values(sources, sinks)
        for rows in codec.spans(values):
            yield pb.MinCutValuesReply(revision=index.revision, values=codec.write_values(values[rows]))

    @streaming
    def MinCut(self, request: pb.MinCutRequest, context: ServicerContext) -> Iterator[pb.CutReply]:
        index = self._service.index(request.graph)
        witness = index.cut(codec.read_label(request.source), codec.read_label(request.sink), request.minimal)
        return self._cut_replies(index, witness, request.options)

    @streaming
    def GlobalMinCut(self, request: pb.GlobalMinCutRequest, context: ServicerContext) -> Iterator[pb.CutReply]:
        index = self._service.index(request.graph)
        return self._cut_replies(index, index.global_cut(), request.options)

    @streaming
    def Components(self, request: pb.ComponentsRequest, context: ServicerContext) -> Iterator[pb.ComponentsReply]:
        index = self._service.index(request.graph)
        members, sizes = index.components(codec.read_value(request.k, "k"))
        for rows in codec.spans(sizes):
            yield pb.ComponentsReply(revision=index.revision, sizes=codec.write_integers(sizes[rows]))
        for chunk in codec.label_chunks(members):
            yield pb.ComponentsReply(revision=index.revision, members=chunk)

    @streaming
    def Component(self, request: pb.ComponentRequest, context: ServicerContext) -> Iterator[pb.ComponentReply]:
        index = self._service.index(request.graph)
        members = index.component(codec.read_label(request.vertex), codec.read_value(request.k, "k"))
        for chunk in codec.label_chunks(members):
            yield pb.ComponentReply(revision=index.revision, members=chunk)

    @streaming
    def ValuesFrom(self, request: pb.ValuesFromRequest, context: ServicerContext) -> Iterator[pb.ValuesFromReply]:
        index = self._service.index(request.graph)
        sinks, values = index.values_from(codec.read_label(request.source))
        for rows in codec.spans(sinks, values):
            yield pb.ValuesFromReply(
                revision=index.revision, sinks=codec.write_labels(sinks[rows]), values=codec.write_values(values[rows])
            )

    @streaming
    def TreeEdges(self, request: pb.GraphRequest, context: ServicerContext) -> Iterator[pb.TreeEdgesReply]:
        index = self._service.index(request.graph)
        for chunk in codec.edge_chunks(index.tree_edges()):
            yield pb.TreeEdgesReply(revision=index.revision, edges=chunk)

    @streaming
    def GraphEdges(self, request: pb.GraphRequest, context: ServicerContext) -> Iterator[pb.GraphEdgesReply]:
        edges, revision = self._service.index(request.graph).graph_edges()
        for chunk in codec.edge_chunks(edges):
            yield pb.GraphEdgesReply(revision=revision, edges=chunk)

    def _cut_replies(self, index: Index, witness: Witness, options: pb.CutOptions) -> Iterator[pb.CutReply]:
        reply = partial(pb.CutReply, revision=index.revision)
        summary = pb.CutReply.Summary(smaller_holds_source=witness.side.holds_source)
        codec.write_label(witness.source, summary.source)
        codec.write_label(witness.sink, summary.sink)
        codec.write_value(witness.value, summary.value)
        if options.HasField("roster_token"):
            summary.roster_token = self._roster_token(index)
        yield reply(summary=summary)
        yield from (reply(edges=chunk) for chunk in codec.edge_chunks(witness.edges))
        if options.sides == pb.CutOptions.SIDES_SMALLER:
            yield from (reply(smaller_side=chunk) for chunk in codec.label_chunks(witness.side.members))
        elif options.sides == pb.CutOptions.SIDES_BOTH:
            yield from (reply(source_side=chunk) for chunk in codec.label_chunks(witness.source_side()))
            yield from (reply(sink_side=chunk) for chunk in codec.label_chunks(witness.sink_side()))
        if summary.roster_token != options.roster_token:
            yield from (reply(roster=chunk) for chunk in codec.roster_chunks(index.roster()))

    def _roster_token(self, index: Index) -> bytes:
        """A digest of the contents: a name and a revision come round again when a graph is dropped and created."""
        token = self._roster_tokens.get(index)
        if token is None:
            digest = hashlib.sha256()
            for chunk in codec.roster_chunks(index.roster()):
                digest.update(chunk.SerializeToString())
            token = self._roster_tokens[index] = digest.digest()
        return token


def _read_pairs(
    chunks: Iterator[tuple[str, pb.PairsRequest.Pairs]], check_count: Callable[[int], None] = lambda count: None
) -> tuple[Column, Column]:
    sources, sinks, count = [], [], 0
    for _, pairs in chunks:
        sources.append(codec.read_labels(pairs.sources))
        sinks.append(codec.read_labels(pairs.sinks))
        codec.require_one_length(sources=len(sources[-1]), sinks=len(sinks[-1]))
        check_count(count := count + len(sources[-1]))
    return join_columns(sources), join_columns(sinks)


def _read_batch(chunks: Iterator[tuple[str, pb.Edges | pb.Labels]]) -> Batch:
    edges: defaultdict[str, list[EdgeList]] = defaultdict(list)
    labels: defaultdict[str, list[Column]] = defaultdict(list)
    for part, chunk in chunks:
        if isinstance(chunk, pb.Edges):
            edges[part].append(codec.read_edges(chunk))
            if len(edges[part][-1].vertices):
                raise InvalidInput(f"A chunk of {part} lists vertices; send them as add_vertices.")
        else:
            labels[part].append(codec.read_labels(chunk))
    return Batch(
        add=EdgeList.concatenate(edges["add"]),
        subtract=EdgeList.concatenate(edges["subtract"]),
        set=EdgeList.concatenate(edges["set"]),
        remove=EdgeList.concatenate(edges["remove"]),
        add_vertices=join_columns(labels["add_vertices"]),
        remove_vertices=join_columns(labels["remove_vertices"]),
    )
