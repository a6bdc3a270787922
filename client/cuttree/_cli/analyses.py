"""The commands that ask what if, where the graph is weakest, how it holds together, and for proof."""

from typing import Annotated, Any

import numpy as np
import typer

from cuttree._cli.asking import (
    SINK,
    SOURCE,
    PairsOption,
    WhatIfOption,
    as_stored,
    asking,
    cut_record,
    print_cut,
    supposing,
    typed_label,
)
from cuttree._cli.options import GraphArgument, Indexing, Place, answers_for, split_labels
from cuttree._cli.output import Output, aligned, write_csv, write_json, write_lines
from cuttree_core.api.analyses import square
from cuttree_core.api.answers import Answers
from cuttree_core.base.arrays import Column, as_list, select
from cuttree_core.base.errors import InvalidInput, UnknownVertex
from cuttree_core.io.write.text import Table, counted, edge_table, exact_values, records, shown, some_labels

VerticesArgument = Annotated[list[str], typer.Argument(metavar="VERTEX", help="Two or more vertices.")]


def what_if(
    graph: GraphArgument,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Rows of: add|subtract|set|remove, u, v, weight.")],
    source: Annotated[str | None, SOURCE] = None,
    sink: Annotated[str | None, SINK] = None,
    pairs: PairsOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print minimum cut values before and after a batch that is not stored."""
    from cuttree_core.io.read import read_pairs

    if (source is None) != (sink is None) or (source is None) == (pairs is None):
        raise InvalidInput("what-if takes either two vertices or --pairs FILE; give one of the two.")
    sources, sinks = ([source], [sink]) if pairs is None else read_pairs(pairs)
    with answers_for(graph, place, indexing, *filter(None, (source, sink))) as answers:
        revision = answers.info().revision
        before = _values_where_known(answers, sources, sinks)
        with supposing(answers, file, revision) as supposed:
            after = _values_where_known(supposed, sources, sinks)
            for row, values in enumerate(zip(before, after, strict=True)):
                if values == (None, None):
                    supposed.value(sources[row], sinks[row])  # which names the unknown vertex
            ends = as_stored(sources, supposed), as_stored(sinks, supposed)
    output.table({"source": ends[0], "target": ends[1], "before": before, "after": after})


def _values_where_known(answers: Answers, sources: Column, sinks: Column) -> list[Any]:
    """None for a pair with a vertex that this graph lacks, as the batch may add or remove it."""
    try:
        return exact_values(answers.values(sources, sinks))
    except UnknownVertex:
        known = set(map(str, as_list(answers.lineup().vertices)))
    is_known = [known.issuperset(map(str, pair)) for pair in zip(as_list(sources), as_list(sinks), strict=True)]
    chosen = np.array(is_known)
    values = iter(exact_values(answers.values(select(sources, chosen), select(sinks, chosen))))
    return [next(values) if has_value else None for has_value in is_known]


def weakest(
    graph: GraphArgument,
    count: Annotated[int, typer.Option("--count", metavar="N", min=0, max=2**62, help="How many cuts to print.")] = 10,
    min_side: Annotated[
        int, typer.Option("--min-side", metavar="N", min=1, max=2**62, help="The fewest vertices on either side.")
    ] = 1,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the lightest cuts of the tree, with their edges and their smaller sides."""
    with asking(graph, place, indexing, changes) as answers:
        cuts = answers.weakest_cuts(count, min_side)
    if output.as_json:
        write_json(list(map(cut_record, cuts)))
    elif output.as_csv:
        rows = [
            (rank, cut.value.decimal(), len(cut.side.members), *edge)
            for rank, cut in enumerate(cuts, 1)
            for edge in list(zip(*edge_table(cut.edges, "weight").values(), strict=True)) or [(None, None, None)]
        ]
        write_csv(_table(["cut", "value", "size", "source", "target", "weight"], rows))
    else:
        summaries = [
            (
                cut.value.decimal(),
                len(cut.side.members),
                some_labels([f"{u}–{v}" for u, v, _ in cut.edges.rows()]),
                some_labels(cut.side.members),
            )
            for cut in cuts
        ]
        output.table(_table(["value", "size", "edges", "smaller side"], summaries))


def between(
    graph: GraphArgument,
    sources: Annotated[str, typer.Argument(metavar="A,B,...", callback=typed_label, help="One side's vertices.")],
    sinks: Annotated[str, typer.Argument(metavar="C,D,...", callback=typed_label, help="The other side's.")],
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the minimum cut between two sets of vertices."""
    starts, ends = split_labels(sources, "A side"), split_labels(sinks, "A side")
    with asking(graph, place, indexing, changes, *starts, *ends) as answers:
        print_cut(answers.group_cut(starts, ends), output, f"{{{some_labels(starts)}}} and {{{some_labels(ends)}}}")


def connectivity(
    graph: GraphArgument,
    vertices: VerticesArgument,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the least minimum cut between any two of some vertices."""
    with asking(graph, place, indexing, changes, *vertices) as answers:
        value = answers.connectivity(list(map(typed_label, vertices))).decimal()
    output.record({"value": value}, [shown(value)])


def hierarchy(
    graph: GraphArgument,
    levels: Annotated[
        bool, typer.Option("--levels", help="Print the largest k at which each vertex is not alone.")
    ] = False,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print how the components nest, for every k. Programs get each vertex once, under its smallest component."""
    with asking(graph, place, indexing, changes) as answers:
        lineup = answers.lineup()
    if levels:
        output.table({"vertex": as_list(lineup.vertices), "level": exact_values(lineup.levels())})
        return
    starts, stops, values, parents = lineup.runs()
    table: dict[str, Any] = {
        "component": range(1, len(starts) + 1),
        "parent": [row + 1 or None for row in parents],
        "level": exact_values(values),
        "size": (stops - starts).tolist(),
    }
    if output.for_people:
        members = [some_labels(lineup.vertices[start:stop]) for start, stop in zip(starts, stops, strict=True)]
        output.table(table | {"vertices": members})
        return
    own = _own_vertices(lineup.vertices, starts.tolist(), stops.tolist())
    if output.as_json:
        output.table(table | {"vertices": own})
    else:
        rows = [(*row, vertex) for *row, held in zip(*table.values(), own, strict=True) for vertex in held or [None]]
        write_csv(_table([*table, "vertex"], rows))


def _own_vertices(vertices: Column, starts: list[int], stops: list[int]) -> list[list[Any]]:
    """For each run, the vertices that no run within it holds."""
    own: list[list[Any]] = [[] for _ in starts]
    around: list[int] = []
    entered = 0
    for position, vertex in enumerate(as_list(vertices) if starts else []):
        while around and stops[around[-1]] <= position:
            around.pop()
        while entered < len(starts) and starts[entered] == position:
            around.append(entered)
            entered += 1
        own[around[-1]].append(vertex)
    return own


def histogram(
    graph: GraphArgument, changes: WhatIfOption = None, *, output: Output, indexing: Indexing, place: Place
) -> None:
    """Print how many pairs of vertices have each minimum cut value."""
    with asking(graph, place, indexing, changes) as answers:
        values, pairs = answers.histogram()
    output.table({"value": exact_values(values), "pairs": pairs.tolist()})


def matrix(
    graph: GraphArgument,
    vertices: VerticesArgument,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the minimum cut between each two of some vertices."""
    with asking(graph, place, indexing, changes, *vertices) as answers:
        values = exact_values(answers.matrix(list(map(typed_label, vertices))))
        labels = as_stored(vertices, answers)
    rows = square(np.array(values, object), len(labels)).tolist()
    if output.as_json:
        write_json({"vertices": labels, "values": rows})
    else:
        output.grid(["", *labels], [labels, *rows])  # it is symmetric, so its rows are its columns


def flow(
    graph: GraphArgument,
    source: Annotated[str, SOURCE],
    sink: Annotated[str, SINK],
    paths: Annotated[bool, typer.Option("--paths", help="Print it as paths, and not by edge.")] = False,
    changes: WhatIfOption = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print a flow of the minimum cut's value, which proves that no cut is lighter."""
    with asking(graph, place, indexing, changes, source, sink) as answers:
        found = answers.flow(source, sink)
    table = edge_table(found.edges, "flow")
    if paths:
        routes = [(amount.decimal(), vertices) for vertices, amount in found.paths()]
        if output.as_csv:
            steps = [(path, amount, vertex) for path, (amount, way) in enumerate(routes, 1) for vertex in way]
            table = _table(["path", "flow", "vertex"], steps)
        elif output.as_json:
            table = _table(["flow", "vertices"], routes)
        else:
            table = _table(["flow", "vertices"], [(amount, " → ".join(map(str, way))) for amount, way in routes])
    if output.as_csv:
        write_csv(table)
    elif output.as_json:
        ends = {"source": found.source, "target": found.sink, "value": found.value.decimal()}
        write_json(ends | {"revision": found.revision, "paths" if paths else "edges": list(records(table))})
    else:
        along = counted(len(table["flow"]), *(("path", "paths") if paths else ("edge", "edges")))
        ends_named = f"from {shown(found.source)} to {shown(found.sink)}"
        write_lines([f"A flow of {shown(found.value.decimal())} goes {ends_named}, along {along}.", ""])
        write_lines(aligned(table))


def _table(headings: list[str], rows: list[Any]) -> Table:
    return {heading: [row[column] for row in rows] for column, heading in enumerate(headings)}
