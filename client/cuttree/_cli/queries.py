"""The commands that ask about cuts."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Annotated

import typer

from cuttree._cli.options import GraphArgument, Indexing, Place, answers_for
from cuttree._cli.output import Output, aligned, write_csv, write_json, write_lines
from cuttree_core.answers import Answers, Witness
from cuttree_core.arrays import Column, as_list
from cuttree_core.errors import InvalidInput, quote
from cuttree_core.export.parts import component_table
from cuttree_core.export.text import counted, describe_side, edge_table, exact_values, records, shown, some_labels
from cuttree_core.weights import Amount


def typed_label(label: str | None) -> str | None:
    if label is not None and label.encode(errors="replace").decode() != label:
        raise InvalidInput(f"The vertex {quote(label)} is not valid text; check the terminal's encoding.")
    return label


MinimalOption = Annotated[bool, typer.Option("--minimal", help="Find the cut with the smallest source side.")]
_SOURCE = typer.Argument(metavar="A", callback=typed_label, help="The source vertex.")
_SINK = typer.Argument(metavar="B", callback=typed_label, help="The sink vertex.")


def mincut(
    graph: GraphArgument,
    source: Annotated[str | None, _SOURCE] = None,
    sink: Annotated[str | None, _SINK] = None,
    pairs: Annotated[
        str | None, typer.Option("--pairs", metavar="FILE", help="A file of pairs, one to a row, in place of A and B.")
    ] = None,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the value of the minimum cut between two vertices."""
    if pairs is None and source is not None and sink is not None:
        with answers_for(graph, place, indexing, source, sink) as answers:
            value = answers.value(source, sink).decimal()
            ends = _as_stored([source, sink], answers)
        output.record({"source": ends[0], "target": ends[1], "value": value}, [shown(value)])
    elif pairs is not None and source is None:
        from cuttree_core.formats import read_pairs

        sources, sinks = read_pairs(pairs)
        with answers_for(graph, place, indexing) as answers:
            values = exact_values(answers.values(sources, sinks))
            table = {"source": _as_stored(sources, answers), "target": _as_stored(sinks, answers), "value": values}
        output.table(table)
    else:
        raise InvalidInput("mincut takes either two vertices or --pairs FILE; give one of the two.")


def _as_stored(labels: Column, answers: Answers) -> list[int | str]:
    """Labels that the graph has, in its own type: in JSON, 7 is not "7"."""
    kind = int if answers.info().labels == "integer" else str
    return [kind(label) for label in as_list(labels)]


def cut(
    graph: GraphArgument,
    source: Annotated[str, _SOURCE],
    sink: Annotated[str, _SINK],
    minimal: MinimalOption = False,
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print a minimum cut between two vertices: its edges and its sides."""
    with answers_for(graph, place, indexing, source, sink) as answers:
        witness = answers.cut(source, sink, minimal)
        if output.as_csv:
            write_csv(edge_table(witness.edges, "weight"))
        elif output.as_json:
            write_json(
                {
                    "source": witness.source,
                    "target": witness.sink,
                    "value": witness.value.decimal(),
                    "revision": witness.revision,
                    "edges": list(records(edge_table(witness.edges, "weight"))),
                    "source_side": as_list(witness.source_side()),
                    "sink_side": as_list(witness.sink_side()),
                }
            )
        else:
            write_lines(_describe_cut(witness))


def _describe_cut(witness: Witness) -> Iterator[str]:
    source, sink = shown(witness.source), shown(witness.sink)
    if len(witness.edges):
        edges = counted(len(witness.edges), "edge", "edges")
        yield f"The minimum cut between {source} and {sink} is {shown(witness.value.decimal())}, across {edges}."
        yield ""
        yield from aligned(edge_table(witness.edges, "weight"))
    else:
        yield f"The minimum cut between {source} and {sink} is 0: they are not connected."
    yield ""
    yield describe_side(witness.source, witness.source_side())
    yield describe_side(witness.sink, witness.sink_side())


def components(
    graph: GraphArgument,
    k: Annotated[str, typer.Argument(metavar="K", help="The least cut value within a group, such as 3 or 0.8.")],
    *,
    output: Output,
    indexing: Indexing,
    place: Place,
) -> None:
    """Print the groups of vertices whose pairwise minimum cuts are at least K."""
    threshold = Amount.parse(k, "K")
    with answers_for(graph, place, indexing) as answers:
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


def tree(graph: GraphArgument, *, output: Output, indexing: Indexing, place: Place) -> None:
    """Print the edges of the Gomory-Hu tree."""
    with answers_for(graph, place, indexing) as answers:
        edges = answers.tree_edges()
    output.table(edge_table(edges, "value"))
