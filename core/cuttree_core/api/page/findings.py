"""The tables that the page opens on. Each row names the sites and the edges that it lights up."""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from cuttree_core.api.cuts import Cut
from cuttree_core.api.failures import FailureSweep
from cuttree_core.api.history import Diff
from cuttree_core.api.links import Link
from cuttree_core.api.page.network import Network, cell
from cuttree_core.api.queries import Queries
from cuttree_core.api.resilience import SinglePoint, SinglePoints
from cuttree_core.base.text import counted
from cuttree_core.model.scenarios import SweepRequest

WORST_FAILURES = 25
_WEAKEST_CUTS, _SINGLE_POINTS, _MOST_ROWS = 10, 50, 50_000
_MOST_PASSED = 10_000
_MOST_LISTED, _ALWAYS_LISTED = 2_000_000, 3

_Row = tuple[list[Any], Iterable[Any], Iterable[tuple[Any, ...]]]
"""Cells, and the sites and edges that it lights up besides the sites in those."""
_Table = dict[str, Any]


class Sweep(NamedTuple):
    request: SweepRequest
    found: FailureSweep


class _Listed(NamedTuple):
    """A cell that the page shortens, and saves whole."""

    items: Collection[Any]
    are_sites: bool = False


class _Tables:
    def __init__(self, network: Network) -> None:
        self.made: list[_Table] = []
        self._network, self._room = network, _MOST_LISTED

    def add(self, key: str, title: str, note: str, headings: list[str], rows: Iterable[_Row]) -> None:
        """A heading that starts with # is that of numbers, and one that starts with + is only saved."""
        network = self._network
        listed = [
            {"cells": list(map(self._cell, cells)), "sites": network.sites(sites), "edges": network.edges(edges)}
            for cells, sites, edges in islice(rows, _MOST_ROWS)
        ]
        note += f" Only the first {_MOST_ROWS:,} are listed." if len(listed) == _MOST_ROWS else ""
        self.made.append({"key": key, "title": title, "note": note, "headings": headings, "rows": listed})

    def _cell(self, value: Any) -> Any:
        if not isinstance(value, _Listed):
            return cell(value)
        items = list(value.items if len(value.items) <= self._room else islice(value.items, _ALWAYS_LISTED))
        self._room -= len(items)
        number = self._network.number if value.are_sites else {}
        return {"items": [number.get(item, str(item)) for item in items], "count": len(value.items)}


def findings(graph: Queries, network: Network, sweep: Sweep | None = None, diff: Diff | None = None) -> list[_Table]:
    tables = _Tables(network)
    if sweep is not None and network.info.vertices:
        _add_sweep(tables, sweep)
    if diff is not None:
        title, note = f"Changes since revision {diff.old}", "" if diff else "Nothing has changed."
        tables.add("changes", title, note, ["What", "Change", "#Before", "#After"], _changes(diff, network))
    if network.info.vertices:
        _add_weakest_cuts(tables, graph)
        _add_single_points(tables, graph.single_points())
    return tables.made


def _add_sweep(tables: _Tables, sweep: Sweep) -> None:
    (request, found), unmet = sweep, sweep.found.unmet
    has_pairs, has_demands = bool(len(request.sources)), request.demands is not None or request.threshold is not None
    if has_pairs and has_demands:
        note = counted(len(unmet), "pair is", "pairs are") if unmet else "No pair is"
        note += " below demand before anything fails."
        rows = ((list(row), row[:2], ()) for row in unmet)
        tables.add("unmet", "Violations", note, ["From", "To", "#Value", "#Demand"], rows)
    if request.demands is not None:
        harm = "take a pair below its demand"
    elif request.threshold is not None:
        harm = f"take a pair below {cell(request.threshold.decimal())}"
    else:
        harm = "lower a pair's value" if has_pairs else "disconnect a pair"
    note = f"Failures that {harm}: {found.harmful:,} of {found.scenarios:,}."
    note += f" These are the worst {len(found)}." if len(found) < found.harmful else ""
    headings = [
        "Loss of",
        "#Pairs" if has_demands or not has_pairs else "#Value lost",
        "Effect" if has_pairs else "Break away",
    ]
    tables.add("failures", "Worst failures", note, headings, _failures(found))


