"""The commands that list a graph's links and sites."""

from cuttree._cli.asking import WhatIfOption, asking
from cuttree._cli.commands import Task, command
from cuttree._cli.options import GraphArgument, Indexing, PlaceAndTime
from cuttree._cli.output import Output
from cuttree_core.io.write.text import edge_table, with_attributes


@command(Task.SHOW)
def links(
    graph: GraphArgument, changes: WhatIfOption = None, *, output: Output, indexing: Indexing, place: PlaceAndTime
) -> None:
    """List a graph's links, with their ids and attributes."""
    with asking(graph, place, indexing, changes) as opened:
        found = opened._links()
    output.table(edge_table(found, "weight", attributes=True))


@command(Task.SHOW)
def sites(
    graph: GraphArgument, changes: WhatIfOption = None, *, output: Output, indexing: Indexing, place: PlaceAndTime
) -> None:
    """List the vertices that have attributes."""
    with asking(graph, place, indexing, changes) as opened:
        found = opened._sites()
    output.table(with_attributes({"site": found.ids.tolist()}, found.attributes))
