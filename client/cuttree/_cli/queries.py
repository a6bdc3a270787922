"""The commands that ask about cuts."""

from itertools import accumulate, pairwise
from typing import Annotated

import typer

from cuttree._cli.asking import SINK, SOURCE, PairsOption, WhatIfOption, as_stored, asking, print_cut
from cuttree._cli.options import GraphArgument, Indexing, Place
from cuttree._cli.output import Output, write_csv, write_json
from cuttree_core.base.arrays import as_list
from cuttree_core.base.errors import InvalidInput
from cuttree_core.io.write.parts import component_table
from cuttree_core.io.write.text import edge_table, exact_values, shown, some_labels
from cuttree_core.model.weights import Amount

MinimalOption = Annotated[bool, typer.Option("--minimal", help="Find the cut with the smallest source side.")]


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
        with asking(graph, place, indexing, changes, source, sink) as answers:
            value = answers.value(source, sink).decimal()
            ends = as_stored([source, sink], answers)
        output.record({"source": ends[0], "target": ends[1], "value": value}, [shown(value)])
    elif pairs is not None and source is None:
        from cuttree_core.io.read import read_pairs

        sources, sinks = read_pairs(pairs)
        with asking(graph, place, indexing, changes) as answers:
            values = exact_values(answers.values(sources, sinks))
            table = {"source": as_stored(sources, answers), "target": as_stored(sinks, answers), "value": values}
        output.table(table)
    else:
        raise InvalidInput("mincut takes either two vertices or --pairs FILE; give one of the two.")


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
    with asking(graph, place, indexing, changes, source, sink) as answers:
        print_cut(answers.cut(source, sink, minimal), output)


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
    threshold = Amount.parse(k, "K")
    with asking(graph, place, indexing, changes) as answers:
        found = answers.components(threshold)
    if output.as_csv:
        write_csv(component_table(found))
        return
    members, sizes = as_list(found.members), found.sizes.tolist()
    groups = [members[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
    if output.as_json:
        write_json(groups)
    else:
        output.table({"component": range(1, len(sizes) + 1), "size": sizes, "vertices": list(map(some_labels, groups))})


def tree(
    graph: GraphArgument, changes: WhatIfOption = None, *, output: Output, indexing: Indexing, place: Place
) -> None:
    """Print the edges of the Gomory-Hu tree."""
    with asking(graph, place, indexing, changes) as answers:
        edges = answers.tree_edges()
    output.table(edge_table(edges, "value"))
