"""Labels as the type that `labels=` asks for."""

from dataclasses import replace
from decimal import Decimal, InvalidOperation

import numpy as np

from cuttree_core.base.arrays import Column, as_list
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.options import LabelChoice, advice
from cuttree_core.model.attributes import objects
from cuttree_core.model.edges import EdgeList


def typed_edges(edges: EdgeList, labels: LabelChoice) -> EdgeList:
    if labels is None:
        return edges
    tails, heads, vertices = (typed_labels(column, labels) for column in (edges.tails, edges.heads, edges.vertices))
    sites = edges.sites and replace(edges.sites, ids=objects(typed_labels(edges.sites.ids.tolist(), labels)))
    return replace(edges, tails=tails, heads=heads, vertices=vertices, sites=sites)


def typed_labels(column: Column, labels: LabelChoice) -> Column:
    if labels == "text":
        return list(map(str, as_list(column)))
    if labels == "integer" and isinstance(column, list):
        texts = list(map(str, column))
        integers = {text: _integer(text) for text in dict.fromkeys(texts)}
        return np.fromiter(map(integers.__getitem__, texts), np.int64, len(texts))
    return column


def _integer(text: str) -> int:
    try:
        number = Decimal(text)
        if "_" not in text and -(2**63) <= number < 2**63 and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise InvalidInput(f"The vertex {quote(text)} is no 64-bit integer; mend it, or give {advice(labels='text')}.")
