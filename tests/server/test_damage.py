"""A damaged file gives a clear error or the right answers. CUTTREE_DAMAGE_CASES asks for a longer campaign."""

import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

import cuttree
from cuttree_server.storage import catalog, structure, vertices
from cuttree_server.storage.catalog import GraphRow
from oracles import random_graph


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits")
def test_seeded_damage(tmp_path):
    cases = os.environ.get("CUTTREE_DAMAGE_CASES", "108")
    script = Path(__file__).with_name("damage.py")
    done = subprocess.run([sys.executable, script, tmp_path, cases], capture_output=True, text=True)
    assert done.returncode == 0, (done.stderr, [case.read_text() for case in tmp_path.glob("case")])
    endings = json.loads(done.stdout)
    assert sum(endings.values()) == int(cases)
    assert {"flip g.db: refused", "flip g.db-wal after a kill: refused", "forge g.db: refused"} <= endings.keys()


@pytest.fixture
def killed(tmp_path):
    """A copy of the files of a process that was killed, with revision 2 in the log alone."""
    (tmp_path / "live").mkdir()
    with cuttree.open(tmp_path / "live" / "g.db") as db:
        db.create("g", [(0, 1, 3), (1, 2, 4), (2, 3, 5)])
    with cuttree.open(tmp_path / "live" / "g.db") as db:
        db.graph("g").update(add=[(0, 1, 1)])
        return shutil.copytree(tmp_path / "live", tmp_path / "killed") / "g.db"


@pytest.mark.parametrize("harm", [lambda log: log[:-1], lambda log: log[:-1] + bytes([log[-1] ^ 1]), lambda log: b""])
def test_commits_that_a_log_has_lost_are_reported_until_the_loss_is_accepted(killed, harm):
    log = killed.with_name("g.db-wal")
    log.write_bytes(damaged := harm(log.read_bytes()))
    for _ in range(2):
        with pytest.raises(cuttree.InvalidInput, match=r"lacks the last 1 of its commits.*g\.db-cuttree-commits"):
            cuttree.open(killed)
        assert log.read_bytes() == damaged
    killed.with_name("g.db-cuttree-commits").unlink()
    with cuttree.open(killed) as db:
        assert (db.graph("g").info().revision, db.graph("g").min_cut_value(0, 1)) == (1, 3)
    assert list(killed.parent.iterdir()) == [killed]


@pytest.mark.parametrize("record", [b"", bytes(12), b"\xff" * 12])
def test_a_count_of_commits_that_a_power_cut_garbled_is_passed_over(killed, record):
    killed.with_name("g.db-cuttree-commits").write_bytes(record)
    with cuttree.open(killed) as db:
        assert db.graph("g").min_cut_value(0, 1) == 4


def test_an_emptied_file_is_refused_and_a_deleted_one_starts_afresh(killed):
    killed.write_bytes(b"")
    with pytest.raises(cuttree.InvalidInput, match="it is empty"):
        cuttree.open(killed)
    killed.unlink()
    for _ in range(2):
        with cuttree.open(killed) as db:
            assert db.graphs() == []


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        ("parent = (number + 1) % 4, units = 1", "cycle"),
        ("parent = number, units = 1", "cycle"),
        ("parent = 4 WHERE parent >= 0", "is no vertex"),
        ("parent = parent + 4294967296", "out of range"),
        ("units = -1", "out of range"),
        ("parent = -1, units = 0", "leaves connected vertices apart"),
        ("label = 0", "share a label"),
    ],
)
def test_a_broken_tree_under_good_checksums(killed, edit, fault):
    with closing(sqlite3.connect(killed)) as connection, connection:
        graph = catalog.find(connection, "g")
        connection.execute(f"UPDATE vertices SET {edit}")
        catalog.save(connection, graph._replace(vertex_checksum=vertices._select(connection, graph, "1", [()])[1]))
    with cuttree.open(killed) as db, pytest.raises(cuttree.InvalidInput, match=f"damaged .*{fault}"):
        db.graph("g").min_cut_value(0, 1)


@pytest.mark.parametrize(("engine", "graphs"), [("sweep", 60), ("pivot", 8), ("guide-trees", 4)])
def test_no_sound_graph_is_taken_for_damaged(engine, graphs):
    checked = 0
    for seed in range(graphs * int(os.environ.get("CUTTREE_DAMAGE_CASES", "108")) // 108):
        chance, (labels, edges) = random.Random(seed), random_graph(seed, 12)
        terminals = chance.sample(labels, chance.randint(1, len(labels))) if seed % 2 else None
        tree = cuttree.build([*edges, *((v, v) for v in labels)], terminals=terminals, engine=engine)
        for _ in range(4):
            info = tree.info()
            structure.check(GraphRow(1, "g", 1).described_by(info, 0), tree._index.snapshot())
            checked += 1
            with suppress(cuttree.UnknownVertex, cuttree.InvalidInput):
                changes = [(*chance.sample(range(14), 2), chance.choice([0, 0, 1, 5]))]
                tree = tree.updated(set=changes, remove_vertices=chance.sample(labels, chance.randint(0, 1)))
    assert checked >= 4 * graphs
