import itertools
import random
from decimal import Decimal

import networkx as nx
import numpy as np
import pytest

import cuttree
from cuttree_core.analysis.listings import tree_edges
from cuttree_core.api.tree import CutTree
from cuttree_core.index.index import Index
from cuttree_core.model.batches import Batch
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.lookup import lightest_edge, walked_value
from cuttree_core.repair import policy
from oracles import assert_cut_tree, cut_weight, max_flow, merged, quick_and_slow, random_graph, seed_blocks


def exact_tree(index):
    edges = tree_edges(index)
    return list(zip(edges.tails.tolist(), edges.heads.tolist(), edges.weights.decimals(), strict=True))


def racing_clock():
    """From now on, each step takes far longer than all that came before."""
    readings = itertools.count(1)
    return lambda: 100.0 ** next(readings)


def random_batch(rng, vertices, weights):
    """A valid batch, with the model changed to match."""
    batch = {"add": [], "subtract": [], "set": [], "remove": [], "add_vertices": [], "remove_vertices": []}
    amounts = rng.choice([[1], [1], [1, 2, 3], [1, 50, 4000], [Decimal("0.5"), 1], [2**40]])
    if rng.random() < 0.08 and len(vertices) > 3:
        gone = rng.choice(sorted(vertices))
        vertices.remove(gone)
        for edge in [edge for edge in weights if gone in edge]:
            del weights[edge]
        batch["remove_vertices"].append(gone)
    known, used = sorted(vertices), set()
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        operation, amount = rng.choice(["add", "add", "subtract", "set", "remove", "remove"]), rng.choice(amounts)
        if operation == "add" or not weights:
            newcomer = rng.choice(
                [v for v in range(len(known) + 9) if v not in vertices and [v] != batch["remove_vertices"]]
            )
            operation, edge = "add", frozenset(rng.sample([*known, newcomer], 2))
        else:
            edge = frozenset(rng.choice(sorted(map(sorted, weights))))
        if edge in used:
            continue
        used.add(edge)
        vertices |= edge
        if operation == "subtract":
            amount = min(amount, weights[edge])
        batch[operation].append(tuple(sorted(edge)) if operation == "remove" else (*sorted(edge), amount))
        old = weights.get(edge, 0)
        weights[edge] = {"add": old + amount, "subtract": old - amount, "set": amount, "remove": 0}[operation]
        if not weights[edge]:
            del weights[edge]
    return Batch.from_rows(**batch)


@pytest.mark.parametrize("seeds", seed_blocks(160, 40), ids=str)
def test_repair_gives_true_cuts_and_the_same_tree_with_or_without_certificates(seeds, monkeypatch):
    recomputed = 0
    for seed in seeds:
        rng = random.Random(seed)
        vertices, edges = random_graph(seed, 30)
        vertices, weights = set(vertices), merged(edges)
        index = Index.build(EdgeList.from_rows(edges, sorted(vertices)))
        for _ in range(25):
            if rng.random() < 0.2:  # a branch that is thrown away
                index.updated(random_batch(rng, set(vertices), dict(weights)))
            batch = random_batch(rng, vertices, weights)
            reopened = Index.restore(index.snapshot())
            with monkeypatch.context() as patch:
                if rng.random() < 0.5:
                    patch.setattr(policy.Repairer, "_effort", lambda *_: None)  # so a build says which cuts fell
                twin, _ = reopened.updated(batch)
            index, change = index.updated(batch)
            assert_cut_tree(exact_tree(index), weights, vertices)
            assert exact_tree(twin) == exact_tree(index)
            recomputed += change.recomputed if change.repaired else 0
    assert recomputed > 100


@pytest.mark.parametrize("seed", quick_and_slow(range(12), 4))
def test_long_runs_on_larger_graphs_agree_with_a_rebuild(seed, monkeypatch):
    rng = random.Random(seed)
    vertices, edges = random_graph(1000 + seed, 400)
    vertices, weights = set(vertices), merged(edges)
    index = Index.build(EdgeList.from_rows(edges, sorted(vertices)))
    repairs = 0
    for _ in range(120):
        batch = random_batch(rng, vertices, weights)
        with monkeypatch.context() as patch:
            if rng.random() < 0.1:  # out of time at the first pause
                patch.setattr(policy, "_LEAST_CHUNKS", 1)
                patch.setattr(policy, "perf_counter", racing_clock())
            index, change = index.updated(batch)
        repairs += change.repaired
        fresh = Index.build(EdgeList.from_rows([(*edge, weight) for edge, weight in weights.items()], sorted(vertices)))
        tree = tree_edges(index)
        assert np.array_equal(fresh.values(tree.tails, tree.heads).units, tree.weights.units)
        assert tree_edges(fresh).weights.total() == tree.weights.total()
    assert repairs > 60


