"""The flows that certify the tree's edges, kept between batches and indexed by what they use.

A flow is a list of entries. That of an edge holds the amount from its lower end to its higher one, and that of a vertex
its balance: how much more comes in than goes out. Vertex v has the flows 2v and 2v + 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.flow.network import Offsets
from cuttree_core.repair.dynamic_network import DynamicNetwork

_RUN = np.dtype([("start", np.uint32), ("length", np.uint32), ("room", np.uint32), ("saved", np.uint32)])
_ITEM = np.dtype([("place", np.uint32), ("lowered", np.uint32), ("users", np.uint32)])
_USER = np.dtype([("flow", np.uint32), ("next", np.uint32)])

# Slots of `FlowLog.counters`.
FILLED, LAST_USER, DRAFTED, LOADED, CLOCK = range(5)


class FlowLog(NamedTuple):
    run: NDArray[Any]
    """By flow: where its entries lie, and the clock when they were saved."""
    ids: Offsets
    amounts: Longs
    item: NDArray[Any]
    """By id: its place in the draft plus 1, the clock when it last lost capacity, and the head of its list of users."""
    user: NDArray[Any]
    """Linked lists of flows, which end at 0. One that stops using an id stays listed until the log is packed."""
    highest_user: Longs
    """By vertex: no flow that ends there has a higher key."""
    draft_ids: Offsets
    draft_amounts: Longs
    """The one flow that is being worked on."""
    counters: Longs


def make_log(dynamic: DynamicNetwork) -> FlowLog:
    vertices, ids = len(dynamic.limit), len(dynamic.keys)
    entries = min(2 * int(dynamic.free[0]) + 12 * vertices + 4096, 2**31)  # what is not used costs no memory
    return FlowLog(
        run=np.zeros(2 * vertices, _RUN),
        ids=np.empty(entries, np.uint32),
        amounts=np.empty(entries, np.int64),
        item=np.zeros(ids, _ITEM),
        user=np.empty(entries, _USER),
        highest_user=np.zeros(vertices, np.int64),
        draft_ids=np.empty(ids, np.uint32),
        draft_amounts=np.empty(ids, np.int64),
        counters=np.zeros(5, np.int64),
    )


def with_room(log: FlowLog, entries: int) -> FlowLog:
    """A log that can take so many more, and has shed what replaced flows left behind if that is much."""
    kept, filled, users = int(log.run["length"].sum()), log.counters[FILLED], log.counters[LAST_USER] + 1
    is_tidy = 4 * max(filled, users) < 5 * kept
    size = max(2 * (kept + entries), len(log.ids))
    moved = log._replace(ids=np.empty(size, np.uint32), amounts=np.empty(size, np.int64), user=np.empty(size, _USER))
    if is_tidy:
        moved.ids[:filled], moved.amounts[:filled] = log.ids[:filled], log.amounts[:filled]
        moved.user.view(np.uint64)[:users] = log.user.view(np.uint64)[:users]
    else:
        _pack(log.ids, log.amounts, moved)
    return moved


@step
def drafted(log: FlowLog, item: int) -> int:
    place = log.item[item]["place"]
    return wide(log.draft_amounts[place - 1]) if place else 0


@step
def add_to_draft(log: FlowLog, item: int, amount: int) -> None:
    place = log.item[item]["place"]
    if place:
        log.draft_amounts[place - 1] += amount
    else:
        append_to_draft(log, item, amount)
        log.item[item]["place"] = log.counters[DRAFTED]


@step
def append_to_draft(log: FlowLog, item: int, amount: int) -> None:
    """For an id that will not be looked up."""
    log.draft_ids[log.counters[DRAFTED]], log.draft_amounts[log.counters[DRAFTED]] = item, amount
    log.counters[DRAFTED] += 1


@step
def drop_draft(log: FlowLog) -> None:
    for place in range(log.counters[DRAFTED]):
        log.item[log.draft_ids[place]]["place"] = 0
    log.counters[DRAFTED] = log.counters[LOADED] = 0


@step
def save_draft(log: FlowLog, flow: int, key: int) -> int:
    """The draft becomes this flow. If the log lacks room it is dropped, and its size is returned."""
    run, size, loaded = log.run[flow], log.counters[DRAFTED], log.counters[LOADED]
    room = size + size // 8 + 2 if loaded else size  # a flow that was mended once will be again
    if max(log.counters[FILLED], log.counters[LAST_USER] + 1) + room > len(log.ids):
        drop_draft(log)
        return wide(room)
    if size > run["room"]:
        run["start"], run["room"] = log.counters[FILLED], room
        log.counters[FILLED] += room
    position = run["start"]
    for place in range(size):
        item, amount = log.draft_ids[place], log.draft_amounts[place]
        log.item[item]["place"] = 0
        if amount:
            log.ids[position], log.amounts[position] = item, amount
            position += np.uint32(1)
            if place >= loaded:
                _list_user(log, wide(item), flow)
            if item < len(log.highest_user) and amount > 0:
                log.highest_user[item] = max(log.highest_user[item], key)
    run["length"], run["saved"] = position - run["start"], log.counters[CLOCK]
    log.counters[DRAFTED] = log.counters[LOADED] = 0
    return 0


@step
def _list_user(log: FlowLog, item: int, flow: int) -> None:
    log.counters[LAST_USER] += 1
    user = log.user[log.counters[LAST_USER]]
    user["flow"], user["next"] = flow, log.item[item]["users"]
    log.item[item]["users"] = log.counters[LAST_USER]


@kernel
def _pack(ids: Offsets, amounts: Longs, log: FlowLog) -> None:
    for item in range(len(log.item)):
        if log.item[item]["users"]:  # so as not to touch the pages of unused ids
            log.item[item]["users"] = 0
    filled = log.counters[LAST_USER] = 0
    for flow in range(len(log.run)):
        run = log.run[flow]
        for offset in range(run["length"]):
            source = run["start"] + offset
            log.ids[filled + offset], log.amounts[filled + offset] = ids[source], amounts[source]
            _list_user(log, wide(ids[source]), flow)
        run["start"], run["room"] = filled, run["length"]
        filled += run["length"]
    log.counters[FILLED] = filled
