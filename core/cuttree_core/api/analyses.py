"""The public questions that go beyond one pair, shared by trees, stored graphs and what-if views."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cuttree_core.api.answers import Answers, Cut
from cuttree_core.api.hierarchy import Hierarchy
from cuttree_core.api.routes import Flow
from cuttree_core.base.arguments import progress_or_none, threads_or_none, whole_number
from cuttree_core.base.arrays import Label, Progress
from cuttree_core.model.edges import label_column
from cuttree_core.model.failures import FailureSweep
from cuttree_core.model.scenarios import parse_request
from cuttree_core.model.verification import Verification


class Analyses(ABC):
    @abstractmethod
    def _answers(self) -> Answers:
        """What answers the next query."""

    def weakest_cuts(self, count: int = 10, *, min_side: int = 1) -> list[Cut]:
        """The lightest cuts of the tree that have `min_side` or more vertices on each side, lightest first.

        Each `source_side` is the smaller side. Every connected component but the largest counts as a cut of 0.
        Only the tree's own n − 1 cuts are looked at, so this is no answer to balanced partitioning.
        """
        found = self._answers().weakest_cuts(whole_number(count, "count"), whole_number(min_side, "min_side"))
        return [Cut(witness) for witness in found]

    def min_cut_between(self, sources: Iterable[Label], sinks: Iterable[Label]) -> Cut:
        """The minimum cut with all the sources on one side and all the sinks on the other. It takes one flow.

        Of cuts that tie, it is the one with the smallest source side.
        """
        return Cut(self._answers().group_cut(label_column(sources, "sources"), label_column(sinks, "sinks")))

    def connectivity(self, vertices: Iterable[Label]) -> int | float:
        """The least `min_cut_value` between two of these vertices, by way of the whole graph."""
        return self._answers().connectivity(label_column(vertices, "vertices")).number()

    def hierarchy(self) -> Hierarchy:
        """How `components(k)` nest for all k, with each vertex's level and a SciPy linkage."""
        return Hierarchy(self._answers().lineup())

    def histogram(self) -> dict[int | float, int]:
        """How many pairs of vertices have each minimum cut value, by rising value."""
        values, pairs = self._answers().histogram()
        counts: Counter[int | float] = Counter()
        for value, count in zip(values.numbers().tolist(), pairs.tolist(), strict=True):
            counts[value] += count  # two exact values can share their nearest float
        return dict(counts)

    def matrix(self, vertices: Iterable[Label]) -> NDArray[Any]:
        """`min_cut_value` for each two of up to 10,000 vertices, in their order, with 0 on the diagonal."""
        column = label_column(vertices, "vertices")
        return square(self._answers().matrix(column).numbers(), len(column))

    def max_flow(self, source: Label, sink: Label) -> Flow:
        """A flow of the minimum cut's value, on edges and as paths. It proves that no cut is lighter."""
        return Flow(self._answers().flow(source, sink))

    def verify(
        self, flows: int | Literal["all"] = 100, *, seed: int = 0, progress: Progress | None = None
    ) -> Verification:
        """Check the tree against the edges, with code that the engines do not share. A stored graph is read afresh.

        Every cut of the tree is weighed. `flows` of them, chosen by `seed`, are shown to be minimum by a flow.
        """
        count = None if isinstance(flows, str) and flows == "all" else whole_number(flows, "flows")
        return self._verify(count, whole_number(seed, "seed"), progress_or_none(progress))

    def failure_sweep(
        self,
        scenarios: Literal["edges", "vertices", "edge-pairs"] | Mapping[str, Any] = "edges",
        pairs: Iterable[Any] | None = None,
        *,
        threshold: float | Decimal | str | None = None,
        top: int | None = None,
        scheduler: Any = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> FailureSweep:
        """What each of many failures would do, worst first. Scenarios that do no harm are left out.

        `scenarios` is every edge, every vertex, every two edges, or your own groups by name: each a list of edges, or
        `{"edges": [...], "vertices": [...]}`. With `pairs`, it reports those whose value falls; with a `threshold`
        too, only those that fall below it. With a threshold alone it is about all pairs. `top` keeps the worst few.

        It runs on the cores where the graph is, and a server chooses its own `threads`. `scheduler` is a Dask
        scheduler's address or a `distributed.Client`, to run there instead.
        """
        request = parse_request(scenarios, pairs, threshold, top)
        threads, progress = threads_or_none(threads), progress_or_none(progress)
        return FailureSweep(self._answers().failure_sweep(request, scheduler, threads, progress))

    def _verify(self, flows: int | None, seed: int, progress: Progress | None) -> Verification:
        return self._answers().verify(flows, seed, progress)


def square(above_diagonal: NDArray[Any], size: int) -> NDArray[Any]:
    """The symmetric matrix with these entries, row by row."""
    matrix, above = np.zeros((size, size), above_diagonal.dtype), ~np.tri(size, dtype=np.bool_)
    matrix[above] = matrix.T[above] = above_diagonal
    return matrix
