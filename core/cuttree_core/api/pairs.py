"""Pairs of vertices, as callers give them: rows, arrays or data frames."""

from typing import Any

from cuttree_core.base.arrays import Column, as_column
from cuttree_core.model.edges import split_rows


def pair_columns(pairs: Any) -> tuple[Column, Column]:
    sources, sinks, _ = split_rows(pair_rows(pairs), weighted=False)
    return as_column(sources), as_column(sinks)


def pair_rows(pairs: Any, demand: str | None = None) -> Any:
    if demand is None and (pairs is None or isinstance(pairs, list | tuple)):
        return pairs
    from cuttree_core.io.read.sources import read_pairs_argument

    return read_pairs_argument(pairs, demand)


def valued_rows(rows: Any, heading: object) -> Any:
    """A data frame of three columns or more has a value for each pair, by default in the column `cost`."""
    if not hasattr(rows, "columns"):
        return rows
    return pair_rows(rows, None if len(rows.columns) < 3 else heading if isinstance(heading, str) else "cost")
