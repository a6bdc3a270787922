"""What a failure sweep found: flat columns for the wire, and the sequence of outcomes that users read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, overload

import numpy as np

from cuttree_core.base.arrays import Column, Longs, as_list
from cuttree_core.model.scenarios import Scenarios
from cuttree_core.model.weights import Weights


@dataclass(frozen=True, kw_only=True)
class SweepTable:
    """The outcomes, worst first. Each `..._counts` column has one entry for each, and cuts later columns into runs."""

    revision: int
    scenarios: int
    skipped: int
    harmful: int
    failed: Scenarios
    """What fails in each outcome."""
    harm: Weights
    change_counts: Longs
    sources: Column
    sinks: Column
    before: Weights
    after: Weights
    group_counts: Longs
    group_sizes: Longs
    """One for each group; it cuts `members` into runs."""
    members: Column


@dataclass(frozen=True, kw_only=True)
class FailureOutcome:
    """One scenario that does harm."""

    name: str | None
    """The name of your own group; None for the built-in kinds of scenario."""
    edges: list[tuple[Any, Any]]
    vertices: list[Any]
    """What fails."""
    harm: int | float
    """With a threshold, how many pairs fall below it. Without, the total value that the chosen pairs lose."""
    changes: list[tuple[Any, Any, int | float, int | float]]
    """(source, sink, before, after) for each chosen pair that is harmed."""
    groups: list[set[Any]]
    """In a sweep of all pairs, the groups that break away from their k-component, largest first."""


class FailureSweep(Sequence[FailureOutcome]):
    """The scenarios that do harm, worst first."""

    def __init__(self, table: SweepTable) -> None:
        self._table = table

    @property
    def revision(self) -> int:
        """The revision that was swept."""
        return self._table.revision

    @property
    def scenarios(self) -> int:
        """How many scenarios there were in all."""
        return self._table.scenarios

    @property
    def skipped(self) -> int:
        """How many were proved harmless without any flow of their own."""
        return self._table.skipped

    @property
    def harmful(self) -> int:
        """How many do harm, those that `top` left out included."""
        return self._table.harmful

    def __len__(self) -> int:
        return len(self._table.harm)

    @overload
    def __getitem__(self, rank: int) -> FailureOutcome: ...
    @overload
    def __getitem__(self, rank: slice) -> list[FailureOutcome]: ...
    def __getitem__(self, rank: int | slice) -> FailureOutcome | list[FailureOutcome]:
        ranks = range(len(self))[rank]
        if isinstance(ranks, range):
            return [FailureOutcome(**self._record(at, _numbers, set)) for at in ranks]
        return FailureOutcome(**self._record(ranks, _numbers, set))

    def __repr__(self) -> str:
        kept = f", the worst {len(self):,} kept" if len(self) < self.harmful else ""
        return f"<FailureSweep of {self.scenarios:,} scenarios: {self.harmful:,} harmful{kept}>"

    def _record(self, rank: int, values: Callable[[Weights], list[Any]], group: type) -> dict[str, Any]:
        """The fields of an outcome. `values` turns weights into numbers, and `group` is the type of a group."""
        table, failed = self._table, self._table.failed
        edges, vertices, changes, groups, members = (slice(*starts[rank : rank + 2]) for starts in self._starts)
        ends = as_list(table.sources[changes]), as_list(table.sinks[changes])
        labels = iter(as_list(table.members[members]))
        return {
            "name": failed.names[rank] if failed.names else None,
            "edges": list(zip(as_list(failed.tails[edges]), as_list(failed.heads[edges]), strict=True)),
            "vertices": as_list(failed.vertices[vertices]),
            "harm": values(table.harm[rank : rank + 1])[0],
            "changes": list(zip(*ends, values(table.before[changes]), values(table.after[changes]), strict=True)),
            "groups": [group(islice(labels, size)) for size in table.group_sizes[groups].tolist()],
        }

    @cached_property
    def _starts(self) -> list[Longs]:
        table = self._table
        counts = table.failed.edge_counts, table.failed.vertex_counts, table.change_counts, table.group_counts
        starts = list(map(starts_of, counts))
        return [*starts, starts_of(table.group_sizes)[starts[-1]]]


def starts_of(counts: Longs) -> Longs:
    """Where each run begins, and where the last one ends."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(counts, dtype=np.int64)])


def _numbers(weights: Weights) -> list[int | float]:
    return weights.numbers().tolist()  # type: ignore[no-any-return]
