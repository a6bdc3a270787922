"""What a failure sweep is asked, in flat columns that are not yet checked against a graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cuttree_core.base.arrays import Column, Longs, as_column, join_columns
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.model.edges import label_column, split_rows
from cuttree_core.model.weights import MOST_DIGITS, Amount

EDGES, VERTICES, EDGE_PAIRS, GROUPS = "edges", "vertices", "edge-pairs", "groups"
BUILT_IN = (EDGES, VERTICES, EDGE_PAIRS)


def nothing() -> Longs:
    return np.empty(0, np.int64)


@dataclass(frozen=True, kw_only=True)
class Scenarios:
    """Sets of edges and vertices that fail together. The first has the first `edge_counts[0]` edges, and so on."""

    names: list[str] = field(default_factory=list)
    """One for each of the user's own groups; none for the built-in kinds."""
    edge_counts: Longs = field(default_factory=nothing)
    tails: Column = field(default_factory=nothing)
    heads: Column = field(default_factory=nothing)
    vertex_counts: Longs = field(default_factory=nothing)
    vertices: Column = field(default_factory=nothing)


@dataclass(frozen=True, kw_only=True)
class SweepRequest:
    kind: str
    """One of `BUILT_IN`, or `GROUPS`."""
    groups: Scenarios = field(default_factory=Scenarios)
    sources: Column = field(default_factory=nothing)
    sinks: Column = field(default_factory=nothing)
    """The chosen pairs. With none, the sweep is about all pairs and needs a threshold."""
    threshold: Amount | None = None
    top: int | None = None

    def check(self) -> None:
        """Raise `InvalidInput` unless the fields agree with one another."""
        if self.kind not in (*BUILT_IN, GROUPS):
            raise _unknown_kind(self.kind)
        if len(self.sources) != len(self.sinks):
            raise InvalidInput(
                f"There are {len(self.sources)} sources and {len(self.sinks)} sinks; give one of each per pair."
            )
        if self.threshold is None and not len(self.sources):
            raise InvalidInput("A sweep needs something to measure; give pairs, a threshold, or both.")
        if self.threshold is not None and (self.threshold.units < 0 or not 0 <= self.threshold.scale <= MOST_DIGITS):
            raise InvalidInput(f"The threshold is negative or has over {MOST_DIGITS} places; give a number from 0 up.")
        if self.top is not None and (type(self.top) is not int or self.top < 1):
            raise InvalidInput(f"top is {quote(self.top)}; give a whole number from 1 up, or leave it out.")
        _check_groups(self.groups)
        if self.groups.names and self.kind != GROUPS:
            raise InvalidInput(f"The sweep has both groups and the kind {quote(self.kind)}; give one of the two.")


def parse_request(scenarios: Any, pairs: Iterable[Any] | None, threshold: Any, top: Any) -> SweepRequest:
    """From the arguments of `failure_sweep`."""
    if isinstance(scenarios, Mapping):
        kind, groups = GROUPS, _parse_groups(scenarios)
    elif isinstance(scenarios, Scenarios):
        kind, groups = GROUPS, scenarios
    elif isinstance(scenarios, str) and scenarios in BUILT_IN:
        kind, groups = scenarios, Scenarios()
    else:
        raise _unknown_kind(scenarios)
    sources, sinks, _ = split_rows(() if pairs is None else pairs, weighted=False)
    if pairs is not None and not len(sources):
        raise InvalidInput("There are no pairs; list some, or leave them out and give a threshold for all pairs.")
    request = SweepRequest(
        kind=kind,
        groups=groups,
        sources=as_column(sources),
        sinks=as_column(sinks),
        threshold=None if threshold is None else Amount.parse(threshold, "The threshold"),
        top=int(top) if isinstance(top, np.integer) else top,
    )
    request.check()
    return request


def _unknown_kind(scenarios: object) -> InvalidInput:
    return InvalidInput(
        f"scenarios is {quote(scenarios)}; give 'edges', 'vertices', 'edge-pairs', or a dictionary of named groups."
    )


def _parse_groups(groups: Mapping[Any, Any]) -> Scenarios:
    tails, heads, vertices = [], [], []
    for name, group in groups.items():
        if not isinstance(name, str):
            raise InvalidInput(f"A scenario is named {quote(name)}; name each with text.")
        parts = group if isinstance(group, Mapping) else {"edges": group}
        if unknown := [key for key in parts if key not in ("edges", "vertices")]:
            raise InvalidInput(f"Scenario {quote(name)} has the key {quote(unknown[0])}; use 'edges' and 'vertices'.")
        try:
            ends = split_rows(parts.get("edges", ()), weighted=False)
        except InvalidInput as error:
            advice = "" if parts is group else ", or {'vertices': [...]} for vertices"
            raise InvalidInput(f"In scenario {quote(name)}: {str(error).rstrip('.')}{advice}.") from None
        tails.append(as_column(ends[0]))
        heads.append(as_column(ends[1]))
        vertices.append(label_column(parts.get("vertices", ()), f"'vertices' of scenario {quote(name)}"))
    return Scenarios(
        names=list(map(str, groups)),
        edge_counts=np.array(list(map(len, tails)), np.int64),
        tails=join_columns(tails),
        heads=join_columns(heads),
        vertex_counts=np.array(list(map(len, vertices)), np.int64),
        vertices=join_columns(vertices),
    )


def _check_groups(groups: Scenarios) -> None:
    for counts, column in (
        (groups.edge_counts, groups.tails),
        (groups.edge_counts, groups.heads),
        (groups.vertex_counts, groups.vertices),
    ):
        in_range = counts.min(initial=0) >= 0 and counts.max(initial=0) <= len(column)
        if len(counts) != len(groups.names) or not in_range or counts.sum() != len(column):
            raise InvalidInput(
                "The scenarios' counts do not match their names, edges and vertices; "
                "give each scenario a name, a count of edges and a count of vertices."
            )
    seen: set[str] = set()
    for name in groups.names:
        if name in seen:
            raise InvalidInput(f"Two scenarios are named {quote(name)}; give each its own name.")
        seen.add(name)
