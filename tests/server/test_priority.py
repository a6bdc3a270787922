"""Queries give way to a batch, but only for a moment."""

from concurrent.futures import ThreadPoolExecutor, wait
from types import SimpleNamespace

from cuttree_server.rpc import priority


def claim(gate):
    """Begins a batch's call, and gives what ends it."""
    callbacks = []
    gate.claim(SimpleNamespace(add_callback=lambda callback: callbacks.append(callback) or True))
    return callbacks[0]


def test_queries_wait_until_the_last_batch_ends(monkeypatch):
    monkeypatch.setattr(priority, "_LONGEST_PAUSE", 30)
    gate = priority.Priority()
    ends = claim(gate), claim(gate)
    with ThreadPoolExecutor(1) as pool:
        query = pool.submit(gate.give_way)
        for end in ends:
            assert not wait([query], 0.02).done
            end()
        assert wait([query], 10).done


def test_a_long_batch_or_a_stream_of_them_holds_nothing_up(monkeypatch):
    gate = priority.Priority()
    end = claim(gate)
    monkeypatch.setattr(priority, "_LONGEST_PAUSE", 30)
    claim(gate)
    end()
    with ThreadPoolExecutor(1) as pool:
        assert wait([pool.submit(gate.give_way)], 10).done
