"""Prove claims by flows, and remember which edges and sinks each flow used."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Ids, Longs
from cuttree_core.base.jit import kernel, step, wide
from cuttree_core.flow.aim import aim_at_sinks, aim_schedule
from cuttree_core.flow.network import Network, Offsets, degree_of
from cuttree_core.flow.push_relabel import (
    MOST_WORK,
    SLACK,
    TOP_GRADE,
    TOUCHED,
    WORK,
    Sinks,
    Workspace,
    clear_flow,
    make_workspace,
    send_flow,
    two_step_grade,
)
from cuttree_core.repair.claims import Claims, Nearby, load_nearby, unload_nearby
from cuttree_core.repair.editable import Editable

UNPROVED, TWO_STEP, LOGGED = range(3)

_WORK_PER_CHUNK = 100_000
_STEPS_PER_FLOW = 64
_DETOUR_WORK = 64  # for each vertex under the anchor


class Proofs(NamedTuple):
    """For each tree edge, how its claim is proved. A `TWO_STEP` flow can be found again, so it is not logged."""

    kind: NDArray[np.uint8]
    start: Longs
    length: Longs
    cost: Longs
    """The work that the flow took when it last ran."""
    log: Offsets
    """The names of the edges and sinks that the `LOGGED` flows used."""
    filled: Longs


class Spaces(NamedTuple):
    """Two views of one residual graph. Distances lead towards the root, and would mislead a flow anchored elsewhere."""

    aimed: Workspace
    blind: Workspace
    nearby: Nearby


class Prover:
    """The proofs for one editable network."""

    def __init__(self, editable: Editable) -> None:
        network, vertices = editable.network, len(editable.limit)
        aimed = make_workspace(network, network.capacity, np.zeros(1, np.bool_))
        blind = aimed._replace(node=np.zeros(vertices, aimed.node.dtype), tally=aimed.tally.copy())
        nearby = Nearby(np.full(vertices, -1, np.int64), np.empty(vertices, np.int32))
        self.editable = editable
        self.spaces = Spaces(aimed, blind, nearby)
        start, length, cost = np.zeros((3, vertices), np.int64)
        log = np.empty(len(network.head), np.uint32)
        self.proofs = Proofs(np.zeros(vertices, np.uint8), start, length, cost, log, np.zeros(1, np.int64))
        self._seconds, self._work = 0.0, 1

    def expected_seconds(self, edges: Longs) -> float:
        return float(self.proofs.cost[edges].sum()) * self._seconds / self._work

    def prove(self, claims: Claims, edges: Longs, reached: Longs) -> Iterator[None]:
        """Run these edges' flows, pausing often. Where one falls short of its claim, `reached` gets its value."""
        rooted = claims.parent[claims.anchor[edges]] < 0
        if not rooted.all():
            inner, edges = edges[~rooted], edges[rooted]
            yield from self._run(claims, inner[claims.anchor[inner].argsort(kind="stable")], reached)
        vertices = len(claims.key)
        if not len(edges) or (16 * len(edges) < vertices and self.proofs.cost[edges].sum() < 2 * self.editable.free[0]):
            yield from self._run(claims, edges, reached)
            return
        edges = edges[np.argsort(-claims.key[edges])]
        starts = aim_schedule(len(edges), vertices)
        for first, last in zip(starts, [*starts[1:], len(edges)], strict=True):
            self._aim(claims, int(claims.key[edges[first]]))
            yield from self._run(claims, np.sort(edges[first:last]), reached)
        # Later flows of any weight start from these distances, and meet lighter sinks on their way to the heavy ones.
        place = vertices - int(vertices**0.4)
        self._aim(claims, int(np.partition(claims.key, place)[place]))

    def _aim(self, claims: Claims, key: int) -> None:
        sinks = Sinks(claims.grade, max(key, 0) + 1)
        _aim(self.editable.network, self.spaces.aimed, sinks, np.arange(len(claims.key), dtype=np.int32))

    def _run(self, claims: Claims, edges: Longs, reached: Longs) -> Iterator[None]:
        done = 0
        while done < len(edges):
            started = time.perf_counter()
            done, lacks, work = _prove(self.editable, self.spaces, claims, self.proofs, edges, done, reached)
            if work >= _WORK_PER_CHUNK and self._work > 1:  # the first call may have had to compile
                self._seconds += time.perf_counter() - started
            self._work += work * (work >= _WORK_PER_CHUNK)
            if lacks:
                self._make_room(lacks)
            if done < len(edges):
                yield

    def _make_room(self, entries: int) -> None:
        """Move the live entries to a new log, which leaves out those of replaced flows."""
        live = int(self.proofs.length[self.proofs.kind == LOGGED].sum())
        log = np.empty(max(len(self.proofs.log), 2 * (live + entries)), np.uint32)
        _move_log(self.proofs, log)
        self.proofs = self.proofs._replace(log=log)


@kernel
def _aim(network: Network, space: Workspace, sinks: Sinks, vertices: Ids) -> None:
    aim_at_sinks(network, space, sinks, vertices, wide(0), len(vertices))


