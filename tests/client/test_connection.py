import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import cuttree
from cuttree_server.server import Server
from cuttree_server.service import Service

LINE = [("a", "b", 2), ("b", "c", 0.5)]


@contextmanager
def serving(path, address="127.0.0.1:0"):
    with Service(path) as service, Server(service, address) as server:
        yield server.address


def run(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_one_connection_outlives_restarts(tmp_path):
    path = tmp_path / "g.db"
    with serving(path) as address:
        db = cuttree.connect(address, patience=0.1)
        graph = db.create("g", LINE)
        graph.update(add=[("a", "c", 1)])
        before = graph.tree_edges(), graph.info(), graph.min_cut("a", "c").edges
    with serving(path, address):
        assert (graph.tree_edges(), graph.info(), graph.min_cut("a", "c").edges) == before
    for act in (graph.info, graph.update):
        with pytest.raises(cuttree.Unavailable, match=f"No cuttree server answers at {address}"):
            act()
    with serving(path, address):
        assert graph.update(add=[("a", "c", 1)]).revision == 3
    with serving(path, address):
        assert graph.update(add=[("a", "c", 1)]).revision == 4
    db.close()
    with cuttree.open(path) as embedded:
        assert embedded.graph("g").min_cut_value("a", "c") == 3.5


def test_open_goes_to_the_server_that_holds_the_file(server, tmp_path):
    with cuttree.open(tmp_path / "served.db") as opened, cuttree.connect(server.address) as connected:
        opened.create("g", LINE)
        assert connected.graph("g").min_cut_value("a", "c") == 0.5


@pytest.mark.parametrize("port", ["refuses", "is silent", "hangs up once"])
def test_no_server(port, monkeypatch):
    monkeypatch.setattr("cuttree._channel._CONNECT_SECONDS", 0.2)
    monkeypatch.setattr("cuttree._credentials._PROBE_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if port != "refuses":
            held.listen()
        if port == "hangs up once":  # so that the probe for TLS meets the silence
            threading.Thread(target=lambda: held.accept()[0].close(), daemon=True).start()
        with pytest.raises(cuttree.Unavailable, match="start one with `cuttree serve`"):
            cuttree.connect(f"127.0.0.1:{held.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "localhost", ":1", "a b:1", "http://localhost:1", "localhost:70000", 50051])
def test_bad_address(address):
    with pytest.raises(cuttree.InvalidInput, match="give HOST:PORT"):
        cuttree.connect(address)


def test_loopback_ignores_the_proxy(server):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{held.getsockname()[1]}"
        code = f"import cuttree; print(cuttree.connect({server.address!r}).graphs())"
        assert run(code, http_proxy=proxy, grpc_proxy=proxy, no_proxy="", no_grpc_proxy="") == "[]"


def test_import_is_light():
    heavy = "{'grpc', 'numba', 'cuttree_server', 'sqlite3', 'google.protobuf'}"
    assert run(f"import sys, cuttree; print({heavy} & set(sys.modules), cuttree.__version__[0].isdigit())") == (
        "set() True"
    )


def test_a_remote_client_never_imports_numba(server):
    code = f"""
import sys, cuttree
with cuttree.connect({server.address!r}) as db:
    graph = db.create("g", {LINE})
    graph.update(add=[("a", "c", 1)])
    graph.min_cut("a", "c", minimal=True).sink_side, graph.components(1), graph.min_cut_values([("a", "b")])
    print(graph.min_cut_value("a", "c"), {{"numba", "networkx", "scipy", "pandas"}} & set(sys.modules))
"""
    assert run(code) == "1.5 set()"


def test_a_query_for_text_that_cannot_travel(server):
    with cuttree.connect(server.address) as db:
        graph = db.create("g", LINE)
        for act in (lambda: graph.values_from("\udc80"), lambda: graph.min_cut_values([("a", "\udc80")])):
            with pytest.raises(cuttree.InvalidInput, match="not valid Unicode"):
                act()
        with pytest.raises(cuttree.LimitExceeded):
            graph.update(add=[("a", "x" * 5_000_000)])
        assert graph.info().revision == 1
