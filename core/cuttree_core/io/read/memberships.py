"""Which cluster each vertex is in: from a mapping, a series, a data frame, a list of groups, or a file."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from cuttree_core.base.arrays import as_list
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.base.text import some_labels
from cuttree_core.io.read.columns import NOUN, name_key
from cuttree_core.io.read.rows import as_integers
from cuttree_core.io.read.table import open_table
from cuttree_core.io.read.text import FilePath
from cuttree_core.model.edges import holds_items, in_fixed_order
from cuttree_core.model.labels import spells_integer

_CLUSTER = re.compile("(?:cluster|community|component|subgraph|group|partition|membership)(?:id|no|number|name)?")
_VERTEX = re.compile(f"{NOUN}{{1,2}}|(?:unique|record)id")


def read_membership(given: Any, has_vertex: Callable[[Any], bool], **options: Any) -> dict[Any, Any]:
    """A vertex whose cluster is None, NaN or an empty cell is left out. `options` are for reading a file."""
    pairs: Iterable[tuple[Any, Any]]
    if isinstance(given, str | os.PathLike):
        pairs = _file_pairs(given, has_vertex, options)
    elif isinstance(given, Mapping):
        pairs = given.items()
    elif hasattr(given, "iloc"):
        if given.ndim == 2:
            vertex, cluster = _choose_columns(list(map(str, given.columns)), "The data frame")
            given = given.iloc[:, cluster].set_axis(given.iloc[:, vertex])
        given = given.dropna()
        pairs = zip(given.index.tolist(), given.tolist(), strict=True)
    elif holds_items(given) and all(map(_is_group, groups := list(given))):
        pairs = ((vertex, number) for number, group in enumerate(groups) for vertex in in_fixed_order(group))
    else:
        raise InvalidInput(
            f"The membership is {quote(given)}; give a mapping from vertex to cluster, a series, a file, or a list of "
            "sets. For a cluster at each position, give dict(enumerate(...))."
        )
    membership: dict[Any, Any] = {}
    for vertex, cluster in pairs:
        try:
            hash((vertex, cluster))
        except TypeError:
            raise InvalidInput(f"Vertex {quote(vertex)} is in {quote(cluster)}; use numbers or text.") from None
        if not _is_missing(cluster) and (first := membership.setdefault(vertex, cluster)) != cluster:
            raise InvalidInput(f"Vertex {quote(vertex)} is in clusters {quote(first)} and {quote(cluster)}; keep one.")
    return membership


def _is_group(group: Any) -> bool:
    """A tuple could as well be a (vertex, cluster) row."""
    return holds_items(group) and not isinstance(group, tuple)


def _is_missing(cluster: Any) -> bool:
    try:
        return cluster is None or bool(cluster != cluster)
    except TypeError:  # pandas.NA
        return True


def _file_pairs(
    path: FilePath, has_vertex: Callable[[Any], bool], options: dict[str, Any]
) -> Iterable[tuple[Any, Any]]:
    def is_data(row: Sequence[str]) -> bool:
        return has_vertex(row[0]) or (spells_integer(row[0]) and has_vertex(int(row[0])))

    def is_header(row: Sequence[str]) -> bool:
        return not is_data(row) and any(name.fullmatch(name_key(cell)) for cell in row for name in (_VERTEX, _CLUSTER))

    table = open_table(path, options, is_data=is_data, is_header=is_header)
    if not len(table):
        return []
    first, *others = zip(table.texts(0), table.texts(len(table.cells) - 1), strict=True)
    if not (table.layout.names or is_data(first) or first[1].isdigit()) and _all_numbered(others):
        table = open_table(path, options | {"header": True})  # such as person,team above numbered teams
    titles = table.titles() if table.layout.names else [str(at + 1) for at in range(len(table.cells))]
    vertex, cluster = _choose_columns(titles, table.file.name)
    table = table.where(table.filled(cluster))
    vertices = as_list(table.labels(table.required(vertex, "a vertex"))[0])
    if vertices and not has_vertex(vertices[0]) and has_vertex(str(vertices[0])):  # digits, among labels of text
        vertices = list(map(str, vertices))
    return zip(vertices, as_list(as_integers(table.values(cluster))), strict=True)


def _all_numbered(rows: list[tuple[str, str]]) -> bool:
    return bool(rows) and all(spells_integer(cluster) for _, cluster in rows if cluster)


def _choose_columns(titles: list[str], owner: str) -> tuple[int, int]:
    """Those of the vertex and of the cluster: by name, or else the only two in that order."""
    clusters, vertices = (
        [at for at, title in enumerate(titles) if name.fullmatch(name_key(title))] for name in (_CLUSTER, _VERTEX)
    )
    if len(titles) == 2:
        return (1, 0) if clusters == [0] or (vertices == [1] and not clusters) else (0, 1)
    if len(clusters) == 1 and (vertices := [at for at in vertices if at != clusters[0]]):
        return vertices[0], clusters[0]
    raise InvalidInput(
        f"{owner} has the columns {some_labels(titles)}; give just a vertex and its cluster, or name two of the "
        "columns vertex and cluster."
    )
