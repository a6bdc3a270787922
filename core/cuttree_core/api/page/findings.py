"""The tables that the page opens on. Each row names the sites and the edges that it lights up."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from cuttree_core.api.failures import FailureSweep
from cuttree_core.api.history import Diff
from cuttree_core.api.links import Link
from cuttree_core.api.page.network import Network, cell
from cuttree_core.api.queries import Queries
from cuttree_core.base.text import counted

WORST_FAILURES = 25
_WEAKEST_CUTS, _SINGLE_POINTS, _MOST_ROWS, _NAMED = 10, 50, 1000, 3

_Row = tuple[list[Any], Iterable[Any], Iterable[tuple[Any, ...]]]
"""Cells, sites and edges."""
_Table = dict[str, Any]


def findings(
    graph: Queries, network: Network, sweep: FailureSweep | None = None, diff: Diff | None = None
) -> list[_Table]:
    def table(key: str, title: str, note: str, headings: list[str], rows: Iterable[_Row]) -> _Table:
        """A heading that starts with # is that of numbers."""
        listed = [
            {"cells": list(map(cell, cells)), "sites": network.sites(sites), "edges": network.edges(edges)}
            for cells, sites, edges in islice(rows, _MOST_ROWS)
        ]
        note += f" Only the first {_MOST_ROWS:,} are listed." if len(listed) == _MOST_ROWS else ""
        return {"key": key, "title": title, "note": note, "headings": headings, "rows": listed}

    tables = []
    if sweep is not None and sweep.unmet:
        note = f"{counted(len(sweep.unmet), 'pair is', 'pairs are')} below demand before anything fails."
        unmet: Iterable[_Row] = ((list(row), row[:2], ()) for row in sweep.unmet)
        tables.append(table("unmet", "Violations", note, ["From", "To", "#Value", "#Demand"], unmet))
    if sweep is not None:
        note = f"Harmful: {sweep.harmful:,} of {counted(sweep.scenarios, 'scenario', 'scenarios')}."
        tables.append(table("failures", "Worst failures", note, ["What fails", "#Harm", "Effect"], _failures(sweep)))
    if diff is not None:
        title, note = f"Changes since revision {diff.old}", "" if diff else "Nothing has changed."
        tables.append(table("changes", title, note, ["What", "Change", "#Before", "#After"], _changes(diff, network)))
    if network.info.vertices:
        cuts = graph.weakest_cuts(_WEAKEST_CUTS)
        note = "The lightest cuts of the cut tree." if cuts else "A cut needs two sites."
        weakest: Iterable[_Row] = (
            ([_some(cut.source_side), len(cut.links), cut.exact], cut.source_side, cut.edges) for cut in cuts
        )
        tables.append(table("weakest", "Weakest cuts", note, ["Cuts off", "#Links", "#Value"], weakest))
        points = graph.single_points()
        note = f"{counted(len(points.links), 'link', 'links')} and {counted(len(points.sites), 'site', 'sites')}"
        note += " would split the network if lost."
        note += f" These are the worst {_SINGLE_POINTS}." if len(points) > _SINGLE_POINTS else ""
        single: Iterable[_Row] = (
            ([_link_name(point.link), "link", point.size], point.stranded, [point.link.ends])
            if point.link
            else ([point.site, "site", point.size], [point.site, *point.stranded], ())
            for point in points[:_SINGLE_POINTS]
        )
        note = note if points else "No single link or site splits the network."
        tables.append(table("points", "Single points of failure", note, ["Loss of", "Kind", "#Strands"], single))
    return tables


def _failures(sweep: FailureSweep) -> Iterator[_Row]:
    for outcome in sweep:
        failed = [*map(_link_name, outcome.links), *map(_edge_name, outcome.edges), *outcome.vertices]
        apart = [label for group in outcome.groups for label in group]
        falls = [f"{u} to {v}: {cell(before)} → {cell(after)}" for u, v, before, after in outcome.changes]
        yield (
            [outcome.name or _some(failed), outcome.harm, _some(falls) if falls else f"Parts {_some(apart)}"],
            [*outcome.vertices, *apart, *(end for change in outcome.changes for end in change[:2])],
            [*outcome.edges, *(link.ends for link in outcome.links)],
        )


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


def _some(items: Any) -> str:
    more = f" and {len(items) - _NAMED:,} more" if len(items) > _NAMED else ""
    return ", ".join(map(str, islice(items, _NAMED))) + more
