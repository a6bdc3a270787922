"""The calls that ask more than a look-up: views, groups, the whole picture, and proofs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

from grpc import ServicerContext

from cuttree_core.arguments import whole_number
from cuttree_core.arrays import Column, Progress, as_column, join_columns
from cuttree_core.failures.report import SweepTable
from cuttree_core.failures.request import SweepRequest
from cuttree_core.trial import Trial
from cuttree_proto import codec, sweep_codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.rpc.calls import open_stream, streaming, unary, with_progress
from cuttree_server.rpc.servicer_base import BaseServicer
from cuttree_server.rpc.uploads import read_batch, read_pairs
from cuttree_server.rpc.views import View, names_view

_DEFAULT_CUTS = 10


class AnalysisServicer(BaseServicer):
    @streaming
    def CreateView(
        self, requests: Iterator[pb.UpdateGraphRequest], context: ServicerContext
    ) -> Iterator[pb.CreateViewReply]:
        header, chunks = open_stream(requests)
        batch = read_batch(chunks, self._service.limits)
        name = header.graph
        identity, base = self._views.find(name) if names_view(name) else self._service._revisions.loaded(name)
        expected = header.expected_revision if header.HasField("expected_revision") else None
        for step in with_progress(
            lambda report: base.what_if(batch, expected_revision=expected, rebuild=header.rebuild, progress=report),
            context,
        ):
            if isinstance(step, float):
                yield pb.CreateViewReply(progress=step)
            else:
                name = self._views.add(name, View(identity, step))
                view = pb.CreateViewReply.View(name=name, info=codec.write_info(step.info()), identity=identity)
                yield pb.CreateViewReply(result=view)

    @unary
    def DropView(self, request: pb.GraphRequest, context: ServicerContext) -> pb.DropViewReply:
        self._views.drop(request.graph)
        return pb.DropViewReply()

    @streaming
    def WeakestCuts(self, request: pb.WeakestCutsRequest, context: ServicerContext) -> Iterator[pb.CutReply]:
        count = whole_number(request.count, "count") if request.HasField("count") else _DEFAULT_CUTS
        index = self._index(request.graph)
        cuts = index.weakest_cuts(count, whole_number(request.min_side, "min_side"))
        if not cuts:
            yield pb.CutReply(revision=index.revision)
        for witness in cuts:
            yield from self._cut_replies(index, witness, request.options)
            if request.options.HasField("roster_token"):
                request.options.roster_token = self._roster_token(index)  # the first cut has brought the roster

    @streaming
    def MinCutBetween(
        self, requests: Iterator[pb.MinCutBetweenRequest], context: ServicerContext
    ) -> Iterator[pb.CutReply]:
        header, chunks = open_stream(requests)
        sides = self._read_vertices(chunks)
        index = self._index(header.graph)
        return self._cut_replies(index, index.group_cut(sides["sources"], sides["sinks"]), header.options)

    @unary
    def Connectivity(self, requests: Iterator[pb.VerticesRequest], context: ServicerContext) -> pb.MinCutValueReply:
        header, chunks = open_stream(requests)
        vertices = self._read_vertices(chunks)["vertices"]
        index = self._index(header.graph)
        reply = pb.MinCutValueReply(revision=index.revision)
        codec.write_value(index.connectivity(vertices), reply.value)
        return reply

    @streaming
    def Matrix(
        self, requests: Iterator[pb.VerticesRequest], context: ServicerContext
    ) -> Iterator[pb.MinCutValuesReply]:
        header, chunks = open_stream(requests)
        vertices = self._read_vertices(chunks)["vertices"]
        self._service.limits.require("pairs", len(vertices) * (len(vertices) - 1) // 2)
        index = self._index(header.graph)
        values = index.matrix(vertices)
        for rows in codec.spans(values):
            yield pb.MinCutValuesReply(revision=index.revision, values=codec.write_values(values[rows]))

    @streaming
    def Hierarchy(self, request: pb.GraphRequest, context: ServicerContext) -> Iterator[pb.HierarchyReply]:
        vertices, gaps, revision = self._index(request.graph).lineup()
        for chunk in codec.label_chunks(vertices):
            yield pb.HierarchyReply(revision=revision, vertices=chunk)
        for rows in codec.spans(gaps):
            yield pb.HierarchyReply(revision=revision, gaps=codec.write_values(gaps[rows]))

    @streaming
    def Histogram(self, request: pb.GraphRequest, context: ServicerContext) -> Iterator[pb.HistogramReply]:
        index = self._index(request.graph)
        values, pairs = index.histogram()
        for rows in codec.spans(values, pairs):
            yield pb.HistogramReply(
                revision=index.revision,
                values=codec.write_values(values[rows]),
                pairs=codec.write_integers(pairs[rows]),
            )

    @streaming
    def MaxFlow(self, request: pb.MaxFlowRequest, context: ServicerContext) -> Iterator[pb.MaxFlowReply]:
        flow = self._index(request.graph).flow(codec.read_label(request.source), codec.read_label(request.sink))
        reply, summary = partial(pb.MaxFlowReply, revision=flow.revision), pb.MaxFlowReply.Summary()
        codec.write_label(flow.source, summary.source)
        codec.write_label(flow.sink, summary.sink)
        codec.write_value(flow.value, summary.value)
        yield reply(summary=summary)
        yield from (reply(edges=chunk) for chunk in codec.edge_chunks(flow.edges))
        for vertices, amount in flow.paths() if request.paths else ():
            pieces = [pb.MaxFlowReply.Path(vertices=chunk) for chunk in codec.label_chunks(as_column(vertices))]
            codec.write_value(amount, pieces[-1].amount)
            yield from (reply(path=piece) for piece in pieces)

    @streaming
    def Verify(self, request: pb.VerifyRequest, context: ServicerContext) -> Iterator[pb.VerifyReply]:
        from cuttree_core.checker.run import check

        flows = whole_number(request.flows, "flows") if request.HasField("flows") else None
        name, seed = request.graph, whole_number(request.seed, "seed")
        snapshot = self._index(name).snapshot() if names_view(name) else self._service.stored(name)
        for step in with_progress(lambda report: check(snapshot, flows, seed, report), context):
            if isinstance(step, float):
                yield pb.VerifyReply(progress=step)
            else:
                yield pb.VerifyReply(result=pb.VerifyReply.Result(**asdict(step)))

    @streaming
    def FailureSweep(
        self, requests: Iterator[pb.FailureSweepRequest], context: ServicerContext
    ) -> Iterator[pb.FailureSweepReply]:
        from cuttree_core.failures.run import sweep_failures

        header, chunks = open_stream(requests)
        limits, groups = self._service.limits, []

        def pair_chunks() -> Iterator[tuple[str, pb.PairsRequest.Pairs]]:
            for part, chunk in chunks:
                if part == "groups":
                    groups.append(chunk)
                else:
                    yield part, chunk

        sources, sinks = read_pairs(pair_chunks(), limits)
        request = SweepRequest(
            kind=sweep_codec.KINDS.get(header.kind, str(header.kind)),
            groups=sweep_codec.read_scenarios(groups),
            sources=sources,
            sinks=sinks,
            threshold=codec.read_value(header.threshold, "The threshold") if header.HasField("threshold") else None,
            top=header.top if header.HasField("top") else None,
        )
        found = self._index(header.graph)

        def sweep(report: Progress) -> SweepTable:
            index = found.index(report) if isinstance(found, Trial) else found
            return sweep_failures(index, request, progress=report, most_scenarios=partial(limits.require, "scenarios"))

        for step in with_progress(sweep, context):
            if isinstance(step, float):
                yield pb.FailureSweepReply(progress=step)
            else:
                yield from sweep_codec.write_table(step)

    def _read_vertices(self, chunks: Iterator[tuple[str, pb.Labels]]) -> defaultdict[str, Column]:
        columns, count = defaultdict(list), 0
        for part, chunk in chunks:
            columns[part].append(codec.read_labels(chunk))
            self._service.limits.require("pairs", count := count + len(columns[part][-1]))
        return defaultdict(list, {part: join_columns(pieces) for part, pieces in columns.items()})
