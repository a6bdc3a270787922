"""The public queries, shared by a tree in memory and a stored graph."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from decimal import Decimal
from itertools import islice
from typing import Any, Literal

from numpy.typing import NDArray

from cuttree_core.api.analyses import Analyses
from cuttree_core.api.answers import Answers, Cut, Info, Supposed
from cuttree_core.base.arguments import progress_or_none, revision_or_none
from cuttree_core.base.arrays import Label, Progress, as_column, as_list
from cuttree_core.base.errors import RoundingWarning, Unavailable
from cuttree_core.io.write import notebook
from cuttree_core.model.edges import Batch, split_rows
from cuttree_core.model.weights import Amount


class Queries(Analyses):
    """Minimum-cut queries. Values are ints for a graph with integer weights, else the nearest floats.

    A query raises `UnknownVertex` for a label that the graph lacks, and `InvalidInput` for a vertex paired with itself.
    """

    _positions: Mapping[Any, Any] | None = None
    """The coordinates that came with the graph."""

    def min_cut_value(self, source: Label, sink: Label) -> int | float:
        """The least total weight of edges whose removal separates the two vertices."""
        return self._answers().value(source, sink).number()

    def min_cut_values(self, pairs: Iterable[Any]) -> NDArray[Any]:
        """`min_cut_value` for each (source, sink) pair. An integer array of two columns is the fastest input."""
        sources, sinks, _ = split_rows(pairs, weighted=False)
        return self._answers().values(as_column(sources), as_column(sinks)).numbers()

    def min_cut(self, source: Label, sink: Label, *, minimal: bool = False) -> Cut:
        """A minimum cut between the two vertices, with its edges and its sides.

        Minimum cuts can tie. `minimal=True` runs one flow to find the unique one with the smallest source side.
        """
        return Cut(self._answers().cut(source, sink, minimal))

    def global_min_cut(self) -> Cut:
        """The lightest cut between any two vertices. It is 0, with no edges, when the graph is disconnected."""
        return Cut(self._answers().global_cut())

    def components(self, k: float | Decimal | str) -> list[set[Any]]:
        """The groups of vertices whose pairwise minimum cuts in the whole graph are at least k, largest first."""
        members, sizes = self._answers().components(Amount.parse(k, "k"))
        labels = iter(as_list(members))
        return [set(islice(labels, size)) for size in sizes.tolist()]

    def component(self, vertex: Label, k: float | Decimal | str) -> set[Any]:
        """The one of `components(k)` that holds the vertex."""
        return set(as_list(self._answers().component(vertex, Amount.parse(k, "k"))))

    def values_from(self, source: Label) -> dict[Any, int | float]:
        """The minimum cut value from the source to every other vertex."""
        sinks, values = self._answers().values_from(source)
        return dict(zip(as_list(sinks), values.numbers().tolist(), strict=True))

    def tree_edges(self) -> list[tuple[Any, Any, int | float]]:
        """The Gomory–Hu tree as (u, v, value). Removing an edge leaves the two sides of a minimum u–v cut."""
        return self._answers().tree_edges().rows()

    def info(self) -> Info:
        """The graph's size, revision and resolution."""
        return self._answers().info()

    def what_if(
        self,
        *,
        add: Iterable[Any] = (),
        subtract: Iterable[Any] = (),
        set: Iterable[Any] = (),
        remove: Iterable[Any] = (),
        add_vertices: Iterable[Label] = (),
        remove_vertices: Iterable[Label] = (),
        expected_revision: int | None = None,
        request_id: str | None = None,
        rebuild: bool = False,
        progress: Progress | None = None,
    ) -> WhatIf:
        """A read-only view of the graph after a batch, with the arguments and the errors of `Graph.update`.

        Nothing is stored, nobody else sees it, and `request_id` means nothing. The view's first few values may come
        from direct flows; its tree is repaired when a query needs it, or built at once with `rebuild`.

        >>> import cuttree
        >>> tree = cuttree.build([("a", "b", 3), ("b", "c", 1), ("a", "c", 1)])
        >>> tree.what_if(remove=[("a", "c")]).min_cut_value("a", "b"), tree.min_cut_value("a", "b")
        (3, 4)
        """
        supposed = self._answers().what_if(
            Batch.from_rows(add, subtract, set, remove, add_vertices, remove_vertices),
            expected_revision=revision_or_none(expected_revision),
            rebuild=bool(rebuild),
            progress=progress_or_none(progress),
        )
        warn_if_rounded(supposed.info())
        return WhatIf(supposed, self._positions)

    def export(
        self,
        part: Literal["graph", "tree", "components"] | Cut,
        path: str | os.PathLike[str],
        *,
        k: float | Decimal | str | None = None,
        format: Literal["csv", "json", "graphml"] | None = None,
    ) -> None:
        """Write the whole graph, the tree, the components at `k`, or a cut to a file, with exact weights.

        `format` defaults to the path's extension. JSON is node-link. On failure, the path is left as it was.
        """
        from cuttree_core.io.write.documents import choose_format, document
        from cuttree_core.io.write.files import save_lines

        save_lines(path, document(self._answers(), part, k, choose_format(path, format)))

    def to_networkx(
        self, part: Literal["graph", "tree", "components"] | Cut = "graph", *, k: float | Decimal | str | None = None
    ) -> Any:
        """What `export` writes as GraphML, as a `networkx.Graph` whose edges have a `weight`."""
        from cuttree_core.io.write.objects import to_networkx

        return to_networkx(self._answers(), part, k)

    def to_pandas(
        self, part: Literal["graph", "tree", "components"] | Cut = "graph", *, k: float | Decimal | str | None = None
    ) -> Any:
        """What `export` writes as CSV, as a `pandas.DataFrame`."""
        from cuttree_core.io.write.objects import to_pandas

        return to_pandas(self._answers(), part, k)

    def draw(
        self,
        part: Literal["tree", "components"] | Cut = "tree",
        path: str | os.PathLike[str] | None = None,
        *,
        positions: Mapping[Any, Any] | None = None,
    ) -> Any:
        """Draw the tree, the components at every k, or a cut, as a matplotlib figure. A large graph is folded.

        `path` is an .svg or .png file to save it in. `positions` maps vertices to (x, y); unset, it is the coordinates
        in the file that `build` read, and `{}` ignores those. Raises `RevisionConflict` for an earlier revision's cut.
        """
        from cuttree_core.io.draw import draw

        return draw(self._answers(), part, path, self._positions if positions is None else positions)

    def _repr_html_(self) -> str:
        return notebook.record_html(type(self).__name__, asdict(self.info()))


