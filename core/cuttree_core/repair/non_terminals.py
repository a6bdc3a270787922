"""A vertex that is not a terminal needs no flow. In repair it is a leaf, so that a new cut can move it by itself."""

import numpy as np

from cuttree_core.base.arrays import Ids
from cuttree_core.model.forest import NON_TERMINAL, Forest, component_leaders
from cuttree_core.model.graph import Graph


def flatten(forest: Forest) -> None:
    """Hang each from the terminal above it or, in a connected component that has none, from the root."""
    parent, value = forest
    deep = hanging = (value == NON_TERMINAL) & (parent >= 0)
    while (deep := deep & hanging[parent]).any():
        parent[deep] = parent[parent[deep]]


def regrouped(forest: Forest, graph: Graph) -> Ids:
    """The parents, with one tree for each connected component that has no terminal."""
    leader = component_leaders(len(forest.parent), graph.positive_edges()[0])
    has_terminal = np.zeros(len(leader), np.bool_)
    has_terminal[leader[forest.value != NON_TERMINAL]] = True
    parent = np.where(has_terminal[leader], forest.parent, leader)
    parent[parent == np.arange(len(parent))] = -1
    return forest.parent if np.array_equal(parent, forest.parent) else parent
