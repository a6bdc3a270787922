"""Everything that goes to standard output: tables for people, and JSON and CSV for programs."""

import io
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice
from typing import Annotated, Any

import typer

from cuttree._cli.terminal import printable
from cuttree_core.arrays import Column, as_list
from cuttree_core.edges import EdgeList
from cuttree_core.errors import InvalidInput
from cuttree_core.weights import Weights

Table = Mapping[str, Sequence[Any]]
"""Columns by heading."""

_LABELS_SHOWN = 20
_LINES_PER_WRITE = 4096
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^[\s#%]|\s$|^$')


@dataclass(frozen=True)
class Output:
    """The options that choose a format."""

    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InvalidInput("--json and --csv cannot be used together; choose one.")

    @property
    def for_people(self) -> bool:
        return not (self.as_json or self.as_csv)

    def table(self, table: Table) -> None:
        """Prints rows. In JSON they are a list of objects."""
        if self.as_json:
            write_json(records(table))
        elif self.as_csv:
            write_csv(table)
        else:
            write_lines(aligned(table))

    def record(self, record: Mapping[str, Any], for_people: Iterable[str]) -> None:
        """Prints one row. In JSON it is an object."""
        if self.as_json:
            write_json(record)
        elif self.as_csv:
            write_csv({heading: [value] for heading, value in record.items()})
        else:
            write_lines(for_people)

    def begin_stream(self, headings: Sequence[str]) -> None:
        if self.as_csv:
            write_lines([",".join(headings)], encoding="utf-8")

    def stream(self, record: Mapping[str, Any], for_people: str | None) -> None:
        """Prints, at once, one row of many. In JSON each is an object on a line of its own."""
        if self.as_json:
            write_json(record)
        elif self.as_csv:
            write_lines([",".join(_csv_field(value, sys.stdout.isatty()) for value in record.values())])
        elif for_people is not None:
            write_lines([for_people])


def exact_values(weights: Weights) -> list[int] | list[Decimal]:
    return weights.decimals() if weights.scale else weights.units.tolist()


def edge_table(edges: EdgeList, value_heading: str) -> Table:
    return {"source": as_list(edges.tails), "target": as_list(edges.heads), value_heading: exact_values(edges.weights)}


def records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def shown(value: Any) -> str:
    """A value as people see it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return printable(value) if isinstance(value, str) else "-" if value is None else _literal(value)


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def some_labels(labels: Column) -> str:
    """The labels in a line, or the first few of many."""
    first = ", ".join(map(shown, as_list(labels[:_LABELS_SHOWN])))
    return first if len(labels) <= _LABELS_SHOWN else f"{first} and {len(labels) - _LABELS_SHOWN:,} more"


def aligned(table: Table) -> Iterable[str]:
    """A table's lines. A rich table would wrap long values, and take minutes over a million rows."""
    from rich.cells import cell_len

    columns = []
    for heading, values in table.items():
        cells = [heading, *map(shown, values)]
        lengths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
        width = max(lengths)
        pad = str.rjust if values and type(values[0]) in (int, Decimal) else str.ljust
        padded = [pad(cell, width + len(cell) - length) for cell, length in zip(cells, lengths, strict=True)]
        padded.insert(1, "-" * width)
        columns.append(padded)
    return ("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def write_lines(lines: Iterable[str], encoding: str | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    remaining = iter(lines)
    while some := list(islice(remaining, _LINES_PER_WRITE)):
        sys.stdout.write("\n".join(some) + "\n")
    sys.stdout.flush()


def write_json(value: Any) -> None:
    write_lines([_json(value)])


def write_csv(table: Table) -> None:
    on_terminal = sys.stdout.isatty()
    columns = [[_csv_field(value, on_terminal) for value in values] for values in table.values()]
    write_lines(map(",".join, chain([table], zip(*columns, strict=True))), encoding="utf-8")


def _literal(value: Any) -> str:
    """One value in JSON. Numbers keep every digit, which `json.dumps` cannot do for a Decimal."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    return str(value) if type(value) is int else json.dumps(value)


def _json(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {_json(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_json, value)) + "]"
    return _literal(value)


def _csv_field(value: Any, on_terminal: bool) -> str:
    """`csv.writer` would leave a carriage return unquoted among newline endings, and so start a row inside a label."""
    if not isinstance(value, str):
        return "" if value is None else _literal(value)
    if _FORMULA.match(value) and not _NEGATIVE_NUMBER.fullmatch(value):
        value = "'" + value
    text = printable(value) if on_terminal else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
