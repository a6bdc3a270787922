"""The command that plans upgrades."""

from functools import partial
from typing import Annotated, Any

import typer

from cuttree._cli.asking import WhatIfOption, asking
from cuttree._cli.commands import Task, command
from cuttree._cli.options import GraphArgument, Indexing, PlaceAndTime, split_conditions, split_labels
from cuttree._cli.output import Output, aligned, write_csv, write_json, write_lines
from cuttree._cli.sweeping import scenarios_named
from cuttree._cli.terminal import progress_bar
from cuttree_core.api.upgrades import UpgradePlan
from cuttree_core.base.errors import InvalidInput
from cuttree_core.base.text import counted, shown
from cuttree_core.io.write.text import Table, records
from cuttree_core.model.scenarios import BUILT_IN


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@command(Task.PLAN)
def upgrade_plan(
    graph: GraphArgument,
    to: Annotated[str | None, _option("--to", "K", "The target: the least minimum cut that a pair may have.")] = None,
    among: Annotated[
        str | None, _option("--among", "A,B,...", "The vertices whose pairs count, or NAME=VALUE (default: all).")
    ] = None,
    pairs: Annotated[str | None, _option("--pairs", "FILE", "A file of pairs, in place of --among.")] = None,
    demand: Annotated[
        str | None, _option("--demand", "COLUMN", "The column of --pairs with each one's target.")
    ] = None,
    cost: Annotated[
        str | None, _option("--cost", "NAME", "The links' attribute, or the column, with the cost of a unit.")
    ] = None,
    costs: Annotated[
        str | None,
        _option("--costs", "FILE", "The edges that can be raised, with their costs in the column of --cost."),
    ] = None,
    step: Annotated[str | None, _option("--step", "SIZE", "Buy whole multiples of this.")] = None,
    candidates: Annotated[
        str | None, _option("--candidates", "FILE", "New edges on offer, with their costs in the column of --cost.")
    ] = None,
    survive: Annotated[
        str | None, _option("--survive", "WHAT", "Hold after any one failure: links, edges, vertices or a file.")
    ] = None,
    group_by: Annotated[
        str | None, _option("--group-by", "NAME", "Hold after the links that share its value fail together.")
    ] = None,
    time_limit: Annotated[float, _option("--time-limit", "SECONDS", "Stop looking for a cheaper plan.")] = 60,
    updates: Annotated[bool, typer.Option("--updates", help="Print the plan as a file for 'cuttree update'.")] = False,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: PlaceAndTime,
) -> None:
    """Print the cheapest added capacity that brings each pair, taken alone, to a target."""
    from cuttree_core.io.read.edge_files import read_demands

    if demand is not None and pairs is None:
        raise InvalidInput("--demand names a column of --pairs FILE; for one target, give --to.")
    if to is None and demand is None:
        raise InvalidInput("A plan needs something to reach; give --to K, or --pairs FILE with --demand COLUMN.")
    if among is not None and pairs is not None:
        raise InvalidInput("--among and --pairs cannot be used together; choose one.")
    if updates and output.as_json:
        raise InvalidInput("--updates and --json cannot be used together; choose one.")
    read = partial(indexing.read_beside, graph)
    demands = None if pairs is None else read(partial(read_demands, column=demand), pairs)
    read_costs = partial(read_demands, column=cost or (costs and "cost"), what="cost")
    offers = [] if candidates is None else read(read_costs, candidates)
    prices = cost if costs is None else read(read_costs, costs)
    failing = None if survive is None else scenarios_named(survive, read, "--survive")
    sites: Any = None if among is None else split_labels(among, "--among")
    beside = pairs or candidates or costs or (None if survive in BUILT_IN else survive)
    with asking(graph, place, indexing, changes, beside=beside) as opened, progress_bar("Planning") as progress:
        if sites and all("=" in site and site not in opened for site in sites):
            sites = opened.select(**split_conditions(sites, "--among"))
        plan = opened.upgrade_plan(
            sites,
            to,
            demands=demands,
            cost=prices,
            step=step,
            candidates=offers,
            survive=failing,
            group_by=group_by,
            time_limit=time_limit,
            progress=progress,
        )
    table = plan._columns()
    if updates:
        write_csv(_update_file(table))
    elif output.as_csv:
        write_csv(table)
    elif output.as_json:
        summary = {name: getattr(plan, name) for name in ("revision", "cost", "bound", "optimal")}
        write_json(summary | {"add": list(records(table))})
    else:
        write_lines(_for_people(plan, table))


def _update_file(table: Table) -> Table:
    rows = {"source": table["source"], "target": table["target"], "weight": table["add"]}
    if "id" not in table:
        return {"op": ["add"] * len(table["add"])} | rows
    return {"op": ["add_link" if is_new else "add_to_link" for is_new in table["new"]], "id": table["id"]} | rows


def _for_people(plan: UpgradePlan, table: Table) -> list[str]:
    if not table["add"]:
        return ["Every target is met already."]
    verdict = "No plan is cheaper." if plan.optimal else f"No plan costs less than {shown(plan.bound)}."
    return [
        f"{counted(len(table['add']), 'upgrade', 'upgrades')} at a cost of {shown(plan.cost)}. {verdict}",
        "",
        *aligned({**table, "new": ["yes" if is_new else "no" for is_new in table["new"]]}),
        "",
        "Each pair is met alone: pairs do not share capacity.",
    ]
