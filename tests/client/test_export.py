"""Exports, read back by other libraries and by cuttree."""

import csv
import json
import os
import random
import sys
from decimal import Decimal
from xml.etree import ElementTree

import networkx as nx
import pytest

import cuttree
from cuttree_core.io.write.files import save_lines

FORMATS = ["csv", "json", "graphml"]
AWKWARD = [
    *["=1+1", "+1", "-x", "-5", "@a", "\tb", "'=d", "''=d", "'e", "a,b", "a;b", 'say "hi"', "a\nb", "a", "#f", "%g"],
    *["007", "7", "1.0", "<b>&amp;</b>", "$x$", "Zürich", "東京", "source", "nan", "a|b", "\x9b"],
]
SPACED = ["", " a", "a\t", "\rc", "a\r\nb", "a\xa0b", "\ufeffa"]
WEIGHTS = ["0", "1", "0.1", "0.30000000000000004", "1.250", "123456789.123456789123456789", "1e-30"]
LINKS = [("a", "b", 10), ("b", "c", 3), ("a", "c", 2), ("c", "d", 8), ("e", "e")]

pytestmark = pytest.mark.filterwarnings("ignore::cuttree.RoundingWarning")


def plain(vertices, edges):
    return set(map(str, vertices)), {frozenset([str(u), str(v)]): Decimal(str(w)) for u, v, w in edges if u != v}


def contents(graph):
    return plain(graph.nodes, graph.edges(data="weight"))


def sample(labels, seed):
    """Rows in which the last two labels are lone vertices."""
    chance = random.Random(seed)
    rows = [(u, v, chance.choice(WEIGHTS)) for at, u in enumerate(labels[:-2]) for v in labels[max(at - 2, 0) : at]]
    return rows + [(label, label, 1) for label in labels[-2:]]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("labels", [AWKWARD, AWKWARD[::-1], [-3, 0, 2**63 - 1, 5, 8, 1, 9]], ids=["a", "b", "integers"])
def test_a_graph_loads_again(make, tmp_path, format, labels):
    rows, path = sample(labels, 1), tmp_path / f"graph.{format}"
    make(rows).export("graph", path)
    again = make(path).to_networkx()
    assert set(again) == set(labels)
    assert contents(again) == plain(labels, rows)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "rows", [[], [(1, 1, 0)], [(1, 2, 0)], [(1, 2, "1.125")], [(1, 2, 1700000000), (2, 3, 1700000001)]]
)
def test_the_smallest_graphs_load_again(tmp_path, format, rows):
    cuttree.build(rows).export("graph", tmp_path / f"g.{format}")
    again = cuttree.build(tmp_path / f"g.{format}").to_networkx()
    assert contents(again) == plain([end for row in rows for end in row[:2]], rows)


