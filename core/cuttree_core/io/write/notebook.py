"""Results as HTML, for notebooks."""

from collections.abc import Iterable
from decimal import Decimal

from cuttree_core.base.arrays import Column, Label
from cuttree_core.base.text import counted, describe_side, html_block, html_element, html_table, shown
from cuttree_core.io.write.text import edge_table
from cuttree_core.model.edges import EdgeList

_EDGES_SHOWN = 20


def cut_html(value: Decimal, edges: EdgeList, sides: Iterable[tuple[Label, Column]]) -> str:
    parts = [html_element("strong", f"Cut of value {shown(value)} across {counted(len(edges), 'edge', 'edges')}")]
    if len(edges):
        first = slice(_EDGES_SHOWN)
        table = edge_table(EdgeList(edges.tails[first], edges.heads[first], edges.weights[first]), "weight")
        rows = ["".join(html_element("td", cell) for cell in row) for row in zip(*table.values(), strict=True)]
        parts.append(html_table(["".join(html_element("th", heading) for heading in table), *rows]))
    if len(edges) > _EDGES_SHOWN:
        parts.append(html_element("p", f"and {len(edges) - _EDGES_SHOWN:,} more"))
    parts += [html_element("p", describe_side(end, side)) for end, side in sides]
    return html_block(parts)
