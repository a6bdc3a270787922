"""The steps of a repair: `reweigh`, then `RepairState.certify` or `bounds_from_tree`, then `replace_cuts`."""

import numpy as np

from cuttree_core.base.arrays import Longs
from cuttree_core.base.job import Job
from cuttree_core.model.forest import NON_TERMINAL, Forest, preorder
from cuttree_core.model.keys import heads_of, tails_of
from cuttree_core.model.lookup import make_lookup, path_values
from cuttree_core.repair.non_terminals import flatten, regrouped
from cuttree_core.repair.state import Delta, RepairState, Version
from cuttree_core.repair.tree_edits import add_along_paths, join_trees, recut


def return_to(state: RepairState, version: Version, scale: int, vertices: int) -> bool:
    """Make the state that of the version, if it is so already or is one batch past it."""
    if state.scale != scale or state.room < vertices:
        return False
    if state.graph is version.graph:
        return True
    if not (state.earlier and state.earlier[0] is version.graph):
        return False
    state.edit(version.graph, state.earlier[1].reversed())
    forest = state.prepared(version)
    same_shape = np.array_equal(forest.parent, state.tree.parent)
    state.set_tree(forest, state.tree.order if same_shape else preorder(forest.parent))
    return True


def reweigh(state: RepairState, delta: Delta, most_steps: int) -> tuple[Forest, Longs | None] | None:
    """The old tree with its cuts' new weights, and which of them may not be minimum (None: any).

    None if that takes more than `most_steps` along tree paths.
    """
    old, order, before = state.tree, state.tree.order, state.tree.bound
    forest = Forest(old.parent, before.copy())
    joining = delta.keys[order.root[tails_of(delta.keys)] != order.root[heads_of(delta.keys)]]
    if len(joining):
        forest = Forest(old.parent.copy(), forest.value)
        if not join_trees(forest, order.size.copy(), joining, most_steps):
            return None
        if state.has_terminals:
            flatten(forest)
        order, before = preorder(forest.parent), forest.value.copy()
    if not add_along_paths(forest, before, order, delta.keys, delta.after - delta.before, most_steps):
        return None
    state.set_tree(forest, order)
    # While no edge loses capacity, a cut that no edge crossed stays a minimum.
    return forest, None if delta.lowers() else (forest.value > before).nonzero()[0]


def bounds_from_tree(state: RepairState, built: Forest) -> None:
    """Read the minimum cut between each tree edge's ends from a cut tree of the new graph, with no flow."""
    tree = state.tree
    edges, bound = np.flatnonzero(tree.bound > 0).astype(np.int32), tree.bound.copy()
    bound[edges] = path_values(make_lookup(state.padded(built, state.graph.scale)), edges, tree.parent[edges])
    state.set_tree(Forest(tree.parent, bound), tree.order)


def replace_cuts(
    state: RepairState, forest: Forest, delta: Delta, new_cuts: int, most_volume: int, job: Job
) -> Forest | None:
    """The new cut tree, from the reweighed one, once every bound is exact. None if `recut` passes its limit."""
    result = recut(state.certifier(job), state.tree, forest.value, most_volume) if new_cuts else forest
    if result is None:
        return None
    parent, value = result
    may_part = not delta.after.all()
    if (new_cuts or may_part) and (is_parted := (value == 0) & (parent >= 0)).any():
        parent = np.where(is_parted, np.int32(-1), parent)
    # A component without terminals gets the root that it would after a restart.
    roots = state.tree.order.root[tails_of(delta.keys)] if state.has_terminals else None
    if roots is not None and (may_part or (forest.value[roots] == NON_TERMINAL).any()):
        parent = regrouped(Forest(parent, value), state.graph)
    if parent is not forest.parent:
        state.set_tree(Forest(parent, value), preorder(parent))
    extra_places = state.scale - state.graph.scale
    return Forest(parent, value // 10**extra_places if extra_places else value)
