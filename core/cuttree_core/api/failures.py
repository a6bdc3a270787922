"""The outcomes of a failure sweep, as users read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np

from cuttree_core.api.links import Link, links_of
from cuttree_core.api.presentation import Presentation
from cuttree_core.api.tabular import Framed, fields_table
from cuttree_core.base.arrays import Longs, as_list
from cuttree_core.base.text import counted
from cuttree_core.io.write.text import Table
from cuttree_core.model.failures import SweepTable, starts_of


@dataclass(frozen=True, kw_only=True)
class FailureOutcome:
    """One scenario that does harm."""

    name: str | None
    """The name of the group; None for the built-in kinds of scenario."""
    edges: list[tuple[Any, Any]]
    vertices: list[Any]
    links: list[Link] = field(default_factory=list)
    """These three are what fails. An edge fails with all its links, which are not listed."""
    harm: int | float
    """With a threshold, how many pairs fall below it. Without, the total value that the chosen pairs lose.

    With `weigh_by`, each site that breaks away, or the sink of each harmed pair, counts as that attribute.
    """
    changes: list[tuple[Any, Any, int | float, int | float]]
    """(source, sink, before, after) for each chosen pair that is harmed."""
    groups: list[set[Any]]
    """In a sweep of all pairs, the groups that break away from their k-component, largest first."""


class FailureSweep(Sequence[FailureOutcome], Framed):
    """The scenarios that do harm, worst first. Its table has a row for each, with links by id."""

    def __init__(self, table: SweepTable, show: Presentation) -> None:
        self._table, self._show = table, show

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

    @property
    def unmet(self) -> list[tuple[Any, Any, int | float, int | float]]:
        """(source, sink, value, demand) for each chosen pair that is below its demand before anything fails."""
        table = self._table
        values = (self._show.numbers(column).tolist() for column in (table.unmet_values, table.unmet_demands))
        return list(zip(as_list(table.unmet_sources), as_list(table.unmet_sinks), *values, strict=True))

    def __len__(self) -> int:
        return len(self._table.harm)

    @overload
    def __getitem__(self, rank: int) -> FailureOutcome: ...
    @overload
    def __getitem__(self, rank: slice) -> list[FailureOutcome]: ...
    def __getitem__(self, rank: int | slice) -> FailureOutcome | list[FailureOutcome]:
        ranks = range(len(self))[rank]
        return list(map(self._outcome, ranks)) if isinstance(ranks, range) else self._outcome(ranks)

    def __repr__(self) -> str:
        kept = f", the worst {len(self):,} kept" if len(self) < self.harmful else ""
        count = len(self._table.unmet_sources)
        unmet = f"{counted(count, 'pair', 'pairs')} below demand already, " if count else ""
        return f"<FailureSweep of {self.scenarios:,} scenarios: {unmet}{self.harmful:,} harmful{kept}>"

    def _columns(self) -> Table:
        table = fields_table(list(self), "name", "edges", "vertices", "links", "harm", "changes", "groups")
        return {**table, "links": [[link.id for link in links] for links in table["links"]]}

    def _outcome(self, rank: int) -> FailureOutcome:
        table, failed = self._table, self._table.failed
        links, edges, vertices, changes, groups, members = (slice(*starts[rank : rank + 2]) for starts in self._starts)
        ends = as_list(table.sources[changes]), as_list(table.sinks[changes])
        values = (self._show.numbers(column[changes]).tolist() for column in (table.before, table.after))
        return FailureOutcome(
            name=failed.names[rank] if failed.names else None,
            edges=list(zip(as_list(failed.tails[edges]), as_list(failed.heads[edges]), strict=True)),
            vertices=as_list(failed.vertices[vertices]),
            links=links_of(table.links[links], self._show) if links.start < links.stop else [],
            harm=self._show.number(table.harm.amount(rank)),
            changes=list(zip(*ends, *values, strict=True)),
            groups=self._show.groups(table.members[members], table.group_sizes[groups]),
        )

    @cached_property
    def _starts(self) -> list[Longs]:
        table = self._table
        failed = table.failed
        links = failed.link_counts if len(failed.link_counts) else np.zeros(len(self), np.int64)
        counts = links, failed.edge_counts, failed.vertex_counts, table.change_counts, table.group_counts
        starts = list(map(starts_of, counts))
        return [*starts, starts_of(table.group_sizes)[starts[-1]]]
