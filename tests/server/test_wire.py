"""The service as a client in another language sees it: generated stubs, and nothing of the Python client."""

import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import grpc
import pytest
from google.rpc import error_details_pb2, status_pb2

import cuttree
from cuttree_core.index.index import Index
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub
from cuttree_server.server import Server
from cuttree_server.service import Service

HEADER, END = {"header": {"graph": "g"}}, {"end": {}}
EDGES = {"tails": {"integers": [0, 1, 5]}, "heads": {"integers": [1, 2, 6]}}


@pytest.fixture
def stub(server):
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield CutTreeStub(channel)


def create(stub, *parts):
    return list(stub.CreateGraph(pb.CreateGraphRequest(**part) for part in parts))[-1].result


def update(stub, *parts):
    return list(stub.UpdateGraph(pb.UpdateGraphRequest(**part) for part in parts))[-1].result


def cut(stub, **options):
    request = pb.MinCutRequest(graph="g", source={"integer": 0}, sink={"text": "1"}, options=options)
    return list(stub.MinCut(request))


def refusal(call, *arguments):
    """The status code, the ErrorInfo reason and the sentence."""
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments)
    status = status_pb2.Status.FromString(dict(caught.value.trailing_metadata())["grpc-status-details-bin"])
    info = error_details_pb2.ErrorInfo()
    assert status.details[0].Unpack(info) and info.domain == "cuttree" and pb.ErrorReason.Value(info.reason)
    assert (status.code, status.message) == (caught.value.code().value[0], caught.value.details())
    return caught.value.code().name, info.reason, status.message


def test_chunks_may_differ_in_labels_and_scale(stub):
    quarter = {"tails": {"texts": ["1"]}, "heads": {"texts": ["0"]}, "weights": {"units": [250], "scale": 3}}
    tenth = {"tails": {"integers": [0]}, "heads": {"integers": [1]}, "weights": {"decimals": ["0.1"]}}
    info = create(stub, HEADER, {"edges": EDGES}, {"edges": quarter}, {"edges": tenth}, END)
    assert (info.vertices, info.edges, info.resolution) == (5, 3, "0.01")
    reply = stub.MinCutValue(pb.MinCutValueRequest(graph="g", source={"integer": 0}, sink={"integer": 1}))
    assert (reply.revision, reply.value.units, reply.value.scale) == (1, 135, 2)


def test_sides_and_roster_come_only_when_asked(stub):
    def parts(replies):
        return [reply.WhichOneof("part") for reply in replies]

    create(stub, HEADER, {"edges": EDGES}, END)
    assert parts(cut(stub)) == ["summary", "edges"]
    both = cut(stub, sides="SIDES_BOTH")
    assert (both[2].source_side.integers, sorted(both[3].sink_side.integers)) == ([0], [1, 2, 5, 6])
    first = cut(stub, sides="SIDES_SMALLER", roster_token=b"")
    assert parts(first) == ["summary", "edges", "smaller_side", "roster"]
    token = first[0].summary.roster_token
    assert parts(cut(stub, roster_token=token)) == ["summary", "edges"]
    update(stub, HEADER, {"add_vertices": {"integers": [9]}}, END)
    later = cut(stub, roster_token=token)
    assert 9 in later[-1].roster.vertices.integers
    assert {reply.revision for reply in later} == {2}


def test_a_streamed_answer_keeps_its_revision(server, stub):
    leaves = [f"{number}{'x' * 900}" for number in range(20_000)]
    with cuttree.connect(server.address) as db:
        graph = db.create("g", [("hub", leaf) for leaf in leaves])
        replies = stub.ValuesFrom(pb.ValuesFromRequest(graph="g", source={"text": "hub"}))
        first = next(replies)
        graph.update(add=[("hub", leaves[-1])])
        everything = [first, *replies]
    assert len(everything) > 10
    assert {(reply.revision, units) for reply in everything for units in reply.values.units} == {(1, 1)}


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([], "start with a header"),
        ([{"add": EDGES}, END], "start with a header"),
        ([HEADER, {"add": EDGES}], "before its end"),
        ([HEADER, {"add": EDGES}, HEADER, END], "second header"),
        ([HEADER, {}, END], "no known kind"),
        ([HEADER, {"add": EDGES | {"heads": {"integers": [1]}}}, END], "3 tails and 1 heads"),
        ([HEADER, {"add": EDGES | {"weights": {"units": [1]}}}, END], "3 tails and 1 weights"),
        ([HEADER, {"add": EDGES | {"weights": {"units": [1, -5, 1], "scale": 1}}}, END], "edge (1, 2) is '-0.5'"),
        ([HEADER, {"add": EDGES | {"weights": {"decimals": ["1", "1", "nan"]}}}, END], "edge (5, 6)"),
        ([HEADER, {"add": EDGES | {"weights": {"units": [1, 1], "decimals": ["1"]}}}, END], "units and decimals"),
        ([HEADER, {"add": EDGES | {"vertices": {"integers": [8]}}}, END], "as add_vertices"),
        ([HEADER, {"add_vertices": {"integers": [8], "texts": ["9"]}}, END], "integers and texts"),
    ],
)
def test_a_malformed_stream_changes_nothing(stub, parts, words):
    before = create(stub, HEADER, {"edges": EDGES}, END)
    code, reason, sentence = refusal(update, stub, *parts)
    assert (code, reason) == ("INVALID_ARGUMENT", "INVALID_INPUT") and words in sentence
    assert stub.GetGraph(pb.GraphRequest(graph="g")) == before


