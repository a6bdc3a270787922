"""The steps of a repair: `reweigh`, then `RepairState.certify` or `bounds_from_tree`, then `replace_cuts`."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags
from cuttree_core.model.forest import Forest, preorder
from cuttree_core.model.graph import Graph
from cuttree_core.model.keys import heads_of, tails_of
from cuttree_core.model.lookup import make_lookup, path_values
from cuttree_core.repair.state import Delta, RepairState
from cuttree_core.repair.tree_edits import add_along_paths, join_trees, recut


class Version(NamedTuple):
    graph: Graph
    forest: Forest


def return_to(state: RepairState, version: Version, scale: int, vertices: int) -> bool:
    """Make the state that of the version, if it is so already or is one batch past it."""
    if state.scale != scale or state.room < vertices:
        return False
    if state.graph is version.graph:
        return True
    if not (
        state.earlier and state.earlier[0] is version.graph and state.edit(version.graph, state.earlier[1].reversed())
    ):
        return False
    forest = state.padded(version.forest, version.graph.scale)
    same_shape = np.array_equal(forest.parent, state.tree.parent)
    state.set_tree(forest, state.tree.order if same_shape else preorder(forest.parent))
    return True


def reweigh(state: RepairState, delta: Delta, most_steps: int) -> tuple[Forest, Flags | None] | None:
    """The old tree with its cuts' new weights, and which of them may not be minimum (None: any).

    None if that takes more than `most_steps` along tree paths.
    """
    old, order = state.tree, state.tree.order
    forest = Forest(old.parent, old.bound.copy())
    joining = delta.keys[order.root[tails_of(delta.keys)] != order.root[heads_of(delta.keys)]]
    if len(joining):
        forest = Forest(old.parent.copy(), forest.value)
        if not join_trees(forest, order.size.copy(), joining, most_steps):
            return None
        order = preorder(forest.parent)
    before = forest.value.copy()
    if not add_along_paths(forest, order, delta.keys, delta.after - delta.before, most_steps):
        return None
    state.set_tree(forest, order)
    # While no edge loses capacity, a cut that no edge crossed stays a minimum.
    return forest, None if delta.lowers() else forest.value > before


def bounds_from_tree(state: RepairState, built: Forest) -> None:
    """Read the minimum cut between each tree edge's ends from a cut tree of the new graph, with no flow."""
    tree = state.tree
    edges = np.flatnonzero(tree.parent >= 0).astype(np.int32)
    bound = np.zeros_like(tree.bound)
    bound[edges] = path_values(make_lookup(state.padded(built, state.graph.scale)), edges, tree.parent[edges])
    state.set_tree(Forest(tree.parent, bound), tree.order)


def replace_cuts(state: RepairState, forest: Forest, vertices: int, most_volume: int) -> Forest | None:
    """The new cut tree, from the reweighed one, once every bound is exact. None if `recut` passes its limit."""
    result: Forest | None = forest
    if has_new_cuts := bool((state.tree.bound < forest.value).any()):
        certifier = state.certifier
        result = recut(certifier.dynamic.network, certifier.spaces.to_root, state.tree, forest.value, most_volume)
    if result is None:
        return None
    parent = np.where(result.value > 0, result.parent, np.int32(-1))
    if has_new_cuts or not np.array_equal(parent, forest.parent):
        state.set_tree(Forest(parent, result.value), preorder(parent))
    value, extra_places = result.value[:vertices], state.scale - state.graph.scale
    return Forest(parent[:vertices], value // 10**extra_places if extra_places else value)
