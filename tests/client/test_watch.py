"""Watches, through `open` and `connect` alike."""

import gc
import random
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal
from itertools import combinations, islice

import numpy as np
import pytest

import cuttree
from cuttree_server import watchers
from cuttree_server.server import Server
from cuttree_server.service import Service
from oracles import max_flow, merged

LINE = [("a", "b", 2), ("b", "c", 3)]


@contextmanager
def serving(path, address="127.0.0.1:0"):
    with Service(path) as service, Server(service, address) as server:
        yield server.address


@contextmanager
def waiting_on(watch):
    """The future of the watch's next event, or of None, which a thread is waiting for."""
    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(next, watch, None)
            time.sleep(0.05)
            assert not future.done()
            yield future
        finally:
            watch.close()


def changes(event):
    return [(change.source, change.sink, change.old, change.new) for change in event.changes]


def test_each_revision_comes_in_order_from_the_moment_of_the_call(db):
    graph, other = db.create("g", LINE), db.create("other", LINE)
    graph.update()
    with graph.watch() as watch, ThreadPoolExecutor(4) as pool:
        assert (watch.revision, watch.values) == (2, {})
        other.update()
        with pytest.raises(cuttree.InvalidInput):
            graph.update(remove=[("a", "c")])
        list(pool.map(lambda number: graph.update(add=LINE, request_id=str(number // 2)), range(40)))
        assert list(islice(watch, 20)) == [cuttree.WatchEvent(revision, 0, []) for revision in range(3, 23)]
    assert list(watch) == []


def test_values_are_exact_and_vertices_may_come_and_go(db):
    graph = db.create("g", LINE)
    watch = graph.watch([("a", "b"), ("a", "c"), ("a", 7)])
    assert watch.values == {("a", "b"): 2, ("a", "c"): 2, ("a", 7): None}
    graph.update(add=[("c", "7", "0.00000000000000001")])  # a new scale changes no other value
    graph.update(add=[("a", "b", "0.00000000000000001")])
    graph.update(remove_vertices=["b", 7])
    graph.update(add_vertices=["b"])
    assert changes(next(watch)) == [("a", 7, None, 1e-17)]
    assert [(change.exact_old, change.exact_new) for change in next(watch).changes] == [
        (2, Decimal("2.00000000000000001"))
    ] * 2
    assert changes(next(watch)) == [("a", "b", 2.0, None), ("a", "c", 2.0, 0), ("a", 7, 1e-17, None)]
    assert changes(next(watch)) == [("a", "b", None, 0)]


@pytest.mark.parametrize("limit", [None, "MOST_QUEUED_REVISIONS", "MOST_QUEUED_VALUES"])
def test_changes_are_those_of_a_model_however_far_behind(db, monkeypatch, limit):
    if limit:
        monkeypatch.setattr(watchers, limit, 2)
    chance, pairs = random.Random(4), list(combinations(range(6), 2))
    graph, edges, vertices = db.create("g", []), [], set()
    watch, history = graph.watch(np.array(pairs)), {1: dict.fromkeys(pairs)}
    for revision in range(2, 60):
        if vertices and chance.random() < 0.25:
            vertices.remove(gone := chance.choice(sorted(vertices)))
            edges = [edge for edge in edges if gone not in edge[:2]]
            graph.update(remove_vertices=[gone])
        else:
            edges.append((*chance.choice(pairs), chance.choice([1, 2, 0.25])))
            vertices.update(edges[-1][:2])
            graph.update(add=edges[-1:])
        history[revision] = {pair: max_flow(merged(edges), *pair)[0] if vertices >= {*pair} else None for pair in pairs}
        while revision % 8 == 3 and (previous := watch.revision) < revision:
            event = next(watch)
            old, new = history[previous], history[event.revision]
            assert event.revision == previous + event.skipped + 1 and (limit or not event.skipped)
            assert changes(event) == [(*pair, old[pair], new[pair]) for pair in pairs if old[pair] != new[pair]]
            assert watch.values == new


@pytest.mark.slow
def test_a_watcher_that_never_reads_holds_up_nobody_and_keeps_little(db):
    graph = db.create("g", LINE)
    with graph.watch([("a", "b")] * 10_000) as watch:
        for _ in range(150):  # 24 MB of changes
            graph.update(add=[("a", "b", 1)])
        assert graph.min_cut_value("a", "b") == 152
        count = 0
        while watch.revision < 151:
            count += 1
            event = next(watch)
        assert count < 100 and event.skipped and watch.values == {("a", "b"): 152}


def test_a_watch_keeps_no_old_index(tmp_path):
    with cuttree.open(tmp_path / "g.db") as db:
        graph = db.create("g", LINE)
        watch, old = graph.watch([("a", "c")]), weakref.ref(graph._answers())
        graph.update(rebuild=True)
        gc.collect()
        assert old() is None and next(watch).revision == 2


def test_closing_from_another_thread(db):
    graph = db.create("g", LINE)
    watch = graph.watch()
    with waiting_on(watch) as event:
        watch.close()
        assert event.result(30) is None
    assert graph.update().revision == 2


ENDINGS = {
    "dropped": (cuttree.UnknownGraph, lambda db: db.drop("g")),
    "replaced": (cuttree.RevisionConflict, lambda db: db.create("g", LINE, replace=True)),
    "closed": (cuttree.Unavailable, lambda db: db.close()),
}


@pytest.mark.parametrize("how", ENDINGS)
def test_a_watch_says_why_it_ends(db, how):
    (error, end), graph = ENDINGS[how], db.create("g", LINE)
    behind = graph.watch()
    graph.update()
    with waiting_on(graph.watch()) as event, pytest.raises(error, match=how):
        end(db)
        event.result(30)
    if how != "closed":
        assert next(behind).revision == 2
    for _ in range(2):
        with pytest.raises(error, match=how):
            next(behind)


def test_bad_pairs(db):
    graph = db.create("g", LINE, terminals=["a", "c"])
    for pairs in ["ab"], ("a", "c"), "ac", [("a", "a")], [(9, "9")], [("a", None)], [("a", "b")], [("a", "c", 1)]:
        with pytest.raises(cuttree.InvalidInput):
            graph.watch(pairs)
    with pytest.raises(cuttree.LimitExceeded, match="10,000 pairs"):
        graph.watch([("a", "c")] * 10_001)
    watch = graph.watch([("a", "z"), ("a", "c")])
    graph.update(add=[("a", "z"), ("z", "c")])  # z is no terminal
    assert changes(next(watch)) == [("a", "c", 2, 3)]
    db.drop("g")
    with pytest.raises(cuttree.UnknownGraph):
        graph.watch()


def test_the_most_watches_leave_room_for_queries_and_free_their_places(db):
    graph = db.create("g", LINE)
    watches = [graph.watch([("a", "c")]) for _ in range(256)]
    with pytest.raises(cuttree.LimitExceeded, match="256 watches"):
        graph.watch()
    graph.update(add=[("a", "c", 1)])
    assert graph.min_cut_value("a", "c") == 3
    assert [changes(next(watch)) for watch in watches] == [[("a", "c", 2, 3)]] * 256
    watches[0].close()
    del watches[1]  # never closed
    gc.collect()
    deadline = time.monotonic() + 30
    while len(watches) < 257:
        try:
            watches.append(graph.watch())
        except cuttree.LimitExceeded:
            assert time.monotonic() < deadline


def test_a_watch_resumes_after_a_restart(tmp_path):
    path = tmp_path / "g.db"
    with serving(path) as address:
        db = cuttree.connect(address)
        graph = db.create("g", LINE)
        watch = graph.watch([("a", "b"), ("b", "c")])
    with cuttree.open(path) as meanwhile:
        for _ in range(3):
            meanwhile.graph("g").update(add=[("b", "c", 1)])
    with serving(path, address):
        event = next(watch)
        assert (event.revision, event.skipped, changes(event)) == (4, 2, [("b", "c", 3, 6)])
    with db, waiting_on(watch) as event, serving(path, address):
        graph.update(add=[("a", "b", 1)])
        assert (event.result(30).skipped, changes(event.result())) == (0, [("a", "b", 2, 3)])


def test_a_graph_that_was_replaced_while_the_server_was_away(tmp_path):
    path = tmp_path / "g.db"
    with serving(path) as address:
        db = cuttree.connect(address)
        watch = db.create("g", LINE).watch()
    with cuttree.open(path) as meanwhile:
        meanwhile.create("g", LINE, replace=True).update()
    with db, serving(path, address), pytest.raises(cuttree.RevisionConflict, match="replaced"):
        next(watch)


def test_waiting_for_a_server_ends(tmp_path):
    with serving(tmp_path / "g.db") as address:
        hasty, patient = cuttree.connect(address, patience=0.1), cuttree.connect(address, patience=600)
        first, graph = hasty.create("g", LINE).watch(), patient.graph("g")
        second = graph.watch()
    with hasty, pytest.raises(cuttree.Unavailable, match="No cuttree server"):
        next(first)
    with waiting_on(second) as event:
        second.close()
        assert event.result(30) is None
    with ThreadPoolExecutor(1) as pool, pytest.raises(cuttree.Unavailable, match="closed"):
        update = pool.submit(graph.update)
        time.sleep(0.05)
        patient.close()
        update.result(30)
    with pytest.raises(cuttree.InvalidInput, match="patience"):
        cuttree.connect(address, patience=-1)
