"""An immutable simple graph with exact weights, which a small change does not have to copy."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Flags, Longs, distinct, run_starts
from cuttree_core.base.errors import LimitExceeded
from cuttree_core.model.keys import heads_of, keys_from, locate, swap_ends, tails_of
from cuttree_core.model.weights import Amount, Weights

MOST_EDGES = 2**30
MOST_TOTAL = 2**62
"""No flow, residual or grade overflows int64 below this total capacity."""


class Edits(NamedTuple):
    """New states of edges, by sorted distinct key. An edge that is not `present` has weight 0."""

    keys: Longs
    weights: Weights
    present: Flags


_NO_EDITS = Edits(np.empty(0, np.int64), Weights.ones(0), np.empty(0, np.bool_))


class _Base:
    """Sorted edges that many revisions share."""

    def __init__(self, keys: Longs, weights: Weights) -> None:
        self.keys, self.weights = keys, weights

    @cached_property
    def by_head(self) -> Longs:
        swapped = swap_ends(self.keys)
        swapped.sort()
        return swapped


class _Census(NamedTuple):
    """All that the scale depends on. It is kept by difference, and equals a fresh count of the same edges."""

    edges: int
    total: Amount
    places: Counter[int]
    """How many weights need each count of decimal places, from 1 up."""

    @classmethod
    def of(cls, edges: int, weights: Weights) -> _Census:
        return cls(edges, Amount(weights.total(), weights.scale), weights.places())

    def replacing(self, old: _Census, new: _Census) -> _Census:
        places = self.places - old.places + new.places if old.places or new.places else self.places
        scale = max(self.total.scale, old.total.scale, new.total.scale)
        total = self.total.ceiling_at(scale) - old.total.ceiling_at(scale) + new.total.ceiling_at(scale)
        return _Census(self.edges - old.edges + new.edges, Amount(total, scale), places)


class Graph:
    """Edges by key: a shared base, and the edits made since. Kernels see `capacities`, in units of `10**-scale`."""

    def __init__(self, base: _Base, edits: Edits, census: _Census) -> None:
        if census.edges > MOST_EDGES:
            raise LimitExceeded(f"The graph has {census.edges:,} edges, past the limit of {MOST_EDGES:,}.")
        self._base, self._edits, self._census = base, edits, census
        self.edge_count = census.edges
        self.places = max(census.places, default=0)
        """The scale at which no weight is rounded."""
        self.scale = _finest_scale(census, self.places)
        self.rounded = self.scale < self.places

    @classmethod
    def of(cls, keys: Longs, weights: Weights) -> Graph:
        """From sorted distinct keys without loops."""
        weights = weights if weights.digits.dtype != object else weights.compact()
        return cls(_Base(keys, weights), _NO_EDITS, _Census.of(len(keys), weights))

    def edges(self) -> tuple[Longs, Weights]:
        """Every edge, sorted by key."""
        base = _apply(self._base, self._edits)
        return base.keys, base.weights.at_scale(self.places)

    def positive_edges(self) -> tuple[Longs, Longs]:
        """The keys and the capacities of the edges that can carry flow."""
        keys, weights = self.edges()
        capacities = self.capacities(weights)
        return (keys, capacities) if capacities.all() else (keys[capacities > 0], capacities[capacities > 0])

    def total_at(self, scale: int) -> int:
        return self._census.total.ceiling_at(scale)

    def threshold(self, k: Amount, scale: int) -> int:
        """The fewest units at `scale` that count as reaching k. Where the weights are rounded, k is rounded alike."""
        if self.rounded:
            k = Amount(k.rounded_at(self.scale), self.scale)
        return min(k.ceiling_at(scale), MOST_TOTAL + 1)

    def capacities(self, weights: Weights) -> Longs:
        return weights.at_scale(self.scale).units.astype(np.int64, copy=False)

    def look_up(self, keys: Longs) -> Edits:
        """The present state of these edges."""
        if not len(self._base.keys):
            weights, present = Weights(np.zeros(len(keys), np.int64)), np.zeros(len(keys), np.bool_)
        else:
            rows, present = locate(self._base.keys, keys)
            weights = self._base.weights[rows].filled(~present, 0)
        if len(self._edits.keys):
            rows, edited = locate(self._edits.keys, keys)
            if np.count_nonzero(edited):
                weights = weights.where(edited, self._edits.weights[rows])
                present = np.where(edited, self._edits.present[rows], present)
        return Edits(keys, weights, present)

    def keys_at(self, vertices: NDArray[Any]) -> Longs:
        """The keys of all edges at these vertices, perhaps with repeats and with edges that are gone."""
        found = [keys_from(self._base.keys, vertices), swap_ends(keys_from(self._base.by_head, vertices))]
        if len(edited := self._edits.keys):
            found.append(edited[np.isin(tails_of(edited), vertices) | np.isin(heads_of(edited), vertices)])
        return np.concatenate(found)

    def present_among(self, keys: Longs) -> Edits:
        """Those of the keys that are edges, each once."""
        keys, weights, present = self.look_up(distinct(keys))
        return Edits(keys[present], weights[present], present[present])

    def edited(self, before: Edits, after: Edits) -> Graph:
        """The graph in which the edges that are now as `before` are as `after`."""
        old, new = (_Census.of(int(np.count_nonzero(state.present)), state.weights) for state in (before, after))
        base, edits = self._base, _overlay(self._edits, after)
        if len(edits.keys) ** 2 > 16 * len(base.keys):  # balances copying the edits each time against folding them in
            base, edits = _apply(base, edits), _NO_EDITS
        return Graph(base, edits, self._census.replacing(old, new))


def _finest_scale(census: _Census, places: int) -> int:
    whole_digits = len(str(census.total.units)) - census.total.scale
    for scale in range(min(places, 19 - whole_digits), -1, -1):
        rounding = census.edges if scale < places else 0
        if census.total.ceiling_at(scale) + rounding <= MOST_TOTAL:
            return scale
    raise LimitExceeded(
        f"The weights add up to {census.total.decimal():.3e}, past the limit of 2^62 (4.6e+18); "
        "use a larger unit, or a smaller stand-in for infinity."
    )


def _overlay(under: Edits, over: Edits) -> Edits:
    if not len(under.keys):
        return over
    keys = np.concatenate([over.keys, under.keys])
    order = keys.argsort(kind="stable")
    order = order[run_starts(keys[order])]
    weights = Weights.concatenate([over.weights, under.weights])
    return Edits(keys[order], weights[order], np.concatenate([over.present, under.present])[order])


def _apply(base: _Base, edits: Edits) -> _Base:
    if not len(edits.keys):
        return base
    keys, weights = base.keys, base.weights
    if len(keys):
        rows, found = locate(keys, edits.keys)
        kept = np.ones(len(keys), np.bool_)
        kept[rows[found]] = False
        keys, weights = keys[kept], weights[kept]
    new_keys = edits.keys[edits.present]
    places = keys.searchsorted(new_keys)
    return _Base(np.insert(keys, places, new_keys), weights.inserting(places, edits.weights[edits.present].compact()))
