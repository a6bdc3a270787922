"""Idle streams, deadlines, cancellation and stopping: nothing holds a thread or goes on working for nobody."""

import gc
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import cuttree
from cuttree_core.base.interrupts import Interrupt, Stopped
from cuttree_core.base.job import Job
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.rpc import servicer
from cuttree_server.rpc.streams import StreamKind
from cuttree_server.service import Service
from operating import LINE, OpenCall, dial, half_a_batch, health, serving, until

PAIRS_HEADER = pb.PairsRequest(header=pb.GraphRequest(graph="g"))
HEALTH = "/grpc.health.v1.Health/"
IDLERS = {
    StreamKind.WATCH: ("WatchGraph", PAIRS_HEADER, pb.PairsRequest(end=pb.End())),
    StreamKind.WRITE: ("UpdateGraph",),
    StreamKind.QUERY: ("MinCutValues", PAIRS_HEADER),
    StreamKind.HEALTH: (HEALTH + "Watch", b""),
    StreamKind.REFLECTION: ("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",),
    None: (HEALTH + "Check",),
}
WIDE = [("hub", f"{spoke:0>10000}") for spoke in range(1200)]
"""Its edges take more bytes than a connection buffers."""


def under_way(server, kind):
    return server._streams.counts()[kind]


def test_idle_streams_of_every_kind_starve_nothing(tmp_path, monkeypatch):
    for name in "rpc.streams.MOST_UNSENT", "server.MOST_UNSENT", "server._UNARY_THREADS":
        monkeypatch.setattr(f"cuttree_server.{name}", 6)
    with (
        serving(tmp_path, limits={"streams": 6}) as server,
        cuttree.connect(server.address, timeout=60) as db,
        dial(server.address) as hog,
        dial(server.address) as probe,
    ):
        graph = db.create("g", LINE)
        until(lambda: not under_way(server, StreamKind.WRITE))
        idlers = {kind: [OpenCall(hog, *call).call for _ in range(20)] for kind, call in IDLERS.items()}
        for kind, calls in idlers.items():
            if kind not in (StreamKind.WATCH, StreamKind.HEALTH):  # an unread reply hides the end of those
                until(lambda calls=calls: sum(call.done() for call in calls) == 14)
            until(lambda kind=kind: under_way(server, kind) == 6)

        assert health(probe) == "SERVING"
        assert graph.min_cut_value("a", "c") == graph.min_cut("a", "c").value == 2
        assert graph.min_cut_values([("b", "c")]).tolist() == [5]
        for act in graph.watch, graph.update:
            with pytest.raises(cuttree.LimitExceeded, match=r"limit of 6 open streams.*--max-streams"):
                act()

        hog.close()
        until(lambda: not any(server._streams.counts().values()))
        assert graph.update().revision == 2


def test_readers_that_never_read_give_way_and_stalled_calls_end(tmp_path, monkeypatch, caplog):
    with (
        serving(tmp_path, limits={"streams": 2}) as server,
        cuttree.connect(server.address) as db,
        dial(server.address) as hog,
    ):
        graph, wide = db.create("g", LINE), db.create("wide", WIDE)
        monkeypatch.setattr("cuttree_server.rpc.streams._IDLE_SECONDS", 0)
        readers = [OpenCall(hog, "GraphEdges", pb.GraphRequest(graph="wide")) for _ in range(2)]
        queries = server._streams._calls[StreamKind.QUERY]
        until(lambda: sum(time.monotonic() - (call.waiting_since or 1e99) > 0.5 for call in queries.copy()) == 2)
        assert len(wide.tree_edges()) == len(WIDE)

        watch, upload, unsent = graph.watch(), half_a_batch(hog, "1"), OpenCall(hog, "MinCutValue")
        until(lambda: under_way(server, StreamKind.WRITE) and under_way(server, None))
        with monkeypatch.context() as patch:
            patch.setattr("cuttree_server.rpc.streams.STALL_SECONDS", 0.2)
            assert upload.call.code() == unsent.call.code() == grpc.StatusCode.CANCELLED
            until(lambda: not under_way(server, StreamKind.QUERY))
        for reader in readers:
            with pytest.raises(grpc.RpcError):
                list(reader.call)
        assert under_way(server, StreamKind.WATCH) == 1  # it waits for the graph, not for its client
        assert graph.update().revision == next(watch).revision == 2
        assert graph.min_cut_value("a", "b") == 2
    ended = [record for record in caplog.records if "stopped sending or reading" in record.message]
    assert [record.fields["code"] for record in ended] == ["CANCELLED"] * 4


@pytest.mark.parametrize("messages", [[b"\xff\xff"], []], ids=["garbage", "nothing"])
def test_a_call_without_a_usable_request(server, messages):
    with dial(server.address) as channel:
        opened = OpenCall(channel, "GetGraph", *messages)
        opened.end()
        assert opened.call.code() == grpc.StatusCode.INVALID_ARGUMENT


