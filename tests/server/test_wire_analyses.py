"""Flows, groups, sweeps and views through the bare stubs, and the limits on what they may ask for."""

import random
from collections import Counter
from contextlib import ExitStack
from itertools import combinations, pairwise

import grpc
import pytest

import cuttree
from cuttree_core.base.job import Job
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub
from cuttree_server.limits import Limits
from cuttree_server.rpc import servicer
from cuttree_server.server import Server
from cuttree_server.service import Service
from operating import dial
from oracles import max_flow, merged

CHANCE = random.Random(0)
ROWS = [(u, v, CHANCE.randint(1, 9)) for u, v in combinations(range(12), 2) if v == u + 1 or CHANCE.random() < 0.2]
PATH = [(vertex, vertex + 1, 1) for vertex in range(5)]
ENDS = {"graph": "g", "source": {"integer": 0}, "sink": {"integer": 5}}


@pytest.fixture
def serve(tmp_path):
    """Gives a stub for a server that holds the rows as the graph g."""
    with ExitStack() as stack:

        def serve(rows, *, threads=None, memory_budget=None, **limits):
            path = tmp_path / "g.db"
            with cuttree.open(path) as db:
                db.create("g", rows)
            service = Service(path, threads=threads, memory_budget=memory_budget, limits=Limits(**limits))
            server = stack.enter_context(Server(stack.enter_context(service), "127.0.0.1:0"))
            return CutTreeStub(stack.enter_context(dial(server.address)))

        yield serve


def stream(kind, /, *chunks, **header):
    return (kind(**part) for part in ({"header": {"graph": "g"} | header}, *chunks, {"end": {}}))


def among(*groups):
    return stream(pb.VerticesRequest, *({"vertices": {"integers": group}} for group in groups))


def view(stub, *chunks, **header):
    return list(stub.CreateView(stream(pb.UpdateGraphRequest, *chunks, **header)))[-1].result.name


def refused(words):
    return pytest.raises(grpc.RpcError, match=words)


def test_connectivity(serve):
    stub, weights = serve(ROWS), merged(ROWS)
    for group in combinations(range(0, 12, 2), 3):
        reply = stub.Connectivity(among(group[:1], group))
        expected = min(max_flow(weights, *pair)[0] for pair in combinations(group, 2))
        assert (reply.revision, reply.value.units, reply.value.scale) == (1, expected, 0)
    with refused("two different vertices"):
        stub.Connectivity(among([3], [3]))


def test_a_flow_and_its_paths(serve, monkeypatch):
    stub, weights = serve(ROWS), merged(ROWS)
    monkeypatch.setattr(codec, "CHUNK_BYTES", 24)  # three vertices, so that paths span messages
    for sink in range(1, 12):
        ends = ENDS | {"sink": {"integer": sink}}
        first, *replies = stub.MaxFlow(pb.MaxFlowRequest(**ends, paths=True))
        on_edges, on_paths, path, total = Counter(), Counter(), [], 0
        for reply in replies:
            columns = reply.edges.tails.integers, reply.edges.heads.integers, reply.edges.weights.units
            on_edges.update({(tail, head): amount for tail, head, amount in zip(*columns, strict=True)})
            path += reply.path.vertices.integers
            if reply.path.HasField("amount"):
                assert (path[0], path[-1]) == (0, sink)
                on_paths.update(dict.fromkeys(pairwise(path), reply.path.amount.units))
                path, total = [], total + reply.path.amount.units
        assert total == first.summary.value.units == max_flow(weights, 0, sink)[0]
        assert on_paths == on_edges and all(amount <= weights[frozenset(edge)] for edge, amount in on_edges.items())
    assert any(reply.HasField("path") and not reply.path.HasField("amount") for reply in replies)
    assert not any(reply.HasField("path") for reply in stub.MaxFlow(pb.MaxFlowRequest(**ends)))


def test_what_could_be_read_two_ways_is_refused(serve):
    stub = serve(PATH)
    with refused("SIDES_BOTH"):
        list(stub.MinCut(pb.MinCutRequest(**ENDS, options={"sides": 3})))
    with refused("KIND_GROUPS"):
        list(stub.FailureSweep(stream(pb.FailureSweepRequest, kind=99)))
    with refused("both units and a decimal"):
        list(stub.Components(pb.ComponentsRequest(graph="g", k={"units": 1, "decimal": "2"})))


def test_a_small_request_for_a_large_answer(serve):
    stub = serve(PATH, answer_rows=5)
    assert len(next(stub.Matrix(among(range(3)))).values.units) == 3
    assert list(stub.WeakestCuts(pb.WeakestCutsRequest(graph="g", count=1)))
    assert list(stub.MaxFlow(pb.MaxFlowRequest(**ENDS | {"sink": {"integer": 4}}, paths=True)))
    for call in (
        stub.Matrix(among(range(4))),
        stub.WeakestCuts(pb.WeakestCutsRequest(graph="g", count=2)),
        stub.WeakestCuts(pb.WeakestCutsRequest(graph="g", count=1, options={"sides": "SIDES_BOTH"})),
        stub.MaxFlow(pb.MaxFlowRequest(**ENDS, paths=True)),
    ):
        with refused("past the limit of 5 rows.*--max-answer-rows"):
            list(call)


def test_a_sweep_keeps_to_the_servers_threads_and_limit(serve, monkeypatch):
    stub, share, threads = serve(PATH, threads=3, scenarios=5), Job.share, set()
    monkeypatch.setattr(Job, "share", lambda job, *work: threads.add(job.threads) or share(job, *work))
    assert list(stub.FailureSweep(stream(pb.FailureSweepRequest, threshold={"units": 1}))) and max(threads) == 3
    with refused("The sweep is past the limit of 5 scenarios"):
        list(stub.FailureSweep(stream(pb.FailureSweepRequest, kind="KIND_VERTICES", threshold={"units": 1})))


def test_a_view_is_described_limited_and_dropped_as_its_graph_is(serve):
    stub = serve(PATH, graph_edges=7)
    first = view(stub, {"add_vertices": {"integers": [6]}})
    info = stub.GetGraph(pb.GraphRequest(graph=first))
    assert (info.name, info.revision, info.vertices) == ("g", 1, 7)
    with refused("--max-graph-edges"):
        view(stub, {"add_vertices": {"integers": [7]}}, graph=first)
    second = view(stub, graph=first)
    stub.DropGraph(pb.GraphRequest(graph="g"))
    for name in first, second:
        with refused("no such view"):
            stub.GetGraph(pb.GraphRequest(graph=name))


def test_no_view_outlives_a_graph_that_is_dropped_meanwhile(serve, monkeypatch):
    stub, what_if = serve(PATH), servicer.what_if

    def dropping(*arguments, **options):
        stub.DropGraph(pb.GraphRequest(graph="g"))
        return what_if(*arguments, **options)

    monkeypatch.setattr(servicer, "what_if", dropping)
    with refused("no graph named 'g'"):
        view(stub)


def test_views_keep_within_the_memory_budget(serve):
    stub = serve(PATH, memory_budget=1)
    older, newest = view(stub), view(stub)
    assert stub.GetGraph(pb.GraphRequest(graph=newest))
    with refused("no such view"):
        stub.GetGraph(pb.GraphRequest(graph=older))
