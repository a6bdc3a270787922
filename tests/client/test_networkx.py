"""The NetworkX backend, against NetworkX itself."""

import copy
import logging
import math
import os
import pickle
import random
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms import connectivity, flow

from cuttree_core.nx_backend import FUNCTIONS

SEEDS = int(os.environ.get("CUTTREE_NETWORKX_SEEDS", "100"))
LABELS = [1, "1", 1.5, (1,), "01", frozenset([1]), b"1", -1, "", 2**70, ("a", 2), False, "x", 7]
CAPACITIES = [
    lambda rng: 1,
    lambda rng: rng.randint(0, 2),
    lambda rng: rng.randint(-1, 9),
    lambda rng: Fraction(rng.randint(0, 4), rng.choice([1, 3, 7])),
    lambda rng: rng.randint(0, 8) / 4,
    lambda rng: rng.choice([1, 2, 3, 1, 2, 3, math.inf, None]),
]


def random_graph(seed, attribute="capacity"):
    """With odd labels in any order, lone nodes, ties, and sometimes a loop."""
    rng = random.Random(seed)
    nodes = rng.sample(LABELS, rng.randint(0, len(LABELS)))
    graph, capacity = nx.empty_graph(nodes), CAPACITIES[seed % len(CAPACITIES)]
    pairs = [rng.sample(nodes, 2) for _ in range(rng.randint(0, 4 * len(nodes)) if len(nodes) > 1 else 0)]
    for u, v in pairs + [(node, node) for node in nodes[: seed % 5 == 0]]:
        number = capacity(rng)
        graph.add_edge(u, v, **({} if number is None else {attribute: number}))
    return graph, rng


def outcome(function, *args, **kwargs):
    try:
        result = function(*args, **kwargs)
    except (nx.NetworkXException, ValueError) as error:
        return type(error), str(error)
    if isinstance(result, nx.Graph):
        return type(result), list(result.nodes(data=True)), list(result.edges(data=True))
    if isinstance(result, Iterator):
        return "iterator", sorted(sorted(map(repr, component)) for component in result)
    return "plain", result


def assert_same(function, *args, **kwargs):
    assert outcome(function, *args, backend="cuttree", **kwargs) == outcome(function, *args, **kwargs)


def weighted(capacities):
    graph = nx.Graph()
    ends = [("a", "b"), ("a", "c"), ("c", "b")]
    graph.add_edges_from((u, v, {"capacity": c, "weight": c}) for (u, v), c in zip(ends, capacities, strict=True))
    return graph


def test_capacitated_cuts_are_networkxs_even_among_ties():
    for seed in range(SEEDS):
        graph, rng = random_graph(seed)
        assert_same(nx.gomory_hu_tree, graph)
        for _ in range(3):
            s, t = rng.choices([*graph, "absent"], k=2)
            for function in (nx.minimum_cut, nx.minimum_cut_value, nx.maximum_flow_value):
                assert_same(function, graph, s, t)


