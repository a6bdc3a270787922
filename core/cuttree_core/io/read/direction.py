"""From arcs to undirected edges, by one rule for every source."""

from dataclasses import replace

import numpy as np

from cuttree_core.base.arrays import join_columns, run_starts, take
from cuttree_core.base.errors import InvalidInput
from cuttree_core.io.read.mirror import fold_mirror
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.labels import Labels
from cuttree_core.model.weights import Weights

_RULE_NOTES = {
    "sum": "opposite edges add up",
    "max": "the larger of two opposite edges counts",
    "min": "the smaller of two opposite edges counts, and a one-way edge weighs 0",
}


def undirected(arcs: EdgeList, rule: str | None, claim: str | None) -> tuple[EdgeList, list[str]]:
    """The edges, and what was assumed. `claim` says why the rows are directed, if they are known to be."""
    if rule is not None:
        return arcs if rule == "sum" else _extremes(arcs, rule), [_RULE_NOTES[rule]]
    folded = fold_mirror(arcs)
    if folded is None and claim:
        raise InvalidInput(
            f"{claim}, and its edges do not all have an equal opposite; cuts are undirected, so say how to fold "
            "opposite edges with directed='sum', 'max' or 'min' (--directed sum|max|min)."
        )
    if folded is None or len(folded) == len(arcs):
        return arcs, []
    return folded, ["every edge is listed in both directions and counts once"]


def matrix_claim(entries: EdgeList, subject: str) -> str | None:
    """A triangular matrix holds each edge once; any other has to be symmetric."""
    if np.greater(entries.tails, entries.heads).any() and np.less(entries.tails, entries.heads).any():
        return f"{subject} is neither symmetric nor triangular, so it is directed"
    return None


def _extremes(arcs: EdgeList, rule: str) -> EdgeList:
    """One edge for each pair of vertices, with the larger or the smaller of the totals in its two directions."""
    if not len(arcs):
        return arcs
    labels = join_columns([arcs.tails, arcs.heads])
    if isinstance(labels, list):
        numbers = Labels.of([labels], stored=False).find(labels).astype(np.int64)
    else:
        numbers = np.unique(labels, return_inverse=True)[1]
    tails, heads = numbers[: len(arcs)], numbers[len(arcs) :]
    pairs = np.minimum(tails, heads) * len(numbers) + np.maximum(tails, heads)
    order = pairs.argsort(kind="stable")
    starts = np.flatnonzero(run_starts(pairs[order]))
    units, forward = arcs.weights.summable().units[order], (tails < heads)[order]
    there, back = (np.add.reduceat(np.where(way, units, 0), starts) for way in (forward, ~forward))
    kept = np.maximum(there, back) if rule == "max" else np.minimum(there, back)
    rows = order[starts]
    return replace(
        arcs, tails=take(arcs.tails, rows), heads=take(arcs.heads, rows), weights=Weights(kept, arcs.weights.scale)
    )
