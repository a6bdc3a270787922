"""What a soak's replies should have been, worked out afterwards from its acknowledged batches and the tests' oracle."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from oracles import cut_weight, max_flow, merged

VERTICES = range(16)

Row = tuple[int, int, int]


class Commit(NamedTuple):
    """An acknowledged batch. The first one of a graph is its creation."""

    revision: int
    batch: dict[str, list[Any]]


class Reply(NamedTuple):
    revision: int
    floor: int
    """The newest revision that any client had heard of when the call began."""
    kind: str
    question: Any
    answer: Any


class State:
    """One revision. Each method says whether an answer of its kind is right."""

    def __init__(self, weights: dict[frozenset[int], int]) -> None:
        self.weights = weights

    def after(self, batch: dict[str, list[Any]]) -> "State":
        weights = self.weights.copy()
        for operation, rows in batch.items():
            for u, v, *amount in rows:
                edge = frozenset((u, v))
                old = weights.pop(edge, 0)
                if amount and (
                    new := {"add": old + amount[0], "subtract": old - amount[0], "set": amount[0]}[operation]
                ):
                    weights[edge] = new
        return State(weights)

    @cached_property
    def matrix(self) -> list[list[int]]:
        """Every pair's value, by Gusfield's method."""
        matrix, parent = [[2**62 for _ in VERTICES] for _ in VERTICES], [0 for _ in VERTICES]
        for vertex in VERTICES[1:]:
            above = parent[vertex]
            value, side = max_flow(self.weights, vertex, above)
            for other in VERTICES:
                if other < vertex:
                    matrix[vertex][other] = matrix[other][vertex] = min(value, matrix[above][other])
                elif other > vertex and other in side and parent[other] == above:
                    parent[other] = vertex
        return matrix

    def values(self, pairs: list[tuple[int, int]], values: list[int]) -> bool:
        return values == [self.matrix[source][sink] for source, sink in pairs]

    def cut(self, question: tuple[int, int, bool], answer: tuple[int, list[int], list[int], list[Row]]) -> bool:
        (source, sink, minimal), (value, near, far, edges) = question, answer
        side = set(near)
        crossing = {edge: weight for edge, weight in self.weights.items() if len(edge & side) == 1}
        return (
            sorted(near + far) == list(VERTICES)
            and (source in side, sink in side) == (True, False)
            and value == sum(crossing.values()) == self.matrix[source][sink]
            and merged(edges) == crossing
            and all(tail in side for tail, _, _ in edges)
            and (not minimal or side == max_flow(self.weights, source, sink)[1])
        )

    def components(self, k: int, groups: list[list[int]]) -> bool:
        expected = {tuple(other for other in VERTICES if self.matrix[vertex][other] >= k) for vertex in VERTICES}
        return sorted(tuple(sorted(group)) for group in groups) == sorted(expected)

    def tree(self, _: None, edges: list[Row]) -> bool:
        for edge in edges:
            tail, head, value = edge
            side = _reach(tail, [other for other in edges if other is not edge])
            if head in side or not value == cut_weight(self.weights, side) == self.matrix[tail][head]:
                return False
        return _reach(0, edges) == set(VERTICES)

    def edges(self, _: None, edges: list[Row]) -> bool:
        return len(edges) == len(self.weights) and merged(edges) == self.weights


def _reach(start: int, edges: list[Row]) -> set[int]:
    neighbours, seen, waiting = defaultdict(list), {start}, [start]
    for tail, head, _ in edges:
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    while waiting:
        found = set(neighbours[waiting.pop()]) - seen
        seen |= found
        waiting += found
    return seen


def violations(commits: list[Commit], replies: list[Reply]) -> Iterator[str]:
    """A lost batch shows as a revision that was made twice, and one applied twice as a revision that nobody made."""
    made = Counter(commit.revision for commit in commits)
    broken = [revision for revision in range(1, max(made) + 1) if made[revision] != 1]
    for revision in broken:
        yield f"revision {revision} was acknowledged {made[revision]} times"
    by_revision = defaultdict(list)
    for reply in replies:
        by_revision[reply.revision].append(reply)
        if reply.revision < reply.floor:
            yield f"a reply went back to an older revision: {reply}"
        if reply.revision not in made:
            yield f"a reply names a revision that no batch made: {reply}"
    state = State({})
    for commit in sorted(commits, key=lambda commit: commit.revision):
        if broken and commit.revision >= broken[0]:
            return
        state = state.after(commit.batch)
        for reply in by_revision.pop(commit.revision, []):
            if not getattr(state, reply.kind)(reply.question, reply.answer):
                yield f"a reply is wrong: {reply}"