def test_other_readers_agree(make, tmp_path):
    rows = sample(AWKWARD, 2)
    graph, expected = make(rows), plain(AWKWARD, rows)
    for format in FORMATS:
        graph.export("graph", tmp_path / f"g.{format}")
    data = json.loads((tmp_path / "g.json").read_text(), parse_float=Decimal)
    assert contents(nx.node_link_graph(data, edges="edges")) == expected
    root = ElementTree.parse(tmp_path / "g.graphml")
    edges = [(edge.get("source"), edge.get("target"), edge[0].text) for edge in root.iterfind(".//{*}edge")]
    assert plain([node.get("id") for node in root.iterfind(".//{*}node")], edges) == expected
    with open(tmp_path / "g.csv", newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
    assert contents(cuttree.build(graph.to_pandas()).to_networkx()) == expected


def test_each_part(make, tmp_path):
    graph = make(LINKS)
    cut = graph.min_cut("d", "a")
    sides = {"a": "sink", "b": "sink", "c": "source", "d": "source", "e": "sink"}
    for part, k, edges, nodes in [
        ("graph", None, LINKS[:4], {v: {} for v in "abcde"}),
        ("tree", None, graph.tree_edges(), {v: {} for v in "abcde"}),
        (cut, None, LINKS[1:3], {v: {"side": side} for v, side in sides.items()}),
        ("components", 6, LINKS[:4], {v: {"component": n} for v, n in zip("abcde", [1, 1, 2, 2, 3], strict=True)}),
    ]:
        graph.export(part, tmp_path / "part.xml", k=k, format="graphml")
        for found in nx.read_graphml(tmp_path / "part.xml"), graph.to_networkx(part, k=k):
            assert contents(found) == plain(nodes, edges) and dict(found.nodes(data=True)) == nodes
    assert graph.to_pandas(cut).values.tolist() == [["c", "a", 2], ["c", "b", 3]]
    assert list(graph.to_pandas("tree").itertuples(index=False, name=None)) == graph.tree_edges()
    assert graph.to_pandas("components", k=6).to_dict("list") == {"vertex": [*"abcde"], "component": [1, 1, 2, 2, 3]}


def test_an_export_follows_updates_and_spans_chunks(make):
    graph = make([(vertex, vertex + 1, vertex % 7) for vertex in range(50_000)])
    graph.update(remove_vertices=[1], set=[(5, 9, "0.5")])
    expected = [(0, 0, 0), (5, 9, 0.5), *((vertex, vertex + 1, vertex % 7) for vertex in range(2, 50_000))]
    assert sorted(graph.to_pandas().itertuples(index=False, name=None)) == sorted(expected)


@pytest.mark.parametrize(
    ("rows", "part", "name", "options", "words"),
    [
        (LINKS, "forest", "old.csv", {}, "not a part"),
        (LINKS, "components", "old.csv", {}, "k goes with"),
        (LINKS, "tree", "old.csv", {"k": 2}, "k goes with"),
        (LINKS, "tree", "old.csv", {"format": "xls"}, "not a format"),
        (LINKS, "tree", "new.txt", {}, "shows no format"),
        (LINKS, "tree", "absent/new.csv", {}, "cannot be written"),
        ([(1, "1")], "graph", "old.csv", {}, "written alike"),
        ([("a", "\x1b")], "graph", "old.csv", {"format": "graphml"}, "export JSON"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, rows, part, name, options, words):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises(cuttree.InvalidInput, match=words):
        cuttree.build(rows).export(part, tmp_path / name, **options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "old"}


def test_an_interruption_leaves_no_half_file(tmp_path):
    def lines():
        yield from ["line"] * 10_000
        raise KeyboardInterrupt

    path = tmp_path / "old.csv"
    path.write_text("old")
    path.chmod(0o600)
    with pytest.raises(KeyboardInterrupt):
        save_lines(path, lines())
    assert os.listdir(tmp_path) == ["old.csv"] and path.read_text() == "old"
    save_lines(path, ["new"])
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new\n", 0o600)


def test_a_missing_library_is_named(monkeypatch):
    tree = cuttree.build(LINKS)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(cuttree.Unavailable, match="pip install pandas"):
        tree.to_pandas()


def test_notebooks_get_labels_as_text(make):
    markup = "<script>&\x1b"
    graph = make(
        [(markup, vertex, 1) for vertex in "abcdefghijklmnopqrstuvwxyz"]
        + [(v, "end", 2) for v in "abcdefghijklmnopqrstuvwxyz"]
    )
    page = ElementTree.fromstring(graph.min_cut(markup, "end")._repr_html_())
    assert [cell.text for cell in page.iter("td")][:3] == ["<script>&\\x1b", "a", "1"]
    assert page.find("p").text == "and 6 more" and page.find(".//script") is None
    for result in graph, graph.info():
        rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
        assert {row[0].text: row[1].text for row in rows}["edges"] == "52"


@pytest.mark.parametrize("label", SPACED)
def test_a_label_that_csv_would_change_is_refused_there_alone(tmp_path, label):
    tree = cuttree.build([("a", label)])
    with pytest.raises(cuttree.InvalidInput, match="export JSON"):
        tree.export("graph", tmp_path / "g.csv")
    for path in tmp_path / "g.json", tmp_path / "g.graphml":
        tree.export("graph", path)
        assert cuttree.build(path).component("a", 1) == {"a", label}


@pytest.mark.parametrize("format", FORMATS)
def test_random_labels_load_again(tmp_path, format):
    chance, path = random.Random(3), tmp_path / f"g.{format}"
    pieces = [*"ab01 \t\r\n,;|\"'=+-@#%{}<>&.\\é\xa0\u2028\ufeff", "source", "weight", "e5", "*Edges", "p "]
    if format == "csv":
        pieces = [piece for piece in pieces if piece[-1] not in " \t\r\xa0\ufeff"] + ["a b", "\ta"]
    for _ in range(150):
        labels = sorted({"".join(chance.choices(pieces, k=chance.randint(1, 3))) for _ in range(chance.randint(2, 5))})
        rows = [(chance.choice(labels), label, chance.choice(WEIGHTS)) for label in labels]
        tree = cuttree.build(rows)
        tree.export("graph", path)
        assert contents(cuttree.build(path).to_networkx()) == contents(tree.to_networkx())
