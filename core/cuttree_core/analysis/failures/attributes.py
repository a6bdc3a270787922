"""What a sweep takes from the attributes of links and sites: groups that fail together, and the weight of harm."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from cuttree_core.base.arrays import as_column
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.index.index import Index
from cuttree_core.model.attributes import Records, value_key
from cuttree_core.model.links import no_links
from cuttree_core.model.scenarios import GROUPS, VERTICES, Scenarios, SweepRequest
from cuttree_core.model.weights import Amount, Weights

_SEPARATOR = re.compile(r"[;|]")
_NEGATIVE = re.compile(r"-\.?\d")


def with_groups(index: Index, request: SweepRequest) -> SweepRequest:
    """The same request, with its `group_by` spelled out as groups."""
    if request.group_by is None:
        return request
    if request.kind == VERTICES:
        members = group_members(index.layers.present_sites(index.labels), request.group_by, "site")
    elif index.layers.links is None:
        raise no_links()
    else:
        members = group_members(index.layers.links.listed().links or Records.of([], {}), request.group_by, "link")
    counts, ids = np.array(list(map(len, members.values())), np.int64), [id for own in members.values() for id in own]
    groups = Scenarios(names=list(members), edge_counts=0 * counts, vertex_counts=0 * counts)
    if request.kind == VERTICES:
        groups = replace(groups, vertex_counts=counts, vertices=as_column(ids))
    else:
        groups = replace(groups, link_counts=counts, link_ids=list(map(str, ids)))
    return replace(request, kind=GROUPS, groups=groups, group_by=None)


def site_weights(index: Index, attribute: str) -> Weights:
    """By vertex. A site that lacks the attribute counts as 0, and so does one below 0, such as a bus that feeds in."""
    sites = index.layers.present_sites(index.labels)
    amounts = [Amount(0, 0)] * len(index.labels)
    numbers = index.labels.numbers(as_column(sites.ids)).tolist()
    for number, label, value in zip(numbers, sites.ids, sites.column(attribute, "site"), strict=True):
        if value not in (None, "") and not _NEGATIVE.match(str(value)):
            amounts[number] = Amount.parse(value, f"The attribute {quote(attribute)} of the site {quote(label)}")
    return Weights.of_amounts(amounts)


def group_members(records: Records, attribute: str, owner: str) -> dict[str, list[Any]]:
    """The ids in each group, by the groups' names in order."""
    members: defaultdict[str, list[Any]] = defaultdict(list)
    for id, value in zip(records.ids, records.column(attribute, owner), strict=True):
        names = map(value_key, value) if isinstance(value, list) else _SEPARATOR.split(value_key(value))
        for name in set(map(str.strip, names)) - {""}:
            members[name].append(id)
    spellings: dict[str, str] = {}
    for name in sorted(members):  # a group that is split by a slip in its name would seem to do less harm than it does
        if (twin := spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
            raise InvalidInput(
                f"The attribute {quote(attribute)} has the values {quote(twin)} and {quote(name)}, which differ only "
                "in case or in the form of their letters; spell them alike if they fail together, or rename one."
            )
    return {name: members[name] for name in spellings.values()}