def test_each_reason_has_its_code(stub):
    def value(**ends):
        return refusal(stub.MinCutValue, pb.MinCutValueRequest(graph="g", **ends))[:2]

    assert refusal(create, stub, HEADER, {"edges": EDGES})[:2] == ("INVALID_ARGUMENT", "INVALID_INPUT")
    assert value() == ("NOT_FOUND", "UNKNOWN_GRAPH")
    create(stub, HEADER, {"edges": EDGES}, END)
    assert refusal(create, stub, HEADER, END)[:2] == ("ALREADY_EXISTS", "GRAPH_EXISTS")
    assert value(source={"integer": 1}) == ("INVALID_ARGUMENT", "INVALID_INPUT")
    assert value(source={"integer": 1}, sink={"integer": 9}) == ("NOT_FOUND", "UNKNOWN_VERTEX")
    stale = {"header": {"graph": "g", "expected_revision": 0}}
    assert refusal(update, stub, stale, END)[:2] == ("ABORTED", "REVISION_CONFLICT")
    fine = {"add": EDGES | {"weights": {"units": [1, 1, 1], "scale": 2**31}}}
    assert refusal(update, stub, HEADER, fine, END)[:2] == ("OUT_OF_RANGE", "LIMIT_EXCEEDED")


def test_a_fault_is_logged_and_kept_from_the_caller(stub, monkeypatch, caplog):
    create(stub, HEADER, {"edges": EDGES}, END)
    monkeypatch.setattr("cuttree_core.analysis.cuts.min_cut", lambda *_: {}["inner detail"])
    code, reason, sentence = refusal(cut, stub)
    assert (code, reason) == ("INTERNAL", "INTERNAL")
    assert "inner detail" not in sentence and "inner detail" in caplog.text


def test_a_client_that_leaves_mid_stream_changes_nothing(server, stub, caplog):
    sent, released = threading.Event(), threading.Event()

    def requests():
        yield from (pb.CreateGraphRequest(**part) for part in (HEADER, {"edges": EDGES}))
        sent.set()
        released.wait(30)

    call = stub.CreateGraph(requests())
    assert sent.wait(30)
    call.cancel()
    released.set()
    assert create(stub, HEADER, END).vertices == 0
    server.stop()
    assert not caplog.records


def test_raising_from_progress_stops_the_build(server, monkeypatch, caplog):
    stopped = threading.Event()

    def endless(*_, progress, **__):
        try:
            for _ in range(3000):
                progress(0.25)
                time.sleep(0.01)
        finally:
            stopped.set()

    def interrupt(fraction):
        assert fraction == 0.25 and db.graphs() == []  # other calls go on meanwhile
        raise KeyboardInterrupt

    with cuttree.connect(server.address) as db:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Index, "build", endless)
            db.create("g", [(1, 2)], progress=interrupt)
        assert stopped.wait(15)
        assert db.create("g", [(1, 2, 5)]).min_cut_value(1, 2) == 5
    assert not caplog.records


def test_a_port_in_use(server, tmp_path, capfd):
    with Service(tmp_path / "other.db") as service, pytest.raises(cuttree.Unavailable, match="is in use"):
        Server(service, server.address).__enter__()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_wait(tmp_path, number):
    code = f"""
import os, threading
from cuttree_server.server import Server
from cuttree_server.service import Service
with Service({str(tmp_path / "g.db")!r}) as service, Server(service, "127.0.0.1:0") as server:
    threading.Timer(0.3, os.kill, (os.getpid(), {int(number)})).start()
    server.wait()
print("closed")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "closed\n", "")


def test_the_manual(stub):
    page = (Path(__file__).parents[2] / "docs" / "wire.md").read_text()
    for name in [*pb.DESCRIPTOR.services_by_name["CutTree"].methods_by_name, *pb.ErrorReason.keys()[1:]]:
        assert f"`{name}`" in page
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {"stub": stub})
