"""The answers to queries, from one revision's labels, graph and forest."""

from functools import cached_property

import numpy as np

from cuttree_core.api.answers import Groups, Roster, Side, Witness
from cuttree_core.base.arrays import Column, Ids, Label
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.flow.direct import Flows
from cuttree_core.index.witness import Shore, Witnesses
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.forest import NON_TERMINAL, Forest
from cuttree_core.model.graph import MOST_TOTAL, Graph
from cuttree_core.model.keys import heads_of, tails_of
from cuttree_core.model.labels import Labels
from cuttree_core.model.lookup import component_numbers, lightest_edge, make_lookup, path_values
from cuttree_core.model.weights import Amount, Weights


class Reader:
    """Immutable, and safe to share between threads."""

    def __init__(self, revision: int, labels: Labels, graph: Graph, forest: Forest) -> None:
        self.revision = revision
        self.labels, self.graph, self.forest = labels, graph, forest
        self.lookup = make_lookup(forest)
        self._witnesses = Witnesses(graph, forest)
        self._flows = Flows(graph, len(labels))

    def value(self, source: Label, sink: Label) -> Amount:
        return Amount(lightest_edge(self.lookup, *self._pair(source, sink))[0], self.graph.scale)

    def values(self, sources: Column, sinks: Column) -> Weights:
        if len(sources) != len(sinks):
            raise InvalidInput(f"There are {len(sources)} sources and {len(sinks)} sinks; give one of each per pair.")
        values = path_values(self.lookup, self.labels.numbers(sources), self.labels.numbers(sinks))
        if values.min(initial=0) < 0:
            row = int(values.argmin())
            self._pair(sources[row], sinks[row])
        return Weights(values, self.graph.scale)

    def cut(self, source: Label, sink: Label, minimal: bool) -> Witness:
        return self._witness(*self._pair(source, sink), minimal)

    def global_cut(self) -> Witness:
        if len(self._terminals) < 2:
            raise InvalidInput("A cut needs two vertices, and the graph has fewer; add some first.")
        if len(self._roots) > 1:
            return self._witness(int(self._roots[1]), int(self._roots[0]), minimal=False)
        child = int(self._children[self.forest.value[self._children].argmin()])
        return self._witness(child, int(self.forest.parent[child]), minimal=False)

    def components(self, k: Amount) -> Groups:
        vertices, units = self._terminals, self._threshold(k)
        group = component_numbers(self.lookup, vertices, units) if units else np.zeros(len(vertices), np.int64)
        _, first, inverse, sizes = np.unique(group, return_index=True, return_inverse=True, return_counts=True)
        order = np.lexsort((first[inverse], -sizes[inverse]))
        return Groups(self.labels.column(vertices[order]), np.sort(sizes)[::-1].copy())

    def component(self, vertex: Label, k: Amount) -> Column:
        number, vertices = self._terminal(vertex), self._terminals
        values = path_values(self.lookup, np.full_like(vertices, number), vertices)
        return self.labels.column(vertices[(values >= self._threshold(k)) | (vertices == number)])

    def values_from(self, source: Label) -> tuple[Column, Weights]:
        number = self._terminal(source)
        sinks = self._terminals[self._terminals != number]
        values = path_values(self.lookup, np.full_like(sinks, number), sinks)
        return self.labels.column(sinks), Weights(values, self.graph.scale)

    def tree_edges(self) -> EdgeList:
        """Edges of value 0 join the other connected components to the first."""
        children = np.concatenate([self._children, self._roots[1:]])
        parents = np.concatenate([self.forest.parent[self._children], self._roots[:1].repeat(len(self._roots[1:]))])
        values = Weights(self.forest.value[children], self.graph.scale)
        return EdgeList(self.labels.column(parents), self.labels.column(children), values)

    def graph_edges(self) -> tuple[EdgeList, int]:
        """Each edge once at its given weight, with every vertex, and the revision that they come from."""
        keys, weights = self.graph.edges()
        column = self.labels.column
        return EdgeList(
            column(tails_of(keys)), column(heads_of(keys)), weights, column(self.labels.used)
        ), self.revision

    def roster(self) -> Roster:
        return self._roster

    @cached_property
    def _roster(self) -> Roster:
        used = self.labels.used
        return Roster(self.labels.column(used), self._witnesses.order.root[used])

    @cached_property
    def _terminals(self) -> Ids:
        return np.flatnonzero(self.labels.used & (self.forest.value != NON_TERMINAL)).astype(np.int32)

    @cached_property
    def _roots(self) -> Ids:
        return self._terminals[self.forest.parent[self._terminals] < 0]

    @cached_property
    def _children(self) -> Ids:
        return self._terminals[self.forest.parent[self._terminals] >= 0]

    def _threshold(self, k: Amount) -> int:
        return min(k.ceiling_at(self.graph.scale), MOST_TOTAL + 1)

    def _terminal(self, label: Label) -> int:
        number = self.labels.number(label)
        if self.forest.value.item(number) == NON_TERMINAL:
            raise InvalidInput(f"Vertex {quote(label)} is not a terminal; build the index with it among the terminals.")
        return number

    def _pair(self, source: Label, sink: Label) -> tuple[int, int]:
        pair = self._terminal(source), self._terminal(sink)
        if pair[0] == pair[1]:
            raise InvalidInput(f"The source and the sink are both {quote(source)}; give two different vertices.")
        return pair

    def _witness(self, source: int, sink: int, minimal: bool) -> Witness:
        value, child = lightest_edge(self.lookup, source, sink)
        if value == 0:
            shore = Shore(np.empty(0, np.int32), holds_source=False)
        else:
            shore = self._witnesses.tree_shore(child, source)
            if minimal:
                shore = self._witnesses.minimal_shore(shore, source, self._flows)
        return self._witness_of(source, sink, value, shore)

    def _witness_of(self, source: int, sink: int, value: int, shore: Shore) -> Witness:
        crossing, labels = self._witnesses.crossing(shore), self.labels
        return Witness(
            source=labels.label(source),
            sink=labels.label(sink),
            value=Amount(value, self.graph.scale),
            edges=EdgeList(labels.column(crossing.source_ends), labels.column(crossing.sink_ends), crossing.weights),
            side=Side(labels.column(shore.members), shore.holds_source),
            revision=self.revision,
            roster=self.roster,
        )
