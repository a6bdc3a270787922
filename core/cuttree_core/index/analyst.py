"""The answers that go beyond one pair: weakest cuts, groups, the whole picture, and flows."""

from collections.abc import Iterator

import numpy as np

from cuttree_core.api.answers import Witness
from cuttree_core.api.hierarchy import Histogram, Lineup
from cuttree_core.api.routes import Routing
from cuttree_core.base.arrays import Column, Ids, Label, distinct
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.base.interrupts import check_interrupt
from cuttree_core.index.reader import Reader
from cuttree_core.index.witness import Shore
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.forest import NON_TERMINAL
from cuttree_core.model.lookup import merge_order, path_values
from cuttree_core.model.weights import Amount, Weights

MOST_MATRIX_VERTICES = 10_000
MOST_LISTED_IN_SIDES = 100_000_000


class Analyst(Reader):
    """Immutable, and safe to share between threads."""

    def weakest_cuts(self, count: int, min_side: int) -> list[Witness]:
        return list(self.each_weakest_cut(count, min_side))

    def each_weakest_cut(self, count: int, min_side: int) -> Iterator[Witness]:
        """Each source is on the smaller side. Every connected component but the largest is a cut of 0."""
        order, forest, children = self._witnesses.order, self.forest, self._children
        roots = self._roots[np.argsort(-order.size[self._roots], kind="stable")]
        below = order.size[children]
        tops = np.concatenate([roots[1:], children])
        sizes = np.concatenate([order.size[roots[1:]], np.minimum(below, order.size[order.root[children]] - below)])
        tops, sizes = tops[sizes >= min_side], sizes[sizes >= min_side]
        chosen = np.lexsort((-sizes, forest.value[tops]))[:count]
        if sizes[chosen].sum(dtype=np.int64) > MOST_LISTED_IN_SIDES:
            raise LimitExceeded(
                f"These cuts' smaller sides pass the limit of {MOST_LISTED_IN_SIDES:,} vertices in all; ask for fewer."
            )
        for top, size in zip(tops[chosen].tolist(), sizes[chosen].tolist(), strict=True):
            check_interrupt()
            above = int(forest.parent[top] if forest.parent[top] >= 0 else roots[0])
            source, sink = (top, above) if size == order.size[top] else (above, top)
            shore = self._witnesses.tree_shore(top, source) if forest.value[top] else self._witnesses.island(top)
            yield self._witness_of(source, sink, int(forest.value[top]), shore)

    def group_cut(self, sources: Column, sinks: Column) -> Witness:
        """The smallest source side. It takes a flow, as the tree need not hold this cut."""
        if not (len(sources) and len(sinks)):
            raise InvalidInput(f"There are no {'sinks' if len(sources) else 'sources'}; give each side a vertex.")
        starts, ends = self.labels.numbers(sources), self.labels.numbers(sinks)
        is_sink = np.zeros(len(self.labels), np.bool_)
        is_sink[ends] = True
        if is_sink[starts].any():
            shared = quote(sources[int(is_sink[starts].argmax())])
            raise InvalidInput(f"Vertex {shared} is both a source and a sink; leave it out of one side.")
        value, side = self._flows.minimal_cut_around(distinct(starts), is_sink)
        return self._witness_of(int(starts[0]), int(ends[0]), value, Shore(side, holds_source=True))

    def connectivity(self, vertices: Column) -> Amount:
        """The tree's lightest edge among the vertices lies on a path from any one of them."""
        numbers = distinct(self._among_terminals(vertices))
        if len(numbers) < 2:
            raise InvalidInput("Connectivity needs two different vertices, and there are fewer; give more.")
        values = path_values(self.lookup, np.full_like(numbers[1:], numbers[0]), numbers[1:])
        return Amount(int(values.min()), self.graph.scale)

    def lineup(self) -> Lineup:
        vertices, gaps = merge_order(self.forest, self._terminals)
        return Lineup(self.labels.column(vertices), Weights(gaps, self.graph.scale), self.revision)

    def histogram(self) -> Histogram:
        return self.lineup().histogram()

    def matrix(self, vertices: Column) -> Weights:
        """The part above the diagonal, row by row."""
        if len(vertices) > MOST_MATRIX_VERTICES:
            raise LimitExceeded(
                f"A matrix is limited to {MOST_MATRIX_VERTICES:,} vertices; choose fewer, or read the hierarchy."
            )
        numbers = self._among_terminals(vertices)
        _, first, counts = np.unique(numbers, return_index=True, return_counts=True)
        if len(first) < len(numbers):
            raise InvalidInput(f"Vertex {quote(vertices[first[counts.argmax()]])} is listed twice; list each once.")
        values, filled = np.empty(len(numbers) * (len(numbers) - 1) // 2, np.int64), 0
        for row, number in enumerate(numbers, 1):
            check_interrupt()
            later = numbers[row:]
            values[filled : filled + len(later)] = path_values(self.lookup, np.full_like(later, number), later)
            filled += len(later)
        return Weights(values, self.graph.scale)

    def flow(self, source: Label, sink: Label) -> Routing:
        start, end = self._pair(source, sink)
        value, column = self.value(source, sink), self.labels.column
        tails, heads, amounts = self._flows.route(start, end, value.units)
        edges = EdgeList(column(tails), column(heads), Weights(amounts, value.scale))
        return Routing(self.labels.label(start), self.labels.label(end), value, edges, self.revision)

    def _among_terminals(self, vertices: Column) -> Ids:
        numbers = self.labels.numbers(vertices)
        if (outside := self.forest.value[numbers] == NON_TERMINAL).any():
            self._terminal(vertices[int(outside.argmax())])
        return numbers