@pytest.mark.parametrize("seeds", seed_blocks(160, 40), ids=str)
def test_a_graph_with_terminals_is_repaired_too(seeds):
    repairs = 0
    for seed in seeds:
        rng = random.Random(seed)
        vertices, edges = random_graph(seed, 30)
        terminals = rng.sample(sorted(vertices), rng.randint(1, min(len(vertices), 8)))
        vertices, weights = set(vertices), merged(edges)
        index = Index.build(EdgeList.from_rows(edges, sorted(vertices)), terminals=np.array(terminals))
        for _ in range(20):
            if rng.random() < 0.2:
                index.updated(random_batch(rng, set(vertices), dict(weights)))
            batch = random_batch(rng, vertices, weights)
            twin, _ = Index.restore(index.snapshot()).updated(batch)
            index, change = index.updated(batch)
            repairs += change.repaired
            assert all(map(np.array_equal, twin.forest, index.forest))
            assert CutTree(index).verify("all").ok
            terminals = [vertex for vertex in terminals if vertex in vertices]
            for source, sink in itertools.pairwise(terminals):
                cut = CutTree(index).min_cut(source, sink)
                assert cut.value == max_flow(weights, source, sink)[0] == cut_weight(weights, set(cut.source_side))
            graph = nx.Graph(tuple(edge) for edge, weight in weights.items() if weight)
            components = nx.number_connected_components(graph) + len(vertices - set(graph))
            assert not change.repaired or np.sum(index.labels.used & (index.forest.parent < 0)) == components
    assert repairs > 15 * len(seeds)


def test_a_restart_does_not_move_the_root_of_a_component_without_terminals():
    index = Index.build(EdgeList.from_rows([(1, 2, 1), (2, 3, 1), (8, 9, 1)], [0]), terminals=np.array([8, 9]))
    index, _ = index.updated(Batch.from_rows(add=[(0, 3, 1)]))
    batch = Batch.from_rows(add=[(8, 9, 1)])
    twin, _ = Index.restore(index.snapshot()).updated(batch)
    assert all(map(np.array_equal, twin.forest, index.updated(batch)[0].forest))


def test_a_dense_component_without_terminals_can_join_the_others():
    tree = cuttree.build([*itertools.combinations(range(5), 2), (8, 9)], terminals=[8, 9])
    assert tree.verify("all").ok
    tree = tree.updated(add=[(8, 0, 9), (9, 1, 9)])
    assert tree.min_cut_value(8, 9) == 5
    assert tree.verify("all").ok


def test_a_walk_up_the_tree_gives_what_the_table_does():
    for seed in range(30):
        vertices, edges = random_graph(seed, 20)
        index = Index.build(EdgeList.from_rows(edges, vertices))
        for one, other in itertools.permutations(range(len(vertices)), 2):
            assert walked_value(index.forest, one, other) == lightest_edge(index.lookup, one, other)[0]


def test_a_small_batch_is_repaired_and_a_large_or_forced_one_is_rebuilt():
    ring = [(v, (v + step) % 300) for v in range(300) for step in (1, 2, 7)]
    index = Index.build(EdgeList.from_rows(ring))
    assert index.needs_preparing()
    index.prepare_repair()
    assert not index.needs_preparing()
    small, change = index.updated(Batch.from_rows(remove=[(100, 101)]))
    assert change.repaired
    assert sorted(change.tree_vertices.tolist()) == [100, 101]
    assert CutTree(small).min_cut_value(100, 200) == 5
    assert CutTree(index).min_cut_value(100, 200) == 6
    _, change = index.updated(Batch.from_rows(remove=[(100, 101)]), rebuild=True)
    assert (change.repaired, change.recomputed) == (False, 299)
    assert not index.updated(Batch.from_rows(remove=ring[::2]))[1].repaired


@pytest.mark.parametrize(("make_clock", "repaired"), [(lambda: lambda: 0.0, True), (racing_clock, False)])
def test_slow_flows_give_way_to_a_build_and_the_tree_is_the_same(make_clock, repaired, monkeypatch):
    grid = np.arange(150 * 150).reshape(150, -1)
    torus = EdgeList.from_columns(np.tile(grid.ravel(), 2), np.append(np.roll(grid, 1, 0), np.roll(grid, 1, 1)), None)
    batch = Batch.from_rows(remove=[(100, 101)])
    expected = exact_tree(Index.build(torus).updated(batch)[0])
    monkeypatch.setattr(policy, "perf_counter", make_clock())
    index = Index.build(torus)
    index.updated(batch)  # a first batch may not try flows
    index, change = index.updated(batch)
    assert change.repaired == repaired
    assert exact_tree(index) == expected
    assert sorted(value for _, _, value in expected) == [3, 3] + [4] * (grid.size - 3)


def test_an_interrupted_repair_changes_nothing():
    vertices, edges = random_graph(7, 30)
    index, calls = Index.build(EdgeList.from_rows(edges, vertices)), []

    def interrupt(_):
        calls.append(None)
        if len(calls) > 1:
            raise KeyboardInterrupt

    batch = Batch.from_rows(remove_vertices=[tree_edges(index).tails[0]])
    with pytest.raises(KeyboardInterrupt):
        index.updated(batch, progress=interrupt)
    assert exact_tree(index.updated(batch)[0]) == exact_tree(Index.restore(index.snapshot()).updated(batch)[0])
