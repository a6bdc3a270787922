"""What an upgrade plan is asked, and what it finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.model.edges import holds_items, label_column, name_edge, split_rows
from cuttree_core.model.scenarios import BUILT_IN, LINKS, Scenarios, SweepRequest, parse_request
from cuttree_core.model.weights import Amount


class Purchase(NamedTuple):
    id: int | str | None
    """Of the link; None in a graph without links."""
    source: Any
    target: Any
    is_new: bool
    before: Amount
    added: Amount
    cost: Amount


class Purchases(NamedTuple):
    rows: list[Purchase]
    cost: Amount
    bound: Amount
    revision: int
    has_links: bool


@dataclass(frozen=True, kw_only=True)
class UpgradeRequest:
    """Not yet checked against a graph."""

    among: Column | None
    target: Amount | None
    demands: SweepRequest | None
    """Only its pairs and their demands count. With neither this nor `among`, the target is for all pairs."""
    cost: Any
    step: Amount | None
    candidates: list[tuple[Any, Any, Any]]
    failures: SweepRequest | None
    """Only its scenarios count."""
    time_limit: float

    @classmethod
    def parse(
        cls,
        among: Any,
        target: Any,
        demands: Any,
        cost: Any,
        step: Any,
        candidates: Any,
        survive: Any,
        group_by: Any,
        time_limit: Any,
    ) -> UpgradeRequest:
        """From the arguments of `upgrade_plan`."""
        if among is not None and demands is not None:
            raise InvalidInput("among and demands both choose the pairs; give one of the two.")
        if target is None and demands is None:
            raise InvalidInput("A plan needs something to reach; give a target, or demands.")
        least = None if target is None else Amount.parse(target, "The target")
        multiple = None if step is None else Amount.parse(step, "step")
        if multiple is not None and not multiple.units:
            raise InvalidInput("step is 0; give the size in which capacity is sold, or leave it out for any amount.")
        if demands is not None and not len(demands := _rows(demands, "demand")):
            raise InvalidInput("demands is empty; give rows of (u, v, demand).")
        return cls(
            among=None if among is None else label_column(among, "among"),
            target=least,
            demands=None if demands is None else parse_request(LINKS, demands, _or_none(least, demands), None),
            cost=_costs(cost),
            step=multiple,
            candidates=[] if candidates is None else _rows(candidates, "cost"),
            failures=_failures(survive, group_by),
            time_limit=_seconds(time_limit),
        )


def _costs(cost: Any) -> Any:
    """A dictionary, from a mapping or from rows. A name or a number stays as it is."""
    if hasattr(cost, "items"):
        return dict(cost.items())
    if not holds_items(cost):
        return cost
    by_edge: dict[Any, Any] = {}
    for u, v, price in _rows(cost, "cost"):
        if (first := by_edge.setdefault((u, v), price)) is not price and first != price:
            raise InvalidInput(f"There are two costs for {name_edge(u, v)}; keep one.")
    return by_edge


def _seconds(limit: Any) -> float:
    if limit is not None and not (isinstance(limit, Real) and float(limit) >= 0):
        raise InvalidInput(f"time_limit is {quote(limit)}; give seconds from 0 up, or None for no limit.")
    return float("inf" if limit is None else limit)


def _or_none(target: Amount | None, demands: list[tuple[Any, Any, Any]]) -> Decimal | None:
    if target is None and all(demand is None for *_, demand in demands):
        raise InvalidInput("The pairs have no demands; give each a third item, or give a target for all.")
    return None if target is None else target.decimal()


def _rows(given: Any, third: str) -> list[tuple[Any, Any, Any]]:
    """From rows, or a mapping or a series from pairs. The third item is None where a row has none."""
    if hasattr(given, "items"):
        by_pair = dict(given.items())
        tails, heads, _ = split_rows(list(by_pair), weighted=False)
        values = list(by_pair.values())
    else:
        tails, heads, values = split_rows(given, weighted=True, third=third, missing=None)
    return list(zip(tails, heads, [None] * len(tails) if values is None else values, strict=True))


def _failures(survive: Any, group_by: Any) -> SweepRequest | None:
    if survive is None and group_by is None:
        return None
    if holds_items(survive) and not isinstance(survive, Mapping):
        survive = {str(number): group for number, group in enumerate(survive, 1)}
    if not (survive is None or isinstance(survive, Mapping | Scenarios) or survive in BUILT_IN):
        kinds = ", ".join(map(repr, BUILT_IN))
        raise InvalidInput(f"survive is {quote(survive)}; give {kinds} or named groups, or an attribute as group_by.")
    return parse_request(LINKS if survive is None else survive, None, 0, None, group_by)
