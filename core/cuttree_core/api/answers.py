"""What queries return, and the one interface that answers them, in process or over the wire."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from cuttree_core.api.hierarchy import Histogram, Lineup
from cuttree_core.api.routes import Routing
from cuttree_core.base.arrays import Column, Ids, Label, Longs, Progress, as_list, select
from cuttree_core.io.write import notebook
from cuttree_core.model.edges import Batch, EdgeList
from cuttree_core.model.failures import SweepTable
from cuttree_core.model.scenarios import SweepRequest
from cuttree_core.model.verification import Verification
from cuttree_core.model.weights import Amount, Weights


@dataclass(frozen=True, kw_only=True)
class Info:
    """A graph's size and settings at one revision."""

    name: str | None
    """None for a tree that is not stored."""
    vertices: int
    edges: int
    """Distinct pairs of vertices, with those of weight 0 and without loops."""
    revision: int
    resolution: Decimal
    """Every value is a multiple of this power of ten."""
    rounded: bool
    """Whether the index had to round the weights to `resolution`."""
    labels: Literal["integer", "text", "any", "unset"]
    engine: str
    terminals: int | None
    """How many vertices can be queried; None when all can."""

    def _repr_html_(self) -> str:
        return notebook.record_html("Info", asdict(self))


class Side(NamedTuple):
    """One side of a cut, within the source's connected component."""

    members: Column
    holds_source: bool


class Roster(NamedTuple):
    """Every vertex, with a number that it shares with just its connected component."""

    vertices: Column
    component: Ids


class Witness(NamedTuple):
    """A minimum cut in columns. Only the smaller side is listed: the other follows from the roster."""

    source: Label
    sink: Label
    value: Amount
    edges: EdgeList
    """Each tail lies on the source side."""
    side: Side
    revision: int
    roster: Callable[[], Roster]
    """The roster at `revision`. It still works after an update, and after the database is closed."""

    def source_side(self) -> Column:
        if self.side.holds_source:
            return self.side.members
        vertices, component = self.roster()
        source = {self.source}  # `==` between a NumPy scalar and a tuple would compare item by item
        found = [label in source for label in vertices] if isinstance(vertices, list) else vertices == self.source
        at = np.argmax(found)
        return _without(select(vertices, component == component[at]), self.side.members)

    def sink_side(self) -> Column:
        """All that is not on the source side, other connected components too."""
        if not self.side.holds_source and not np.ptp(self.roster().component):
            return self.side.members
        return _without(self.roster().vertices, self.source_side())


def _without(column: Column, unwanted: Column) -> Column:
    if isinstance(column, list):
        dropped = set(as_list(unwanted))
        return [label for label in column if label not in dropped]
    return column[~np.isin(column, unwanted)]


class Cut:
    """A minimum cut. Its sides are made when first read, so that `edges` never waits for the larger one."""

    def __init__(self, witness: Witness) -> None:
        self._witness = witness

    @property
    def value(self) -> int | float:
        """The total weight of `edges`: an int for an integer graph, else the nearest float."""
        return self._witness.value.number()

    @property
    def exact(self) -> Decimal:
        """The value, exactly."""
        return self._witness.value.decimal()

    @property
    def revision(self) -> int:
        """The revision that this cut was answered from."""
        return self._witness.revision

    @cached_property
    def edges(self) -> list[tuple[Any, Any, int | float]]:
        """The crossing edges (u, v, weight), with u on the source side."""
        return self._witness.edges.rows()

    @cached_property
    def source_side(self) -> set[Any]:
        """The source and the vertices that stay with it, none from a connected component without a source."""
        return set(as_list(self._witness.source_side()))

    @cached_property
    def sink_side(self) -> set[Any]:
        """Every other vertex."""
        return set(as_list(self._witness.sink_side()))

    def __repr__(self) -> str:
        return f"<Cut of value {self.exact:f} across {len(self._witness.edges)} edges>"

    def _repr_html_(self) -> str:
        witness = self._witness
        sides = (witness.source, witness.source_side()), (witness.sink, witness.sink_side())
        return notebook.cut_html(self.exact, witness.edges, sides)


class Groups(NamedTuple):
    """Sets of vertices, largest first: the first `sizes[0]` members are the first set, and so on."""

    members: Column
    sizes: Longs


class Answers(Protocol):
    """The queries, on columns and exact units. `Index` answers them; the client forwards them to a server."""

    def info(self) -> Info: ...
    def value(self, source: Label, sink: Label) -> Amount: ...
    def values(self, sources: Column, sinks: Column) -> Weights: ...
    def cut(self, source: Label, sink: Label, minimal: bool) -> Witness: ...
    def global_cut(self) -> Witness: ...
    def components(self, k: Amount) -> Groups: ...
    def component(self, vertex: Label, k: Amount) -> Column: ...
    def values_from(self, source: Label) -> tuple[Column, Weights]: ...
    def tree_edges(self) -> EdgeList: ...
    def graph_edges(self) -> tuple[EdgeList, int]: ...
    def weakest_cuts(self, count: int, min_side: int) -> list[Witness]: ...
    def group_cut(self, sources: Column, sinks: Column) -> Witness: ...
    def connectivity(self, vertices: Column) -> Amount: ...
    def lineup(self) -> Lineup: ...
    def histogram(self) -> Histogram: ...
    def matrix(self, vertices: Column) -> Weights: ...
    def flow(self, source: Label, sink: Label) -> Routing: ...
    def verify(self, flows: int | None, seed: int, progress: Progress | None) -> Verification: ...
    def failure_sweep(
        self, request: SweepRequest, scheduler: Any, threads: int | None, progress: Progress | None
    ) -> SweepTable: ...
    def what_if(
        self, batch: Batch, *, expected_revision: int | None, rebuild: bool, progress: Progress | None
    ) -> Supposed: ...


class Supposed(Answers, Protocol):
    """The answers after a batch that is not stored."""

    def close(self) -> None: ...
