"""The checker's flow in progress, and its residual graph."""

from typing import NamedTuple

from cuttree_core.analysis.verify.cut_weights import Edges
from cuttree_core.base.arrays import Flags, Ids, Longs
from cuttree_core.base.jit import step


class Ends(NamedTuple):
    """The places of the sources and of the sinks."""

    source_start: int
    source_end: int
    sink_start: int
    sink_end: int


class Flow(NamedTuple):
    """All zero between flows, but for the one flow that may be kept."""

    along: Longs
    """By edge, from its tail to its head: this flow on top of the kept one."""
    kept: Longs
    kept_edges: Ids
    kept_count: Longs
    is_used: Flags
    used: Ids
    """The edges that are marked in `is_used`; `used_count[0]` of them."""
    used_count: Longs
    excess: Longs
    """By vertex."""


class Search(NamedTuple):
    level: Ids
    """2, 3, ... going out from the sources, and -2, -3, ... going back from the sinks; 0 if not reached."""
    queue: Ids
    """The demands' order, and after it the vertices reached."""
    current_arc: Longs
    path: Ids
    bucket: Ids
    work: Longs
    """The vertices that this flow's searches have reached and its paths have passed."""
    most_work: int
    stop: Flags


@step
def residual(edges: Edges, flow: Flow, vertex: int, arc: int, sign: int) -> int:
    """What more can leave the vertex by this arc (`sign` 1), or enter by it (-1). A tail is below its head."""
    edge = edges.edge[arc]
    return edges.capacity[edge] - flow.along[edge] * (sign if vertex < edges.neighbour[arc] else -sign)  # type: ignore[no-any-return]


@step
def send(edges: Edges, flow: Flow, vertex: int, arc: int, amount: int) -> None:
    edge = edges.edge[arc]
    flow.along[edge] += amount if vertex == edges.tails[edge] else -amount
    if not flow.is_used[edge]:
        flow.is_used[edge], flow.used[flow.used_count[0]] = True, edge
        flow.used_count[0] += 1
