"""What the commands that ask questions share: their vertices, a supposed batch, and how a cut is shown."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated, Any

import typer

from cuttree._cli.options import Indexing, Place, answers_for
from cuttree._cli.output import Output, aligned, write_csv, write_json, write_lines
from cuttree_core.api.answers import Answers, Witness
from cuttree_core.api.queries import warn_if_rounded
from cuttree_core.base.arrays import Column, as_list
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.write.text import counted, describe_side, edge_table, records, shown


def typed_label(label: str | None) -> str | None:
    if label is not None and label.encode(errors="replace").decode() != label:
        raise InvalidInput(f"The vertex {quote(label)} is not valid text; check the terminal's encoding.")
    return label


SOURCE = typer.Argument(metavar="A", callback=typed_label, help="The source vertex.")
SINK = typer.Argument(metavar="B", callback=typed_label, help="The sink vertex.")
PairsOption = Annotated[
    str | None, typer.Option("--pairs", metavar="FILE", help="A file of pairs, one to a row, in place of A and B.")
]
WhatIfOption = Annotated[
    str | None,
    typer.Option("--what-if", metavar="FILE", help="Answer as if this file of updates were applied. Stores nothing."),
]


@contextmanager
def asking(graph: str, place: Place, indexing: Indexing, changes: str | None, *asked: str) -> Iterator[Answers]:
    """The queries on a GRAPH argument, after the changes in a file if one is named."""
    with answers_for(graph, place, indexing, *asked) as answers:
        if changes is None:
            yield answers
        else:
            with supposing(answers, changes) as supposed:
                yield supposed


@contextmanager
def supposing(answers: Answers, changes: str, revision: int | None = None) -> Iterator[Answers]:
    from cuttree_core.io.read import read_batch

    batch = read_batch(changes)
    with closing(answers.what_if(batch, expected_revision=revision, rebuild=False, progress=None)) as view:
        warn_if_rounded(view.info())
        yield view


def as_stored(labels: Column, answers: Answers) -> list[int | str]:
    """Labels that the graph has, in its own type: in JSON, 7 is not "7"."""
    kind = int if answers.info().labels == "integer" else str
    return [kind(label) for label in as_list(labels)]


def print_cut(witness: Witness, output: Output, between: str | None = None) -> None:
    """`between` names its ends for people, where they are more than its source and its sink."""
    if output.as_csv:
        write_csv(edge_table(witness.edges, "weight"))
    elif output.as_json:
        write_json(cut_record(witness) | {"sink_side": as_list(witness.sink_side())})
    else:
        write_lines(_describe_cut(witness, between or f"{shown(witness.source)} and {shown(witness.sink)}"))


def cut_record(witness: Witness) -> dict[str, Any]:
    """All but the sink side."""
    return {
        "source": witness.source,
        "target": witness.sink,
        "value": witness.value.decimal(),
        "revision": witness.revision,
        "edges": list(records(edge_table(witness.edges, "weight"))),
        "source_side": as_list(witness.source_side()),
    }


def _describe_cut(witness: Witness, between: str) -> Iterator[str]:
    if len(witness.edges):
        edges = counted(len(witness.edges), "edge", "edges")
        yield f"The minimum cut between {between} is {shown(witness.value.decimal())}, across {edges}."
        yield ""
        yield from aligned(edge_table(witness.edges, "weight"))
    else:
        yield f"The minimum cut between {between} is 0: they are not connected."
    yield ""
    yield describe_side(witness.source, witness.source_side())
    yield describe_side(witness.sink, witness.sink_side())
