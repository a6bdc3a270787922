"""The threads of calls come and go. Small queries share a few, go round stuck calls, and give way to a batch."""

import threading
from concurrent.futures import wait

import pytest

from cuttree_server.rpc import lanes, workers
from cuttree_server.rpc.lanes import CROWD, LANES, Lanes
from cuttree_server.rpc.workers import Workers

PATIENCE = 30


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(lanes, "_STUCK_SECONDS", 0.002)
    with Lanes(100) as pool:
        yield pool


@pytest.fixture
def unwatched(pool, monkeypatch):
    monkeypatch.setattr(pool, "_watch", lambda: None)
    return pool


def crowd(pool, count=LANES + CROWD):
    """Fills the lanes, queues calls behind them, and lets all go. Each that was queued gives its thread."""
    go, begun = threading.Event(), threading.Barrier(LANES + 1)
    for _ in range(LANES):
        pool.submit(lambda: (begun.wait(PATIENCE), go.wait(PATIENCE)))
    begun.wait(PATIENCE)
    queued = [pool.submit(threading.get_ident) for _ in range(count)]
    go.set()
    return queued


def test_threads_end_when_old_or_idle_and_lose_no_job(monkeypatch):
    monkeypatch.setattr(workers, "_JOBS_IN_A_LIFE", 3)
    with Workers(4, "test") as pool:
        threads = [pool.submit(threading.current_thread).result(PATIENCE) for _ in range(30)]
        assert len(set(threads)) > 4
    monkeypatch.setattr(workers, "_IDLE_SECONDS", 1e-5)
    with Workers(4, "test") as pool:
        for _ in range(50):
            threads += [call.result(PATIENCE) for call in [pool.submit(threading.current_thread) for _ in range(8)]]
        for thread in threads:
            thread.join(PATIENCE)
        assert not any(thread.is_alive() for thread in threads)


def test_a_crowd_is_answered_by_a_few_threads(unwatched):
    assert len({call.result(PATIENCE) for call in crowd(unwatched, 200)}) <= LANES
    assert isinstance(unwatched.submit(divmod, 1, 0).exception(PATIENCE), ZeroDivisionError)


def test_calls_go_round_those_that_are_stuck(pool):
    release = threading.Event()
    stuck = [pool.submit(release.wait, PATIENCE) for _ in range(20)]
    try:
        assert pool.submit(abs, -1).result(PATIENCE) == 1 and not any(call.done() for call in stuck)
    finally:
        release.set()
    assert all(call.result(PATIENCE) for call in stuck)


def test_a_crowd_waits_until_the_last_batch_ends(unwatched, monkeypatch):
    monkeypatch.setattr(lanes, "_LONGEST_PAUSE", 2 * PATIENCE)
    ends = unwatched.make_way(), unwatched.make_way()
    queued = crowd(unwatched)
    for end in ends:
        assert not wait(queued, 0.02).done
        end()
    assert not wait(queued, PATIENCE).not_done


def test_a_long_batch_holds_nothing_up(unwatched):
    unwatched.make_way()
    assert not wait(crowd(unwatched), PATIENCE).not_done