@pytest.mark.parametrize("heaviest", [1, 3, 1000])
def test_larger_trees_are_networkxs(heaviest):
    for seed in range(1 + SEEDS // 200):
        rng = random.Random(seed)
        shapes = nx.grid_2d_graph(4, 9), nx.random_regular_graph(3, 40, seed), nx.gnm_random_graph(50, 80, seed)
        for shape in (*shapes, nx.connected_caveman_graph(8, 4)):
            graph = nx.empty_graph(rng.sample(list(shape), len(shape)))
            graph.add_edges_from((u, v, {"c": rng.randint(1, heaviest)}) for u, v in shape.edges)
            assert_same(nx.gomory_hu_tree, graph, "c")


def test_connectivity_is_networkxs():
    for seed in range(SEEDS):
        graph, rng = random_graph(seed)
        k, cutoff = rng.randint(0, 4), rng.choice([None, 0, 1, 2, 3])
        s, t = rng.choices([*graph, "absent"], k=2)
        assert_same(connectivity.local_edge_connectivity, graph, s, t, cutoff=cutoff)
        assert_same(connectivity.minimum_st_edge_cut, graph, s, t)
        assert_same(connectivity.bridge_components, graph)
        for function in (nx.edge_connectivity, nx.minimum_edge_cut):
            assert_same(function, graph, s, t)
            assert_same(function, graph, s)
        if s != t and "absent" not in (s, t):
            assert_same(connectivity.is_locally_k_edge_connected, graph, s, t, k)
        if len(graph) != 1:
            assert_same(nx.k_edge_components, graph, k)
        if k <= 2 or not nx.number_of_selfloops(graph):
            assert_same(nx.k_edge_subgraphs, graph, k)
        if k in (1, 2):
            assert list(nx.k_edge_components(graph, k, backend="cuttree")) == list(nx.k_edge_components(graph, k))
        if not nx.number_of_selfloops(graph):
            assert_same(nx.edge_connectivity, graph, cutoff=cutoff)
            assert_same(nx.is_k_edge_connected, graph, k)


def test_global_cuts_are_as_light_as_networkxs():
    for seed in range(SEEDS):
        graph, _ = random_graph(seed, "weight")
        graph.remove_edges_from([(u, v) for u, v, w in graph.edges(data="weight") if w == math.inf])
        kind, expected = outcome(nx.stoer_wagner, graph)
        if kind == "plain":
            value, (one, other) = nx.stoer_wagner(graph, backend="cuttree")
            assert value == expected[0] == nx.cut_size(graph, one, other, "weight")
            assert one and other and sorted(one + other, key=repr) == sorted(graph, key=repr)
        else:
            assert_same(nx.stoer_wagner, graph)
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        if len(graph) > 1 and nx.is_connected(graph):
            edges = nx.minimum_edge_cut(graph, backend="cuttree")
            assert isinstance(edges, set) and len(edges) == nx.edge_connectivity(graph)
            assert not nx.is_connected(nx.restricted_view(graph, [], edges))
        else:
            assert_same(nx.minimum_edge_cut, graph)


@pytest.mark.parametrize(
    "capacities",
    [
        (3, 2, 4),
        (True, True, True),
        (2**60, 1, 3),
        (3.0, 2.0, 4.0),
        (1, 0.5, 2),
        (Fraction(1, 3), Fraction(2, 3), 1),
        (Decimal("0.7"), Decimal("0.1"), 1),
        np.array([3, 2, 4], np.int32),
        np.array([3, 0.25, 4], np.float32),
        np.array([3, 0.25, 4]),
    ],
    ids=repr,
)
def test_values_keep_their_type(capacities):
    graph = weighted(capacities)
    for value in (
        lambda **backend: nx.minimum_cut_value(graph, "a", "b", flow_func=flow.edmonds_karp, **backend),
        lambda **backend: nx.gomory_hu_tree(graph, **backend).size("weight"),
        lambda **backend: nx.stoer_wagner(graph, **backend)[0],
    ):
        ours, theirs = value(backend="cuttree"), value()
        assert (ours, type(ours)) == (theirs, type(theirs))


def test_floats_add_up_as_they_are_spelled():
    assert nx.minimum_cut_value(weighted([0.7, 0.1, 0.1]), "a", "b", backend="cuttree") == 0.8


@pytest.mark.parametrize("unit", [2.0**-25, np.float32(2**-20)])
def test_floats_that_networkx_adds_exactly_tie_as_they_do_there(unit):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 3 * unit), ("b", "c", unit), ("b", "d", 2 * unit)], "capacity")
    graph.add_edges_from([("c", "e"), ("d", "e")])
    assert_same(nx.minimum_cut, graph, "a", "e")
    assert_same(nx.minimum_cut, graph, "e", "a")


def test_equal_labels_are_one_node_and_views_and_keywords_work():
    graph = nx.Graph([(1, "1", {"capacity": 2}), (1.0, 2, {"capacity": 3}), (True, 3, {"capacity": math.nan})])
    assert_same(nx.minimum_cut, flowG=graph, _s=True, _t="1", capacity="capacity")
    assert_same(nx.gomory_hu_tree, G=graph.subgraph([1, 2, 3]), flow_func=flow.dinitz)
    assert_same(nx.minimum_cut_value, graph, [1], 2)


def test_an_edit_in_place_is_seen_without_a_warning():
    graph = weighted([3, 2, 4])
    with warnings.catch_warnings(action="error"):
        assert nx.minimum_cut_value(graph, "a", "b", backend="cuttree") == 5
        graph["a"]["b"]["capacity"] = 10
        for each in (graph, copy.deepcopy(graph), pickle.loads(pickle.dumps(graph))):
            assert nx.minimum_cut_value(each, "a", "b", backend="cuttree") == 12


def ring(kind=nx.Graph, each=1, **first):
    graph = nx.cycle_graph(100, kind)
    nx.set_edge_attributes(graph, each, "capacity")
    graph.add_edge(0, 1, **first)
    return graph


def with_loops(graph):
    graph.add_edges_from((node, node) for node in list(graph))
    return graph


