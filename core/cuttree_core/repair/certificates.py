"""Certify the tree's edges by flows, and remember which edges and sinks each flow used."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.flow.global_relabel import global_relabel, relabel_schedule
from cuttree_core.flow.network import Network, Offsets, degree_of
from cuttree_core.flow.push_relabel import send_limited_flow, two_step_priority
from cuttree_core.flow.workspace import (
    INFINITY,
    Sinks,
    Workspace,
    changed_arc,
    clear_flow,
    count_changed_arcs,
    make_workspace,
    with_own_labels,
)
from cuttree_core.repair.dynamic_network import DynamicNetwork
from cuttree_core.repair.ranked_tree import LocalSinks, RankedTree, load_local_sinks, unload_local_sinks

UNCERTIFIED, TWO_STEP, LOGGED = range(3)

_WORK_PER_CHUNK = 100_000
_STEPS_PER_FLOW = 64
_DETOUR_WORK = 64  # for each vertex under the top


class Certificates(NamedTuple):
    """For each tree edge, a flow of its bound. A `TWO_STEP` flow can be found again, so it is not logged."""

    kind: NDArray[np.uint8]
    start: Longs
    length: Longs
    cost: Longs
    """The work that the flow took when it last ran."""
    log: Offsets
    """The ids of the edges and sinks that the `LOGGED` flows used."""
    filled: Longs


class Spaces(NamedTuple):
    """Two views of one residual graph. Distances lead towards the root, and would mislead a flow to other sinks."""

    to_root: Workspace
    local: Workspace
    local_sinks: LocalSinks


class Certifier:
    """The certificates for one dynamic network."""

    def __init__(self, dynamic: DynamicNetwork) -> None:
        network, vertices = dynamic.network, len(dynamic.limit)
        to_root = make_workspace(network, network.capacity, np.zeros(1, np.bool_))
        local = with_own_labels(to_root)
        local_sinks = LocalSinks(np.full(vertices, -1, np.int64), np.empty(vertices, np.int32))
        self.dynamic = dynamic
        self.spaces = Spaces(to_root, local, local_sinks)
        start, length, cost = np.zeros((3, vertices), np.int64)
        log = np.empty(len(network.head), np.uint32)
        self.certificates = Certificates(np.zeros(vertices, np.uint8), start, length, cost, log, np.zeros(1, np.int64))

    def certify(self, tree: RankedTree, edges: Longs, reached: Longs) -> Iterator[int]:
        """Run these edges' flows. Where one falls short of its bound, `reached` gets its value.

        It pauses often, and yields the work of the last chunk if that was a full one, or else 0.
        """
        rooted = tree.parent[tree.top[edges]] < 0
        if not rooted.all():
            inner, edges = edges[~rooted], edges[rooted]
            yield from self._run(tree, inner[tree.top[inner].argsort(kind="stable")], reached)
        vertices = len(tree.key)
        if not len(edges) or (
            16 * len(edges) < vertices and self.certificates.cost[edges].sum() < 2 * self.dynamic.free[0]
        ):
            yield from self._run(tree, edges, reached)
            return
        edges = edges[np.argsort(-tree.key[edges])]
        starts = relabel_schedule(len(edges), vertices)
        for first, last in zip(starts, [*starts[1:], len(edges)], strict=True):
            self._relabel(tree, int(tree.key[edges[first]]))
            yield from self._run(tree, np.sort(edges[first:last]), reached)
        # Later flows of any weight start from these distances, and meet lighter sinks on their way to the heavy ones.
        place = vertices - int(vertices**0.4)
        self._relabel(tree, int(np.partition(tree.key, place)[place]))

    def _relabel(self, tree: RankedTree, key: int) -> None:
        sinks = Sinks(tree.priority, max(key, 0) + 1)
        _relabel(self.dynamic.network, self.spaces.to_root, sinks, np.arange(len(tree.key), dtype=np.int32))

    def _run(self, tree: RankedTree, edges: Longs, reached: Longs) -> Iterator[int]:
        done = 0
        while done < len(edges):
            done, lacks, work = _certify(self.dynamic, self.spaces, tree, self.certificates, edges, done, reached)
            if lacks:
                self._make_room(lacks)
            if done < len(edges):
                yield work if work >= _WORK_PER_CHUNK else 0

    def _make_room(self, entries: int) -> None:
        """Move the current entries to a new log, which leaves out those of replaced flows."""
        kept = int(self.certificates.length[self.certificates.kind == LOGGED].sum())
        log = np.empty(max(len(self.certificates.log), 2 * (kept + entries)), np.uint32)
        _move_log(self.certificates, log)
        self.certificates = self.certificates._replace(log=log)


@kernel
def _relabel(network: Network, space: Workspace, sinks: Sinks, vertices: Ids) -> None:
    global_relabel(network, space, sinks, vertices, wide(0), len(vertices))


@kernel
def _move_log(certificates: Certificates, log: Offsets) -> None:
    filled = 0
    for vertex in range(len(certificates.kind)):
        if certificates.kind[vertex] == LOGGED:
            for offset in range(certificates.length[vertex]):
                log[filled + offset] = certificates.log[certificates.start[vertex] + offset]
            certificates.start[vertex] = filled
            filled += certificates.length[vertex]
    certificates.filled[0] = filled


@kernel
def _certify(
    dynamic: DynamicNetwork,
    spaces: Spaces,
    tree: RankedTree,
    certificates: Certificates,
    edges: Longs,
    first: int,
    reached: Longs,
) -> tuple[int, int, int]:
    """One chunk of edges, grouped by top. Returns where it stopped, any room that the log lacked, and its work."""
    network, local_sinks = dynamic.network, spaces.local_sinks
    row, top, loaded, work = first, -1, 0, 0
    while row < len(edges) and work < _WORK_PER_CHUNK:
        vertex = edges[row]
        bound, above, threshold = tree.bound[vertex], wide(tree.parent[vertex]), tree.key[vertex] + 1
        to_root, rooted = Sinks(tree.priority, threshold), tree.priority[above] >= threshold
        certificates.cost[vertex] = 4 + wide(network.end[vertex]) - network.begin[vertex]
        is_whole = rooted and bound == degree_of(network, vertex)
        if is_whole and two_step_priority(network, network.capacity, to_root, vertex) >= 0:
            certificates.kind[vertex] = TWO_STEP
        else:
            if not rooted and top != tree.top[vertex]:
                unload_local_sinks(local_sinks, loaded)
                top, loaded = wide(tree.top[vertex]), _load_group(tree, local_sinks, edges, row)
            lacks = _log_certificate(dynamic, spaces, tree, certificates, vertex, reached)
            if lacks:
                unload_local_sinks(local_sinks, loaded)
                return row, lacks, work
        work += certificates.cost[vertex]
        row += 1
    unload_local_sinks(local_sinks, loaded)
    return row, 0, work


@step
def _log_certificate(
    dynamic: DynamicNetwork, spaces: Spaces, tree: RankedTree, certificates: Certificates, vertex: int, reached: Longs
) -> int:
    """Run and log the edge's flows, unless the log lacks room; then return how much it needs.

    Away from the root, the flow to the parent may need a long detour. Two flows then replace it, one from each end
    to the other end and the root's sinks: a lighter cut would have one end on the side away from those sinks.
    """
    network, bound, above = dynamic.network, tree.bound[vertex], wide(tree.parent[vertex])
    rooted = tree.priority[above] > tree.key[vertex]
    first, value = certificates.filled[0], bound
    most_local_work = _DETOUR_WORK * (16 + wide(tree.order.size[tree.top[vertex]]))
    for attempt in range(1 if rooted else 0, 2 if rooted else 3):
        space, most_work = (spaces.to_root, INFINITY) if attempt else (spaces.local, most_local_work)
        sinks = Sinks(tree.priority if attempt else spaces.local_sinks.priority, tree.key[vertex] + 1)
        source, sink = (above, vertex) if attempt == 2 else (vertex, above)
        degree = degree_of(network, source)
        supply = degree if degree // 2 <= bound else bound  # spread over all its arcs, a flow ends sooner
        own_priority, sinks.priority[sink] = sinks.priority[sink], INFINITY
        sent, _, work = send_limited_flow(network, space, sinks, source, supply, degree, bound, most_work)
        certificates.cost[vertex] += 2 * work + 2 * count_changed_arcs(space)
        is_decided = sent >= bound or work <= most_work
        needed = certificates.filled[0] + 2 * count_changed_arcs(space)
        if is_decided and needed <= len(certificates.log):
            _log_flow(dynamic, space, sinks, certificates)
            value = min(value, sent)
        sinks.priority[sink] = own_priority
        clear_flow(space)
        if needed > len(certificates.log):
            return wide(needed - first)
        if is_decided and attempt == 0:
            break
    certificates.start[vertex], certificates.length[vertex] = first, certificates.filled[0] - first
    certificates.kind[vertex], reached[vertex] = LOGGED, value
    return 0


@step
def _load_group(tree: RankedTree, local_sinks: LocalSinks, edges: Longs, first: int) -> int:
    """Load the sinks for the edges from `first` that share its top. Any will do, so the effort is capped."""
    top, last, lowest = wide(tree.top[edges[first]]), first, INFINITY
    while last < len(edges) and tree.top[edges[last]] == top:
        lowest = min(lowest, tree.key[edges[last]])
        last += 1
    return load_local_sinks(tree, local_sinks, top, lowest, _STEPS_PER_FLOW * (last - first + 8))


@step
def _log_flow(dynamic: DynamicNetwork, space: Workspace, sinks: Sinks, certificates: Certificates) -> None:
    filled = certificates.filled[0]
    for position in range(count_changed_arcs(space)):
        arc, amount = changed_arc(space, position)
        if amount > 0:
            head = dynamic.network.head[arc]
            certificates.log[filled], certificates.log[filled + 1] = dynamic.edge_id[arc], head
            filled += 1 + (sinks.priority[head] >= sinks.threshold)
    certificates.filled[0] = filled
