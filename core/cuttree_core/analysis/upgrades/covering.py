"""The covering program of the cuts found so far. HiGHS solves it in floats, and integers mend its answer."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.analysis.upgrades.separation import Shortfall
from cuttree_core.base.errors import Unavailable, needs_extra
from cuttree_core.base.job import Job

# The solver's tolerances are absolute, near 1e-7, so it sees needs and prices that are scaled to stay well above them.
_LARGEST_NEED = 2**23
_PRICE_RANGE = 2**20  # a row that is dearer than its square is shown as cheaper, which keeps the bound valid


class Solution(NamedTuple):
    steps: dict[int, float] | None
    """By row; None if the time ran out before there was any."""
    bound: Fraction
    is_optimal: bool


class Covering:
    """Buy steps on rows at the least price, so that each cut's rows gain the steps that it needs."""

    def __init__(self, prices: list[int], step: int, job: Job) -> None:
        try:
            import highspy
        except ImportError:
            raise Unavailable(needs_extra("An upgrade plan", "plan")) from None
        self._highspy: Any = highspy
        self._prices, self._step, self._job = prices, step, job
        self._needs: dict[tuple[int, ...], int] = {}

    def extend(self, shortfalls: Iterable[Shortfall]) -> bool:
        """Whether any was news."""
        is_news = False
        for rows, units in shortfalls:
            if (steps := -(-units // self._step)) > self._needs.get(rows, 0):
                self._needs[rows], is_news = steps, True
        return is_news

    def can_count_steps(self) -> bool:
        """Past this, floats cannot tell whole steps from others, and rounding costs next to nothing."""
        return max(self._needs.values()) <= _LARGEST_NEED

    def price(self, steps: dict[int, int]) -> int:
        return sum(self._prices[row] * count for row, count in steps.items())

    def solve(self, seconds: float, *, whole: bool) -> Solution:
        members = np.fromiter(chain.from_iterable(self._needs), np.int64)
        rows, columns = np.unique(members, return_inverse=True)
        prices, most = [self._prices[row] for row in rows.tolist()], max(self._needs.values())
        positive = sorted(filter(None, prices)) or [1]
        median = positive[(len(positive) - 1) // 2]
        price_unit = max(positive[0], median // _PRICE_RANGE)
        prices = [min(price, price_unit * _PRICE_RANGE**2) for price in prices]
        unit = 1.0 if whole else 2.0 ** most.bit_length() / _LARGEST_NEED
        highspy, count, cuts = self._highspy, len(rows), len(self._needs)
        highs, every = highspy.Highs(), np.arange(count, dtype=np.int32)
        for option, value in {"output_flag": False, "time_limit": max(seconds, 0.0), "mip_rel_gap": 0.0}.items():
            highs.setOptionValue(option, value)
        highs.addVars(count, np.zeros(count), np.full(count, most / unit))
        highs.changeColsCost(count, every, np.array([price / price_unit for price in prices]))
        starts = np.cumsum([0, *map(len, self._needs)])[:-1].astype(np.int32)
        needs = np.array(list(self._needs.values())) / unit
        highs.addRows(
            cuts, needs, np.full(cuts, np.inf), len(members), starts, columns.astype(np.int32), np.ones(len(members))
        )
        if whole:
            highs.changeColsIntegrality(count, every, np.ones(count, np.uint8))
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(self._job.stop[0])))
        highs.run()
        self._job.check()
        info, solution = highs.getInfo(), highs.getSolution()
        is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if not is_optimal and not (whole and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return Solution(None, Fraction(0), False)
        counts = [round(value) if whole else value * unit for value in solution.col_value]
        steps = {row: count for row, count in zip(rows.tolist(), counts, strict=True) if count > 0}
        if whole and is_optimal:
            bought = zip(prices, counts, strict=True)
            return Solution(steps, Fraction(sum(price * count for price, count in bought)), True)
        if whole:
            return Solution(steps, Fraction(max(info.mip_dual_bound, 0)) * price_unit, False)
        return Solution(steps, Fraction(max(info.objective_function_value, 0)) * Fraction(unit) * price_unit, True)

    def mended(self, steps: dict[int, float] | dict[int, int], *, trim: bool) -> dict[int, int]:
        """Whole steps that meet every known cut. `trim` then gives back those that no known cut needs."""
        whole = defaultdict(int, {row: math.floor(count + Fraction(1, 2)) for row, count in steps.items()})
        for rows, need in self._needs.items():
            if (lack := need - sum(whole.get(row, 0) for row in rows)) > 0:
                whole[min(rows, key=lambda row: (self._prices[row], -whole.get(row, 0)))] += lack
        if trim:
            spare, cuts_at = [], defaultdict(list)
            for cut, (rows, need) in enumerate(self._needs.items()):
                spare.append(sum(whole.get(row, 0) for row in rows) - need)
                for row in filter(whole.__contains__, rows):
                    cuts_at[row].append(cut)
            for row in sorted(whole, key=self._prices.__getitem__, reverse=True):
                excess = min([whole[row], *(spare[cut] for cut in cuts_at[row])])
                whole[row] -= excess
                for cut in cuts_at[row]:
                    spare[cut] -= excess
        return {row: count for row, count in whole.items() if count}
