"""Edge lists that give every edge in both directions."""

from dataclasses import replace

import numpy as np

from cuttree_core.base.arrays import Column, Longs, as_list, take
from cuttree_core.model.edges import EdgeList


def fold_mirror(edges: EdgeList) -> EdgeList | None:
    """The first of each two opposite edges of equal weight; None unless all but the loops pair up so."""
    ends = _comparable_ends(edges.tails, edges.heads)
    if ends is None:
        return None
    tails, heads = ends
    forward, backward = np.flatnonzero(tails < heads), np.flatnonzero(tails > heads)
    if len(forward) != len(backward):
        return None
    units = edges.weights.units
    forward = forward[_order(tails[forward], heads[forward], units[forward])]
    backward = backward[_order(heads[backward], tails[backward], units[backward])]
    for first, second in ((tails, heads), (heads, tails), (units, units)):
        if not np.array_equal(first[forward], second[backward]):
            return None
    kept = np.delete(np.arange(len(edges)), np.maximum(forward, backward))
    return replace(edges, tails=take(edges.tails, kept), heads=take(edges.heads, kept), weights=edges.weights[kept])


def _order(lows: Longs, highs: Longs, units: Longs) -> Longs:
    """The rows by ends, then by weight. Where the three fit in one integer, a single sort is far faster."""
    if len(lows) and units.dtype != object and lows.min() >= 0:
        span, amounts = int(highs.max()) + 1, int(units.max()) + 1
        if span * span * amounts < 2**63:
            return ((lows * span + highs) * amounts + units).argsort(kind="stable")
    return np.lexsort((units, highs, lows))


def _comparable_ends(tails: Column, heads: Column) -> tuple[Longs, Longs] | None:
    """The ends as integers; None if a cheap sum already shows that tails and heads are not the same labels."""
    if isinstance(tails, np.ndarray) and isinstance(heads, np.ndarray):
        return (tails, heads) if tails.sum() == heads.sum() else None
    tails, heads = as_list(tails), as_list(heads)
    if sum(map(hash, tails)) != sum(map(hash, heads)):
        return None
    numbers = {label: number for number, label in enumerate(dict.fromkeys(tails + heads))}
    return np.array([numbers[tail] for tail in tails], np.int64), np.array([numbers[head] for head in heads], np.int64)
