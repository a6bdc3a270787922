"""Real graphs, against values that other programs computed."""

import json

import numpy as np

import cuttree


def test_every_real_graph_has_its_counts_tree_weight_and_pair_values(shared):
    expected = json.loads((shared / "data" / "expected.json").read_text())
    found = {}
    for file in (shared / "data" / "graphs").glob("*.txt.gz"):
        name, tree = file.name.removesuffix(".txt.gz"), cuttree.build(file)
        pairs = np.array(expected[name]["pairs"])[:, :2]
        values = [tree.min_cut_value(source, sink) for source, sink in pairs.tolist()]
        assert tree.min_cut_values(pairs).tolist() == values, name
        found[name] = {
            "vertices": tree.info().vertices,
            "edges": tree.info().edges,
            "tree_weight": sum(value for _, _, value in tree.tree_edges()),
            "pairs": np.column_stack([pairs, values]).tolist(),
        }
    assert found == expected
