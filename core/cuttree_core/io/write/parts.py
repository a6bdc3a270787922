"""The parts that can be exported, each as rows and as a graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.analysis.groups import components
from cuttree_core.analysis.listings import graph_edges, tree_edges
from cuttree_core.base.arrays import Column, as_list, join_columns, select
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.index.answers import Answers
from cuttree_core.io.write.text import Table, edge_table
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.results import Groups, Witness
from cuttree_core.model.weights import Amount, Weights


class Attributed(NamedTuple):
    """A graph whose vertices may have attributes."""

    vertices: Table
    """The labels under "id", then the attributes. Only a graph with terminals has gaps, which are None."""
    edges: EdgeList


def as_table(answers: Answers, part: object, k: object) -> Table:
    threshold = _threshold(part, k)
    if isinstance(part, Witness):
        return edge_table(part.edges, "weight")
    if threshold is not None:
        return component_table(answers.ask(components, threshold))
    if part == "tree":
        return edge_table(answers.ask(tree_edges), "value")
    edges, _ = answers.ask(graph_edges)
    lone = _lone_vertices(edges)
    loops = EdgeList(lone, lone, Weights(np.zeros(len(lone), np.int64)))
    return edge_table(EdgeList.concatenate([edges, loops]), "weight")


def as_graph(answers: Answers, part: object, k: object) -> Attributed:
    threshold = _threshold(part, k)
    if isinstance(part, Witness):
        near, far = as_list(part.source_side()), as_list(part.sink_side())
        return Attributed({"id": near + far, "side": ["source"] * len(near) + ["sink"] * len(far)}, part.edges)
    if part == "tree":
        tree = whole_tree(answers)
        return Attributed({"id": as_list(tree.vertices)}, tree)
    if threshold is None:
        edges, _ = answers.ask(graph_edges)
        return Attributed({"id": as_list(edges.vertices)}, edges)
    groups, edges = answers.ask(components, threshold), answers.ask(graph_edges).edges
    numbers = dict(zip(*component_table(groups).values(), strict=True))
    labels = as_list(edges.vertices)
    return Attributed({"id": labels, "component": list(map(numbers.get, labels))}, edges)


def component_table(groups: Groups) -> Table:
    numbers = np.arange(1, len(groups.sizes) + 1).repeat(groups.sizes)
    return {"vertex": as_list(groups.members), "component": numbers.tolist()}


def whole_tree(answers: Answers) -> EdgeList:
    """The tree's edges, with each of its vertices under `vertices`."""
    tree = answers.ask(tree_edges)
    if not len(tree):
        return EdgeList(tree.tails, tree.heads, tree.weights, answers.ask(components, Amount(0, 0)).members[:1])
    vertices = list(dict.fromkeys(as_list(join_columns([tree.tails, tree.heads]))))
    return EdgeList(tree.tails, tree.heads, tree.weights, vertices)


def label_columns(table: Table) -> dict[str, Sequence[Any]]:
    return {heading: table[heading] for heading in ("id", "vertex", "source", "target") if heading in table}


def _threshold(part: object, k: object) -> Amount | None:
    """Checks the pair of arguments. Only the components have a threshold."""
    if not isinstance(part, Witness) and not (isinstance(part, str) and part in ("graph", "tree", "components")):
        raise InvalidInput(f"{quote(part)} is not a part to export; give 'graph', 'tree', 'components' or a Cut.")
    if (part == "components") != (k is not None):
        raise InvalidInput("k goes with 'components', and with no other part; give both or neither.")
    return None if k is None else Amount.parse(k, "k")


def _lone_vertices(edges: EdgeList) -> Column:
    if isinstance(edges.vertices, list):
        ends = {*as_list(edges.tails), *as_list(edges.heads)}
        return [label for label in edges.vertices if label not in ends]
    return select(edges.vertices, ~np.isin(edges.vertices, np.concatenate([edges.tails, edges.heads])))
