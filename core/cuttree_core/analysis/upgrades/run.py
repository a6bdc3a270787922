"""Constraint generation: solve for the cuts known so far, and add those that the answer leaves short."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import partial

import numpy as np

from cuttree_core.analysis.upgrades.covering import Covering
from cuttree_core.analysis.upgrades.network import Failure, Network
from cuttree_core.analysis.upgrades.separation import Demands, Separator, Shortfall
from cuttree_core.base.arrays import Ids, Progress, distinct
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.base.job import Job
from cuttree_core.index.answers import Answers
from cuttree_core.model.graph import MOST_TOTAL
from cuttree_core.model.upgrades import Purchase, Purchases, UpgradeRequest
from cuttree_core.model.weights import Amount, Weights

_DIGITS = 9  # of the greatest target, to which an amount such as a third is rounded
_BOUND_DIGITS = 12
_SOLVER_BITS = 40  # of the greatest target, that its answers can be trusted for


def upgrade_plan(answers: Answers, request: UpgradeRequest, progress: Progress | None) -> Purchases:
    """`answers` stays at one revision."""
    job = Job(1, progress)
    network = Network(answers, request.candidates)
    prices, failures = network.prices(request.cost), network.failures(request.failures)
    sources, sinks, targets = _pairs(network, request, failures)
    scale = _choose_scale(network, targets, request.step or Amount(0, 0))
    needs = [targets.amount(pair).ceiling_at(scale) for pair in range(len(targets))]
    step, most = 1 if request.step is None else request.step.ceiling_at(scale), max(needs)
    if most > MOST_TOTAL // 2:
        raise LimitExceeded("The target is past the limit of 2^61 (2.3e+18); use a larger unit.")
    # Where the weights have too many digits they are rounded down, so that the plan still holds.
    units = network.weights.units.astype(object) * 10**scale // 10**network.weights.scale
    capacities = np.minimum(units, most).astype(np.int64) * network.is_usable
    is_for_sale = np.array([price is not None for price in prices], np.bool_)
    demands = Demands(sources, sinks, np.array(needs, np.int64))
    separator = Separator(network, capacities, scale, is_for_sale, demands, failures, job)
    unit_prices = Weights.of_amounts([price or Amount(0, 0) for price in prices])
    covering = Covering(unit_prices.units.tolist(), step, job)

    def shortfalls(steps: Mapping[int, float]) -> list[Shortfall]:
        added = np.zeros(len(capacities), np.int64)
        added[list(steps)] = [min(_units(count * step, most), most) for count in steps.values()]
        return list(separator.shortfalls(added)) if most else []

    has_step = request.step is not None
    with _countdown(request.time_limit, job) as seconds_left:
        steps, bound = job.run(partial(_search, covering, shortfalls, seconds_left, has_step), MOST_TOTAL)
    price, cost_scale = covering.price(steps), scale + unit_prices.scale
    rows = [
        Purchase(
            network.ids[row],
            *network.ends(row),
            is_new=row >= network.existing,
            before=network.weights.amount(row),
            added=_amount(count * step, scale),
            cost=_amount(covering.price({row: count}) * step, cost_scale),
        )
        for row, count in sorted(steps.items())
    ]
    cost, least = _amount(price * step, cost_scale), _amount(_tidy_bound(bound, price) * step, cost_scale)
    return Purchases(rows, cost, least, network.revision, network.has_links)


@contextmanager
def _countdown(limit: float, job: Job) -> Iterator[Callable[[], float]]:
    """The seconds that are left. Compiling kernels does not count, or the first plan would be worse than the next."""
    from numba.core.event import TimingListener, install_listener

    with install_listener("numba:compiler_lock", TimingListener()) as compiling:
        started = time.monotonic()

        def seconds_left() -> float:
            spent: float = time.monotonic() - started - (compiling.duration if compiling.done else 0)
            job.advance(spent / max(limit, 1e-3))
            return limit - spent

        yield seconds_left


def _units(amount: float, most: int) -> int:
    """The solver's floats go up, past its tolerance. A known cut that stayed short would hide those after failures."""
    return amount if isinstance(amount, int) else math.ceil(amount) + (most >> _SOLVER_BITS)


