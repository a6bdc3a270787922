"""The asyncio client, on a real file and a real server. No test depends on how fast anything is."""

import asyncio
import gc
import inspect
import subprocess
import sys
import threading
import time

import pytest

import cuttree
from cuttree import aio
from cuttree_core.base.interrupts import current_interrupt
from cuttree_server import service

EDGES = [("a", "b", 3), ("b", "c", 1), ("a", "c", 1), ("c", "d", 2)]
PATIENCE = 120


@pytest.fixture(params=["open", "connect"])
def run(request, tmp_path):
    """Runs `scenario(db, graph)` in a new loop."""
    place = tmp_path / "embedded.db" if request.param == "open" else request.getfixturevalue("server").address

    async def main(scenario):
        async with asyncio.timeout(PATIENCE), getattr(aio, request.param)(place) as db:
            await scenario(db, await db.create("g", EDGES))

    return lambda scenario: asyncio.run(main(scenario))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


async def cancel(task):
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task


class Gate:
    """Rows that hold up the thread that reads them."""

    def __init__(self, rows):
        self.rows, self.readers, self.opened = rows, [], threading.Event()

    def __iter__(self):
        self.readers.append(current_interrupt())
        assert self.opened.wait(PATIENCE)
        return iter(self.rows)


@pytest.mark.parametrize("name", ["Database", "Graph", "Mirror", "Watch", "WhatIf"])
def test_everything_public_has_a_twin(name):
    blocking, twin = getattr(cuttree, name), getattr(aio, name)
    public, twins = ({member for member in dir(kind) if not member.startswith("_")} for kind in (blocking, twin))
    assert twins == public
    for member in public:
        theirs, ours = getattr(blocking, member), getattr(twin, member)
        if isinstance(theirs, property):
            assert isinstance(ours, property)
        else:
            assert inspect.signature(ours).parameters == inspect.signature(theirs).parameters
            assert inspect.iscoroutinefunction(ours) or member in ("at", "mirror", "pin", "watch", "what_if")
    assert hasattr(twin, "__aexit__") == hasattr(blocking, "__exit__")
    assert hasattr(twin, "__anext__") == hasattr(blocking, "__next__")


def test_answers_and_errors_are_the_blocking_ones(run):
    tree = cuttree.build(EDGES)

    async def scenario(db, graph):
        assert (graph.name, await db.graphs(), repr(graph)) == ("g", ["g"], "<aio.Graph 'g'>")
        pairs = [("a", "b"), ("a", "d"), ("c", "d")] * 40
        values = await asyncio.gather(*(graph.min_cut_value(*pair) for pair in pairs))
        assert values == tree.min_cut_values(pairs).tolist()
        assert (await graph.min_cut("a", sink="d", minimal=True)).source_side == {"a", "b"}
        assert await graph.histogram() == tree.histogram()
        assert (await graph.update(add=[("a", "d", 1)])).revision == (await (await db.graph("g")).info()).revision == 2
        async with graph.what_if(remove=[("a", "b")]) as view:
            assert isinstance(view, aio.WhatIf)
            assert (await view.min_cut_value("a", "b"), await graph.min_cut_value("a", "b")) == (1, 4)
        with pytest.raises(cuttree.Unavailable, match="closed"):
            await view.info()
        with pytest.raises(cuttree.UnknownVertex):
            await graph.min_cut_value("a", "z")
        assert (await graph.verify()).revision == 2
        assert isinstance(await graph.failure_sweep("edges", [("a", "d")]), cuttree.FailureSweep)
        await db.close()
        with pytest.raises(cuttree.Unavailable, match="closed"):
            await graph.info()

    run(scenario)


def test_opening_is_a_coroutine_that_passes_its_arguments_on(server):
    async def main():
        db = await asyncio.create_task(aio.connect(server.address, patience=1))
        assert await db.graphs() == []
        await db.close()
        with pytest.raises(cuttree.InvalidInput, match="patience"):
            await aio.connect(server.address, patience=-1)

    asyncio.run(main())
    assert inspect.signature(aio.connect) == inspect.signature(cuttree.connect)


