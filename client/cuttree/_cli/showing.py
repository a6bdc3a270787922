"""The commands that write files: exports and pictures."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import typer

from cuttree._cli.asking import typed_label
from cuttree._cli.options import GraphArgument, Indexing, Place, _names_file, answers_for, open_graph
from cuttree._cli.output import write_lines
from cuttree._cli.queries import MinimalOption
from cuttree._cli.terminal import notify
from cuttree_core.api.answers import Answers, Cut
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.model.weights import Amount


@dataclass(frozen=True)
class _Request:
    """A part, and the words that follow it."""

    part: str
    words: list[str]
    minimal: bool

    def check(self, forms: list[str]) -> None:
        if not any(form.split()[0] == self.part and form.count(" ") == len(self.words) for form in forms):
            typed = " ".join([self.part, *self.words])
            raise InvalidInput(f"{quote(typed)} is not a whole part; give one of: {', '.join(forms)}.")
        if self.minimal and self.part != "cut":
            raise InvalidInput("--minimal applies to a cut; leave it out.")
        for word in self.words:
            typed_label(word)

    def cut(self, answers: Answers) -> Cut:
        return Cut(answers.cut(self.words[0], self.words[1], self.minimal) if self.words else answers.global_cut())


def export(
    graph: GraphArgument,
    part: Annotated[
        Literal["graph", "tree", "cut", "components"],
        typer.Argument(metavar="PART", help="graph, tree, cut A B, cut (the lightest of all) or components K."),
    ] = "graph",
    words: Annotated[list[str] | None, typer.Argument(metavar="ARG", help="A cut's vertices, or K.")] = None,
    file: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write; else standard output.")
    ] = None,
    format: Annotated[
        Literal["csv", "json", "graphml"] | None,
        typer.Option("--format", metavar="NAME", help="csv, json or graphml; else the file's extension, or csv."),
    ] = None,
    minimal: MinimalOption = False,
    *,
    indexing: Indexing,
    place: Place,
) -> None:
    """Write the graph, the tree, a cut or the components as CSV, JSON or GraphML."""
    from cuttree_core.io.write.documents import choose_format, document
    from cuttree_core.io.write.files import save_lines

    request = _Request(part, words or [], minimal)
    request.check(["graph", "tree", "cut A B", "cut", "components K"])
    k = Amount.parse(request.words[0], "K").decimal() if part == "components" else None
    file = None if file == "-" else file
    chosen = (format or "csv") if file is None else choose_format(file, format)
    _spare(file, graph, place.path)
    with answers_for(graph, place, indexing, *(request.words if part == "cut" else ())) as answers:
        subject = request.cut(answers) if part == "cut" else part
        lines = document(answers, subject, k, chosen, on_terminal=file is None and sys.stdout.isatty())
    if file is None:
        write_lines(lines, encoding="utf-8")
    else:
        save_lines(file, lines)
        notify(f"Wrote {file}.")


def draw(
    graph: GraphArgument,
    part: Annotated[
        Literal["tree", "cut", "components"],
        typer.Argument(metavar="PART", help="tree, cut A B, cut (the lightest of all) or components."),
    ] = "tree",
    words: Annotated[list[str] | None, typer.Argument(metavar="ARG", help="A cut's vertices.")] = None,
    *,
    file: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The .svg or .png file to write.")],
    positions: Annotated[
        str | None,
        typer.Option("--positions", metavar="FILE", help="Take the vertices' coordinates from this graph file."),
    ] = None,
    no_positions: Annotated[bool, typer.Option("--no-positions", help="Ignore the file's coordinates.")] = False,
    minimal: MinimalOption = False,
    indexing: Indexing,
    place: Place,
) -> None:
    """Draw the tree, a cut or the components at every k, as SVG or PNG."""
    from cuttree_core.io import draw as drawing
    from cuttree_core.io.write.parts import with_edges

    request = _Request(part, words or [], minimal)
    request.check(["tree", "cut A B", "cut", "components"])
    if no_positions and positions is not None:
        raise InvalidInput("--positions and --no-positions cannot be used together; choose one.")
    drawing.check_ready(file)
    _spare(file, graph, place.path)
    points = None if positions is None else _read_positions(positions, indexing.label)
    if points and not _names_file(graph):
        indexing = replace(indexing, label=None)  # it was meant for the file of positions
    with open_graph(graph, place, indexing, *request.words) as opened:
        answers, points = opened._answers(), None if no_positions else points or opened._positions
        if part == "cut":
            drawing.draw_cut(*with_edges(answers, lambda: request.cut(answers)), file, points)
        else:
            drawing.draw(answers, part, file, points)
    notify(f"Wrote {file}.")


def _read_positions(file: str, label: str | None) -> Mapping[Any, Any]:
    if positions := Indexing(unweighted=True, directed="max", label=label).read(file).positions:
        return positions
    raise InvalidInput(f"{quote(file)} has no coordinates; give a graph file whose vertices have some.")


def _spare(file: str | None, *inputs: str) -> None:
    """An export holds less than the file that it came from, and far less than a database."""
    if file is not None and os.path.isfile(target := os.path.expanduser(file)):
        for path in map(os.path.expanduser, inputs):
            if os.path.isfile(path) and os.path.samefile(path, target):
                raise InvalidInput(f"{quote(file)} is the graph's own file or the database; write to another.")
