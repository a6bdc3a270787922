"""The three ways in: memory, a file, a server. Each imports only what it needs."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from cuttree._database import Database
from cuttree_core.arrays import Label, Progress
from cuttree_core.edges import label_column
from cuttree_core.errors import InvalidInput, quote
from cuttree_core.index import Index
from cuttree_core.tree import CutTree, warn_if_rounded
from cuttree_core.weights import Amount

if TYPE_CHECKING:
    from cuttree_core.formats.choices import WeightChoice


def build(
    source: Any,
    weight: WeightChoice = None,
    terminals: Iterable[Label] | None = None,
    engine: str = "sweep",
    threads: int | None = None,
    *,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    directed: str | None = None,
    label: str | None = None,
    exact: bool = False,
    progress: Progress | None = None,
) -> CutTree:
    """Build, in memory, the Gomory–Hu tree of an undirected graph: one tree that holds a minimum cut for every pair.

    `source` is (u, v) or (u, v, weight) tuples, a NumPy array of such rows, a NetworkX graph or multigraph, a SciPy
    sparse matrix, a data frame or a path. Labels are any hashables. Parallel edges add up.
    `weight` names the attribute or column; unset, it is "capacity" or "weight", whichever is there, else 1. A
    column can also be given by its number from 1, and False gives every edge weight 1.
    `source_column` and `target_column` choose a table's two columns of vertices in the same way.
    `directed` is "sum", "max" or "min": how the two directions of a directed source fold into one edge.
    `label` is the node attribute that names a file's vertices, or "id"; unset, it is "label" or "name" if there.
    `terminals` lists the only vertices that will be queried.
    `engine` is "sweep", or for study one of the far slower "pivot" and "guide-trees". All give the same values.
    `progress` is called with the fraction done, and raising from it stops the build.

    Arithmetic is exact. Decimals with too many digits for 62 bits are rounded with a `RoundingWarning`, or refused
    if `exact` is set. Raises `InvalidInput` for a malformed row or a negative, NaN or infinite weight, and
    `LimitExceeded` for integer weights whose total passes 2**62.

    >>> import cuttree
    >>> tree = cuttree.build([("a", "b", 0.7), ("a", "c", 0.1), ("c", "b", 0.1)])
    >>> tree.min_cut_value("a", "b")
    0.8
    """
    from cuttree_core.sources import read_source

    edges = read_source(
        source,
        weight=weight,
        source_column=source_column,
        target_column=target_column,
        directed=directed,
        label=label,
    )
    index = Index.build(
        edges,
        terminals=None if terminals is None else label_column(terminals, "terminals"),
        engine=engine,
        threads=threads,
        exact=exact,
        progress=progress,
    )
    warn_if_rounded(index.info())
    return CutTree(index, edges.positions)


def open(path: str | os.PathLike[str]) -> Database:
    """Open a database file, or make it. If a running server holds the file, connect to that server instead.

    Raises a `cuttree.Error` for a file that is damaged, foreign, from a newer version or open elsewhere, and leaves
    it untouched.

    >>> import cuttree
    >>> with cuttree.open("graphs.db") as db:
    ...     db.create("ring", [(1, 2), (2, 3), (3, 1)]).min_cut_value(1, 3)
    2
    """
    from cuttree_server.lock import serving_address

    if not isinstance(path, str | os.PathLike):
        raise InvalidInput(f"{quote(path)} is not a path; give one such as 'graphs.db'.")
    if address := serving_address(path):
        return connect(address)

    from cuttree_server.service import Service

    return Database(Service(path), os.fspath(path))


def connect(address: str = "127.0.0.1:50051", *, patience: float = 30) -> Database:
    """Connect to a server at HOST:PORT. The connection is not encrypted, and it outlives restarts of the server.

    `patience` is how many seconds a batch or a watch waits for a server that has gone away. Queries do not wait.

    Raises `InvalidInput` for a malformed address, and `Unavailable` if no server answers there.

    Example, with `cuttree serve` running::

        with cuttree.connect("127.0.0.1:50051") as db:
            db.create("ring", [(1, 2), (2, 3), (3, 1)]).min_cut_value(1, 3)
    """
    from cuttree._channel import Channel
    from cuttree._remote import RemoteService

    seconds = Amount.parse(patience, "patience").decimal()
    return Database(RemoteService(Channel(address, float(seconds))), address)