class WhatIf(Queries):
    """A graph as a batch would leave it, from `what_if`. Later batches do not change it.

    Its answers name the revision that it was made from. It is a context manager. A server that has forgotten a view
    makes it again unnoticed, or raises `RevisionConflict` if the graph has changed since.
    """

    def __init__(self, supposed: Supposed, positions: Mapping[Any, Any] | None) -> None:
        self._supposed: Supposed | None = supposed
        self._positions = positions

    def close(self) -> None:
        """Free its memory now, on a server too. Answers already given stay whole."""
        supposed, self._supposed = self._supposed, None
        if supposed is not None:
            supposed.close()

    def __enter__(self) -> WhatIf:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<WhatIf{', closed' if self._supposed is None else ''}>"

    def _answers(self) -> Answers:
        if (supposed := self._supposed) is None:
            raise Unavailable("The view is closed; ask what_if again.")
        return supposed


def warn_if_rounded(info: Info) -> None:
    """Warn, at the caller's caller, when the index could not keep every digit of the weights."""
    if info.rounded:
        message = (
            f"The weights have too many digits for exact sums, so the index rounds them to {info.resolution:g}; "
            "round them yourself to be exact, or pass exact=True to refuse."
        )
        warnings.warn(message, RoundingWarning, stacklevel=3)