def test_idle_watches_and_slow_batches_hold_up_no_query(run):
    async def scenario(db, graph):
        watches = [await graph.watch() for _ in range(100)]
        waits = [asyncio.create_task(anext(watch)) for watch in watches]
        gate = Gate([("a", "b", 1)])
        batches = [asyncio.create_task(graph.update(add=gate)) for _ in range(50)]
        await until(lambda: len(gate.readers) >= 32)
        assert await graph.min_cut_value("a", "b") == 4
        for batch in batches[1:]:
            await cancel(batch)
        gate.opened.set()
        assert {event.revision for event in await asyncio.gather(*waits)} == {2}
        assert (await batches[0]).revision == 2
        await asyncio.gather(*(watch.close() for watch in watches))
        assert await graph.min_cut_value("a", "b") == 5

    run(scenario)


def test_cancelling_stops_the_work_on_the_server_too(run, monkeypatch):
    started, stopped = threading.Event(), threading.Event()

    def endless(edges, *, progress=None, **_):
        from cuttree_core.base.job import Job

        job, deadline = Job(1, progress), time.monotonic() + PATIENCE
        started.set()
        try:
            while time.monotonic() < deadline:
                job.poll()
                time.sleep(0.005)
        finally:
            stopped.set()

    async def scenario(db, graph):
        monkeypatch.setattr(service.Index, "build", endless)
        task = asyncio.create_task(db.create("endless", EDGES))
        await until(started.is_set)
        assert await graph.min_cut_value("a", "b") == 4
        await cancel(task)
        await until(stopped.is_set)
        assert await db.graphs() == ["g"]

    run(scenario)


def test_progress_runs_on_the_loop_and_can_stop_the_work(tmp_path):
    threads = set()

    def refuse(fraction):
        raise KeyError(fraction)

    async def note(fraction):
        threads.add(threading.current_thread())

    async def main():
        async with aio.open(tmp_path / "progress.db") as db:
            await db.create("plain", EDGES, progress=lambda _: threads.add(threading.current_thread()))
            assert threads == {threading.current_thread()}
            threads.clear()
            await db.create("awaited", EDGES, progress=note)
            assert threads == {threading.current_thread()}
            with pytest.raises(KeyError):
                await db.create("refused", EDGES, progress=refuse)
            with pytest.raises(cuttree.InvalidInput, match="progress"):
                await db.create("refused", EDGES, progress=3)
            assert await db.graphs() == ["awaited", "plain"]

    asyncio.run(main())


def test_a_cancelled_wait_loses_no_event(run):
    async def scenario(db, graph):
        async with graph.watch([("c", "d")]) as watch:
            for revision in (2, 4, 6):
                with pytest.raises(TimeoutError):
                    await asyncio.wait_for(anext(watch), 0.01)
                for _ in range(2):
                    await graph.update(add=[("c", "d", 1)])
                assert (watch.revision, watch.values) == (revision - 1, {("c", "d"): revision})
                events = await asyncio.gather(anext(watch), anext(watch))
                seen = [(event.revision, event.skipped, event.changes[0].new) for event in events]
                assert seen == [(revision, 0, revision + 1), (revision + 1, 0, revision + 2)]
            waiting = asyncio.create_task(anext(watch, "over"))
            await asyncio.sleep(0)
        assert await waiting == "over"
        assert [event async for event in watch] == []
        async with graph.watch() as watch:
            await db.drop("g")
            with pytest.raises(cuttree.UnknownGraph):
                await anext(watch)

    run(scenario)


def test_cancelled_and_forgotten_watches_are_closed(tmp_path, monkeypatch):
    closed, close, begin, gate = [], cuttree.Watch.close, cuttree.Graph.watch, Gate([])
    monkeypatch.setattr(cuttree.Watch, "close", lambda watch: (close(watch), closed.append(watch)))

    async def main():
        async with asyncio.timeout(PATIENCE), aio.open(tmp_path / "watched.db") as db:
            graph = await db.create("g", EDGES)
            watch = await graph.watch()
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(watch), 0.01)
            del watch
            await asyncio.sleep(0)
            gc.collect()
            await until(lambda: len(closed) == 1)
            monkeypatch.setattr(cuttree.Graph, "watch", lambda graph: (begin(graph), list(gate))[0])
            task = asyncio.create_task(graph.watch())
            await until(lambda: gate.readers)
            await cancel(task)
            gate.opened.set()
            await until(lambda: len(closed) == 2)

    asyncio.run(main())


