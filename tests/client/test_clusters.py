"""Subgraphs, the cuts of clusters and well-connected clusters, against brute force and NetworkX."""

import math
import random
from decimal import Decimal
from itertools import combinations

import networkx as nx
import pandas as pd
import pytest

import cuttree
from cuttree_core.analysis.clusters.induced import Induced

BARBELL = [*combinations("abcd", 2), *combinations("wxyz", 2), ("d", "w")]


def frozen(groups):
    return set(map(frozenset, groups))


def groups_of(membership):
    return frozen({v for v in membership if membership[v] == cluster} for cluster in set(membership.values()))


def weighed(rows, vertices=()):
    model = nx.empty_graph(vertices)
    for u, v, weight in rows:
        if weight:
            model.add_edge(u, v, weight=weight + model.get_edge_data(u, v, {"weight": 0})["weight"])
    return model


def by_brute_force(model, group):
    sides = (set(side) for size in range(1, len(group) // 2 + 1) for side in combinations(group, size))
    return min(((nx.cut_size(model, side, group - side, "weight"), side) for side in sides), key=lambda cut: cut[0])


def by_networkx(model, group):
    if not nx.is_connected(inner := model.subgraph(group).copy()):
        return 0, next(nx.connected_components(inner))
    value, (side, _) = nx.stoer_wagner(inner)
    return value, set(side)


def split(model, groups, is_light, min_cut=by_brute_force):
    waiting, done = list(map(set, groups)), []
    while waiting:
        group = waiting.pop()
        if len(group) > 1 and is_light((cut := min_cut(model, group))[0], len(group)):
            waiting += cut[1], group - cut[1]
        else:
            done.append(group)
    return frozen(done)


def test_all_three_agree_with_brute_force(make):
    for seed in range(24):
        chance = random.Random(seed)
        vertices = [f"v{n}" if seed % 4 < 2 else n for n in chance.sample(range(30), chance.randint(2, 9))]
        rows = [(*chance.sample(vertices, 2), chance.choice([0, 1, 1, 2.5, 4])) for _ in range(3 * len(vertices))]
        source = nx.empty_graph(vertices, nx.MultiGraph)
        source.add_edges_from((u, v, {"name": id, "weight": weight}) for id, (u, v, weight) in enumerate(rows))
        graph = make(source, link_id="name" if seed % 2 else None, terminals=vertices[:2] if seed % 3 == 0 else None)
        if seed % 2:
            graph.update(disable=[0])
            rows[0] = (*rows[0][:2], 0)
        model, k = weighed(rows, vertices), chance.choice([0, 0.1, 2, 3.5, 5, 8])
        found = graph.subgraphs(k)
        assert frozen(found) == split(model, [vertices], lambda value, _, k=k: value < k)
        assert graph.subgraphs(k, min_size=2) == sorted((g for g in found if len(g) > 1), key=len, reverse=True)

        membership = {v: chance.choice(["a", "a", (1, 2), 7]) for v in vertices[seed % 2 :]}
        cuts = graph.cluster_cuts(membership)
        assert frozen(cut.source_side | cut.sink_side for cut in cuts.values()) == {
            group for group in groups_of(membership) if len(group) > 1
        }
        for cluster, cut in cuts.items():
            near, far = cut.source_side, cut.sink_side
            assert 0 < len(near) <= len(far) and not near & far and {membership[v] for v in near | far} == {cluster}
            assert cut.value == by_brute_force(model, near | far)[0] == nx.cut_size(model, near, far, "weight")
            assert sum(weight for *_, weight in cut.edges) == sum(link.weight for link in cut.links) == cut.value
            assert all(link.source in near and link.target in far for link in cut.links)
            assert all({*rows[link.id][:2]} == {*link.ends} for link in cut.links if seed % 2)
        expected = split(model, groups_of(membership), lambda value, _, k=k: value <= k)
        assert groups_of(graph.well_connected(membership, k)) == expected


def test_a_bound_by_size_takes_one_minimum_cut_at_a_time(make):
    for seed in range(12):
        chance = random.Random(seed)
        pairs = [(v, chance.randrange(v)) for v in range(1, 24)] + [chance.sample(range(24), 2) for _ in range(20)]
        rows = [(u, v, Decimal(chance.randrange(1, 10**9)) / 10**9) for u, v in pairs]  # so that no cuts tie
        bound = [None, lambda size: size / 12, lambda size: size % 3][seed % 3]
        found = make(rows).well_connected(dict.fromkeys(range(24), 0), bound)
        limit = bound or math.log10
        expected = split(weighed(rows), [range(24)], lambda value, size, f=limit: value <= f(size), by_networkx)
        assert groups_of(found) == expected


def test_larger_graphs_agree_with_networkx():
    for seed in range(6):
        chance = random.Random(seed)
        pairs = nx.random_geometric_graph(90, 0.16, seed=seed).edges
        rows = [(u, v, chance.randint(1, 1 + seed % 2 * 5)) for u, v in pairs]
        graph, model, k = cuttree.build(rows), weighed(rows), (2 + seed % 3) * (1 + seed % 2 * 2)
        assert frozen(graph.subgraphs(k)) == split(model, [model], lambda value, _, k=k: value < k, by_networkx)
        found = graph.well_connected([set(model)], lambda size, k=k: k * math.log10(size))
        assert max(map(len, groups := groups_of(found))) > 2
        assert all(by_networkx(model, group)[0] > k * math.log10(len(group)) for group in groups if len(group) > 1)


def chain(size, count):
    """Cliques. The cut around the first is 3 and the others are 4, so each comes loose when the one before has gone."""
    rows = [(size * at + u, size * at + v, 1) for at in range(count) for u, v in combinations(range(size), 2)]
    rows += [(size * at, size * (at + 1) + size // 2, 2) for at in range(count - 1)]
    return rows + [(size * at + size - 1, size * (at + 2), 1) for at in range(count - 2)]


@pytest.mark.parametrize("size", [1, 5, 12])
def test_a_chain_does_not_take_a_build_for_each_link(size, monkeypatch):
    builds, build = [], Induced.forest
    monkeypatch.setattr(Induced, "forest", lambda graph, job: builds.append(graph.vertices) or build(graph, job))
    graph, everyone = cuttree.build(chain(size, 80)), range(80 * size)
    assert frozen(graph.subgraphs(4)) == frozen(everyone[at : at + size] for at in everyone[::size])
    assert len(builds) <= 6
    found = graph.well_connected([everyone], lambda count: 3 + count / 10**6)
    assert len(set(found.values())) == 80 and len(builds) <= 16


def test_the_default_bound_is_strict_and_weights_may_be_huge(make):
    path = make([(v, v + 1) for v in range(9)])
    assert len(groups_of(path.well_connected([range(9)]))) == 1
    assert groups_of(path.well_connected([range(10)])) == frozen([range(5), range(5, 10)])
    heavy = make([(u, v, weight << 53) for u, v, weight in chain(5, 12)])
    assert list(map(len, heavy.subgraphs(4 << 53))) == [5] * 12
    assert len(heavy.subgraphs("1e30")) == len(groups_of(heavy.well_connected([range(60)], "1e30"))) == 60


def test_memberships_come_in_many_forms(make, tmp_path):
    graph, given = make(BARBELL), dict.fromkeys("abcdwx", 5) | dict.fromkeys("yz", 6)
    files = {
        "bare.txt": "".join(f"{v} {c}\n" for v, c in given.items()),
        "named.csv": "vertex,cluster\n" + "".join(f"{v},{c}\n" for v, c in given.items()) + "q,\n",
        "other.csv": "person,team\n" + "".join(f"{v},{c}\n" for v, c in given.items()),
        "wide.csv": "cluster_id,unique_id,age\n" + "".join(f"{c},{v},3\n" for v, c in given.items()),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    forms = [given | {"q": None}, pd.Series(given | {"q": math.nan}), pd.read_csv(tmp_path / "wide.csv")]
    for form in [*forms, *(tmp_path / name for name in files)]:
        assert graph.cluster_cuts(form).to_pandas().values.tolist() == [[5, 6, 1, 2], [6, 2, 1, 1]]
    found = graph.well_connected(given, 1)
    assert found.to_pandas().values.tolist()[3:5] == [["d", 0, 5], ["w", 1, 5]]
    assert list(graph.cluster_cuts(found.to_pandas())) == [0]
    assert graph.subgraphs(2).to_pandas().values.tolist()[3:5] == [["d", 1], ["w", 2]]
    assert graph.cluster_cuts({}).to_pandas().empty and graph.well_connected({}, math.log) == {}
    assert not graph.cluster_cuts({"a": 1}) and make([]).subgraphs(1) == []
    for bad, cause in [([0, 1], "enumerate"), ([{"a"}, {"a"}], "keep one"), ({"a": []}, "numbers or text")]:
        with pytest.raises(cuttree.InvalidInput, match=cause):
            graph.cluster_cuts(bad)
    with pytest.raises(cuttree.UnknownVertex, match="'q'"):
        graph.well_connected({"q": 1})
    with pytest.raises(cuttree.InvalidInput, match=r"bound\(2\) is -1"):
        graph.well_connected(given, lambda size: -1)


@pytest.mark.parametrize("way", ["open", "connect"])
def test_past_revisions_and_what_ifs(ways, way):
    graph, everyone = ways[way](BARBELL), [set("abcdwxyz")]
    graph.update(add=[("a", "z", 2)])
    for asked, value, revision in (graph, 3, 2), (graph.at(1), 1, 1), (graph.what_if(remove=[("d", "w")]), 2, 2):
        cut, found = asked.cluster_cuts(everyone)[0], asked.well_connected(everyone, 2)
        assert (cut.value, cut.revision, found.revision) == (value, revision, revision)
        assert len(asked.subgraphs(3)) == len(groups_of(found)) == 1 + (value < 3)