class Endless:
    """Work that polls as a real job does, and ends only when it is stopped."""

    def __init__(self):
        self.began, self.stopped = threading.Event(), threading.Event()

    def __call__(self, *_, **__):
        self.began.set()
        try:
            until(Job().poll)
        except Stopped:
            self.stopped.set()
            raise


CALLS = {
    "unary": ("info", lambda graph: graph.info()),
    "streaming": ("index", lambda graph: graph.components(1)),
    "with_progress": ("update", lambda graph: graph.update()),
}


def interrupted(act, when):
    interrupt = Interrupt()

    def governed():
        with interrupt.governing():
            act()

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(governed)
        when()
        interrupt.fire()
        return type(outcome.exception(60))


@pytest.mark.parametrize("kind", CALLS)
def test_an_interrupt_or_a_deadline_stops_the_work(server, monkeypatch, kind):
    method, act = CALLS[kind]
    with cuttree.connect(server.address) as db, cuttree.connect(server.address, timeout=1) as hasty:
        graph = db.create("g", LINE)
        hasty_graph = hasty.graph("g")
        monkeypatch.setattr(Service, method, work := Endless())
        assert interrupted(lambda: act(graph), lambda: work.began.wait(60)) is Stopped
        assert work.stopped.wait(60)

        monkeypatch.setattr(Service, method, work := Endless())
        with pytest.raises(cuttree.Unavailable, match="within the timeout of 1 s"):
            act(hasty_graph)
        until(lambda: not any(server._streams.counts().values()))
        assert work.stopped.is_set() == work.began.is_set()


def test_a_watch_has_no_deadline_but_can_be_interrupted_as_can_a_retry(tmp_path):
    with serving(tmp_path) as server, cuttree.connect(server.address) as db:
        graph = db.create("g", LINE)
        with cuttree.connect(server.address, timeout=1) as hasty, hasty.graph("g").watch() as watch:
            assert interrupted(lambda: next(watch), lambda: time.sleep(1.2)) is Stopped
            assert graph.update().revision == next(watch).revision == 2
        server.stop()
        waiting = threading.Event()
        assert interrupted(lambda: graph.update(progress=lambda _: waiting.set()), lambda: waiting.wait(60)) is Stopped


@pytest.mark.parametrize("timeout", [0, -1, float("nan"), "soon"])
def test_bad_timeouts(server, timeout):
    with pytest.raises(cuttree.InvalidInput, match="timeout"):
        cuttree.connect(server.address, timeout=timeout)


def test_a_starting_server_is_waited_for(tmp_path):
    with serving(tmp_path, ready=False) as server, dial(server.address) as channel, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(cuttree.connect, server.address, timeout=1e300)
        assert health(channel) == "NOT_SERVING"
        with pytest.raises(cuttree.Unavailable, match="is starting"):
            cuttree.connect(server.address, patience=0.3)
        server.open()
        with waiting.result(60) as db:
            assert db.graphs() == [] and health(channel, "cuttree.v1.CutTree") == "SERVING"
        with pytest.raises(grpc.RpcError) as unknown:
            health(channel, "other")
        assert unknown.value.code() == grpc.StatusCode.NOT_FOUND


def test_a_stopping_server_says_so_and_finishes_the_batch_in_flight(tmp_path, monkeypatch):
    monkeypatch.setattr("cuttree_server.server.GRACE_SECONDS", 60)
    with serving(tmp_path) as server, cuttree.connect(server.address) as db, dial(server.address) as channel:
        graph, batch = db.create("g", LINE), half_a_batch(channel, "1")
        statuses = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(statuses).status == health_pb2.HealthCheckResponse.SERVING
        until(
            lambda: any(call._method.name == "UpdateGraph" for call in server._streams._calls[StreamKind.WRITE].copy())
        )
        threading.Thread(target=server.stop).start()
        assert [reply.status for reply in statuses] == [health_pb2.HealthCheckResponse.NOT_SERVING]
        assert health(channel) == "NOT_SERVING"
        with pytest.raises(cuttree.Unavailable, match="is stopping"):
            graph.info()
        batch.send(pb.UpdateGraphRequest(end=pb.End()))
        assert pb.UpdateGraphReply.FromString(list(batch.call)[-1]).result.revision == 2
    with cuttree.open(tmp_path / "served.db") as db:
        assert db.graph("g").min_cut_value("a", "b") == 3


def test_a_refused_upload_is_freed_without_the_collector(server, monkeypatch, request):
    uploads, read_batch = weakref.WeakValueDictionary(), servicer.read_batch

    def noting(*arguments):
        batch = read_batch(*arguments)
        uploads["tails"] = batch.add.tails
        return batch

    monkeypatch.setattr(servicer, "read_batch", noting)
    request.addfinalizer(gc.enable)
    with cuttree.connect(server.address) as db:
        graph = db.create("g", [(1, 2)])
        gc.disable()
        for call in graph.update, graph.what_if:
            with pytest.raises(cuttree.RevisionConflict):
                call(add=[(2, 3)], expected_revision=7)
            until(lambda: not uploads)
