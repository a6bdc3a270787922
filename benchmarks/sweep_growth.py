"""How a failure sweep's time grows with ten times the vertices, on thin graphs and on graphs with hubs."""

from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np

import cuttree
import harness
from harness import show_ratio, show_time, table

SHAPES: dict[str, Callable[[int], nx.Graph]] = {
    "ladder": lambda size: nx.ladder_graph(size // 2),
    "path": nx.path_graph,
    "cycle": nx.cycle_graph,
    "wheel": nx.wheel_graph,
    "dual-homed": lambda size: nx.complete_bipartite_graph(2, size - 2),
}
SWEEPS = [
    ("ladder", "edges", None),
    ("ladder", "vertices", None),
    ("path", "vertices", None),
    ("path", "vertices", 1),
    ("cycle", "edges", None),
    ("wheel", "vertices", 2),
    ("dual-homed", "edges", 2),
    ("dual-homed", "vertices", 2),
]
"""Without a threshold, the sweep is of one pair that lies far apart."""


def sweep(shape: str, kind: str, threshold: int | None, size: int) -> Callable[[], object]:
    graph = SHAPES[shape](size)
    pairs = None if threshold else [(0, size // 2 if shape == "cycle" else len(graph) - 1)]
    tree = cuttree.build(np.array(graph.edges))
    work = partial(tree.failure_sweep, kind, pairs, threshold=threshold, top=10, threads=1)  # type: ignore[arg-type]
    work()  # loads the kernels
    return work


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("--vertices", type=harness.count, default=10_000, help="the smaller size (default: 10000)")
    options = parser.parse_args()
    sizes, rows = (options.vertices, 10 * options.vertices), []
    for shape, kind, threshold in SWEEPS:
        small, large = harness.alternate(options.runs, *(sweep(shape, kind, threshold, size) for size in sizes))
        name = f"{shape}: {kind}, {f'all pairs at {threshold}' if threshold else 'one pair'}"
        rows.append([name, show_time(small), show_time(large), show_ratio(large / small)])
    header = ["Sweep", *(f"{size:,} vertices" for size in sizes), "Growth"]
    harness.publish(options.write, "sweep-growth", table(header, rows))


if __name__ == "__main__":
    main()
