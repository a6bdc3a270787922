"""Mirrors, held to the answers of the graph that they follow."""

import asyncio
import gc
import pickle
import random
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import grpc
import numpy as np
import pytest

import cuttree
from cuttree import aio
from cuttree_core.repair.policy import Repairer
from cuttree_proto import codec, mirror_codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub
from cuttree_server import mirrors
from cuttree_server.limits import Limits
from cuttree_server.rpc.access import Access
from cuttree_server.server import Server
from cuttree_server.service import Service

LINE = [("a", "b", 2), ("b", "c", 3)]
pytestmark = pytest.mark.filterwarnings("ignore::cuttree.RoundingWarning", "ignore::cuttree.ReadingWarning")


class Restartable(ExitStack):
    def __init__(self, path):
        super().__init__()
        self.path, self.address = path, "127.0.0.1:0"
        self.start()

    def start(self):
        self.service = self.enter_context(Service(self.path))
        self.address = self.enter_context(Server(self.service, self.address)).address


@pytest.fixture
def wholes(monkeypatch):
    """The revisions that were sent whole."""
    sent, write = [], mirror_codec.write_whole
    monkeypatch.setattr(mirror_codec, "write_whole", lambda index: (sent.append(index.revision), write(index))[1])
    return sent


@contextmanager
def held_up(mirror):
    """The mirror takes in one more answer at most."""
    with mirror._following.changed:
        yield


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def answers(graph, pairs):
    def cut(found):
        return found.exact, found.edges, found.source_side, found.links, found.revision

    questions = [graph.info, graph.tree_edges, graph.links, graph.sites, lambda: graph.components(2)]
    questions += [lambda: cut(graph.global_min_cut()), lambda: list(map(cut, graph.weakest_cuts(3)))]
    for pair in pairs:
        questions += [lambda p=pair: graph.min_cut_value(*p), lambda p=pair: cut(graph.min_cut(*p))]
        questions += [lambda p=pair: graph.max_flow(*p).edges]
    found = []
    for question in questions:
        try:
            found.append(question())
        except (cuttree.UnknownVertex, cuttree.InvalidInput) as error:
            found.append(type(error))
    return found


