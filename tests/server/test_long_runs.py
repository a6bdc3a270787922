"""Long runs of batches through a real file, against a plain model."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from decimal import Decimal
from itertools import combinations

import pytest

import cuttree
from cuttree_core.index.index import Index
from cuttree_server.storage import catalog, requests
from oracles import assert_cut_tree, merged, quick_and_slow, random_graph


class Model:
    """A graph as a set and a dict, which draws its own next batch."""

    def __init__(self, seed):
        self.chance = random.Random(seed)
        label = self.chance.choice([int, "v{}".format])
        vertices, edges = random_graph(seed, 18)
        self.universe = [label(number) for number in range(len(vertices) + 4)]
        self.rows = [(label(u), label(v), weight) for u, v, weight in edges + [(v, v, 1) for v in vertices]]
        self.vertices, self.weights = set(map(label, vertices)), merged(self.rows)

    def next_batch(self):
        chance, weights = self.chance, self.weights
        leaving = [v for v in self.universe if v in self.vertices and chance.random() < 0.015]
        staying = [v for v in self.universe if v not in leaving]
        coming = [v for v in staying if v not in self.vertices and chance.random() < 0.05]
        batch = {"add": [], "subtract": [], "set": [], "remove": [], "add_vertices": coming, "remove_vertices": leaving}
        pairs = list(combinations(staying, 2))
        edges = [pair for pair in pairs if frozenset(pair) in weights]
        size = chance.choice([0, 1, 1, 1, 2, 3, 12])
        for pair in dict.fromkeys(chance.choice(chance.choice([pairs, edges or pairs])) for _ in range(size)):
            self._change(batch, pair)
        if chance.random() < 0.1:  # back to whole numbers, and so to a coarser scale
            mentioned = {row[:2] for part in ("add", "subtract", "set", "remove") for row in batch[part]}
            for pair in edges:
                if pair not in mentioned and weights[frozenset(pair)] % 1:
                    batch["set"].append((*pair, 1))
                    weights[frozenset(pair)] = 1
        self.weights = {edge: weight for edge, weight in weights.items() if edge.isdisjoint(leaving)}
        self.vertices = self.vertices.union(coming).difference(leaving)
        return batch

    def _change(self, batch, pair):
        edge, chance = frozenset(pair), self.chance
        amount = chance.choice([0, 1, 1, 1, 1, 2, 2, 3, 40, Decimal("0.5"), Decimal("1.125")])
        old = self.weights.pop(edge, None)
        operation = chance.choice(["add", "set"] if old is None else ["add", "set", "subtract", "remove", "remove"])
        if operation == "remove":
            batch["remove"].append(pair)
        elif operation == "subtract":
            batch["subtract"].append((*pair, min(amount, old)))
            if old > amount:
                self.weights[edge] = old - amount
        else:
            repeats = chance.choice([1, 2]) if operation == "add" else 1
            batch[operation] += [(*pair, amount)] * repeats
            self.weights[edge] = amount * repeats + ((old or 0) if operation == "add" else 0)
            self.vertices.update(pair)


def witness(graph, pair, minimal):
    cut = graph.min_cut(*pair, minimal=minimal)
    return cut.exact, cut.edges, cut.source_side, cut.revision


@pytest.mark.parametrize("seed", quick_and_slow(range(24), 10))
def test_any_run_of_batches_and_reopenings(tmp_path, seed):
    model, chance, repairs = Model(seed), random.Random(-seed), 0
    with cuttree.open(tmp_path / "twin.db") as steady, ExitStack() as stack:
        twin = steady.create("g", model.rows)
        graph = stack.enter_context(cuttree.open(tmp_path / "g.db")).create("g", model.rows)
        for revision in range(2, 32):
            batch, rebuild = model.next_batch(), chance.random() < 0.05
            for each in graph, twin:
                result = each.update(**batch, rebuild=rebuild)
                assert result.revision == revision
            repairs += result.repaired
            if chance.random() < 0.3:
                stack.close()
                graph = stack.enter_context(cuttree.open(tmp_path / "g.db")).graph("g")
            tree, info = graph.tree_edges(), graph.info()
            assert (info.vertices, info.edges) == (len(model.vertices), len(model.weights))
            assert_cut_tree([(u, v, Decimal(str(value))) for u, v, value in tree], model.weights, model.vertices)
            assert (tree, info) == (twin.tree_edges(), twin.info())
            for minimal in (False, False, True) if len(model.vertices) > 1 else ():
                pair = chance.sample(sorted(model.vertices), 2)
                assert witness(graph, pair, minimal) == witness(twin, pair, minimal)
    assert repairs > 15


def test_the_file_stays_bounded_under_a_steady_stream(tmp_path, monkeypatch):
    monkeypatch.setattr(requests, "KEPT", 50)
    path, sizes = tmp_path / "g.db", []
    with cuttree.open(path) as db:
        db.create("g", [(v, v + step) for v in range(60) for step in (1, 2)], keep=50)
    for start in range(100, 900, 200):
        with cuttree.open(path) as db:
            graph = db.graph("g")
            for new in range(start, start + 200):
                rows = [(new, v, new) for v in range(0, 60, 3)]
                graph.update(add=rows, remove_vertices=[new - 5] * (new >= 105), request_id=f"batch {new}")
            assert (tmp_path / "g.db-wal").stat().st_size < 5 << 20
        sizes.append(path.stat().st_size)
    assert sizes[-1] <= sizes[0] + 2 * 4096


@pytest.mark.parametrize(
    ("owner", "step", "other"), [(Index, "updated", False), (catalog, "save", False), (Index, "build", True)]
)
def test_queries_wait_for_no_batch_and_no_build(server, monkeypatch, owner, step, other):
    arrived, resume, original = threading.Event(), threading.Event(), getattr(owner, step)

    def held(*arguments, **options):
        arrived.set()
        assert resume.wait(30)
        return original(*arguments, **options)

    with cuttree.connect(server.address) as db, ThreadPoolExecutor(8) as pool:
        graph = db.create("g", [("a", "b", 3), ("b", "c", 1)])
        monkeypatch.setattr(owner, step, held)
        write = (
            (lambda: db.create("other", [(1, 2)], replace=True)) if other else lambda: graph.update(add=[("a", "b")])
        )
        writers = [pool.submit(write) for _ in range(8)]
        assert arrived.wait(30)
        with graph.watch([("a", "b")]) as watch:
            answers = graph.min_cut_value("a", "b"), graph.min_cut("a", "b").revision, db.graphs(), watch.values
        assert not any(writer.done() for writer in writers)
        resume.set()
        for writer in writers:
            writer.result()
        assert answers == (3, 1, ["g"], {("a", "b"): 3})
        assert graph.min_cut_value("a", "b") == (3 if other else 11)