def test_a_cancelled_open_leaves_the_file_free(tmp_path, monkeypatch):
    gate, begin, kept = Gate([]), service.Service.__init__, []

    def slowly(self, *args, **kwargs):
        begin(self, *args, **kwargs)
        kept.append(self)  # or the collector could free the file
        list(gate)

    async def main():
        task = asyncio.create_task(aio.open(tmp_path / "free.db"))
        await until(lambda: gate.readers)
        asyncio.get_running_loop().call_later(0.02, gate.opened.set)
        await cancel(task)
        with cuttree.open(tmp_path / "free.db") as db:
            assert db.graphs() == []

    monkeypatch.setattr(service.Service, "__init__", slowly)
    asyncio.run(main())


def test_replay_goes_on_after_a_cancelled_step(run, tmp_path):
    (tmp_path / "events.txt").write_text("".join(f"1 2 {time}\n" for time in range(6)))

    async def scenario(db, _):
        steps = await db.replay("events", tmp_path / "events.txt", batch=2)
        task = asyncio.create_task(anext(steps))
        await asyncio.sleep(0)
        await cancel(task)
        assert [step.result.revision async for step in steps] == [2, 3, 4]
        assert await (await db.graph("events")).min_cut_value(1, 2) == 6

    run(scenario)


def test_it_is_imported_on_first_use_and_an_open_watch_lets_the_process_end(server):
    code = """
import sys, cuttree
assert "asyncio" not in sys.modules
import asyncio
async def main():
    global watch
    watch = await (await (await cuttree.aio.connect(sys.argv[1])).create("g", [(1, 2)])).watch()
    await asyncio.wait([asyncio.create_task(anext(watch))], timeout=0.01)
asyncio.run(main())
assert "numba" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", code, server.address], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_loop_in_a_thread_outlives_the_main_thread(server):
    code = """
import asyncio, sys, threading, cuttree.aio
async def main():
    async with cuttree.aio.connect(sys.argv[1]) as db:
        await db.graphs()
        connected.set()
        threading.main_thread().join()
        print(await db.graphs())
connected = threading.Event()
threading.Thread(target=asyncio.run, args=[main()]).start()
connected.wait(60)
"""
    done = subprocess.run([sys.executable, "-c", code, server.address], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, b"[]", b"")


def test_changes_sync_and_the_past(run):
    async def scenario(db, graph):
        changes = [("add", "a", "e", 1), ("add", "a", "e", 0.5), ("remove", "c", "d"), ("remove", "x", "y")]
        result = await graph.update(changes=changes, missing="ignore", drop_isolated=True, note="offset 4")
        assert (result.revision, result.new_vertices, await graph.has_vertex("d")) == (2, 1, False)
        async with graph.at() as pinned:
            assert (await graph.sync(EDGES, dry_run=True)).revision == 2
            synced = await graph.sync(EDGES)
            assert (synced.revision, synced.added, synced.removed) == (3, [("c", "d", 2)], [("a", "e", 1.5)])
            assert (pinned.revision, await pinned.min_cut_value("a", "e")) == (2, 1.5)
        history = await graph.history("a", "e")
        assert [(entry.note, entry.value) for entry in history] == [(None, None), ("offset 4", 1.5), (None, None)]
        assert (await graph.at(history[1].time)).revision == 2
        diff = await graph.diff(1, 2, pairs=[("a", "b"), ("a", "d")])
        assert (diff.removed_vertices, [(change.old, change.new) for change in diff.values]) == (["d"], [(2, None)])
        await graph.retain(1)
        with pytest.raises(cuttree.RevisionGone, match="oldest that it keeps is 3"):
            await graph.at(1)

    run(scenario)
