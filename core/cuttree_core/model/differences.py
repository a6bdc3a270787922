"""How one graph differs from another, by label."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Column, Longs
from cuttree_core.model.batches import Batch
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.graph import Graph
from cuttree_core.model.keys import edge_keys, heads_of, tails_of
from cuttree_core.model.labels import Labels
from cuttree_core.model.updates import UpdateResult
from cuttree_core.model.weights import Weights


class Difference(NamedTuple):
    added: EdgeList
    removed: EdgeList
    changed: EdgeList
    """With their new weights."""
    previous: Weights
    """The old weight of each of `changed`."""
    added_vertices: Column
    removed_vertices: Column

    def batch(self) -> Batch:
        """What turns the old graph into the new."""
        return Batch(
            set=EdgeList.concatenate([self.added, self.changed]),
            remove=self.removed,
            add_vertices=self.added_vertices,
            remove_vertices=self.removed_vertices,
        )


class Synced(NamedTuple):
    identity: int
    revision: int
    difference: Difference
    result: UpdateResult | None
    """None if nothing was committed."""


def difference(old_labels: Labels, old: Graph, new_labels: Labels, new: Graph) -> Difference:
    used = np.flatnonzero(new_labels.used)
    old_number = np.full(len(new_labels), -1, np.int32)
    old_number[used] = old_labels.find(new_labels.column(used))
    is_gone = old_labels.used.copy()
    is_gone[old_number[old_number >= 0]] = False

    (old_keys, old_weights), (keys, weights) = old.edges(), new.edges()
    was = old.look_up(edge_keys(old_number[tails_of(keys)], old_number[heads_of(keys)]))
    before, after, _ = was.weights.aligned(weights)
    is_changed, is_removed = was.present & (before != after), np.ones(len(old_keys), np.bool_)
    is_removed[old_keys.searchsorted(was.keys[was.present])] = False
    return Difference(
        added=_edges(new_labels, keys[~was.present], weights[~was.present]),
        removed=_edges(old_labels, old_keys[is_removed], old_weights[is_removed]),
        changed=_edges(new_labels, keys[is_changed], weights[is_changed]),
        previous=was.weights[is_changed].at_scale(old.places),
        added_vertices=new_labels.column(used[old_number[used] < 0]),
        removed_vertices=old_labels.column(is_gone),
    )


def _edges(labels: Labels, keys: Longs, weights: Weights) -> EdgeList:
    return EdgeList(labels.column(tails_of(keys)), labels.column(heads_of(keys)), weights)
