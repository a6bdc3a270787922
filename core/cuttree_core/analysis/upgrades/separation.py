"""The exact check of a plan, which gives the cuts that fall short: those of the cut tree after each failure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cuttree_core.analysis import long_queries
from cuttree_core.analysis.upgrades.network import Failure, Network
from cuttree_core.base.arrays import Flags, Ids, Longs, distinct, runs_between
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.base.job import Job
from cuttree_core.index.index import Index
from cuttree_core.model.attributes import Records
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.failures import starts_of
from cuttree_core.model.labels import Labels
from cuttree_core.model.scenarios import GROUPS, Scenarios, SweepRequest
from cuttree_core.model.weights import Amount, Weights

_NOTHING = Failure("", [])
_NAMED = 8
_FAILURES_A_CUT = 16
_FEW_ROWS = 20_000  # over all failures. Up to here a tree for each costs less than compiling the sweep


class Demands(NamedTuple):
    sources: Ids
    sinks: Ids
    units: Longs


class Shortfall(NamedTuple):
    """Together these rows must gain so many units."""

    rows: tuple[int, ...]
    units: int


class _Incidence:
    """The rows at each vertex, so that a cut costs only as much as its smaller side."""

    def __init__(self, vertices: int, tails: Ids, heads: Ids) -> None:
        ends = np.concatenate([tails, heads])
        order = ends.argsort(kind="stable")
        self._first = starts_of(np.bincount(ends, minlength=vertices))
        self._rows, self._others = order % max(len(tails), 1), np.concatenate([heads, tails])[order]
        self._is_inside = np.zeros(vertices, np.bool_)

    def leaving(self, side: Ids) -> Longs:
        """The rows with just one end among these vertices, in order."""
        places = runs_between(self._first[side], self._first[side + 1])
        self._is_inside[side] = True
        places = places[~self._is_inside[self._others[places]]]
        self._is_inside[side] = False
        return np.sort(self._rows[places])


class Separator:
    """Every amount is a whole number of units of `10**-scale`."""

    def __init__(
        self,
        network: Network,
        capacities: Longs,
        scale: int,
        is_for_sale: Flags,
        demands: Demands,
        failures: list[Failure],
        job: Job,
    ) -> None:
        self._network, self._capacities, self._scale, self._is_for_sale = network, capacities, scale, is_for_sale
        self._demands, self._failures, self._job = demands, failures, job
        self._labels = Labels("any", np.arange(len(network.labels)))
        self._ends = network.tails.astype(np.int64), network.heads.astype(np.int64)
        self._terminals = distinct(np.concatenate([demands.sources, demands.sinks])).astype(np.int64)
        self._row_ends = _Incidence(len(network.labels), network.tails, network.heads)
        self._demand_ends = _Incidence(len(network.labels), demands.sources, demands.sinks)
        counts = np.array([len(failure.rows) for failure in failures], np.int64)
        members = np.array([row for failure in failures for row in failure.rows], np.int64)
        order = members.argsort(kind="stable")
        self._members, self._owners = members[order], np.repeat(np.arange(len(failures)), counts)[order]
        """The rows of all failures, in order, and the failure of each."""
        self._sweep = SweepRequest(
            kind=GROUPS,
            groups=Scenarios(
                names=list(map(str, range(len(failures)))),
                edge_counts=0 * counts,
                vertex_counts=0 * counts,
                link_counts=counts,
                link_ids=list(map(str, members.tolist())),
            ),
            sources=demands.sources.astype(np.int64),
            sinks=demands.sinks.astype(np.int64),
            demands=Weights(demands.units),
        )

    def shortfalls(self, added: Longs) -> Iterator[Shortfall]:
        """There are none just if every demand is met after every failure. Raises for a cut that nothing can raise."""
        # No row needs more than the greatest demand, and without the excess all sums stay small.
        weights = np.minimum(self._capacities + added, self._demands.units.max())
        # The cuts of the one tree without failures show most of what failures do, and cost no further flow.
        found = [
            shortfall
            for side, crossing in self._tree_cuts(_NOTHING, self._terminals, weights, self._heaviest_loss(weights))
            for failure in (_NOTHING, *self._worst_failures(crossing, weights))
            for shortfall in self._lack(failure, side, crossing, weights)
        ]
        yield from found
        for failure, terminals in () if found else self._suspects(weights):
            for side, crossing in self._tree_cuts(failure, terminals, weights):
                yield from self._lack(failure, side, crossing, weights)

    def _suspects(self, weights: Longs) -> Iterator[tuple[Failure, Longs]]:
        """The failures that may leave demands unmet, where none is unmet without them, and the ends of those."""
        if len(self._failures) * len(weights) <= _FEW_ROWS:
            yield from ((failure, self._terminals) for failure in self._failures)
            return
        links = EdgeList(*self._ends, Weights(weights), links=Records.of(range(len(weights)), {}))
        index = Index.build(links, labels=self._labels)
        harmful = long_queries.failure_sweep(index, self._sweep, None, None, lambda _: self._job.check())
        pairs = np.split(np.column_stack([harmful.sources, harmful.sinks]), harmful.change_counts.cumsum())
        for name, harmed in zip(harmful.failed.names, pairs, strict=False):
            failure = self._failures[int(name)]
            if len(harmed := harmed[~np.isin(harmed, failure.vertices).any(axis=1)]):
                yield failure, distinct(harmed.ravel())

    def _tree_cuts(
        self, failure: Failure, terminals: Longs, weights: Longs, margin: float = 0
    ) -> Iterator[tuple[Ids, Longs]]:
        """The smaller side and the usable rows of each cut that is below the greatest demand plus the margin."""
        self._job.check()
        is_up = self._network.is_usable.copy()
        is_up[failure.rows] = False
        edges = EdgeList(*self._ends, Weights(weights * is_up))
        index = Index.build(edges, labels=self._labels, terminals=terminals, threads=1)
        values, witnesses = index.forest.value, index.witnesses
        for top in terminals[values[terminals] - self._demands.units.max() < margin].tolist():
            side = (witnesses.tree_side(top, top) if values[top] else witnesses.connected_component(top)).members
            crossing = self._row_ends.leaving(side)
            yield side, crossing[is_up[crossing]]

    def _heaviest_loss(self, weights: Longs) -> float:
        return float(np.bincount(self._owners, weights[self._members]).max(initial=0))

    def _worst_failures(self, crossing: Longs, weights: Longs) -> list[Failure]:
        """A few that take enough from these rows to leave less than the greatest demand."""
        places = runs_between(*self._members.searchsorted([crossing, crossing + 1]))
        owners, owner_of = np.unique(self._owners[places], return_inverse=True)
        left = int(weights[crossing].sum()) - np.bincount(owner_of, weights[self._members[places]])
        worst = left.argsort(kind="stable")[:_FAILURES_A_CUT]
        return [self._failures[owner] for owner in owners[worst[left[worst] < self._demands.units.max()]].tolist()]

    def _lack(self, failure: Failure, side: Ids, crossing: Longs, weights: Longs) -> Iterator[Shortfall]:
        """Nothing, if the cut carries each demand across it after the failure."""
        (sources, sinks, needs), pairs = self._demands, self._demand_ends.leaving(side)
        if failure.vertices:
            pairs = pairs[~np.isin([sources[pairs], sinks[pairs]], failure.vertices).any(axis=0)]
        lost = set(failure.rows)
        crossing = crossing[[row not in lost for row in crossing.tolist()]]
        if (need := int(needs[pairs].max(initial=0))) > int(weights[crossing].sum()):
            if not len(rows := crossing[self._is_for_sale[crossing]]):
                raise self._impossible(failure, int(pairs[needs[pairs].argmax()]), side, crossing)
            yield Shortfall(tuple(rows.tolist()), need - int(self._capacities[crossing].sum()))

    def _impossible(self, failure: Failure, pair: int, inside: Ids, crossing: Longs) -> InvalidInput:
        network, (source, sink, need) = self._network, (int(column[pair]) for column in self._demands)
        outside = np.setdiff1d(np.arange(len(network.labels)), inside)
        side = min((np.setdiff1d(own, failure.vertices) for own in (inside, outside)), key=len)
        around = _some([quote(network.labels.label(vertex)) for vertex in side[:_NAMED]], len(side))
        target, value = (
            f"{Amount(units, self._scale).decimal():f}" for units in (need, int(self._capacities[crossing].sum()))
        )
        across = _some(list(map(network.name, crossing[:_NAMED].tolist())), len(crossing))
        cause = f"has {value} on {across}, for which no cost is given" if across else "has nothing across it"
        return InvalidInput(
            f"No plan gives {target} between {quote(network.labels.label(source))} and "
            f"{quote(network.labels.label(sink))}{failure.name and ' after the loss of '}{failure.name}: the cut "
            f"around {{{around}}} {cause}; offer a candidate that crosses it."
        )


def _some(names: list[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")