def _failures(sweep: FailureSweep) -> Iterator[_Row]:
    for outcome in sweep:
        failed = _Listed([*map(_link_name, outcome.links), *map(_edge_name, outcome.edges), *outcome.vertices])
        apart = _Listed([label for group in outcome.groups for label in group], are_sites=True)
        falls = [f"{u} to {v}: {cell(before)} → {cell(after)}" for u, v, before, after in outcome.changes]
        yield (
            [outcome.name or failed, outcome.harm, _Listed(falls) if falls else apart],
            [*outcome.vertices, *(end for change in outcome.changes for end in change[:2])],
            [*outcome.edges, *(link.ends for link in outcome.links)],
        )


def _add_weakest_cuts(tables: _Tables, graph: Queries) -> None:
    """Parts that are apart already are cuts of 0, and would crowd out the others."""

    def row(cut: Cut) -> _Row:
        side, across = _Listed(cut.source_side, are_sites=True), _Listed(list(map(_link_name, cut.links)))
        return [side, len(cut.links), cut.exact, across], (), cut.edges

    parts = graph.components(graph.info().resolution)
    if len(parts) > 1:
        note = f"The network is in {len(parts):,} parts. The largest has {counted(len(parts[0]), 'site', 'sites')}."
        rows = (([_Listed(part, are_sites=True), len(part)], (), ()) for part in parts[1:])
        tables.add("parts", "Disconnected parts", note, ["Part", "#Sites"], rows)
    passed = len(parts[1:]) if len(parts) <= _MOST_PASSED else 0  # each costs as much as any cut
    cuts = graph.weakest_cuts(passed + _WEAKEST_CUTS)[passed:]
    note = "The lightest cuts of the cut tree." if cuts else "No two sites are connected."
    tables.add("weakest", "Weakest cuts", note, ["Cuts off", "#Links", "#Value", "+Across"], map(row, cuts))


def _add_single_points(tables: _Tables, points: SinglePoints) -> None:
    def row(point: SinglePoint) -> _Row:
        cells = [point.kind, point.size, _Listed(point.stranded, are_sites=True)]
        if point.link:
            return [_link_name(point.link), *cells], (), [point.link.ends]
        return [point.site, *cells], [point.site], ()

    note = f"{counted(len(points.links), 'link', 'links')} and {counted(len(points.sites), 'site', 'sites')}"
    note += " would split the network if lost."
    note += f" These are the worst {_SINGLE_POINTS}." if len(points) > _SINGLE_POINTS else ""
    note = note if points else "No single link or site splits the network."
    headings = ["Loss of", "Kind", "#Strands", "+Stranded"]
    tables.add("points", "Single points of failure", note, headings, map(row, points[:_SINGLE_POINTS]))


def _changes(diff: Diff, network: Network) -> Iterator[_Row]:
    edits: list[tuple[str, tuple[Any, ...], str, Any, Any]]
    if network.info.links is None:
        edits = [(_edge_name(row), row, "added", None, row[2]) for row in diff.added]
        edits += [(_edge_name(row), row, "removed", row[2], None) for row in diff.removed]
        edits += [(_edge_name(row), row, "changed", row[2], row[3]) for row in diff.changed]
    else:
        edits = [(_link_name(link), link.ends, "added", None, link.exact) for link in diff.added_links]
        edits += [(_link_name(link), link.ends, "removed", link.exact, None) for link in diff.removed_links]
        for old, new in diff.changed_links:
            change = "changed" if old.enabled == new.enabled else "enabled" if new.enabled else "disabled"
            edits.append((_link_name(new), new.ends, change, old.exact, new.exact))
    for name, ends, *cells in edits:
        yield [name, *cells], ends[:2], [ends]
    sites = {"added": diff.added_vertices, "removed": diff.removed_vertices, "changed": diff.changed_sites}
    for change, labels in sites.items():
        yield from (([label, f"site {change}", None, None], [label], ()) for label in labels)


def _edge_name(ends: tuple[Any, ...]) -> str:
    return f"{ends[0]} – {ends[1]}"


def _link_name(link: Link) -> str:
    return _edge_name(link.ends) if link.id is None else f"{link.id} ({_edge_name(link.ends)})"
