"""Between the labels of a request and a report, and the numbers of a problem and its findings."""

from math import comb

import numpy as np

from cuttree_core.analysis.failures.findings import Findings, runs_at
from cuttree_core.analysis.failures.problem import MOST_REPORT_ROWS, Demands, Failures, Problem
from cuttree_core.base.arrays import Column, Longs, run_starts
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.index.index import Index
from cuttree_core.model.edges import name_edge
from cuttree_core.model.failures import SweepTable, starts_of
from cuttree_core.model.forest import NON_TERMINAL
from cuttree_core.model.graph import MOST_TOTAL
from cuttree_core.model.keys import edge_keys, heads_of, locate, tails_of
from cuttree_core.model.lookup import component_numbers, path_values
from cuttree_core.model.scenarios import EDGE_PAIRS, EDGES, GROUPS, VERTICES, Scenarios, SweepRequest, nothing
from cuttree_core.model.weights import Weights


def count_scenarios(index: Index, request: SweepRequest) -> int:
    edges, vertices = index.graph.edge_count, len(index.labels) - len(index.labels.vacant)
    counts = {EDGES: edges, VERTICES: vertices, EDGE_PAIRS: comb(edges, 2), GROUPS: len(request.groups.names)}
    return counts[request.kind]


class Numbering:
    """Numbers the vertices anew in the order of their labels, so that a report does not depend on a graph's history."""

    def __init__(self, index: Index, request: SweepRequest) -> None:
        self._index, self._request = index, request
        self._old = _in_label_order(index)
        self._new = np.zeros(len(index.labels), np.int64)
        self._new[self._old] = np.arange(len(self._old))
        keys, weights = index.graph.edges()
        tails, heads, capacities = tails_of(keys), heads_of(keys), index.graph.capacities(weights)
        keys = edge_keys(self._new[tails], self._new[heads])
        order = keys.argsort(kind="stable")
        self._keys, self._capacities = keys[order], capacities[order]
        self._before = nothing()
        self.problem = Problem(
            vertices=len(self._old),
            keys=self._keys,
            capacities=self._capacities,
            bypass_cuts=(path_values(index.lookup, tails, heads) - capacities)[order],
            demands=self._chosen_demands() if len(request.sources) else self._component_demands(),
            kind=request.kind,
            groups=self._groups(),
            top=request.top and min(request.top, MOST_REPORT_ROWS + 1),
        )

    def table(self, found: Findings) -> SweepTable:
        """From ranked findings."""
        problem, scale = self.problem, self._index.graph.scale
        outcome, none = np.repeat(np.arange(len(found.counts)), found.counts), np.zeros_like(found.counts)
        demands, losses, group_counts, group_sizes, members = nothing(), nothing(), none, nothing(), nothing()
        if problem.is_all_pairs:
            group_counts, group_sizes, members = _arrange_groups(outcome, found.details, len(found.counts))
        else:
            demands, losses = found.details[np.argsort(outcome << 32 | found.details[:, 0])].T
        high, low = found.harm.T
        harm = (high.astype(object) if high.max(initial=0) >> 31 else high) << 32 | low
        return SweepTable(
            revision=self._index.revision,
            identity=self._index.identity,
            scenarios=count_scenarios(self._index, self._request),
            skipped=found.skipped,
            harmful=found.harmful,
            failed=self._failed(found.scenarios),
            harm=Weights(harm, 0 if problem.demands.is_counted else scale),
            change_counts=none if problem.is_all_pairs else found.counts,
            sources=self._labels(problem.demands.sources[demands]),
            sinks=self._labels(problem.demands.sinks[demands]),
            before=Weights(self._before[demands], scale),
            after=Weights(problem.demands.need[demands] - losses, scale),
            group_counts=group_counts,
            group_sizes=group_sizes,
            members=self._labels(members),
        )

    def _numbers(self, labels: Column) -> Longs:
        return self._new[self._index.labels.numbers(labels)]

    def _labels(self, numbers: Longs) -> Column:
        return self._index.labels.column(self._old[numbers])

    def _threshold(self) -> int | None:
        threshold = self._request.threshold
        return None if threshold is None else min(threshold.ceiling_at(self._index.graph.scale), MOST_TOTAL + 1)

    def _chosen_demands(self) -> Demands:
        """Each pair once, unless it has nothing to lose."""
        request, threshold = self._request, self._threshold()
        before = self._index.values(request.sources, request.sinks).units
        sources, sinks = self._numbers(request.sources), self._numbers(request.sinks)
        need = before if threshold is None else np.full_like(before, threshold)
        rows = np.sort(np.unique(edge_keys(sources, sinks), return_index=True)[1])
        rows = rows[(need[rows] > 0) & (need[rows] <= before[rows])]
        self._before = before[rows]
        return Demands(sources[rows], sinks[rows], need[rows], threshold is not None, nothing(), nothing())

    def _component_demands(self) -> Demands:
        """Ranks vertices by their cut from their component's heaviest, so what breaks away is mostly a subtree."""
        k, vertices = self._threshold() or MOST_TOTAL + 1, len(self._old)  # no pair falls below 0
        lookup, old = self._index.lookup, self._old.astype(np.int32)
        component = component_numbers(lookup, old, k)
        component[self._index.forest.value[self._old] == NON_TERMINAL] = -1
        degree = np.zeros(vertices, np.int64)
        for ends in (tails_of(self._keys), heads_of(self._keys)):
            np.add.at(degree, ends, self._capacities)
        order, rank = np.lexsort((-degree, component)), np.empty(vertices, np.int64)
        is_heaviest = run_starts(component[order])
        cut = path_values(lookup, old[order], old[order[is_heaviest][is_heaviest.cumsum() - 1]])
        rank[order[np.lexsort((-cut, ~is_heaviest))]] = np.arange(vertices)
        sources = np.sort(order[~is_heaviest & (component[order] >= 0)])
        return Demands(sources, np.full_like(sources, -1), np.full_like(sources, k), True, component, rank)

    def _groups(self) -> Failures:
        groups = self._request.groups
        keys = edge_keys(self._numbers(groups.tails), self._numbers(groups.heads))
        edges, present = locate(self._keys, keys) if len(self._keys) else (keys, np.zeros(len(keys), np.bool_))
        owners = [np.repeat(np.arange(len(counts)), counts) for counts in (groups.edge_counts, groups.vertex_counts)]
        if not present.all():
            row = int(present.argmin())
            edge = name_edge(groups.tails[row], groups.heads[row])
            raise InvalidInput(
                f"Scenario {quote(groups.names[owners[0][row]])} has {edge}, "
                "which is not in the graph; correct it or leave it out."
            )
        items = np.concatenate([edges, ~self._numbers(groups.vertices)])
        order = np.concatenate(owners).argsort(kind="stable")
        return Failures(starts_of(groups.edge_counts + groups.vertex_counts), items[order])

    def _failed(self, scenarios: Longs) -> Scenarios:
        kind, groups = self._request.kind, self._request.groups
        if kind == GROUPS:
            edges = runs_at(groups.edge_counts, scenarios)
            return Scenarios(
                names=[groups.names[number] for number in scenarios.tolist()],
                edge_counts=groups.edge_counts[scenarios],
                tails=self._labels(self._numbers(groups.tails)[edges]),
                heads=self._labels(self._numbers(groups.heads)[edges]),
                vertex_counts=groups.vertex_counts[scenarios],
                vertices=self._labels(self._numbers(groups.vertices)[runs_at(groups.vertex_counts, scenarios)]),
            )
        none = np.zeros_like(scenarios)
        if kind == VERTICES:
            return Scenarios(edge_counts=none, vertex_counts=none + 1, vertices=self._labels(scenarios))
        each = [scenarios] if kind == EDGES else np.divmod(scenarios, len(self._keys))
        keys = self._keys[np.column_stack(each).ravel()]
        tails, heads = self._labels(keys >> 32), self._labels(keys & 0xFFFFFFFF)
        return Scenarios(edge_counts=none + len(each), tails=tails, heads=heads, vertex_counts=none)


def _in_label_order(index: Index) -> Longs:
    """The numbers of the vertices. Labels that are not all integers or all text keep the order that they have."""
    numbers = np.flatnonzero(index.labels.used)
    labels = index.labels.column(numbers)
    if not isinstance(labels, list):
        return numbers[labels.argsort(kind="stable")]
    if set(map(type, labels)) in ({str}, {int}):
        return numbers[sorted(range(len(labels)), key=labels.__getitem__)]
    return numbers


def _arrange_groups(outcome: Longs, details: Longs, outcomes: int) -> tuple[Longs, Longs, Longs]:
    """Each outcome's count of groups, their sizes and their members: largest first, and ties by lowest member."""
    group = outcome << 32 | details[:, 1]
    order = np.lexsort((details[:, 0], group))
    members, firsts = details[order, 0], np.flatnonzero(run_starts(group[order]))
    sizes, owners = np.diff(firsts, append=len(members)), outcome[order[firsts]]
    ranked = np.lexsort((members[firsts], -sizes, owners))
    return np.bincount(owners, minlength=outcomes), sizes[ranked], members[runs_at(sizes, ranked)]
