"""Slow, plain answers that share no code with the product, and seeded graphs to ask them about."""

import random
from collections import defaultdict, deque

import pytest


def merged(edges):
    """{frozenset of two ends: weight}, with parallel edges added up and loops dropped."""
    weights = defaultdict(int)
    for u, v, weight in edges:
        if u != v:
            weights[frozenset((u, v))] += weight
    return dict(weights)


def max_flow(weights, source, sink):
    """The value, and the smallest source side, by Edmonds and Karp's method on exact numbers."""
    residual = defaultdict(dict)
    for (u, v), weight in weights.items():
        residual[u][v] = residual[v][u] = weight
    value = 0
    while True:
        previous, queue = {source: None}, deque([source])
        while queue and sink not in previous:
            u = queue.popleft()
            for v, room in residual[u].items():
                if room and v not in previous:
                    previous[v] = u
                    queue.append(v)
        if sink not in previous:
            return value, set(previous)
        path, v = [], sink
        while v != source:
            path.append((previous[v], v))
            v = previous[v]
        amount = min(residual[u][v] for u, v in path)
        for u, v in path:
            residual[u][v] -= amount
            residual[v][u] += amount
        value += amount


def cut_weight(weights, side):
    return sum(weight for edge, weight in weights.items() if len(edge & side) == 1)


def assert_cut_tree(tree_edges, weights, vertices):
    """The edges span the vertices, and the two sides of each are a minimum cut between its ends."""
    assert len(tree_edges) == max(len(vertices) - 1, 0)
    neighbours = defaultdict(set)
    for u, v, _ in tree_edges:
        neighbours[u].add(v)
        neighbours[v].add(u)
    assert len(vertices) < 2 or set(neighbours) == set(vertices)
    for u, v, value in tree_edges:
        side, stack = {v}, [w for w in neighbours[v] if w != u]
        while stack:
            w = stack.pop()
            side.add(w)
            stack.extend(neighbours[w] - side)
        assert u not in side
        assert cut_weight(weights, side) == value == max_flow(weights, u, v)[0]


def quick_and_slow(values, quick=1):
    """Parameters, of which `make test` runs the first few."""
    return [pytest.param(value, marks=[pytest.mark.slow] * (row >= quick)) for row, value in enumerate(values)]


def seed_blocks(count, size, quick=1):
    return quick_and_slow((range(start, start + size) for start in range(0, count, size)), quick)


def random_graph(seed, most_vertices=24):
    """(vertices, edges) of a mixed shape: sparse, dense, clustered, subdivided or a mesh, with ties or heavy edges."""
    rng = random.Random(seed)
    n = rng.randint(2, most_vertices)
    shape = rng.choice(["sparse", "dense", "clusters", "series", "hubs", "mesh", "band"])
    if shape == "sparse":
        pairs = [(rng.randrange(n), rng.randrange(n)) for _ in range(rng.randint(n // 2, 2 * n))]
    elif shape == "dense":
        pairs = [(rng.randrange(n), rng.randrange(n)) for _ in range(rng.randint(2 * n, 5 * n))]
    elif shape == "clusters":
        size = rng.randint(3, 6)
        pairs = [(u, v) for u in range(n) for v in range(u) if u // size == v // size]
        pairs += [(rng.randrange(n), rng.randrange(n)) for _ in range(n // 2)]
    elif shape == "series":
        core = min(n, rng.choice([2, 5, 8]))
        pairs = [(u, v) for u in range(core) for v in range(u) if rng.random() < 0.7] or [(0, 1)]
        for w in range(core, n):
            u, v = pairs.pop(rng.randrange(len(pairs)))
            pairs += rng.choice([[(u, w), (w, v)], [(u, w), (w, v), (u, v)], [(u, v), (u, w)]])
    elif shape == "hubs":
        pairs = [(hub, v) for v in range(3, n) for hub in rng.sample(range(3), 2)]
        pairs += [(rng.randrange(n), rng.randrange(n)) for _ in range(n // 4)]
    elif shape == "mesh":
        width = rng.randint(2, 6)
        pairs = [(v - 1, v) for v in range(n) if v % width] + [(v - width, v) for v in range(width, n)]
    else:
        pairs = [(u, (u + step) % n) for u in range(n) for step in (1, 2) if rng.random() < 0.9]
    weigh = rng.choice(
        [lambda: 1, lambda: rng.randint(0, 3), lambda: rng.randint(1, 100), lambda: 3 ** rng.randint(0, 12)]
    )
    name = rng.sample(range(n), n)
    return list(range(n)), [(name[u], name[v], weigh()) for u, v in pairs]
