"""The k-components at every k, as bands: each spans its members' rows, and the values of k at which it holds."""

from __future__ import annotations

from collections import defaultdict
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.base.arrays import as_list
from cuttree_core.io.draw.scenes import short_name
from cuttree_core.model.hierarchy import MergeOrder

_MOST_NAMED = 60
_FINEST_SHARE = 200


class Band(NamedTuple):
    """A component for each k above `low` and up to `high`."""

    low: float
    high: float
    first_row: int
    size: int
    family: int
    """Shared with the largest component that it splits into."""


class Bands(NamedTuple):
    vertices: int
    bands: list[Band]
    names: list[str]
    """By row; none for a large graph."""
    smallest: int
    """The size below which components are left out."""


def bands_of(merged: MergeOrder) -> Bands:
    """Within each component, the larger parts get the first rows."""
    count = len(merged.vertices)
    smallest = max(2, count // _FINEST_SHARE)
    starts, stops, levels, parents = merged.runs()
    sizes, highs = (stops - starts).tolist(), levels.numbers().tolist()
    parts = defaultdict(list)
    for run in sorted(np.flatnonzero(stops - starts >= smallest).tolist(), key=lambda run: -sizes[run]):
        parts[parents[run]].append(run)
    bands: list[Band] = []
    walked: list[range] = []
    waiting, families = [(run, 0.0, 0, 0) for run in parts[-1]], 1
    while waiting:
        run, low, row, family = waiting.pop()
        if highs[run] > low:
            bands.append(Band(low, highs[run], row, sizes[run], family))
        walked.append(range(starts[run], stops[run]))
        for rank, part in enumerate(parts[run]):
            if rank:
                family, families = families, families + 1
            waiting.append((part, highs[run], row, family))
            row += sizes[part]
    return Bands(count, bands, _row_names(as_list(merged.vertices), walked) if count <= _MOST_NAMED else [], smallest)


def _row_names(labels: list[Any], walked: list[range]) -> list[str]:
    """The walk took each component before its parts, and those from the last row up: backwards, it goes by row."""
    positions = dict.fromkeys(chain(*reversed(walked), range(len(labels))))
    return [short_name(labels[position]) for position in positions]
