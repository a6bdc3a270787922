"""One revision's links and the candidates as numbered rows, with what each costs and what fails together."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, count, islice
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.analysis import listings
from cuttree_core.analysis.failures.attributes import group_members
from cuttree_core.analysis.groups import components
from cuttree_core.base.arrays import Column, as_column, as_list
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.index.answers import Answers
from cuttree_core.model.attributes import Records
from cuttree_core.model.edges import holds_items, name_edge
from cuttree_core.model.labels import Labels
from cuttree_core.model.links import no_links
from cuttree_core.model.scenarios import EDGE_PAIRS, GROUPS, LINK_PAIRS, LINKS, VERTICES, SweepRequest
from cuttree_core.model.weights import Amount, Weights

MOST_FAILURES = 1_000_000


class Failure(NamedTuple):
    name: str
    rows: list[int]
    vertices: tuple[int, ...] = ()
    """Pairs that end at one of these have no target."""


class Network:
    """The links, or in a graph without any the edges, and after them the candidates, which weigh 0."""

    def __init__(self, answers: Answers, candidates: list[tuple[Any, Any, Any]]) -> None:
        info, graph = answers.info(), answers.ask(listings.graph_edges)
        self._answers, self.revision, self.has_links = answers, graph.revision, info.links is not None
        self._listed = listed = answers.ask(listings.links) if self.has_links else graph.edges
        self._records = listed.links or Records.of([], {})
        self._offers = [price for *_, price in candidates]
        self.labels = Labels(info.labels, graph.edges.vertices)
        self.existing = len(listed)
        self.tails, self.heads = (
            np.concatenate([self.labels.numbers(ends), self.labels.numbers(as_column([row[at] for row in candidates]))])
            for at, ends in enumerate((listed.tails, listed.heads))
        )
        self.weights = Weights.concatenate([listed.weights, Weights(np.zeros(len(candidates), np.int64))])
        self.is_usable = self.tails != self.heads
        self.is_usable[: len(self._records)] &= self._records.is_enabled()
        self.ids: list[Any] = self._records.ids.tolist() if self.has_links else [None] * len(self.tails)
        self._row_of = {str(id): row for row, id in enumerate(self.ids) if id is not None}
        self._on_edge: dict[frozenset[int], list[int]] = {}
        for row, ends in enumerate(zip(self.tails.tolist(), self.heads.tolist(), strict=True)):
            self._on_edge.setdefault(frozenset(ends), []).append(row)
        for row in range(self.existing, len(self.tails)) if self.has_links else ():
            stem = "-".join(map(str, self.ends(row)))
            names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
            self.ids.append(next(name for name in names if name not in self._row_of))
            self._row_of[self.ids[-1]] = row

    def ends(self, row: int) -> tuple[Any, Any]:
        return self.labels.label(self.tails[row]), self.labels.label(self.heads[row])

    def terminals(self) -> Column:
        """Every vertex, unless the graph names some."""
        return self._answers.ask(components, Amount(0, 0)).members

    def name(self, row: int) -> str:
        return f"link {quote(self.ids[row])}" if self.has_links else name_edge(*self.ends(row))

    def prices(self, cost: Any) -> list[Amount | None]:
        """For a unit on each row; None where none can be bought."""
        given: list[Any] = [None] * len(self.tails)
        if isinstance(cost, str):
            if not self.has_links:
                raise InvalidInput(
                    f"cost names the attribute {quote(cost)}, and only links have attributes; "
                    "load the graph with link_id= (--link-id or --number-links), or give costs by edge (--costs)."
                )
            given[: self.existing] = self._records.column(cost, "link")
        elif isinstance(cost, dict):
            self._spread(cost, given)
        else:
            given = [Amount.parse(1 if cost is None else cost, "cost").decimal()] * len(given)
        for row, offer in enumerate(self._offers, self.existing):
            given[row] = given[row] if _is_blank(offer) else offer
            if _is_blank(given[row]):
                raise InvalidInput(f"The candidate {name_edge(*self.ends(row))} has no cost; give it as (u, v, cost).")
        return [
            None
            if not self.is_usable[row] or _is_blank(price) or str(price).lower() in ("inf", "infinity")
            else Amount.parse(price, f"The cost of {self.name(row)}")
            for row, price in enumerate(given)
        ]

    def failures(self, request: SweepRequest | None) -> list[Failure]:
        found = [] if request is None else list(islice(self._each_failure(request), MOST_FAILURES + 1))
        if len(found) > MOST_FAILURES:
            raise LimitExceeded(f"A plan is limited to {MOST_FAILURES:,} failures; name the groups that matter.")
        return found

    def _spread(self, cost: dict[Any, Any], given: list[Any]) -> None:
        """A link's own cost goes before that of its edge."""
        by_edge, by_id = dict[int, Any](), dict[int, Any]()
        for key, price in cost.items():
            if hasattr(key, "ends"):
                key = key.ends if key.id is None else key.id
            if not holds_items(key):
                by_id[self._link(key, "cost")] = price
                continue
            if len(key) != 2:
                raise InvalidInput(f"cost has the key {quote(key)}; give an edge as (u, v), or a link's id.")
            for row in self._edge(*key, owner="cost"):
                if (first := by_edge.setdefault(row, price)) is not price and first != price:
                    raise InvalidInput(f"cost gives both {quote(first)} and {quote(price)} for {name_edge(*key)}.")
        for row, price in (by_edge | by_id).items():
            given[row] = price

    def _link(self, id: Any, owner: str) -> int:
        if (row := self._row_of.get(str(id))) is None:
            advice = "check its id" if self.has_links else "give an edge as (u, v)"
            raise InvalidInput(f"The graph has no link {quote(id)}, which {owner} names; {advice}.")
        return row

    def _edge(self, *ends: Any, owner: str) -> list[int]:
        if (rows := self._on_edge.get(frozenset(map(self.labels.number, ends)))) is None:
            raise InvalidInput(
                f"The graph has no {name_edge(*ends)}, which {owner} names; correct it, or offer it as a candidate."
            )
        return rows

    def _each_failure(self, request: SweepRequest) -> Iterator[Failure]:
        if request.group_by is not None and request.kind == LINKS:
            if not self.has_links:
                raise no_links()
            for name, ids in group_members(self._records, request.group_by, "link").items():
                yield Failure(f"group {quote(name)}", [self._row_of[str(id)] for id in ids])
        elif request.group_by is not None:
            sites = self._answers.ask(listings.sites).sites or Records.of([], {})
            for name, labels in group_members(sites, request.group_by, "site").items():
                yield self._group(name, [], labels)
        elif request.kind == GROUPS:
            yield from self._named_groups(request)
        elif request.kind == VERTICES:
            at: defaultdict[int, list[int]] = defaultdict(list)
            for ends, rows in self._on_edge.items():
                for end in ends:
                    at[end] += rows
            yield from (Failure(f"vertex {quote(self.labels.label(end))}", at[end], (end,)) for end in sorted(at))
        else:
            if self.has_links and request.kind in (LINKS, LINK_PAIRS):
                singles = [Failure(self.name(row), [row]) for row in np.flatnonzero(self.is_usable).tolist()]
            else:
                singles = [Failure(name_edge(*self.ends(rows[0])), rows) for rows in self._on_edge.values()]
            yield from singles
            for one, other in combinations(singles, 2) if request.kind in (EDGE_PAIRS, LINK_PAIRS) else ():
                yield Failure(f"{one.name} and {other.name}", one.rows + other.rows)

    def _named_groups(self, request: SweepRequest) -> Iterator[Failure]:
        groups = request.groups
        if self.has_links and any(groups.edge_ids):
            groups = groups.with_links_for_edges(self._listed)
        edges = zip(as_list(groups.tails), as_list(groups.heads), strict=True)
        links, vertices = iter(as_list(groups.link_ids)), iter(as_list(groups.vertices))
        for at, name in enumerate(groups.names):
            owner = f"the group {quote(name)}"
            rows = [row for ends in islice(edges, groups.edge_counts[at]) for row in self._edge(*ends, owner=owner)]
            if len(groups.link_counts):
                rows += [self._link(id, owner) for id in islice(links, groups.link_counts[at])]
            yield self._group(name, rows, list(islice(vertices, groups.vertex_counts[at])))

    def _group(self, name: str, rows: list[int], labels: list[Any]) -> Failure:
        vertices = tuple(map(self.labels.number, labels))
        if vertices:
            rows = rows + np.flatnonzero(np.isin(self.tails, vertices) | np.isin(self.heads, vertices)).tolist()
        return Failure(f"group {quote(name)}", sorted(set(rows)), vertices)


def _is_blank(value: Any) -> bool:
    return value is None or str(value).strip() in ("", "nan", "<NA>")
