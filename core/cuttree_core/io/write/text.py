"""Values and tables as text: for people, in CSV and in JSON. Numbers keep every digit, and labels stay text."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from cuttree_core.base.arrays import as_list
from cuttree_core.base.text import printable
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.weights import Weights

Table = Mapping[str, Sequence[Any]]
"""Columns by heading."""

# A label that looks guarded already is guarded again, so that a reader can take off exactly one apostrophe.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r"""[,;|"\t\r\n]|^[\s#%]|\s$|^$""")


def exact_values(weights: Weights) -> list[int] | list[Decimal]:
    return weights.decimals() if weights.scale else weights.units.tolist()


def edge_table(edges: EdgeList, value_heading: str) -> Table:
    return {"source": as_list(edges.tails), "target": as_list(edges.heads), value_heading: exact_values(edges.weights)}


def from_rows(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    return {heading: [row[column] for row in rows] for column, heading in enumerate(headings)}


def records(table: Table) -> Iterator[dict[str, Any]]:
    return (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))


def json_text(value: Any) -> str:
    """`json.dumps` cannot write a Decimal as a number."""
    if type(value) is int:
        return str(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {json_text(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(json_text, value)) + "]"
    return json.dumps(value)


def csv_lines(table: Table, *, on_terminal: bool = False) -> Iterator[str]:
    yield ",".join(table)
    for row in zip(*table.values(), strict=True):
        yield ",".join([csv_field(value, on_terminal) for value in row])


def csv_field(value: Any, on_terminal: bool) -> str:
    """`csv.writer` would leave a carriage return unquoted among newline endings, and so start a row inside a label."""
    if not isinstance(value, str):
        return "" if value is None else json_text(value)
    if _FORMULA.match(value):
        value = "'" + value
    text = printable(value) if on_terminal else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
