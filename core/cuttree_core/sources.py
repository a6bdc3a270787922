"""Everything that `cuttree.build` takes, as an `EdgeList`. Other libraries' objects are read without importing them."""

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cuttree_core.arrays import Column, as_column
from cuttree_core.edges import EdgeList, split_rows
from cuttree_core.errors import InvalidInput, quote
from cuttree_core.formats import read_edges
from cuttree_core.formats.columns import Columns, WeightChoice
from cuttree_core.formats.layout import SAMPLE_ROWS
from cuttree_core.formats.mirror import fold_mirror
from cuttree_core.weights import Weights

_DEFAULT_ATTRIBUTES = ("capacity", "weight")


def read_source(source: Any, *, weight: WeightChoice = None) -> EdgeList:
    """The edges of rows, an array, a NetworkX graph, a SciPy sparse matrix, a data frame or a file.

    `weight` names the attribute or column that holds the weights, or numbers the column from 1. With False, every
    edge weighs 1. Unset, it is "capacity" or "weight", whichever is there.
    """
    if weight is True or not isinstance(weight, str | int | None):
        raise InvalidInput(f"weight is {quote(weight)}; give the name of an attribute or column, or False for none.")
    if isinstance(source, str | os.PathLike):
        return read_edges(source, weight=weight)
    if (networkx := sys.modules.get("networkx")) and isinstance(source, networkx.Graph):
        return _from_networkx(source, weight)
    if hasattr(source, "columns") and (hasattr(source, "iloc") or hasattr(source, "to_series")):
        return _from_frame(source, weight)
    if weight is not None and weight is not False:
        raise InvalidInput(
            f"weight={quote(weight)} names an attribute or a column, and this source has none; leave it out."
        )
    if isinstance(source, EdgeList):
        return source if weight is None else replace(source, weights=Weights.ones(len(source)))
    if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(source):
        return _from_matrix(source, weighted=weight is None)
    if isinstance(source, bytes | Mapping) or hasattr(source, "read") or not isinstance(source, Iterable):
        raise InvalidInput(
            f"A graph cannot be read from an object of type {quote(type(source).__name__)}; give (u, v) or "
            "(u, v, weight) rows, a NetworkX graph, a SciPy sparse matrix, a data frame or a path."
        )
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[0] == source.shape[1] > 3:
        raise InvalidInput("A NumPy array is read as rows of edges; give an adjacency matrix as a SciPy sparse array.")
    tails, heads, weights = split_rows(source, weighted=True)
    return EdgeList.from_columns(tails, heads, weights if weight is None else None)


def _from_networkx(graph: Any, weight: WeightChoice) -> EdgeList:
    rows = list(graph.edges(data=True))
    attribute = _attribute({key: None for _, _, data in rows for key in data}, weight) if rows else None
    weights = None if attribute is None else [data.get(attribute, 1) for _, _, data in rows]
    edges = EdgeList.from_columns([row[0] for row in rows], [row[1] for row in rows], weights, list(graph))
    if not graph.is_directed():
        return edges
    if (folded := fold_mirror(edges)) is None:
        raise InvalidInput(
            "The graph is directed, and its edges do not all have an equal opposite; cuts are undirected, so give "
            "graph.to_undirected(), or its (u, v, weight) rows to let opposite edges add up."
        )
    return folded


def _attribute(present: dict[Any, None], weight: WeightChoice) -> str | int | None:
    """The edge attribute that holds the weights, among those `present` on some edge."""
    if weight is False:
        return None
    if weight is None:
        found = [name for name in _DEFAULT_ATTRIBUTES if name in present]
        if len(found) > 1:
            raise InvalidInput("The edges have both 'capacity' and 'weight'; choose one with weight=.")
        return found[0] if found else None
    if weight not in present:
        listed = ", ".join(map(quote, list(present)[:20])) or "none"
        raise InvalidInput(
            f"No edge has the attribute {quote(weight)} (found: {listed}); name another, or give weight=False."
        )
    return weight


def _from_matrix(matrix: Any, *, weighted: bool) -> EdgeList:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InvalidInput(f"The matrix has shape {matrix.shape}; give a square adjacency matrix.")
    entries = matrix.tocoo()
    stored = entries.data != 0
    values = entries.data[stored] if weighted else None
    edges = EdgeList.from_columns(entries.row[stored], entries.col[stored], values, np.arange(matrix.shape[0]))
    edges = _sum_repeats(edges, matrix.shape[0], weighted=weighted)
    if not (np.greater(edges.tails, edges.heads).any() and np.less(edges.tails, edges.heads).any()):
        return edges
    if (folded := fold_mirror(edges)) is None:
        raise InvalidInput(
            "The matrix is neither symmetric nor triangular; cuts are undirected, so give A + A.T to add opposite "
            "entries, or A.maximum(A.T) to keep the larger."
        )
    return folded


def _sum_repeats(entries: EdgeList, size: int, *, weighted: bool) -> EdgeList:
    """One entry for each position, in row order. SciPy's own sums would round floats and overflow small integers."""
    positions = np.asarray(entries.tails) * size + entries.heads
    if (positions[1:] > positions[:-1]).all():
        return entries
    order = positions.argsort(kind="stable")
    distinct, firsts = np.unique(positions[order], return_index=True)
    sums = Weights(np.add.reduceat(entries.weights.summable().units[order], firsts), entries.weights.scale)
    return EdgeList(distinct // size, distinct % size, sums if weighted else Weights.ones(len(sums)), entries.vertices)


def _from_frame(frame: Any, weight: WeightChoice) -> EdgeList:
    names = list(frame.columns)
    series = [frame.iloc[:, at] if hasattr(frame, "iloc") else frame.to_series(at) for at in range(len(names))]
    samples = [[str(value) for value in column.head(SAMPLE_ROWS).to_list()] for column in series]
    # These are the names that pandas and polars make up for a frame of bare rows.
    unnamed = all(name in (at, f"column_{at}", f"column_{at + 1}") for at, name in enumerate(names))
    if unnamed and not len(frame):
        return EdgeList.from_rows([])
    columns = Columns("the data frame", None if unnamed else list(map(str, names)), samples)
    if unnamed and weight is not False and weight in names:
        weight = names.index(weight) + 1
    tail, head, weighted = columns.choose(weight)
    tails, heads = (_frame_labels(series[at], columns.title(at)) for at in (tail, head))
    return EdgeList.from_columns(tails, heads, None if weighted is None else _frame_values(series[weighted]))


def _frame_values(series: Any) -> Any:
    values = series.to_numpy()
    return values if values.dtype.kind in "biuf" else series.to_list()


def _frame_labels(series: Any, title: str) -> Column:
    missing = (series.isna() if hasattr(series, "isna") else series.is_null()).to_numpy()
    values = _frame_values(series)
    floats = isinstance(values, np.ndarray) and values.dtype.kind == "f"
    if floats:
        missing = missing | np.isnan(values)
    if missing.any():
        raise InvalidInput(
            f"Row {missing.argmax() + 1} of the data frame has no vertex in column {title}; fill it or drop the row."
        )
    if floats and ((values == np.rint(values)) & (np.abs(values) <= 2**53)).all():
        values = values.astype(np.int64)  # one missing value, since dropped, makes a whole column float
    return as_column(values)
