"""Changes that apply in order, as the batch by kind that has the same effect."""

from collections import defaultdict

import numpy as np

from cuttree_core.base.arrays import distinct, join_columns, select
from cuttree_core.base.errors import InvalidInput, UnknownVertex, quote
from cuttree_core.model.batches import ADD, ADD_VERTEX, REMOVE, REMOVE_VERTEX, SET, SUBTRACT, Batch, Changes
from cuttree_core.model.edges import EdgeList, name_edge
from cuttree_core.model.graph import Graph
from cuttree_core.model.keys import edge_keys, heads_of, tails_of
from cuttree_core.model.labels import Labels
from cuttree_core.model.weights import Amount, Weights

STALE_ADVICE = "leave it out, or let stale removals pass with missing='ignore' (--missing ignore)."


def net_effect(changes: Changes, labels: Labels, graph: Graph, *, ignore_missing: bool) -> Batch:
    """Each edge that the changes touch is set or removed once."""
    rows, operations = changes.rows, changes.operations
    mentioned, old_labels = join_columns([rows.tails, rows.heads]), labels
    creates = np.tile(np.isin(operations, (ADD, SET, ADD_VERTEX)), 2)
    absent: set[int] = {-1}
    if (fresh := creates & (labels.find(mentioned) < 0)).any():
        labels, added = labels.extended([select(mentioned, fresh)])
        absent.update(added.tolist())
    tails, heads = labels.find(mentioned).reshape(2, -1)
    keys, leaving = edge_keys(tails, heads), distinct(tails[(operations == REMOVE_VERTEX) & (tails >= 0)])
    before = graph.look_up(distinct(np.concatenate([keys, graph.keys_at(leaving)]) if len(leaving) else keys))
    old_units, amounts, scale = before.weights.aligned(rows.weights)
    weights = dict(zip(before.keys[before.present].tolist(), old_units[before.present].tolist(), strict=True))
    incident = defaultdict(list)
    for ends in tails_of(before.keys), heads_of(before.keys):
        at_leaving = np.isin(ends, leaving)
        for vertex, key in zip(ends[at_leaving].tolist(), before.keys[at_leaving].tolist(), strict=True):
            incident[vertex].append(key)
    new = absent.copy()

    columns = operations.tolist(), tails.tolist(), heads.tolist(), keys.tolist(), amounts.tolist()
    for row, (operation, tail, head, key, amount) in enumerate(zip(*columns, strict=True)):
        if operation in (ADD, SET, ADD_VERTEX):
            absent -= {tail, head}
            if tail != head and operation != ADD_VERTEX:
                weights[key] = amount + (weights.get(key, 0) if operation == ADD else 0)
        elif operation == REMOVE_VERTEX and tail not in absent:
            absent.add(tail)
            for edge in incident[tail]:
                weights.pop(edge, None)
        elif operation != REMOVE_VERTEX and key in weights:
            left = 0 if operation == REMOVE else weights[key] - amount
            if left < 0:
                raise InvalidInput(
                    f"Change {row + 1} takes {name_edge(rows.tails[row], rows.heads[row])}, which then weighs "
                    f"{Amount(weights[key], scale).decimal():f}, below 0; subtract less, or remove it."
                )
            weights[key] = left
            if not left:
                del weights[key]
        elif not ignore_missing:
            raise stale_error(changes, row, tail in absent, head in absent)

    kept = np.fromiter(weights, np.int64, len(weights))
    gone = np.setdiff1d(before.keys[before.present], kept)
    return Batch(
        set=EdgeList(
            labels.column(tails_of(kept)), labels.column(heads_of(kept)), Weights.from_ints([*weights.values()], scale)
        ),
        remove=EdgeList(labels.column(tails_of(gone)), labels.column(heads_of(gone)), Weights.ones(len(gone))),
        add_vertices=labels.column(np.array(sorted(new - absent), np.int64)),
        remove_vertices=old_labels.column(np.array(sorted(absent - new), np.int64)),
    )


def stale_error(changes: Changes, row: int, lacks_tail: bool, lacks_head: bool) -> Exception:
    tail, head = changes.rows.tails[row], changes.rows.heads[row]
    if lacks_tail or lacks_head:
        vertex = quote(tail if lacks_tail else head)
        return UnknownVertex(f"The graph has no vertex {vertex} at change {row + 1}; {STALE_ADVICE}")
    verb = "subtract from" if changes.operations[row] == SUBTRACT else "remove"
    return InvalidInput(f"The graph has no {name_edge(tail, head)} to {verb} at change {row + 1}; {STALE_ADVICE}")
