"""Rows as links, by one rule for every source: which rows count, their ids, and their attributes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.base.arrays import Column, Longs, as_list, join_columns
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.base.text import some_labels
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.rows import as_integers
from cuttree_core.model.attributes import Objects, Records, matcher, objects, plain_value, plain_values
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.links import DISABLED_WEIGHT, plain_id
from cuttree_core.model.weights import Weights

_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,17})(\.\d*(?:[eE][+-]?\d\d?)?|[eE][+-]\d\d?)?|-?(\.\d+)", re.ASCII)
_TRUTHS = {"true": True, "false": False}


class Fields(NamedTuple):
    """The columns of a source, whatever its kind."""

    owner: str
    size: int
    values: Callable[[str | int, str], Column]
    """The column that a user names, for a role such as "id". An empty cell is "" or None."""
    place: Callable[[int], str]
    """A row as messages name it."""
    is_text: bool
    """Whether numbers are still text."""


def attribute_fields(rows: Sequence[Mapping[Any, Any]], owner: str, *, is_text: bool) -> Fields:
    def values(name: str | int, _: str) -> Column:
        keys = {str(key): key for row in rows for key in row}
        names = Records(objects([]), {name: objects([key]) for name, key in keys.items()})
        key = names.column(str(name), f"edge of {owner}")[0] if rows else None
        return [row.get(key) for row in rows]

    return Fields(owner, len(rows), values, lambda row: f"edge {row + 1}", is_text)


def chosen_rows(fields: Fields, options: ReadOptions) -> Longs:
    """The rows that `where` keeps. Case does not count."""
    keep = np.ones(fields.size, np.bool_)
    for name, wanted in (options.where or {}).items():
        cells = plain_values(as_list(fields.values(name, "filter")))
        texts, matches = list(map(repr, cells)) if list in map(type, cells) else cells, matcher(_folded(wanted))
        distinct = dict(zip(texts, cells, strict=True))
        found = {text: matches(_folded(cell)) or matches(_typed(cell)) for text, cell in distinct.items()}
        keep &= np.fromiter(map(found.__getitem__, texts), np.bool_, len(texts))
        if fields.size and not keep.any():
            others = " and passes the other filters" * any(found.values())
            raise InvalidInput(
                f"No row of {fields.owner} has {quote(wanted)} under {quote(name)}{others} "
                f"(found: {some_labels([cell for cell in distinct.values() if cell not in ('', None)]) or 'nothing'}); "
                "mend where= (--where)."
            )
    return np.flatnonzero(keep)


def _folded(value: Any) -> Any:
    value = plain_value(value)
    if isinstance(value, list):
        return list(map(_folded, value))
    return str(value).strip().casefold() if isinstance(value, str | bool) else value


def _typed(cell: Any) -> Any:
    return float(cell) if isinstance(cell, str) and "." in cell and _NUMBER.fullmatch(cell) else _folded(cell)


def _link_ids(edges: EdgeList, fields: Fields, rows: Longs, choice: str | int) -> Objects:
    """A row's number does not depend on the filter. None marks a loop of 0, by which an export lists a lone vertex."""
    if choice is True:
        return objects(rows + 1)
    cells = fields.values(choice, "id")
    ids = (objects(cells) if isinstance(cells, list) else cells)[rows].tolist()
    if not set(map(type, ids)) <= {int, str}:
        ids = [None if plain_value(id) is None else plain_id(id) for id in ids]
    remedy = "give each link its own, or number the rows with link_id=True or --number-links"
    distinct = set(ids)
    if "" in distinct or None in distinct:
        is_blank, found = np.array([id in ("", None) for id in ids]), np.full(len(ids), None, object)
        for at in np.flatnonzero(is_blank):
            if edges.tails[at] != edges.heads[at] or edges.weights.digits[at]:
                raise InvalidInput(
                    f"In {fields.owner}, {fields.place(rows[at])} has no id under {quote(choice)}; {remedy}."
                )
        found[~is_blank] = _link_ids(edges, fields, rows[~is_blank], choice)
        return found
    if len(distinct) < len(ids):
        firsts: dict[Any, int] = {}
        row, id = next((row, id) for row, id in zip(rows, ids, strict=True) if firsts.setdefault(id, row) != row)
        places = f"{fields.place(firsts[id])} and {fields.place(row)}"
        raise InvalidInput(f"In {fields.owner}, {places} both have the id {quote(id)}; {remedy}.")
    return objects(as_integers(ids) if fields.is_text and isinstance(cells, list) else ids)


def typed_values(cells: Column, decimal_mark: str = ".") -> Objects:
    """A column of text as numbers or truth values if all its cells are, so that 007 stays text. Empty is None."""
    if not isinstance(cells, list):
        return objects(cells)
    if not set(map(type, cells)) <= {str, type(None)}:
        return objects(plain_values(cells))
    texts = dict.fromkeys(cells)
    has_blanks = "" in texts
    texts.pop("", None), texts.pop(None, None)
    if all(_NUMBER.fullmatch(text.replace(decimal_mark, ".")) for text in texts):
        texts = {
            text: int(text) if text.lstrip("-").isdigit() else float(text.replace(decimal_mark, ".")) for text in texts
        }
    elif all(text.lower() in _TRUTHS for text in texts):
        texts = {text: _TRUTHS[text.lower()] for text in texts}
    else:
        return objects([cell or None for cell in cells] if has_blanks else cells)
    return np.fromiter(map(texts.get, cells), object, len(cells))


def row_attributes(rows: Sequence[Mapping[Any, Any]], *, is_text: bool) -> dict[str, Objects]:
    columns = Records.from_rows(range(len(rows)), rows).attributes
    return {name: typed_values(values.tolist()) for name, values in columns.items()} if is_text else columns


def described_links(
    edges: EdgeList, fields: Fields, rows: Longs, described: Sequence[Any], choice: str | int, weight: str | None
) -> EdgeList:
    """As `as_links`, for rows that are `described` by dictionaries, one of whose keys may be the `weight`."""
    attributes = row_attributes(described, is_text=fields.is_text)
    named = choice if choice in attributes else next((key for key in attributes if _folded(key) == _folded(choice)), "")
    return as_links(
        edges, fields, rows, choice, {key: values for key, values in attributes.items() if key not in (named, weight)}
    )


def as_links(
    edges: EdgeList, fields: Fields, rows: Longs, choice: str | int, attributes: dict[str, Objects]
) -> EdgeList:
    """The edges, which are these `rows` of the source, as links. One that an export gives as disabled is so again."""
    ids = _link_ids(edges, fields, rows, choice)
    if not (is_link := np.not_equal(ids, np.array(None))).all():
        vertices = join_columns([edges.vertices, edges.where(~is_link).tails])
        edges, ids = replace(edges.where(is_link), vertices=vertices), ids[is_link]
        attributes = {name: values[is_link] for name, values in attributes.items()}
    attributes = {name: values for name, values in attributes.items() if any(value is not None for value in values)}
    if (kept := attributes.pop(DISABLED_WEIGHT, None)) is None:
        return replace(edges, links=Records.of(ids, attributes))
    is_off = np.array([weight is not None for weight in kept], np.bool_)
    weights = Weights.parse(np.where(is_off, kept, 0).tolist(), lambda row: f"the disabled link {quote(ids[row])}")
    return replace(edges, weights=edges.weights.where(is_off, weights), links=Records.of(ids, attributes, ids[is_off]))