@kernel
def _move_log(proofs: Proofs, log: Offsets) -> None:
    filled = 0
    for vertex in range(len(proofs.kind)):
        if proofs.kind[vertex] == LOGGED:
            for offset in range(proofs.length[vertex]):
                log[filled + offset] = proofs.log[proofs.start[vertex] + offset]
            proofs.start[vertex] = filled
            filled += proofs.length[vertex]
    proofs.filled[0] = filled


@kernel
def _prove(
    editable: Editable, spaces: Spaces, claims: Claims, proofs: Proofs, edges: Longs, first: int, reached: Longs
) -> tuple[int, int, int]:
    """One chunk of edges, grouped by anchor. Returns where it stopped, any room that the log lacked, and its work."""
    network, nearby = editable.network, spaces.nearby
    row, anchor, loaded, work = first, -1, 0, 0
    while row < len(edges) and work < _WORK_PER_CHUNK:
        vertex = edges[row]
        claim, above, bar = claims.claim[vertex], wide(claims.parent[vertex]), claims.key[vertex] + 1
        to_root, rooted = Sinks(claims.grade, bar), claims.grade[above] >= bar
        proofs.cost[vertex] = 4 + wide(network.end[vertex]) - network.begin[vertex]
        is_whole = rooted and claim == degree_of(network, vertex)
        if is_whole and two_step_grade(network, network.capacity, to_root, vertex) >= 0:
            proofs.kind[vertex] = TWO_STEP
        else:
            if not rooted and anchor != claims.anchor[vertex]:
                unload_nearby(nearby, loaded)
                anchor, loaded = wide(claims.anchor[vertex]), _load_group(claims, nearby, edges, row)
            lacks = _log_proof(editable, spaces, claims, proofs, vertex, reached)
            if lacks:
                unload_nearby(nearby, loaded)
                return row, lacks, work
        work += proofs.cost[vertex]
        row += 1
    unload_nearby(nearby, loaded)
    return row, 0, work


@step
def _log_proof(editable: Editable, spaces: Spaces, claims: Claims, proofs: Proofs, vertex: int, reached: Longs) -> int:
    """Run and log the edge's flows, unless the log lacks room; then return how much it needs.

    Away from the root, the flow to the parent may need a long detour. Two flows then replace it, one from each end
    to the other end and the root's sinks: a lighter cut would have one end on the side away from those sinks.
    """
    network, claim, above = editable.network, claims.claim[vertex], wide(claims.parent[vertex])
    rooted = claims.grade[above] > claims.key[vertex]
    first, value = proofs.filled[0], claim
    spaces.blind.tally[MOST_WORK] = _DETOUR_WORK * (16 + wide(claims.order.size[claims.anchor[vertex]]))
    for attempt in range(1 if rooted else 0, 2 if rooted else 3):
        space = spaces.aimed if attempt else spaces.blind
        sinks = Sinks(claims.grade if attempt else spaces.nearby.grade, claims.key[vertex] + 1)
        source, sink = (above, vertex) if attempt == 2 else (vertex, above)
        degree = degree_of(network, source)
        supply = degree if degree // 2 <= claim else claim  # spread over all its arcs, a flow settles sooner
        own_grade, sinks.grade[sink] = sinks.grade[sink], TOP_GRADE
        space.tally[WORK], space.tally[SLACK] = 0, max(supply - claim, 0)
        sent, _, _ = send_flow(network, space, sinks, source, supply, degree)
        proofs.cost[vertex] += 2 * space.tally[WORK] + 2 * space.tally[TOUCHED]
        is_settled = sent >= claim or space.tally[WORK] <= space.tally[MOST_WORK]
        needed = proofs.filled[0] + 2 * space.tally[TOUCHED]
        if is_settled and needed <= len(proofs.log):
            _log_flow(editable, space, sinks, proofs)
            value = min(value, sent)
        sinks.grade[sink], space.tally[SLACK] = own_grade, 0
        clear_flow(space)
        if needed > len(proofs.log):
            return wide(needed - first)
        if is_settled and attempt == 0:
            break
    proofs.kind[vertex], proofs.start[vertex], proofs.length[vertex] = LOGGED, first, proofs.filled[0] - first
    reached[vertex] = value
    return 0


@step
def _load_group(claims: Claims, nearby: Nearby, edges: Longs, first: int) -> int:
    """Grade the sinks for the edges from `first` that share its anchor. Any will do, so the effort is capped."""
    anchor, last, lowest = wide(claims.anchor[edges[first]]), first, TOP_GRADE
    while last < len(edges) and claims.anchor[edges[last]] == anchor:
        lowest = min(lowest, claims.key[edges[last]])
        last += 1
    return load_nearby(claims, nearby, anchor, lowest, _STEPS_PER_FLOW * (last - first + 8))


@step
def _log_flow(editable: Editable, space: Workspace, sinks: Sinks, proofs: Proofs) -> None:
    filled = proofs.filled[0]
    for position in range(space.tally[TOUCHED]):
        arc = space.touched[position]
        if space.residual[arc] < space.saved[position]:
            head = editable.network.head[arc]
            proofs.log[filled], proofs.log[filled + 1] = editable.name[arc], head
            filled += 1 + (sinks.grade[head] >= sinks.bar)
    proofs.filled[0] = filled