def inventory(path, chance, vertices):
    rows = [[f"L{id}", *chance.sample(vertices, 2), chance.randint(1, 3), chance.choice("xy")] for id in range(12)]
    sites = {vertex: {"load": chance.randrange(3)} for vertex in rows[0][1:3]}
    path.write_text("id,source,target,weight,duct\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return {"source": path, "link_id": "id", "weight": "weight", "sites": sites}


@pytest.mark.parametrize("kind", ["integer", "text", "fine", "terminals", "links"])
def test_it_answers_as_the_server_does_through_batches_and_restarts(tmp_path, wholes, kind):
    chance = random.Random(kind)
    vertices = [*range(9)] if kind in ("integer", "terminals") else ["", "7", *"abcdefé"][kind == "links" :]
    weights = [0, 1, 1, 2, *(["0.5", "0.125", "1e-25"] if kind == "fine" else [])]

    def change():
        u, v = chance.sample(vertices, 2)
        choices = [("add", u, v, chance.choice(weights)), ("set", u, v, chance.choice(weights)), ("remove", u, v)]
        return chance.choices([*choices, ("remove_vertex", u), ("add_vertex", u)], [6, 3, 2, 1, 1])[0]

    def write():
        if kind != "links":
            changes = [change() for _ in range(chance.randrange(6))]
            return graph.update(changes=changes, missing="ignore", drop_isolated=chance.random() < 0.3)
        id = f"L{chance.randrange(14)}"
        if chance.random() < 0.15:
            return graph.sync(**inventory(tmp_path / "links.csv", chance, vertices))
        batches = [{name: [id]} for name in ("disable", "enable", "remove_links")] + [{"set_links": {id: 5}}]
        batches += [{"add_links": [(id, *chance.sample(vertices, 2), "1.5", {"owner": "z"})]}]
        return graph.update(**chance.choice([*batches, {"remove_vertices": [chance.choice(vertices)]}]))

    with Restartable(tmp_path / "g.db") as server, cuttree.connect(server.address) as db:
        start = {"source": [] if kind != "terminals" else [(u, u + 1) for u in range(8)]}
        start |= {"terminals": range(6)} if kind == "terminals" else {"labels": "text"} if kind == "fine" else {}
        graph = db.create("g", **(inventory(tmp_path / "links.csv", chance, vertices) if kind == "links" else start))
        with graph.mirror() as mirror:
            for turn in range(18):
                if turn == 12:
                    server.close()
                    server.start()
                with held_up(mirror):
                    for _ in range(chance.choice([1, 1, 4])):
                        with suppress(cuttree.InvalidInput, cuttree.UnknownVertex):
                            write()
                assert mirror.wait() == mirror.revision == graph.info().revision
                pairs = [chance.sample(vertices, 2) for _ in range(2)]
                assert answers(mirror, pairs) == answers(graph, pairs)
            assert mirror.verify("all").ok and mirror.revision > 12
            assert len(wholes) == 2


def test_waiting_pinning_and_closing(db):
    graph = db.create("g", LINE)
    with graph.mirror() as mirror, ThreadPoolExecutor(1) as pool:
        pinned, waiting = mirror.pin(), pool.submit(mirror.wait, 2, timeout=None)
        with pytest.raises(cuttree.Unavailable, match="at revision 1, and has not reached 2"):
            mirror.wait(2, timeout=0.02)
        graph.update(add=[("a", "c", 4)])
        assert waiting.result() == 2 and mirror.connected and repr(mirror) == "<Mirror of 'g' at revision 2>"
        assert (mirror.min_cut_value("a", "b"), pinned.min_cut_value("a", "b"), pinned.revision) == (5, 2, 1)
        assert mirror.what_if(remove=[("a", "c")]).min_cut_value("a", "b") == 2
        for bad in ({"revision": "2"}, {"revision": -1}, {"timeout": -1}, {"timeout": float("nan")}):
            with pytest.raises(cuttree.InvalidInput):
                mirror.wait(**bad)
        waiting = pool.submit(mirror.wait, 3)
        mirror.close()
        for call in (waiting.result, mirror.info):
            with pytest.raises(cuttree.Unavailable, match="mirror is closed"):
                call()
    assert not mirror.connected
    forgotten, last = graph.mirror()._following.thread, graph.mirror()
    gc.collect()
    until(lambda: not forgotten.is_alive())
    db.close()
    until(lambda: not last._following.thread.is_alive())
    with pytest.raises(cuttree.Unavailable, match="database is closed"):
        last.min_cut_value("a", "b")


def test_it_follows_a_replaced_graph_and_a_dropped_one(db):
    graph = db.create("g", LINE)
    old = graph.update()
    with graph.mirror() as mirror:
        assert mirror.wait(db.create("g", [("a", "b", 7)], replace=True).info()) == 1
        assert mirror.min_cut_value("a", "b") == 7
        with pytest.raises(cuttree.RevisionConflict):
            mirror.wait(old)
        db.drop("g")
        until(lambda: not mirror.connected)
        for call in (mirror.info, lambda: mirror.wait(1), graph.mirror):
            with pytest.raises(cuttree.UnknownGraph):
                call()
        assert mirror.wait(db.create("g", [("a", "b", 9)]).update()) == 2
        assert (mirror.min_cut_value("a", "b"), mirror.error) == (9, None)


def test_cut_off_it_answers_and_a_restored_backup_does_not_fool_it(tmp_path):
    with Restartable(tmp_path / "g.db") as server, cuttree.connect(server.address) as db:
        graph = db.create("g", LINE)
        db.backup(tmp_path / "backup.db")
        with graph.mirror() as mirror:
            mirror.wait(graph.update(set=[("a", "b", 5)]))
            server.close()
            until(lambda: not mirror.connected)
            assert mirror.min_cut_value("a", "b") == 5 and "cut off" in repr(mirror)
            with pytest.raises(cuttree.Unavailable, match="server"):
                mirror.wait(3, timeout=0)
            shutil.copy(tmp_path / "backup.db", server.path)
            with cuttree.open(server.path) as restored:
                assert restored.graph("g").update(set=[("a", "b", 6)]).revision == 2
            server.start()
            until(lambda: mirror.connected)
            assert (mirror.revision, mirror.min_cut_value("a", "b")) == (2, 6)


def test_a_slow_mirror_gets_the_whole_graph_and_none_repairs(server, wholes, monkeypatch):
    threads, update = set(), Repairer.update
    monkeypatch.setattr(mirrors, "MOST_REVISIONS", 3)
    monkeypatch.setattr(
        Repairer, "update", lambda *a, **k: (threads.add(threading.current_thread()), update(*a, **k))[1]
    )
    with cuttree.connect(server.address) as db, (graph := db.create("g", LINE)).mirror() as mirror:
        with held_up(mirror):
            for _ in range(12):
                graph.update(add=[("a", "b", 1)])
            (journal,) = server._service._journals._journals.values()
            assert len(journal.entries) == 3
        assert (mirror.wait(13), mirror.min_cut_value("a", "b"), len(wholes)) == (13, 14, 2)
        assert threads and mirror._following.thread not in threads


def test_large_things_come_in_chunks_and_a_new_call_resumes(server, wholes, monkeypatch):
    monkeypatch.setattr(codec, "CHUNK_BYTES", 2000)
    rows = np.random.default_rng(0).integers(0, 600, (3000, 2))
    with cuttree.connect(server.address) as db, grpc.insecure_channel(server.address) as channel:
        graph = db.create("g", rows[:2000])

        def ask(**held):
            return list(CutTreeStub(channel).MirrorGraph(iter([pb.MirrorGraphRequest(graph="g", **held)])))

        with graph.mirror() as mirror:
            whole = ask()
            mirror.wait(graph.update(add=rows[2000:]))
            assert answers(mirror, rows[:2].tolist()) == answers(graph, rows[:2].tolist())
        changes = ask(revision=1, journal=whole[-1].journal)
        assert wholes == [1, 1] and changes[-1].revision == 2 and len(changes) > 10
        assert max(reply.ByteSize() for reply in whole + changes) < 2200


def test_a_read_only_token_may_mirror_within_the_limit(tmp_path):
    with (
        Service(tmp_path / "g.db", limits=Limits(watches=1)) as service,
        Server(service, "127.0.0.1:0", access=Access(token="w" * 32, read_token="r" * 32)) as server,
        cuttree.connect(server.address, token="w" * 32) as writer,
        cuttree.connect(server.address, token="r" * 32, timeout=0.3) as reader,
    ):
        graph = writer.create("g", LINE)
        with reader.graph("g").mirror() as mirror:
            assert mirror.wait(graph.update()) == 2
            with pytest.raises(cuttree.LimitExceeded, match="--max-watches"):
                graph.mirror()


def test_asyncio(server):
    async def main():
        async with aio.connect(server.address) as db:
            graph = await db.create("g", LINE)
            async with graph.mirror() as mirror:
                with pytest.raises(TimeoutError):
                    await asyncio.wait_for(mirror.wait(2), 0.02)
                await mirror.wait(await graph.update(add=LINE))
                pinned = await mirror.pin()
                return await mirror.min_cut_value("a", "b"), pinned.revision, mirror.connected

    assert asyncio.run(main()) == (4, 2, True)


def test_a_tree_with_links_pickles_after_a_value(tmp_path):
    tree = cuttree.build(**inventory(tmp_path / "links.csv", random.Random(1), [*range(4)]))
    assert tree.min_cut_value(0, 1) == pickle.loads(pickle.dumps(tree)).min_cut_value(0, 1)


def test_a_batch_that_fails_to_commit_never_reaches_a_mirror(server, wholes, monkeypatch):
    def full_disk(*_, **__):
        raise cuttree.Unavailable("The disk is full; make room.")

    with cuttree.connect(server.address) as db, (graph := db.create("g", LINE)).mirror() as mirror:
        with monkeypatch.context() as patch, pytest.raises(cuttree.Unavailable, match="full"):
            patch.setattr("cuttree_server.storage.catalog.save", full_disk)
            graph.update(set=[("a", "b", 9), ("c", "d", 1)])
        assert mirror.wait(graph.update(set=[("b", "c", 1)])) == 2
        assert answers(mirror, [("a", "b")]) == answers(graph, [("a", "b")]) and wholes == [1]


def test_concurrent_writers_cost_a_mirror_one_whole_copy(server, wholes):
    with cuttree.connect(server.address) as db, ThreadPoolExecutor(6) as pool:
        graph = db.create("g", LINE)
        results = pool.map(lambda number: graph.update(add=[("a", "b", 1), ("c", f"v{number}", 1)]), range(40))
        with graph.mirror() as mirror:
            for result in results:
                assert mirror.wait(result) >= result.revision
                assert (pinned := mirror.pin()).min_cut_value("a", "b") == pinned.revision + 1
            assert answers(mirror, [("a", "v7")]) == answers(graph, [("a", "v7")]) and len(wholes) == 1