def _search(
    covering: Covering,
    shortfalls: Callable[[Mapping[int, float]], list[Shortfall]],
    seconds_left: Callable[[], float],
    has_step: bool,
) -> tuple[dict[int, int], Fraction]:
    """Steps that have passed the exact check, and a lower bound on their price."""
    bound = Fraction(0)
    if not covering.extend(shortfalls({})):
        return {}, bound
    latest: dict[bool, dict[int, float]] = {False: {}}
    for whole in (False, True):  # the relaxation finds most of the cuts, and far sooner
        if whole and not (has_step and covering.can_count_steps()):
            break
        while (seconds := seconds_left()) > 0:
            solution = covering.solve(seconds, whole=whole)
            if solution.steps is None:
                break
            latest[whole], bound = solution.steps, max(bound, solution.bound)
            if not (solution.is_optimal and covering.extend(shortfalls(solution.steps))):
                break
    plans = []
    for found in latest.values():
        steps = covering.mended(found, trim=True)
        while short := shortfalls(steps):
            covering.extend(short)
            steps = covering.mended(steps, trim=False)
        plans.append(steps)
    return min(reversed(plans), key=covering.price), bound


def _pairs(network: Network, request: UpgradeRequest, failures: list[Failure]) -> tuple[Ids, Ids, Weights]:
    labels, asked = network.labels, request.demands
    if asked is not None:
        sources, sinks = labels.numbers(asked.sources), labels.numbers(asked.sinks)
        if (is_loop := sources == sinks).any():
            raise InvalidInput(f"A demand has {quote(asked.sources[is_loop.argmax()])} at both ends; leave it out.")
        if asked.demands is not None:
            return sources, sinks, asked.demands
    else:
        sites = distinct(labels.numbers(network.terminals() if request.among is None else request.among))
        if len(sites) < 2:
            raise InvalidInput("A plan needs two different vertices, and there are fewer; give more.")
        # A cut that parts two sites parts one of them from a hub, so each failure has to leave only one hub standing.
        hubs = [int(sites[0])]
        for failure in failures:
            if set(hubs) <= set(failure.vertices):
                hubs += np.setdiff1d(sites, failure.vertices)[:1].tolist()
        sources, sinks = np.repeat(hubs, len(sites)).astype(np.int32), np.tile(sites, len(hubs)).astype(np.int32)
        sources, sinks = sources[sources != sinks], sinks[sources != sinks]
    assert request.target is not None
    return sources, sinks, Weights.of_amounts([request.target] * len(sources))


def _choose_scale(network: Network, targets: Weights, step: Amount) -> int:
    """Fine enough for every input and for fractions of the target, as far as the upgraded graph can stay exact."""
    most, weights = Amount(int(targets.units.max()), targets.scale), network.weights
    total = Amount(weights.total(), weights.scale).plus(most.plus(step), len(weights))
    scale = max(weights.scale, targets.scale, _DIGITS - 1 - most.decimal().adjusted(), step.scale)
    while scale > step.scale and total.ceiling_at(scale) > MOST_TOTAL:
        scale -= 1
    return scale


def _tidy_bound(bound: Fraction, price: int) -> int:
    """Without the noise of the solver's last digits."""
    if bound >= price * (1 - Fraction(1, 10**_BOUND_DIGITS)):
        return price
    noise: int = 10 ** max(len(str(math.floor(bound))) - _BOUND_DIGITS, 0)
    return math.floor(bound * (1 + Fraction(1, 10**15))) // noise * noise


def _amount(units: int, scale: int) -> Amount:
    """At its smallest scale."""
    return Amount(units, scale).plus(Amount(0, 0))
