"""The commands that ask about cuts."""

from typing import Annotated

import typer

from cuttree._cli.asking import (
    SINK,
    SOURCE,
    PairsOption,
    WhatIfOption,
    as_stored,
    asking,
    edge_rows,
    pair_table,
    print_cut,
    read_pair_rows,
)
from cuttree._cli.commands import Task, command
from cuttree._cli.options import GraphArgument, Indexing, Place
from cuttree._cli.output import Output, write_csv, write_json
from cuttree_core.base.errors import InvalidInput
from cuttree_core.base.text import shown, some_labels
from cuttree_core.io.write.text import from_rows
from cuttree_core.model.weights import Amount

MinimalOption = Annotated[bool, typer.Option("--minimal", help="Find the cut with the smallest source side.")]


@command(Task.ASK)
def mincut(
    graph: GraphArgument,
    source: Annotated[str | None, SOURCE] = None,
    sink: Annotated[str | None, SINK] = None,
    pairs: PairsOption = None,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the value of the minimum cut between two vertices."""
    if pairs is None and source is not None and sink is not None:
        with asking(graph, place, indexing, changes, source, sink) as opened:
            value, ends = opened.min_cut_value(source, sink), as_stored([source, sink], opened)
        output.record({"source": ends[0], "target": ends[1], "value": value}, [shown(value)])
    elif pairs is not None and source is None:
        rows = indexing.read_beside(graph, read_pair_rows, pairs)
        with asking(graph, place, indexing, changes, beside=pairs) as opened:
            values = opened.min_cut_values(rows).tolist()
            table = pair_table(rows, opened) | {"value": values}
        output.table(table)
    else:
        raise InvalidInput("mincut takes either two vertices or --pairs FILE; give one of the two.")


@command(Task.ASK)
def cut(
    graph: GraphArgument,
    source: Annotated[str, SOURCE],
    sink: Annotated[str, SINK],
    minimal: MinimalOption = False,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print a minimum cut between two vertices: its edges and its sides."""
    with asking(graph, place, indexing, changes, source, sink) as opened:
        print_cut(opened.min_cut(source, sink, minimal=minimal), output)


@command(Task.STRUCTURE)
def components(
    graph: GraphArgument,
    k: Annotated[str, typer.Argument(metavar="K", help="The least cut value within a group, such as 3 or 0.8.")],
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the groups of vertices whose pairwise minimum cuts are at least K."""
    threshold = Amount.parse(k, "K").decimal()
    with asking(graph, place, indexing, changes) as opened:
        groups = list(map(list, opened.components(threshold)))
    if output.as_csv:
        rows = [(vertex, number) for number, group in enumerate(groups, 1) for vertex in group]
        write_csv(from_rows(["vertex", "component"], rows))
    elif output.as_json:
        write_json(groups)
    else:
        summaries = [(number, len(group), some_labels(group)) for number, group in enumerate(groups, 1)]
        output.table(from_rows(["component", "size", "vertices"], summaries))


@command(Task.STRUCTURE)
def tree(
    graph: GraphArgument, changes: WhatIfOption = None, *, output: Output, indexing: Indexing, place: Place
) -> None:
    """Print the edges of the Gomory-Hu tree."""
    with asking(graph, place, indexing, changes) as opened:
        edges = opened.tree_edges()
    output.table(edge_rows(edges, "value"))
