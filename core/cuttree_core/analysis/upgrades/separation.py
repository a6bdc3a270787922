"""The exact check of a plan, which gives the cuts that fall short: those of the cut tree after each failure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cuttree_core.analysis import long_queries
from cuttree_core.analysis.upgrades.network import Failure, Network
from cuttree_core.base.arrays import Flags, Ids, Longs, distinct
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.base.job import Job
from cuttree_core.index.index import Index
from cuttree_core.model.attributes import Records
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.forest import preorder
from cuttree_core.model.labels import Labels
from cuttree_core.model.scenarios import GROUPS, Scenarios, SweepRequest
from cuttree_core.model.weights import Amount, Weights

_NOTHING = Failure("", [])
_NAMED = 8
_FEW_ROWS = 20_000  # over all failures. Up to here a tree for each costs less than compiling the sweep


class Demands(NamedTuple):
    sources: Ids
    sinks: Ids
    units: Longs


class Shortfall(NamedTuple):
    """Together these rows must gain so many units."""

    rows: tuple[int, ...]
    units: int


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
        counts = np.array([len(failure.rows) for failure in failures], np.int64)
        self._sweep = SweepRequest(
            kind=GROUPS,
            groups=Scenarios(
                names=list(map(str, range(len(failures)))),
                edge_counts=0 * counts,
                vertex_counts=0 * counts,
                link_counts=counts,
                link_ids=[str(row) for failure in failures for row in failure.rows],
            ),
            sources=demands.sources.astype(np.int64),
            sinks=demands.sinks.astype(np.int64),
            demands=Weights(demands.units),
        )

    def shortfalls(self, added: Longs) -> Iterator[Shortfall]:
        """There are none just if every demand is met after every failure. Raises for a cut that nothing can raise."""
        # No row needs more than the greatest demand, and without the excess all sums stay small.
        weights = np.minimum(self._capacities + added, self._demands.units.max())
        unfailed = list(self._after(_NOTHING, weights))
        yield from unfailed
        for failure in () if unfailed else self._suspects(weights):
            yield from self._after(failure, weights)

    def _suspects(self, weights: Longs) -> list[Failure]:
        """The failures that may leave a demand unmet, where none is unmet without them."""
        if len(self._failures) * len(weights) <= _FEW_ROWS:
            return self._failures
        links = EdgeList(*self._ends, Weights(weights), links=Records.of(range(len(weights)), {}))
        index = Index.build(links, labels=self._labels)
        harmful = long_queries.failure_sweep(index, self._sweep, None, None, lambda _: self._job.check())
        return [self._failures[int(name)] for name in harmful.failed.names]

    def _after(self, failure: Failure, weights: Longs) -> Iterator[Shortfall]:
        self._job.check()
        network, (sources, sinks, needs) = self._network, self._demands
        is_up = network.is_usable.copy()
        is_up[failure.rows] = False
        if failure.vertices:
            needs = needs * ~(np.isin(sources, failure.vertices) | np.isin(sinks, failure.vertices))
        edges = EdgeList(*self._ends, Weights(weights * is_up))
        index = Index.build(edges, labels=self._labels, terminals=self._terminals, threads=1)
        order, values = preorder(index.forest.parent), index.forest.value
        for top in self._terminals[values[self._terminals] < needs.max()].tolist():
            inside = (order.position >= order.position[top]) & (order.position < order.position[top] + order.size[top])
            separated = needs * (inside[sources] != inside[sinks])
            if (need := int(separated.max())) > values[top]:
                crossing = np.flatnonzero(is_up & (inside[network.tails] != inside[network.heads]))
                if not len(rows := crossing[self._is_for_sale[crossing]]):
                    raise self._impossible(failure, int(separated.argmax()), inside, crossing)
                yield Shortfall(tuple(rows.tolist()), need - int(self._capacities[crossing].sum()))

    def _impossible(self, failure: Failure, pair: int, inside: Flags, crossing: Longs) -> InvalidInput:
        network, (source, sink, need) = self._network, (int(column[pair]) for column in self._demands)
        side = min((np.setdiff1d(np.flatnonzero(own), failure.vertices) for own in (inside, ~inside)), key=len)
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
