"""The command that sweeps failures."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import typer

from cuttree._cli.asking import WhatIfOption, asking, typed_label
from cuttree._cli.commands import Task, command
from cuttree._cli.options import GraphArgument, Indexing, PlaceAndTime, names_file
from cuttree._cli.output import Output, aligned, write_csv, write_json, write_lines
from cuttree._cli.terminal import progress_bar
from cuttree_core.api.failures import FailureSweep
from cuttree_core.base.errors import InvalidInput, quote, warn
from cuttree_core.base.text import counted, shown
from cuttree_core.io.write.text import Table, from_rows, records
from cuttree_core.model.scenarios import BUILT_IN, EDGE_PAIRS, EDGES, LINK_PAIRS, LINKS, VERTICES, parse_request

_SHOWN = 3
_LINK_HEADINGS = ["failed_link", "failed_source", "failed_target"]
_FAILED_HEADINGS = {
    EDGES: ["failed_source", "failed_target"],
    VERTICES: ["failed_vertex"],
    EDGE_PAIRS: ["failed_source", "failed_target", "failed_source_2", "failed_target_2"],
    LINKS: _LINK_HEADINGS,
    LINK_PAIRS: [*_LINK_HEADINGS, *(f"{heading}_2" for heading in _LINK_HEADINGS)],
}
_CHANGE_HEADINGS = ["source", "target", "before", "after"]
_UNMET_HEADINGS = ["source", "target", "value", "demand"]


@command(Task.PLAN)
def sweep(
    graph: GraphArgument,
    source: Annotated[str | None, typer.Argument(metavar="A", callback=typed_label, help="One pair's source.")] = None,
    sink: Annotated[str | None, typer.Argument(metavar="B", callback=typed_label, help="Its sink.")] = None,
    pairs: Annotated[
        str | None, typer.Option("--pairs", metavar="FILE", help="A file of pairs, one to a row, in place of A and B.")
    ] = None,
    scenarios: Annotated[
        str,
        typer.Option(
            "--scenarios", metavar="WHAT", help="What fails: edges, links, vertices, edge-pairs, link-pairs or a file."
        ),
    ] = EDGES,
    threshold: Annotated[
        str | None,
        typer.Option("--threshold", metavar="K", help="Report pairs that fall below K; with none chosen, any."),
    ] = None,
    demand: Annotated[
        str | None, typer.Option("--demand", metavar="COLUMN", help="The column of --pairs with each one's threshold.")
    ] = None,
    group_by: Annotated[
        str | None, typer.Option("--group-by", metavar="NAME", help="Fail together the links that share its value.")
    ] = None,
    weigh_by: Annotated[
        str | None, typer.Option("--weigh-by", metavar="NAME", help="Weigh harm by this attribute of the sites.")
    ] = None,
    what_if: WhatIfOption = None,
    top: Annotated[
        int | None, typer.Option("--top", metavar="N", min=1, help="Keep only the N worst scenarios.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    *,
    output: Output,
    indexing: Indexing,
    place: PlaceAndTime,
) -> None:
    """Print the failures that harm minimum cuts, worst first."""
    read = partial(indexing.read_beside, graph)
    chosen = _pairs(source, sink, pairs, threshold, demand, read)
    failing: Any = scenarios_named(scenarios, read, "--scenarios")
    parse_request(failing, chosen, threshold, top, group_by, weigh_by)  # refuses a bad one before any graph is read
    threads, asked = indexing.threads, [end for end in (source, sink) if end is not None]
    indexing = indexing if names_file(graph) else replace(indexing, threads=None)
    beside = pairs if scenarios in BUILT_IN else scenarios
    with asking(graph, place, indexing, what_if, *asked, beside=beside) as opened, progress_bar("Sweeping") as progress:
        found = opened.failure_sweep(
            failing,
            chosen,
            threshold=threshold,
            group_by=group_by,
            weigh_by=weigh_by,
            top=top,
            scheduler=scheduler,
            threads=threads,
            progress=progress,
        )
    if output.as_csv:
        failed = _FAILED_HEADINGS.get(scenarios if group_by is None else "", ["scenario"])
        if found.unmet and demand is None:
            warn(f"{_count_unmet(found)} Leave out --csv to list them.")
        write_csv(_long_table(found, failed, has_pairs=chosen is not None, lists_unmet=demand is not None))
    elif output.as_json:
        counts = {name: getattr(found, name) for name in ("revision", "scenarios", "skipped", "harmful")}
        unmet = {"unmet": list(records(from_rows(_UNMET_HEADINGS, found.unmet)))} if found.unmet or demand else {}
        write_json(counts | unmet | {"outcomes": list(map(_for_json, map(vars, found)))})
    else:
        harm = "loss" if threshold is None and demand is None else "pairs"
        write_lines(_for_people(found, harm if weigh_by is None else "harm"))


def _pairs(
    source: str | None,
    sink: str | None,
    file: str | None,
    threshold: str | None,
    demand: str | None,
    read: Callable[..., Any],
) -> Any:
    if file is not None and source is None:
        from cuttree_core.io.read.edge_files import read_demands

        return read(partial(read_demands, column=demand), file)
    if demand is not None:
        raise InvalidInput("--demand names a column of --pairs FILE; for one pair, give --threshold.")
    if file is None and sink is not None:
        return [(source, sink)]
    if source is None and threshold is not None:
        return None
    raise InvalidInput("sweep takes two vertices or --pairs FILE, or for all pairs a --threshold; give one of these.")


def scenarios_named(what: str, read: Callable[..., Any], flag: str) -> Any:
    if what in BUILT_IN:
        return what
    if not names_file(what) and not os.path.exists(what):
        raise InvalidInput(f"{flag} is {quote(what)}; give {', '.join(BUILT_IN)} or a file of groups.")
    from cuttree_core.io.read.scenario_files import read_scenarios

    return read(read_scenarios, what)


def _for_json(record: dict[str, Any]) -> dict[str, Any]:
    links = [{name: getattr(link, name) for name in ("id", "source", "target", "weight")} for link in record["links"]]
    return (
        {name: value for name, value in record.items() if name != "links"}
        | ({"links": links} if links else {})
        | {
            "edges": [{"source": tail, "target": head} for tail, head in record["edges"]],
            "changes": [dict(zip(_CHANGE_HEADINGS, change, strict=True)) for change in record["changes"]],
        }
    )


def _long_table(found: FailureSweep, failed_headings: list[str], *, has_pairs: bool, lists_unmet: bool) -> Table:
    """One row for each harmed pair, or for each vertex that breaks away. Rank 0 is where nothing fails."""
    headings = ["rank", *failed_headings, "harm", *(_CHANGE_HEADINGS if has_pairs else ["group", "vertex"])]
    blank = [None] * (len(failed_headings) + 1)
    rows = [(0, *blank, u, v, value, value) for u, v, value, _ in found.unmet if lists_unmet]
    for rank, record in enumerate(map(vars, found), 1):
        failed = [end for edge in record["edges"] for end in edge] + record["vertices"]
        failed += [cell for link in record["links"] for cell in (link.id, *link.ends)]
        members = [(number, vertex) for number, group in enumerate(record["groups"], 1) for vertex in group]
        start = rank, *(failed if record["name"] is None else [record["name"]]), record["harm"]
        rows += [(*start, *detail) for detail in record["changes"] + members]
    return from_rows(headings, rows)


def _count_unmet(found: FailureSweep) -> str:
    return f"Below demand before anything fails: {counted(len(found.unmet), 'pair', 'pairs')}."


def _for_people(found: FailureSweep, harm_heading: str) -> Iterator[str]:
    if found.unmet:
        yield from (_count_unmet(found), "", *aligned(from_rows(_UNMET_HEADINGS, found.unmet)), "")
    summary = f"Harmful: {found.harmful:,} of {counted(found.scenarios, 'scenario', 'scenarios')}."
    yield summary + (f" The worst {len(found):,}:" if len(found) < found.harmful else "")
    if found:
        rows = [(_name_failure(record), record["harm"], _name_effect(record)) for record in map(vars, found)]
        failures, harms, effects = zip(*rows, strict=True)
        yield ""
        yield from aligned({"failure": failures, harm_heading: harms, "effect": effects})


def _name_failure(record: dict[str, Any]) -> str:
    if record["name"] is not None:
        return shown(record["name"])
    if record["links"]:
        return ", ".join(f"{shown(link.id)} ({shown(link.source)} - {shown(link.target)})" for link in record["links"])
    return ", ".join([*(f"{shown(u)} - {shown(v)}" for u, v in record["edges"]), *map(shown, record["vertices"])])


def _name_effect(record: dict[str, Any]) -> str:
    if changes := record["changes"]:
        some = [f"{shown(u)} to {shown(v)}: {shown(old)} -> {shown(new)}" for u, v, old, new in changes[:_SHOWN]]
        return _first_few(some, len(changes), "; ")
    some = [_first_few(list(map(shown, group[:_SHOWN])), len(group), ", ") for group in record["groups"][:_SHOWN]]
    return "breaks off " + _first_few([f"{{{group}}}" for group in some], len(record["groups"]), ", ")


def _first_few(texts: list[str], count: int, separator: str) -> str:
    return separator.join(texts) + (f" and {count - len(texts):,} more" if count > len(texts) else "")
