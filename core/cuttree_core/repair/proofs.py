"""Prove claims by flows, and remember which edges and sinks each flow used."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cuttree_core.aim import aim_at_sinks, aim_schedule
from cuttree_core.arrays import Ids, Longs
from cuttree_core.flow import (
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
from cuttree_core.jit import kernel, step, wide
from cuttree_core.network import Network, Offsets, degree_of
from cuttree_core.repair.claims import Claims, Nearby, load_nearby, unload_nearby
from cuttree_core.repair.editable import Editable

UNPROVED, TWO_STEP, LOGGED = range(3)

_WORK_PER_CHUNK = 100_000
_STEPS_PER_FLOW = 64


class Proofs(NamedTuple):
    """For each tree edge, how its claim is proved. A `TWO_STEP` flow can be found again, so it is not logged."""

    kind: NDArray[np.uint8]
    start: Longs
    length: Longs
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
        nearby = Nearby(np.full(vertices, -1, np.int64), np.empty(vertices, np.int32))
        self.editable = editable
        self.spaces = Spaces(aimed, aimed._replace(node=np.zeros(vertices, aimed.node.dtype)), nearby)
        start, length = np.zeros((2, vertices), np.int64)
        log = np.empty(len(network.head), np.uint32)
        self.proofs = Proofs(np.zeros(vertices, np.uint8), start, length, log, np.zeros(1, np.int64))

    def prove(self, claims: Claims, edges: Longs, reached: Longs) -> Iterator[None]:
        """Run these edges' flows, pausing often. Where one falls short of its claim, `reached` gets its value."""
        rooted = claims.parent[claims.anchor[edges]] < 0
        if not rooted.all():
            inner, edges = edges[~rooted], edges[rooted]
            yield from self._run(claims, inner[claims.anchor[inner].argsort(kind="stable")], reached)
        vertices = len(claims.key)
        if 16 * len(edges) < vertices:
            yield from self._run(claims, edges, reached)
            return
        edges = edges[np.argsort(-claims.key[edges])]
        starts = aim_schedule(len(edges), vertices)
        for first, last in zip(starts, [*starts[1:], len(edges)], strict=True):
            self._aim(claims, edges[first])
            yield from self._run(claims, np.sort(edges[first:last]), reached)
        # Later flows of any weight start from these distances, and meet lighter sinks on their way to the heavy ones.
        self._aim(claims, edges[int(len(edges) ** 0.4) - 1])

    def _aim(self, claims: Claims, edge: int) -> None:
        sinks = Sinks(claims.grade, int(claims.key[edge]) + 1)
        _aim(self.editable.network, self.spaces.aimed, sinks, np.arange(len(claims.key), dtype=np.int32))

    def _run(self, claims: Claims, edges: Longs, reached: Longs) -> Iterator[None]:
        done = 0
        while done < len(edges):
            done, lacks = _prove(self.editable, self.spaces, claims, self.proofs, edges, done, reached)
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
) -> tuple[int, int]:
    """One chunk of work, on edges grouped by anchor. Returns where it stopped, and any room that the log lacked."""
    network, nearby = editable.network, spaces.nearby
    row, anchor, loaded, work, lacks = first, -1, 0, 0, 0
    while row < len(edges) and work < _WORK_PER_CHUNK and not lacks:
        vertex = edges[row]
        claim, above, degree = claims.claim[vertex], claims.parent[vertex], degree_of(network, vertex)
        rooted = claims.parent[claims.anchor[vertex]] < 0
        sinks = Sinks(claims.grade if rooted else nearby.grade, claims.key[vertex] + 1)
        work += wide(network.end[vertex]) - network.begin[vertex]
        if rooted and claim == degree and two_step_grade(network, network.capacity, sinks, vertex) >= 0:
            proofs.kind[vertex] = TWO_STEP
            row += 1
            continue
        if not rooted and anchor != claims.anchor[vertex]:
            unload_nearby(nearby, loaded)
            anchor, loaded = wide(claims.anchor[vertex]), _load_group(claims, nearby, edges, row)
        space = spaces.aimed if rooted else spaces.blind
        own_grade, sinks.grade[above], space.tally[WORK] = sinks.grade[above], TOP_GRADE, 0
        value, _, _ = send_flow(network, space, sinks, vertex, min(claim, degree), degree)
        work += 2 * space.tally[WORK] + 2 * space.tally[TOUCHED]
        if proofs.filled[0] + 2 * space.tally[TOUCHED] > len(proofs.log):
            lacks = 2 * space.tally[TOUCHED]
        else:
            _log_flow(editable, space, sinks, proofs, vertex)
            reached[vertex] = value
            row += 1
        sinks.grade[above] = own_grade
        clear_flow(space)
    unload_nearby(nearby, loaded)
    return row, lacks


@step
def _load_group(claims: Claims, nearby: Nearby, edges: Longs, first: int) -> int:
    """Grade the sinks for the edges from `first` that share its anchor. Any will do, so the effort is capped."""
    anchor, last, lowest = wide(claims.anchor[edges[first]]), first, TOP_GRADE
    while last < len(edges) and claims.anchor[edges[last]] == anchor:
        lowest = min(lowest, claims.key[edges[last]])
        last += 1
    return load_nearby(claims, nearby, anchor, lowest, _STEPS_PER_FLOW * (last - first + 8))


@step
def _log_flow(editable: Editable, space: Workspace, sinks: Sinks, proofs: Proofs, vertex: int) -> None:
    filled = proofs.start[vertex] = proofs.filled[0]
    for position in range(space.tally[TOUCHED]):
        arc = space.touched[position]
        if space.residual[arc] < space.saved[position]:
            head = editable.network.head[arc]
            proofs.log[filled], proofs.log[filled + 1] = editable.name[arc], head
            filled += 1 + (sinks.grade[head] >= sinks.bar)
    proofs.kind[vertex], proofs.length[vertex], proofs.filled[0] = LOGGED, filled - proofs.start[vertex], filled
