"""Results as HTML, for notebooks."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from html import escape
from typing import Any

from cuttree_core.base.arrays import Column, Label
from cuttree_core.io.write.text import counted, describe_side, edge_table, shown
from cuttree_core.model.edges import EdgeList

_EDGES_SHOWN = 20
# Notebooks typeset what lies between dollar signs, unless it is inside an element of these classes.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def record_html(title: str, record: Mapping[str, Any]) -> str:
    rows = (
        _element("th", name) + _element("td", f"{value:,}" if type(value) is int else value)
        for name, value in record.items()
        if value is not None
    )
    return _OPENING + _element("strong", title) + _table(rows) + "</div>"


def cut_html(value: Decimal, edges: EdgeList, sides: Iterable[tuple[Label, Column]]) -> str:
    parts = [_element("strong", f"Cut of value {shown(value)} across {counted(len(edges), 'edge', 'edges')}")]
    if len(edges):
        first = slice(_EDGES_SHOWN)
        table = edge_table(EdgeList(edges.tails[first], edges.heads[first], edges.weights[first]), "weight")
        rows = ["".join(_element("td", cell) for cell in row) for row in zip(*table.values(), strict=True)]
        parts.append(_table(["".join(_element("th", heading) for heading in table), *rows]))
    if len(edges) > _EDGES_SHOWN:
        parts.append(_element("p", f"and {len(edges) - _EDGES_SHOWN:,} more"))
    parts += [_element("p", describe_side(end, side)) for end, side in sides]
    return _OPENING + "".join(parts) + "</div>"


def _element(tag: str, value: Any) -> str:
    return f"<{tag}>{escape(shown(value))}</{tag}>"


def _table(rows: Iterable[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
