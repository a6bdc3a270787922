"""Links: the rows with ids whose weights add up to a graph's edges. They name their ends by label."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cuttree_core.base.arrays import Ids, Longs, as_column, as_list, runs_between
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.model.attributes import Records
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.keys import edge_keys
from cuttree_core.model.labels import LONGEST_LABEL, Labels, plain_label
from cuttree_core.model.weights import Amount, Weights

DISABLED_WEIGHT = "disabled_weight"
"""Where a file keeps the weight of a disabled link. Its weight there is 0, so that no reader takes it for capacity."""
_FEW_LINKS = 256


class LinkRow(NamedTuple):
    id: int | str
    tail: Any
    head: Any
    key: int
    """Of its edge."""
    weight: Amount
    enabled: bool
    attributes: dict[str, Any]


class LinkEdits(NamedTuple):
    """The states of some links."""

    present: EdgeList
    absent: list[str]
    """The ids, as text, of those that do not exist."""


class _Base:
    """Links that many revisions share. A vertex keeps its number while a link ends at it, so their keys stay good."""

    def __init__(self, rows: EdgeList, labels: Labels) -> None:
        assert rows.links is not None
        self.records, self.weights, self._labels = rows.links, rows.weights, labels
        self.tails, self.heads = labels.numbers(rows.tails), labels.numbers(rows.heads)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return dict(zip(map(str, self.records.ids.tolist()), range(len(self.records)), strict=True))

    @cached_property
    def by_key(self) -> tuple[Longs, Longs]:
        """The sorted keys, and the row of each."""
        keys = edge_keys(self.tails, self.heads)
        order = keys.argsort(kind="stable")
        return keys[order], order

    def take(self, rows: Longs) -> EdgeList:
        tails, heads = self._labels.column(self.tails[rows]), self._labels.column(self.heads[rows])
        return EdgeList(tails, heads, self.weights[rows], links=self.records[rows])


class Links:
    """Immutable: a shared base, and the edits made since. 7 and "7" are one id."""

    def __init__(self, base: _Base, edits: dict[str, LinkRow | None], count: int) -> None:
        self._base, self._edits, self.count = base, edits, count

    @classmethod
    def of(cls, rows: EdgeList, labels: Labels) -> Links:
        """Nothing is shared with the rows that their owner could change."""
        assert rows.links is not None
        if len(rows.links) != len(rows):
            raise InvalidInput(f"There are {len(rows):,} rows and {len(rows.links):,} links; give each row an id.")
        _check_ids(rows.links.ids.tolist())
        return cls(_Base(replace(rows, weights=rows.weights.copy()), labels), {}, len(rows))

    def listed(self) -> EdgeList:
        """Every link, by id."""
        return by_id(self.unordered())

    def unordered(self) -> EdgeList:
        return self._current(np.arange(len(self._base.records)), self._edits.values())

    def on_edges(self, keys: Longs) -> EdgeList:
        """The links of these distinct edges."""
        ordered, order = self._base.by_key
        rows, wanted = (
            order[runs_between(ordered.searchsorted(keys), ordered.searchsorted(keys, "right"))],
            set(keys.tolist()),
        )
        return self._current(rows, (row for row in self._edits.values() if row and row.key in wanted))

    def at_vertices(self, vertices: Ids) -> EdgeList:
        rows, wanted = np.isin(self._base.tails, vertices) | np.isin(self._base.heads, vertices), set(vertices.tolist())
        edited = (row for row in self._edits.values() if row and not wanted.isdisjoint(divmod(row.key, 1 << 32)))
        return self._current(np.flatnonzero(rows), edited)

    def with_ids(self, ids: Iterable[Any]) -> EdgeList:
        """Those that exist, of these distinct ones."""
        texts = list(map(str, ids))
        rows = [self._base.row_of[text] for text in texts if text in self._base.row_of] if texts else []
        return self._current(np.array(rows, np.int64), map(self._edits.get, texts))

    def edited(self, edits: LinkEdits, labels: Labels) -> Links:
        """The links after the edits, in a graph that now has these labels."""
        changed: dict[str, LinkRow | None] = dict.fromkeys(edits.absent)
        changed |= {str(row.id): row for row in link_rows(edits.present, labels)}
        count = self.count - len(self.with_ids(changed)) + len(edits.present)
        links = Links(self._base, self._edits | changed, count)
        if len(links._edits) ** 2 > 16 * max(len(self._base.records), _FEW_LINKS):  # as in Graph.edited
            return Links(_Base(links.unordered(), labels), {}, count)
        return links

    def _current(self, rows: Longs, edited: Iterable[LinkRow | None]) -> EdgeList:
        """Those rows of the base that no edit has replaced, and then these edited ones."""
        if not self._edits:
            return self._base.take(rows)
        replaced = [self._base.row_of.get(text, -1) for text in self._edits]
        return EdgeList.concatenate(
            [self._base.take(rows[~np.isin(rows, replaced)]), link_list([*filter(None, edited)])]
        )


def link_rows(links: EdgeList, labels: Labels) -> list[LinkRow]:
    """With each end as the graph spells it."""
    assert links.links is not None
    tails, heads = labels.numbers(links.tails), labels.numbers(links.heads)
    ends = as_list(labels.column(tails)), as_list(labels.column(heads))
    amounts = (Amount(units, links.weights.scale) for units in links.weights.units.tolist())
    columns = links.links.ids, *ends, edge_keys(tails, heads).tolist(), amounts, links.links.is_enabled().tolist()
    return list(map(LinkRow._make, zip(*columns, links.links.rows(), strict=True)))


def link_list(rows: list[LinkRow]) -> EdgeList:
    disabled = (row.id for row in rows if not row.enabled)
    return EdgeList(
        as_column([row.tail for row in rows]),
        as_column([row.head for row in rows]),
        Weights.of_amounts([row.weight for row in rows]),
        links=Records.from_rows([row.id for row in rows], [row.attributes for row in rows], disabled),
    )


def net_edits(edits: Sequence[LinkEdits]) -> LinkEdits:
    """The one edit that does what these do in turn."""
    seen: set[str] = set()
    present, absent = [link_list([])], list[str]()
    for rows, gone in reversed(edits):
        ids = list(map(str, rows.links.ids.tolist())) if rows.links else []
        is_last = np.fromiter((id not in seen for id in ids), np.bool_, len(ids))
        present.append(rows if is_last.all() else rows.where(is_last))
        absent += (id for id in gone if id not in seen)
        seen.update(ids, gone)
    return LinkEdits(EdgeList.concatenate(present), absent)


def by_id(links: EdgeList) -> EdgeList:
    """In one order and at one scale, however they came to be held."""
    assert links.links is not None
    ids = links.links.ids.tolist()
    keys = ids if len(set(map(type, ids))) < 2 else [(isinstance(id, str), id) for id in ids]
    ordered = links[np.array(sorted(range(len(ids)), key=keys.__getitem__), np.int64)]
    return replace(ordered, weights=ordered.weights.shortest())


def plain_id(id: object) -> int | str:
    """Text stays text."""
    try:
        plain = plain_label(id)
    except InvalidInput:
        raise InvalidInput(f"A link's id is an integer or text, and {quote(id)} is neither; convert it.") from None
    return str(id) if isinstance(id, str) else plain


def no_links() -> InvalidInput:
    return InvalidInput("The graph has no links with ids; load it with link_id= (--link-id).")


def _check_ids(ids: list[Any]) -> None:
    kinds = set(map(type, ids))
    if str in kinds and max(len(id) for id in ids if type(id) is str) > LONGEST_LABEL:
        raise LimitExceeded(f"A link's id is past the limit of {LONGEST_LABEL:,} characters; shorten it.")
    keys = ids if len(kinds) < 2 else list(map(str, ids))
    if len(set(keys)) < len(keys):
        seen: set[Any] = set()
        repeated = next(key for key in keys if key in seen or seen.add(key))  # type: ignore[func-returns-value]
        raise InvalidInput(
            f"Two links have the id {quote(repeated)}; give each its own, or number the rows with link_id=True."
        )
