"""Check a batch against a graph, and work out what each edge becomes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.base.arrays import Flags, Ids, Longs, distinct, join_columns, run_starts, select
from cuttree_core.base.errors import InvalidInput, UnknownVertex, quote
from cuttree_core.model.attributes import Records
from cuttree_core.model.batches import ADD, ADD_VERTEX, OPERATIONS, REMOVE, SET, SUBTRACT, Batch
from cuttree_core.model.edges import EdgeList, name_edge
from cuttree_core.model.graph import Edits, Graph
from cuttree_core.model.keys import edge_keys, heads_of, tails_of
from cuttree_core.model.labels import Labels
from cuttree_core.model.layers import NO_LAYER_EDITS, LayerEdits, Layers
from cuttree_core.model.link_plans import plan_links
from cuttree_core.model.links import no_links
from cuttree_core.model.ordered import STALE_ADVICE, net_effect
from cuttree_core.model.weights import Amount, Weights, greatest

_VANISH = REMOVE + 1  # an edge vanishes with a removed vertex
_BY_KIND = np.array([ADD, SUBTRACT, SET, REMOVE])
_NO_VERTICES = np.empty(0, np.int32)


class Plan(NamedTuple):
    """A valid batch, by vertex number."""

    labels: Labels
    added: Ids
    removed: Ids
    before: Edits
    after: Edits
    layers_before: LayerEdits = NO_LAYER_EDITS
    layers_after: LayerEdits = NO_LAYER_EDITS


class _Rows(NamedTuple):
    keys: Longs
    operation: Longs
    weights: Weights


def plan_batch(batch: Batch, labels: Labels, graph: Graph, layers: Layers) -> Plan:
    if layers.links:
        edges, before, after = plan_links(batch, layers.links, labels, graph)
        plan = _plan(edges, labels, graph)._replace(layers_before=LayerEdits(before), layers_after=LayerEdits(after))
    elif batch.changes.links:
        raise no_links()
    else:
        plan = _plan_edges(batch, labels, graph)
    if batch.sites is None:
        return plan
    return plan._replace(
        layers_before=plan.layers_before._replace(sites=layers.sites or Records.of([], {})),
        layers_after=plan.layers_after._replace(sites=batch.sites),
    )


def _plan_edges(batch: Batch, labels: Labels, graph: Graph) -> Plan:
    by_kind, ignore_missing = batch, batch.missing == "ignore"
    if len(batch.changes) == 1 and not batch.drop_isolated and (operation := batch.changes.operations[0]) <= REMOVE:
        with suppress(InvalidInput, UnknownVertex):  # one change has no order; a fault is explained below
            alone: dict[str, Any] = {OPERATIONS[operation]: batch.changes.rows}
            return _plan(Batch(**alone), labels, graph)
    if len(batch.changes):
        by_kind = net_effect(batch.changes, labels, graph, ignore_missing=ignore_missing)
    elif ignore_missing:
        by_kind = _without_missing(batch, labels, graph)
    plan = _plan(by_kind, labels, graph)
    return _dropping_isolated(plan, batch, graph) if batch.drop_isolated else plan


def _without_missing(batch: Batch, labels: Labels, graph: Graph) -> Batch:
    """A subtraction from an edge that the batch also adds is not stale."""

    def known(rows: EdgeList, numbering: Labels, added: Longs) -> EdgeList:
        keys = edge_keys(numbering.find(rows.tails), numbering.find(rows.heads))
        return rows.where(graph.look_up(keys).present | np.isin(keys, added))

    grown = _plan(Batch(add=batch.add), labels, graph)
    return replace(
        batch,
        subtract=known(batch.subtract, grown.labels, grown.after.keys),
        remove=known(batch.remove, labels, grown.after.keys[:0]),
        remove_vertices=select(batch.remove_vertices, labels.find(batch.remove_vertices) >= 0),
    )


def _dropping_isolated(plan: Plan, batch: Batch, graph: Graph) -> Plan:
    """Vertices that the batch brings or takes edges from go if they end up with none, unless it adds them by name."""
    before, after, labels = plan.before, plan.after, plan.labels
    lost = after.keys[~after.present]
    named = join_columns([batch.add_vertices, select(batch.changes.rows.tails, batch.changes.operations == ADD_VERTEX)])
    rows = batch.changes.rows
    touched = [tails_of(lost), heads_of(lost), plan.added]
    if len(rows):  # an edge that came and went within the changes has left no other trace
        undone = np.isin(batch.changes.operations, (ADD, SET))
        touched += [labels.find(select(ends, undone)) for ends in (rows.tails, rows.heads)]
    candidates = np.setdiff1d(np.concatenate(touched), np.concatenate([plan.removed, labels.find(named), [-1]]))
    remaining = np.setdiff1d(graph.present_among(graph.keys_at(candidates)).keys, lost)
    remaining = np.concatenate([remaining, after.keys[after.present]])
    isolated = np.setdiff1d(candidates, np.concatenate([tails_of(remaining), heads_of(remaining)])).astype(np.int32)
    if not len(isolated):
        return plan
    real = before.present | after.present
    before, after = (Edits(edits.keys[real], edits.weights[real], edits.present[real]) for edits in (before, after))
    removed = np.union1d(plan.removed, np.setdiff1d(isolated, plan.added))
    return Plan(labels.without(isolated), np.setdiff1d(plan.added, isolated), removed, before, after)


def _plan(batch: Batch, labels: Labels, graph: Graph) -> Plan:
    parts: tuple[EdgeList, ...] = (batch.add, batch.subtract, batch.set, batch.remove)
    operation = _BY_KIND.repeat([len(part.tails) for part in parts])
    parts = tuple(part for part in parts if len(part.tails))
    lone = [batch.add_vertices, batch.add.vertices, batch.set.vertices]
    mentioned = join_columns([*(part.tails for part in parts), *(part.heads for part in parts), *lone])
    removed = distinct(labels.numbers(batch.remove_vertices)) if len(batch.remove_vertices) else _NO_VERTICES
    numbers, added = labels.find(mentioned), _NO_VERTICES
    has_unknown = np.count_nonzero(numbers < 0)
    if has_unknown or len(removed):
        creates = np.ones(len(mentioned), np.bool_)
        creates[: 2 * len(operation)] = np.tile((operation == ADD) | (operation == SET), 2)
        if has_unknown:
            if (fresh := creates & (numbers < 0)).any():
                labels, added = labels.extended([select(mentioned, fresh)])
            numbers = labels.numbers(mentioned)
        if len(removed) and (clash := creates & np.isin(numbers, removed)).any():
            vertex = quote(mentioned[int(clash.argmax())])
            raise InvalidInput(f"The batch both removes vertex {vertex} and adds to it; use two batches.")

    ends = numbers[: 2 * len(operation)].reshape(2, -1)
    rows = _Rows(edge_keys(ends[0], ends[1]), operation, Weights.concatenate([part.weights for part in parts]))
    if np.count_nonzero(loop := ends[0] == ends[1]):
        kept = ~(loop & ((operation == ADD) | (operation == SET)))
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
        if np.count_nonzero(faults):
            key = keys[faults][:1]
            edge = name_edge(labels.label(int(tails_of(key)[0])), labels.label(int(heads_of(key)[0])))
            raise InvalidInput(problem.format(edge))

    keys, operation, given = rows
    if is_several := len(keys) > 1:
        order = keys.argsort()
        keys, operation, given = keys[order], operation[order], given[order].summable()
    change = np.where(operation == SUBTRACT, -given.units, given.units)
    mentions = 1 << operation
    if is_several and not (starts := run_starts(keys)).all():
        firsts = np.flatnonzero(starts)
        counts = np.add.reduceat(operation != _VANISH, firsts, dtype=np.int64)
        keys, change, mentions = keys[firsts], np.add.reduceat(change, firsts), np.bitwise_or.reduceat(mentions, firsts)
        doubled = (counts > 1) & (mentions & (1 << SET | 1 << REMOVE) > 0)
        refuse(
            doubled,
            keys,
            "The batch mentions {} twice, but only add and subtract can repeat; give them as `changes`.",
        )

    before = graph.look_up(keys)
    if np.count_nonzero(before.present) < len(keys):
        missing = ~before.present & (mentions & (1 << ADD | 1 << SET) == 0)
        refuse(missing, keys, "The graph has no {} to remove or subtract from; " + STALE_ADVICE)
    size = Weights(abs(change), given.scale)
    old, amount, scale = before.weights.aligned(size)
    if old.dtype != object and greatest(old) + greatest(amount) >= 2**63:
        old, amount = old.astype(object), amount.astype(object)
    new = np.where(mentions == 1 << SET, amount, np.where(change < 0, old - amount, old + amount))
    new[mentions & 1 << REMOVE > 0] = 0
    if np.count_nonzero(overdrawn := new < 0):
        weight = Amount(int(old[overdrawn][0]), scale).decimal()
        refuse(overdrawn, keys, f"The batch takes {{}}, which weighs {weight:f}, below 0; subtract less, or remove it.")
    present = (mentions < 1 << REMOVE) & ((new > 0) | (mentions & 1 << SUBTRACT == 0))
    return before, Edits(keys, Weights(new * present, scale), present)
