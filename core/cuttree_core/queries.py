"""The public queries, shared by a tree in memory and a stored graph."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice
from typing import Any

from numpy.typing import NDArray

from cuttree_core.answers import Answers, Cut, Info
from cuttree_core.arrays import Label, as_column, as_list
from cuttree_core.edges import split_rows
from cuttree_core.weights import Amount


class Queries(ABC):
    """Minimum-cut queries. Values are ints for a graph with integer weights, else the nearest floats.

    A query raises `UnknownVertex` for a label that the graph lacks, and `InvalidInput` for a vertex paired with itself.
    """

    @abstractmethod
    def _answers(self) -> Answers:
        """What answers the next query."""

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
