"""The gRPC face of a Service. The calls that manage graphs are here, and the queries in its base class."""

import hashlib
from collections.abc import Iterator
from functools import partial

from grpc import ServicerContext

from cuttree_core.results import require_few_pairs
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.rpc.calls import Stopping, open_stream, streaming, unary, with_progress
from cuttree_server.rpc.servicer_queries import QueryServicer
from cuttree_server.rpc.uploads import read_batch, read_graph, read_pairs
from cuttree_server.service import Service
from cuttree_server.watchers import Subscription

_GRAPHS_PER_CHUNK = 500


class Servicer(QueryServicer):
    """cuttree.proto documents each call."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._watches: set[Subscription] = set()

    def Ping(self, request: pb.PingRequest, context: ServicerContext) -> pb.PingReply:
        return pb.PingReply()

    @streaming
    def CreateGraph(
        self, requests: Iterator[pb.CreateGraphRequest], context: ServicerContext
    ) -> Iterator[pb.CreateGraphReply]:
        header, chunks = open_stream(requests)
        self._service.check_new(header.graph, replace=header.replace)  # before a long upload, not after
        self._service.check_queue(header.graph)
        edges, terminals = read_graph(chunks, self._service.limits)
        create = partial(
            self._service.create,
            header.graph,
            edges,
            terminals=terminals,
            engine=header.engine if header.HasField("engine") else "sweep",
            exact=header.exact,
            replace=header.replace,
        )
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
        self._service.check_queue(header.graph)
        update = partial(
            self._service.update,
            header.graph,
            read_batch(chunks, self._service.limits),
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
    def Backup(self, request: pb.BackupRequest, context: ServicerContext) -> Iterator[pb.BackupReply]:
        digest = hashlib.sha256()
        for chunk in self._service.backup_chunks(codec.CHUNK_BYTES):
            digest.update(chunk)
            yield pb.BackupReply(data=chunk)
        yield pb.BackupReply(sha256=digest.digest())

    @streaming
    def WatchGraph(self, requests: Iterator[pb.PairsRequest], context: ServicerContext) -> Iterator[pb.WatchGraphReply]:
        header, chunks = open_stream(requests)
        subscription = self._service.watch(header.graph, *read_pairs(chunks, self._service.limits, require_few_pairs))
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