DECLINED = {
    "directed": partial(nx.minimum_cut, ring(nx.DiGraph), 0, 5),
    "multigraph": partial(nx.edge_connectivity, ring(nx.MultiGraph), 0, 5),
    "huge": partial(nx.minimum_cut_value, ring(each=2**61), 0, 5),
    "huge floats": partial(nx.minimum_cut_value, ring(each=2.0**54), 0, 5),
    "fine fractions": partial(nx.minimum_cut_value, ring(each=1000, capacity=Fraction(1, 3**40)), 0, 5),
    "own flow": partial(nx.minimum_cut, ring(), 0, 5, flow_func=lambda *a, **k: flow.dinitz(*a, **k)),
    "options": partial(nx.maximum_flow_value, ring(), 0, 5, flow_func=flow.edmonds_karp, cutoff=1),
    "ignored cutoff": partial(nx.edge_connectivity, ring(), 0, 5, flow_func=flow.preflow_push, cutoff=1),
    "fractional cutoff": partial(nx.edge_connectivity, ring(), cutoff=1.5),
    "fractional k": partial(nx.k_edge_components, ring(), 2.5),
    "loops": partial(nx.edge_connectivity, with_loops(ring())),
    "infinite weight": partial(nx.stoer_wagner, ring(weight=math.inf)),
    "auxiliary": partial(connectivity.local_edge_connectivity, ring(), 0, 5, auxiliary=ring(nx.DiGraph, 7)),
    "function": partial(nx.minimum_cut_value, ring(), 0, 5, capacity=lambda *edge: 1),
}


@pytest.fixture
def prefer_cuttree(monkeypatch):
    return partial(monkeypatch.setattr, nx.config.backend_priority, "algos", ["cuttree"])


@pytest.mark.parametrize("call", DECLINED.values(), ids=DECLINED)
def test_what_cannot_be_matched_falls_back(call, prefer_cuttree):
    with pytest.raises(NotImplementedError):
        call(backend="cuttree")
    expected = outcome(call)
    prefer_cuttree()
    with warnings.catch_warnings(action="error"):
        assert outcome(call) == expected


@pytest.mark.parametrize("capacity", [np.int8(30), np.uint64(1), np.float16(30000)], ids=repr)
def test_types_in_which_networkxs_own_sums_overflow_are_declined(capacity):
    with pytest.raises(NotImplementedError):
        nx.minimum_cut_value(weighted([capacity] * 3), "a", "b", backend="cuttree")


def test_priority_takes_all_but_small_graphs(prefer_cuttree, caplog):
    prefer_cuttree()
    with caplog.at_level(logging.DEBUG, "networkx"):
        assert nx.edge_connectivity(nx.cycle_graph(5)) == 2
        assert "Using backend 'cuttree'" not in caplog.text
        assert nx.edge_connectivity(ring()) == 2
        assert "Using backend 'cuttree' for call to 'edge_connectivity'" in caplog.text.replace("`", "'")


def test_each_listed_function_is_networkxs_and_says_so():
    for name in FUNCTIONS:
        assert "cuttree : " in (getattr(nx, name, None) or getattr(connectivity, name)).__doc__


def test_importing_networkx_loads_next_to_nothing():
    code = "import sys, networkx; print(*sorted(m for m in sys.modules if m.startswith(('cuttree', 'numpy'))))"
    environment = os.environ | {"NETWORKX_BACKEND_PRIORITY": "cuttree"}
    command = [sys.executable, "-W", "error", "-c", code]
    printed = subprocess.check_output(command, env=environment, text=True, stderr=subprocess.STDOUT, timeout=120)
    assert printed.split() == ["cuttree_core", "cuttree_core.nx_backend"]


@pytest.mark.parametrize(
    ("chosen", "trees"),
    [("not (davis or miserables or test_karate)", 10), pytest.param("", 20, marks=pytest.mark.slow)],
    ids=["small graphs", "all"],
)
def test_networkxs_own_tests_pass_through_the_backend(tmp_path, chosen, trees):
    """They also demand NetworkX's very tree. The fallback is for what they call besides, such as `is_tree`."""
    tests, log = Path(flow.__file__).parent / "tests" / "test_gomory_hu.py", tmp_path / "dispatch.log"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-c", os.devnull]  # not our settings
    command += [f"--{folder}={Path(nx.__file__).parent}" for folder in ("rootdir", "confcutdir")]
    done = subprocess.run(
        [*command, f"--log-file={log}", "--log-file-level=DEBUG", "-k", chosen, tests],
        env=os.environ | {"NETWORKX_TEST_BACKEND": "cuttree", "NETWORKX_FALLBACK_TO_NX": "True"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0 and re.search(r"^\d+ passed", done.stdout, re.MULTILINE), done.stdout
    assert "xfailed" not in done.stdout
    dispatches = log.read_text().replace("`", "'")  # NetworkX 3.4 quotes differently
    assert dispatches.count("Using backend 'cuttree' for call to 'gomory_hu_tree'") >= trees
    assert not re.search("(raised when calling|Falling back.*for call to) 'gomory_hu_tree'", dispatches)
