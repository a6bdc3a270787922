"""What pictures say, checked against the queries."""

import os
import random
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest

import cuttree
from cuttree._demo import LINKS
from cuttree_core.analysis.groups import hierarchy
from cuttree_core.analysis.listings import graph_edges
from cuttree_core.io.draw.bands import bands_of
from cuttree_core.io.draw.cuts import cut_scene
from cuttree_core.io.draw.scenes import BLUE, Numbered
from cuttree_core.io.draw.trees import _fold
from cuttree_core.io.write.parts import whole_tree

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def texts(path):
    return ["".join(text.itertext()) for text in ElementTree.parse(path).iterfind(".//{*}text")]


def random_tree(vertices, edges, seed):
    chance = random.Random(seed)
    rows = [(chance.randrange(vertices), chance.randrange(vertices), chance.randrange(5)) for _ in range(edges)]
    return cuttree.build(rows + [(vertex, vertex) for vertex in range(vertices)])


def scene_of(tree, cut, positions=None):
    return cut_scene(cut._witness, Numbered.of(tree._answers().ask(graph_edges)[0]), positions)


def test_every_way_draws_the_same_bytes(ways, tmp_path):
    pictures = set()
    for size, make in enumerate(ways.values(), 10):
        graph = make(LINKS)
        with matplotlib.rc_context({"font.size": size}):
            graph.draw(graph.min_cut("Harbour", "Summit"), tmp_path / "cut.svg")
        pictures.add((tmp_path / "cut.svg").read_bytes())
    script = f"import cuttree; t = cuttree.build({LINKS}); t.draw(t.min_cut('Harbour', 'Summit'), 'b.svg')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True)
    assert pictures == {(tmp_path / "b.svg").read_bytes()}
    assert {"10", "2.5", "Island", "Side of Harbour: 5 vertices", "2 crossing edges"} <= set(texts(tmp_path / "b.svg"))


def test_labels_stay_text(tmp_path):
    labels = [r"$\frac{$", "$x^2$", "<b>&</b>", "\x1b[31m", "_hidden", "東京"]
    tree = cuttree.build([(labels[0], label, 2) for label in labels[1:]])
    for part in tree.min_cut(labels[0], labels[1]), "tree", "components":
        figure = tree.draw(part, tmp_path / "p.svg")
        assert {label.replace("\x1b", "\\x1b") for label in labels} <= set(texts(tmp_path / "p.svg"))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_shows_its_sides_and_edges(seed):
    tree = random_tree(25, 40, seed)
    cut = tree.min_cut(0, 1)
    scene = scene_of(tree, cut)
    assert {int(name) for at, name in scene.names.items() if scene.colours[at] == BLUE} == cut.source_side
    drawn = {frozenset([int(scene.names[link.tail]), int(scene.names[link.head])]): link.text for link in scene.links}
    assert drawn == {frozenset([u, v]): str(weight) for u, v, weight in cut.edges}
    assert len(np.unique(scene.points.round(3), axis=0)) == 25


def test_a_large_cut_is_folded_and_accounts_for_everything():
    rows = [(u, v, 1000) for hub in (0, 500) for u, v in ((hub, hub + leaf) for leaf in range(1, 500))]
    tree = cuttree.build(rows + [(leaf, 500 + leaf, leaf) for leaf in range(1, 21)])
    scene = scene_of(tree, tree.min_cut(0, 500))
    assert [link.text for link in scene.links] == [str(weight) for weight in range(20, 4, -1)]
    assert list(scene.names.values()).count("483 others") == 2 and len(scene.points) == 36
    assert "4 more of the crossing edges, which weigh 10 in all" in scene.notes[1]


@pytest.mark.parametrize("seed", range(3))
def test_a_folded_tree_keeps_true_cuts(seed):
    tree = random_tree(300, 400, seed)
    numbered, graph = Numbered.of(whole_tree(tree._answers())), tree.to_networkx()
    kept, dot = _fold(numbered)
    folded = nx.Graph(dot[numbered.ends[kept]].tolist())
    assert nx.is_tree(folded) and len(folded) == 16
    for row in kept:
        edge = tuple(dot[numbered.ends[row]])
        dots = nx.node_connected_component(nx.restricted_view(folded, [], [edge]), edge[0])
        side = [label for label, at in zip(numbered.labels, dot, strict=True) if at in dots]
        assert nx.cut_size(graph, side, weight="weight") == numbered.weights.units[row]


@pytest.mark.parametrize("seed", range(10))
def test_bands_are_the_components(seed):
    tree = random_tree(30, 45, seed)
    _, bands, names, _ = bands_of(tree._answers().ask(hierarchy))
    for k in np.arange(0.5, 25, 0.5):
        drawn = [sorted(map(int, names[row : row + size])) for low, high, row, size, _ in bands if low < k <= high]
        assert sorted(drawn) == sorted(sorted(group) for group in tree.components(k) if len(group) > 1)


@pytest.mark.parametrize(("heaviest", "scale"), [(3, "linear"), (1000, "log")])
def test_a_few_strong_components_do_not_empty_the_picture(heaviest, scale):
    tree = cuttree.build([(0, 1, heaviest), *((v, v + 1, 1) for v in range(1, 70))])
    assert tree.draw("components").axes[0].get_xscale() == scale


def test_positions_are_used_and_gaps_filled():
    tree = cuttree.build([(1, 2), (2, 3), (3, 4), (5, 5)])
    scene = scene_of(tree, tree.min_cut(1, 4), {"1": (0, 0), 2: (10, 0), 3: (10, 10)})
    assert scene.points[:3].tolist() == [[0, 0], [10, 0], [10, 10]]
    assert 0 < np.linalg.norm(scene.points[3] - 10) < 1 and np.isfinite(scene.points).all()
    assert "2 vertices" in scene.notes[0]


@pytest.mark.parametrize("rows", [[(1, 1)], [(1, 1), (2, 2)], [(1, 2, "1e-15")], [((0, 0), None, 2**61)]])
def test_the_smallest_graphs(rows, tmp_path):
    tree = cuttree.build(rows)
    for part in ["tree", "components", *([tree.global_min_cut()] if tree.info().vertices > 1 else [])]:
        tree.draw(part, tmp_path / "p.svg")
        assert str(rows[0][0]) in texts(tmp_path / "p.svg")


def test_refusals(tmp_path, monkeypatch):
    tree = cuttree.build(LINKS)
    cut, path = tree.min_cut("Harbour", "Summit"), tmp_path / "p.png"
    for words, attempt in {
        "no picture format": lambda: tree.draw("tree", tmp_path / "p.gif"),
        "not a part": lambda: tree.draw("graph", path),
        "no vertex": lambda: cuttree.build([]).draw("tree", path),
        "two finite numbers": lambda: tree.draw("tree", path, positions={"Pass": (1, float("nan"))}),
        "not one of this graph": lambda: cuttree.build([row[:2] for row in LINKS]).draw(cut, path),
        "ask for the cut again": lambda: tree.updated(add=[("Pass", "Island")]).draw(cut, path),
    }.items():
        with pytest.raises(cuttree.Error, match=words):
            attempt()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(cuttree.Unavailable, match=r'pip install "\.\[draw\]"'):
        tree.draw("tree", path)
    assert not os.listdir(tmp_path)
