"""Check a batch against a graph, and work out what each edge becomes."""

from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Ids, Longs, distinct, join_columns, run_starts, select
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.model.edges import Batch, name_edge
from cuttree_core.model.graph import Edits, Graph
from cuttree_core.model.keys import edge_keys, heads_of, tails_of
from cuttree_core.model.labels import Labels
from cuttree_core.model.weights import Amount, Weights

_ADD, _SUBTRACT, _SET, _REMOVE, _VANISH = range(5)  # an edge vanishes with a removed vertex
_NO_VERTICES = np.empty(0, np.int32)


class Plan(NamedTuple):
    """A valid batch, by vertex number."""

    labels: Labels
    added: Ids
    removed: Ids
    before: Edits
    after: Edits


class _Rows(NamedTuple):
    keys: Longs
    operation: Longs
    weights: Weights


def plan_batch(batch: Batch, labels: Labels, graph: Graph) -> Plan:
    parts = (batch.add, batch.subtract, batch.set, batch.remove)
    operation = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    lone = [batch.add_vertices, batch.add.vertices, batch.set.vertices]
    mentioned = join_columns([*(part.tails for part in parts), *(part.heads for part in parts), *lone])
    removed = distinct(labels.numbers(batch.remove_vertices)) if len(batch.remove_vertices) else _NO_VERTICES
    numbers, added = labels.find(mentioned), _NO_VERTICES
    has_unknown = numbers.min(initial=0) < 0
    if has_unknown or len(removed):
        creates = np.ones(len(mentioned), np.bool_)
        creates[: 2 * len(operation)] = np.tile((operation == _ADD) | (operation == _SET), 2)
        if has_unknown:
            if (fresh := creates & (numbers < 0)).any():
                labels, added = labels.extended([select(mentioned, fresh)])
            numbers = labels.numbers(mentioned)
        if len(removed) and (clash := creates & np.isin(numbers, removed)).any():
            vertex = quote(mentioned[int(clash.argmax())])
            raise InvalidInput(f"The batch both removes vertex {vertex} and adds to it; use two batches.")

    ends = numbers[: 2 * len(operation)].reshape(2, -1)
    rows = _Rows(edge_keys(*ends), operation, Weights.concatenate([part.weights for part in parts if len(part)]))
    if (loop := ends[0] == ends[1]).any():
        kept = ~(loop & ((operation == _ADD) | (operation == _SET)))
        rows = _Rows(rows.keys[kept], operation[kept], rows.weights[kept])
    if len(removed):
        rows = _with_vanishing(rows, graph.present_among(graph.keys_at(removed)).keys)
    before, after = _resolve(rows, labels, graph)
    return Plan(labels.without(removed) if len(removed) else labels, added, removed, before, after)


def _with_vanishing(rows: _Rows, keys: Longs) -> _Rows:
    return _Rows(
        np.concatenate([rows.keys, keys]),
        np.concatenate([rows.operation, np.full(len(keys), _VANISH)]),
        Weights.concatenate([rows.weights, Weights(np.zeros(len(keys), np.int64))]),
    )


def _resolve(rows: _Rows, labels: Labels, graph: Graph) -> tuple[Edits, Edits]:
    """The state of each edge that the rows mention, before and after them."""

    def refuse(faults: Flags, keys: Longs, problem: str) -> None:
        if faults.any():
            key = keys[faults][:1]
            edge = name_edge(labels.label(int(tails_of(key)[0])), labels.label(int(heads_of(key)[0])))
            raise InvalidInput(problem.format(edge))

    order = rows.keys.argsort()
    keys, operation, given = rows.keys[order], rows.operation[order], rows.weights[order].summable()
    change = np.where(operation == _SUBTRACT, -given.units, given.units)
    mentions = 1 << operation
    if not (starts := run_starts(keys)).all():
        firsts = np.flatnonzero(starts)
        counts = np.add.reduceat(operation != _VANISH, firsts, dtype=np.int64)
        keys, change, mentions = keys[firsts], np.add.reduceat(change, firsts), np.bitwise_or.reduceat(mentions, firsts)
        doubled = (counts > 1) & (mentions & (1 << _SET | 1 << _REMOVE) > 0)
        refuse(doubled, keys, "The batch mentions {} twice, but only add and subtract can repeat; keep one mention.")

    before = graph.look_up(keys)
    missing = ~before.present & (mentions & (1 << _ADD | 1 << _SET) == 0)
    refuse(missing, keys, "The graph has no {} to remove or subtract from; leave it out of the batch.")
    size = Weights(abs(change), given.scale)
    old, amount, scale = before.weights.aligned(size)
    if old.dtype != object and int(old.max(initial=0)) + int(amount.max(initial=0)) >= 2**63:
        old, amount = old.astype(object), amount.astype(object)
    new = np.where(mentions == 1 << _SET, amount, np.where(change < 0, old - amount, old + amount))
    new[mentions & 1 << _REMOVE > 0] = 0
    overdrawn = (new < 0) & (mentions & 1 << _SUBTRACT > 0)
    if overdrawn.any():
        weight = Amount(int(old[overdrawn][0]), scale).decimal()
        refuse(overdrawn, keys, f"The batch takes {{}}, which weighs {weight:f}, below 0; subtract less, or remove it.")
    present = (mentions < 1 << _REMOVE) & ((new > 0) | (mentions & 1 << _SUBTRACT == 0))
    return before, Edits(keys, Weights(new * present, scale), present)
