"""The commands that find single points of failure, and routes that share none."""

from enum import StrEnum
from typing import Annotated, Any

import typer

import cuttree
from cuttree._cli.asking import SINK, SOURCE, WhatIfOption, as_stored, asking
from cuttree._cli.commands import Task, command
from cuttree._cli.options import GraphArgument, Indexing, PlaceAndTime
from cuttree._cli.output import Output, aligned, write_csv, write_json, write_lines
from cuttree_core.base.arrays import as_list
from cuttree_core.base.errors import LimitExceeded
from cuttree_core.base.text import counted, shown
from cuttree_core.io.write.text import from_rows

_MOST_STRANDED = 20_000_000
_STRANDED_SHOWN = 5


class Disjoint(StrEnum):
    LINKS = "links"
    VERTICES = "vertices"


@command(Task.PLAN)
def single_points(
    graph: GraphArgument,
    top: Annotated[int | None, typer.Option("--top", metavar="N", min=1, help="Print only the worst few.")] = None,
    stranded: Annotated[bool, typer.Option("--stranded", help="List every vertex that each one strands.")] = False,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: PlaceAndTime,
) -> None:
    """Print the links and sites whose loss splits the network, those that strand most first."""
    with asking(graph, place, indexing, changes) as opened:
        found = opened.single_points()
    points, table = found[:top], {name: column[:top] for name, column in found._columns().items()}
    if stranded and sum(table["size"]) > _MOST_STRANDED:
        raise LimitExceeded(f"What these strand passes the limit of {_MOST_STRANDED:,} vertices in all; use --top.")
    if output.for_people:
        counts = counted(len(found.links), "link", "links"), counted(len(found.sites), "site", "sites")
        write_lines([f"Single points of failure: {counts[0]} and {counts[1]}."])
        links = iter(found.links)
        names = [_name(next(links)) if point.kind == "link" else shown(point.site) for point in points]
        lists = [_first_stranded(point, point.size if stranded else _STRANDED_SHOWN) for point in points]
        if points:
            write_lines(["", *aligned({"kind": table["kind"], "name": names, "size": table["size"], "strands": lists})])
    elif not stranded:
        output.table(table)
    elif output.as_json:
        output.table(table | {"stranded": [point.stranded for point in points]})
    else:
        rows = [(*row, each) for point, *row in zip(points, *table.values(), strict=True) for each in point.stranded]
        write_csv(from_rows([*table, "stranded"], rows))


@command(Task.PLAN)
def disjoint_paths(
    graph: GraphArgument,
    source: Annotated[str, SOURCE],
    sink: Annotated[str, SINK],
    by: Annotated[Disjoint, typer.Option("--by", help="What the paths may not share.")] = Disjoint.LINKS,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: PlaceAndTime,
) -> None:
    """Print as many paths as there are that share no link, or no site, and what bounds their number."""
    with asking(graph, place, indexing, changes, source, sink) as opened:
        found, ends = opened.disjoint_paths(source, sink, by=by.value), as_stored([source, sink], opened)
    routes = list(zip(found.paths, found.links, strict=True))
    if output.as_csv:
        write_csv(found._columns())
    elif output.as_json:
        summary = {"source": ends[0], "target": ends[1], "by": by.value, "revision": found.revision}
        paths = [{"vertices": vertices, "links": list(map(_record, links))} for vertices, links in routes]
        cut = {"cut_links": list(map(_record, found.cut_links)), "cut_vertices": found.cut_vertices}
        write_json(summary | {"paths": paths} | cut)
    else:
        count = counted(len(found), "path", "paths")
        write_lines([f"From {shown(ends[0])} to {shown(ends[1])}: {count}, disjoint by {by.value}."])
        if routes:
            table = {"vertices": [" → ".join(map(shown, vertices)) for vertices, _ in routes]}
            if found.links[0][0].id is not None:
                table["links"] = [", ".join(shown(link.id) for link in links) for _, links in routes]
            bounds = [f"site {shown(site)}" for site in found.cut_vertices]
            bounds += (f"link {_name(link)}" for link in found.cut_links)
            write_lines(["", *aligned(table), "", f"Bounded by {', '.join(bounds)}."])


def _name(link: cuttree.Link) -> str:
    ends = f"{shown(link.source)}–{shown(link.target)}"
    return ends if link.id is None else f"{shown(link.id)} ({ends})"


def _record(link: cuttree.Link) -> dict[str, Any]:
    return {"id": link.id, "source": link.source, "target": link.target, "weight": link.weight}


def _first_stranded(point: cuttree.SinglePoint, most: int) -> str:
    first = ", ".join(map(shown, as_list(point._stranded(most))))
    return first if point.size <= most else f"{first} and {point.size - most:,} more"
