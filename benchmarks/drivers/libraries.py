"""NetworkX or igraph as a peer: `libraries.py networkx|igraph FILE`. Making the library's graph is not timed."""

import sys
import time
from collections.abc import Callable, Iterable

import numpy as np

Edges = list[list[int]]
Builder = Callable[[], Iterable[float]]


def with_networkx(edges: Edges) -> Builder:
    import networkx

    graph = networkx.Graph()
    graph.add_weighted_edges_from(edges, "capacity")
    return lambda: (weight for _, _, weight in networkx.gomory_hu_tree(graph).edges(data="weight"))


def with_igraph(edges: Edges) -> Builder:
    import igraph  # type: ignore[import-untyped]

    graph, capacities = igraph.Graph([edge[:2] for edge in edges]), [edge[2] for edge in edges]
    return lambda: graph.gomory_hu_tree(capacities).es["flow"]


if __name__ == "__main__":
    library, file = sys.argv[1:]
    build = {"networkx": with_networkx, "igraph": with_igraph}[library](np.loadtxt(file, np.int64, ndmin=2).tolist())
    print("started", flush=True)
    started = time.perf_counter()
    weights = build()
    print(f"seconds={time.perf_counter() - started:.6f} sum={sum(map(round, weights))}", flush=True)
