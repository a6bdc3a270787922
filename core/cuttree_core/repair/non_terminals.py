"""A vertex that is not a terminal needs no flow. In repair it is a leaf, so that a new cut can move it by itself."""

import numpy as np

from cuttree_core.base.arrays import Ids
from cuttree_core.flow.network import Network, connected_parts
from cuttree_core.model.forest import NON_TERMINAL, Forest


def flatten(forest: Forest) -> None:
    """Hang each from the terminal above it or, in a connected component that has none, from the root."""
    parent, value = forest
    deep = hanging = (value == NON_TERMINAL) & (parent >= 0)
    while (deep := deep & hanging[parent]).any():
        parent[deep] = parent[parent[deep]]


def detached(forest: Forest, network: Network) -> Ids:
    """The parents, with a tree of its own for each piece that no path joins to its old one. It has no terminal."""
    parent = forest.parent
    part, _, _ = connected_parts(network, np.ones(len(parent), np.bool_))
    moved = np.flatnonzero((parent >= 0) & (part != part[parent]))
    if len(moved):
        _, first, piece = np.unique(part[moved], return_index=True, return_inverse=True)
        parent = parent.copy()
        parent[moved] = moved[first][piece]
        parent[moved[first]] = -1
    return parent
