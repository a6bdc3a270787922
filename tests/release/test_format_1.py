"""format-1.db was written by version 0.1.0 with the calls in `HISTORY`. Every later version must open it, whole."""

import hashlib
import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import pytest

import cuttree
from oracles import max_flow, merged

FILE = Path(__file__).with_name("format-1.db")
SHA256 = "cd7b17520b83f74245a9e41c143972fee4ed1cef6118ab9985360eeed4c28e69"
THIRD = Decimal("0." + "3" * 30)


class Stored(NamedTuple):
    source: list
    options: dict
    batches: list
    """Each was sent with the request id "batch N", N being the revision that it made."""
    edges: list
    """The graph after them. A loop stands for a lone vertex."""


RING = [(1, 2, 3), (2, 3, 300), (3, 4, 70_000), (4, 1, 2**40), (1, 3, 2), (-7, 1, 1)]
HISTORY = {
    "integers": Stored(
        RING,
        {},
        [
            {"add": [(5, 1, 4), (5, 3, 6)], "subtract": [(2, 3, 100)], "set": [(1, 3, 0)]},
            {"remove": [(1, 2)], "remove_vertices": [-7], "add_vertices": [2**62]},
            {"remove_vertices": [5], "add": [(2, 4, 9)]},
        ],
        [(2, 3, 200), (3, 4, 70_000), (4, 1, 2**40), (1, 3, 0), (2, 4, 9), (2**62, 2**62, 0)],
    ),
    "Zürich's text": Stored(
        [("Zürich", "007", 0.7), ("007", "東京", 0.1), ("東京", "Zürich", 0.1), ("a, b", "'c'", 2)],
        {"exact": True},
        [{"add": [("007", "東京", "0.025")]}],
        [("Zürich", "007", "0.7"), ("007", "東京", "0.125"), ("東京", "Zürich", "0.1"), ("a, b", "'c'", 2)],
    ),
    "rounded": Stored([("a", "b", THIRD), ("b", "c", 10**6)], {}, [], [("a", "b", THIRD), ("b", "c", 10**6)]),
    "terminals": Stored(RING, {"terminals": [4, 2, -7]}, [{"add": [(2, 4, 1)]}], [*RING, (2, 4, 1)]),
    "pivot": Stored(RING, {"engine": "pivot"}, [], RING),
    "empty": Stored([], {}, [], []),
}

pytestmark = pytest.mark.filterwarnings("ignore::cuttree.RoundingWarning")


@pytest.fixture
def path(tmp_path):
    return shutil.copy(FILE, tmp_path)


@pytest.fixture
def db(path):
    with cuttree.open(path) as database:
        yield database


def assert_values(graph, edges, asked=None):
    weights = merged((u, v, Decimal(weight)) for u, v, weight in edges)
    vertices = {vertex for edge in edges for vertex in edge[:2]}
    info = graph.info()
    assert (info.vertices, info.edges) == (len(vertices), len(weights))
    for source, sink in combinations(asked or vertices, 2):
        error = abs(graph.min_cut(source, sink).exact - max_flow(weights, source, sink)[0])
        assert error <= info.resolution * info.rounded
    assert graph.verify("all").ok


def test_the_file_is_never_written_again():
    assert hashlib.sha256(FILE.read_bytes()).hexdigest() == SHA256


@pytest.mark.parametrize("name", HISTORY)
def test_each_graph_answers_as_it_did(db, name):
    graph, stored = db.graph(name), HISTORY[name]
    info, terminals = graph.info(), stored.options.get("terminals")
    assert (info.revision, info.rounded) == (1 + len(stored.batches), name == "rounded")
    assert (info.engine, info.terminals) == (stored.options.get("engine", "sweep"), terminals and len(terminals))
    assert_values(graph, stored.edges, terminals)


def test_request_ids_are_remembered(db):
    assert db.graphs() == sorted(HISTORY)
    for name, stored in HISTORY.items():
        for revision, batch in enumerate(stored.batches, 2):
            assert db.graph(name).update(**batch, request_id=f"batch {revision}").revision == revision
        assert db.graph(name).info().revision == 1 + len(stored.batches)


def test_settings_and_unrounded_weights_are_kept(db):
    with pytest.raises(cuttree.LimitExceeded, match="exact"):
        db.graph("Zürich's text").update(add=[("x", "y", THIRD)])
    db.graph("rounded").update(subtract=[("a", "b", THIRD)])
    assert db.graph("rounded").info().edges == 1


def test_it_takes_batches_and_opens_again(path):
    added = [(1, 2, 5), (6, 2**62, 1), (6, 3, 8)]
    with cuttree.open(path) as db:
        for name in "integers", "empty":
            db.graph(name).update(add=added, request_id="new")
    with cuttree.open(path) as db:
        for name in "integers", "empty":
            assert_values(db.graph(name), HISTORY[name].edges + added)


def test_sql_reads_the_tree(db, path):
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT value, units, scale FROM tree WHERE graph = ? ORDER BY value"
        rows = connection.execute(query, ["Zürich's text"]).fetchall()
    assert rows == [(0.225, 225, 3), (0.8, 800, 3), (2.0, 2000, 3)]


def test_history_starts_at_the_present_revision(db):
    graph = db.graph("integers")
    before = graph.tree_edges()
    graph.update(remove_vertices=[4])
    assert [entry.revision for entry in graph.history()] == [4, 5] and graph.at(4).tree_edges() == before
    with pytest.raises(cuttree.RevisionGone, match="keeps is 4"):
        graph.at(3)


@pytest.mark.parametrize("migrated", [False, True])
def test_read_only_writes_nothing(path, tmp_path, migrated):
    if migrated:
        cuttree.open(path).close()
    before = Path(path).read_bytes(), tmp_path.stat().st_mtime_ns
    with cuttree.open(path, read_only=True) as db:
        graph = db.graph("integers")
        assert_values(graph.at(graph.history()[0].time), HISTORY["integers"].edges)
        assert graph.sync([(2, 3, 200)], dry_run=True).removed
        for change in graph.update, lambda: graph.retain(1), lambda: db.drop("empty"), lambda: db.create("new", []):
            with pytest.raises(cuttree.AccessDenied, match="read_only"):
                change()
        assert (Path(path).read_bytes(), tmp_path.stat().st_mtime_ns) == before
        db.backup(tmp_path / "copy.db")
    with pytest.raises(cuttree.InvalidInput, match="no database"):
        cuttree.open(tmp_path / "absent.db", read_only=True)


@pytest.mark.parametrize("suffixes", [["-wal"], ["-wal", "-shm"]])
def test_read_only_sees_the_log_that_a_crash_left(path, tmp_path, suffixes):
    (folder := tmp_path / "crashed").mkdir()
    with cuttree.open(path) as db:
        db.graph("empty").update(add=[(1, 2, 5)])
        with cuttree.open(path, read_only=True) as beside:
            assert beside.graph("empty").min_cut_value(1, 2) == 5
        for suffix in "", *suffixes:
            shutil.copy(path + suffix, folder / f"g.db{suffix}")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with cuttree.open(folder / "g.db", read_only=True) as db:
        assert db.graph("empty").min_cut_value(1, 2) == 5
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
