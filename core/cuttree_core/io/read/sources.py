"""Everything that `cuttree.build` takes, as an `EdgeList`. Other libraries' objects are read without importing them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cuttree_core.base.arrays import Column, as_column
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.io.read import read_edges
from cuttree_core.io.read.attributes import find_positions
from cuttree_core.io.read.choices import Choices, WeightChoice
from cuttree_core.io.read.columns import Columns
from cuttree_core.io.read.direction import matrix_claim, undirected
from cuttree_core.io.read.layout import SAMPLE_ROWS
from cuttree_core.model.edges import EdgeList, split_rows
from cuttree_core.model.labels import MOST_VERTICES
from cuttree_core.model.weights import Weights

_DEFAULT_ATTRIBUTES = ("capacity", "weight")


def read_source(source: Any, **options: Any) -> EdgeList:
    """The edges of rows, an array, a NetworkX graph, a SciPy sparse matrix, a data frame or a file.

    `options` are the fields of `Choices`, which `cuttree.build` describes.
    """
    choices = Choices(**options)
    if isinstance(source, str | os.PathLike):
        return read_edges(source, **asdict(choices))
    edges, claim = _from_object(source, choices)
    if claim is None and (choices.directed is None or _is_networkx(source)):
        return edges
    return undirected(edges, choices.directed, claim)[0]


def _is_networkx(source: Any) -> bool:
    return _is_instance(source, "networkx", "Graph")


def _is_sparse(source: Any) -> bool:
    return _is_instance(source, "scipy.sparse", "sparray") or _is_instance(source, "scipy.sparse", "spmatrix")


def _is_instance(source: Any, package: str, name: str) -> bool:
    """Goes by the names of the classes, as a package in `sys.modules` may be half imported by another thread."""
    return any(
        kind.__name__ == name and f"{kind.__module__}.".startswith(f"{package}.") for kind in source.__class__.__mro__
    )


def _from_object(source: Any, choices: Choices) -> tuple[EdgeList, str | None]:
    """The rows, and why they are directed if they are known to be."""
    weight = choices.weight
    is_frame = hasattr(source, "columns") and (hasattr(source, "iloc") or hasattr(source, "to_series"))
    if choices.label is not None:
        raise InvalidInput("label= chooses among the names in a file, and this source is not one; leave it out.")
    choices.refuse_unusable("this source", columns=is_frame, weights=is_frame or _is_networkx(source))
    if _is_networkx(source):
        return _from_networkx(source, weight), "The graph is directed" if source.is_directed() else None
    if is_frame:
        return _from_frame(source, choices), None
    if isinstance(source, EdgeList):
        return source if weight is None else replace(source, weights=Weights.ones(len(source))), None
    if _is_sparse(source):
        entries = _from_matrix(source, weighted=weight is None)
        return entries, matrix_claim(entries, "The matrix")
    if isinstance(source, bytes | Mapping) or hasattr(source, "read") or not isinstance(source, Iterable):
        raise InvalidInput(
            f"A graph cannot be read from an object of type {quote(type(source).__name__)}; give (u, v) or "
            "(u, v, weight) rows, a NetworkX graph, a SciPy sparse matrix, a data frame or a path."
        )
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[0] == source.shape[1] > 3:
        raise InvalidInput("A NumPy array is read as rows of edges; give an adjacency matrix as a SciPy sparse array.")
    tails, heads, weights = split_rows(source, weighted=True)
    return EdgeList.from_columns(tails, heads, weights if weight is None else None), None


def _from_networkx(graph: Any, weight: WeightChoice) -> EdgeList:
    rows = list(graph.edges(data=True))
    attribute = _attribute({key: None for _, _, data in rows for key in data}, weight) if rows else None
    weights = None if attribute is None else [data.get(attribute, 1) for _, _, data in rows]
    edges = EdgeList.from_columns([row[0] for row in rows], [row[1] for row in rows], weights, list(graph))
    return replace(edges, positions=find_positions(graph.nodes(data=True)))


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
    if matrix.shape[0] > MOST_VERTICES:
        raise LimitExceeded(f"The matrix has {matrix.shape[0]:,} rows, past the limit of {MOST_VERTICES:,} vertices.")
    entries = matrix.tocoo()
    stored = entries.data != 0
    values = entries.data[stored] if weighted else None
    edges = EdgeList.from_columns(entries.row[stored], entries.col[stored], values, np.arange(matrix.shape[0]))
    return _sum_repeats(edges, matrix.shape[0], weighted=weighted)


def _sum_repeats(entries: EdgeList, size: int, *, weighted: bool) -> EdgeList:
    """One entry for each position, in row order. SciPy's own sums would round floats and overflow small integers."""
    positions = np.asarray(entries.tails) * size + entries.heads
    if (positions[1:] > positions[:-1]).all():
        return entries
    order = positions.argsort(kind="stable")
    distinct, firsts = np.unique(positions[order], return_index=True)
    sums = Weights(np.add.reduceat(entries.weights.summable().units[order], firsts), entries.weights.scale)
    return EdgeList(distinct // size, distinct % size, sums if weighted else Weights.ones(len(sums)), entries.vertices)


def _from_frame(frame: Any, choices: Choices) -> EdgeList:
    names, weight, ends = list(frame.columns), choices.weight, choices.ends
    series = [frame.iloc[:, at] if hasattr(frame, "iloc") else frame.to_series(at) for at in range(len(names))]
    samples = [[str(value) for value in column.head(SAMPLE_ROWS).to_list()] for column in series]
    # These are the names that pandas and polars make up for a frame of bare rows.
    unnamed = all(name in (at, f"column_{at}", f"column_{at + 1}") for at, name in enumerate(names))
    if unnamed and not len(frame):
        return EdgeList.from_rows([])
    columns = Columns("the data frame", None if unnamed else list(map(str, names)), samples)
    if unnamed and weight is not False and weight in names:
        weight = names.index(weight) + 1
    if unnamed and ends and all(end in names for end in ends):
        ends = names.index(ends[0]) + 1, names.index(ends[1]) + 1
    tail, head, weighted = columns.choose(weight, ends=ends)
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
