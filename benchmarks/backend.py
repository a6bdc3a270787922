"""NetworkX's functions with and without backend="cuttree", on the same networkx.Graph."""

import argparse
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import networkx as nx

import harness
from families import generate
from harness import Figure, show_ratio, show_time

EDGES_PER_VERTEX = {"power-law": 10, "geometric": 5, "grid": 2, "regular": 2, "cycle": 1}
LEAST_CAP, CAP_RATIO = 8, 150
"""NetworkX gets so many seconds, or so many times the backend's time if that is longer. Its trees take minutes."""

# Each gives what the two sides must agree on.
CALLS: dict[str, Callable[[Any, str], object]] = {
    "gomory_hu_tree": lambda graph, backend: nx.gomory_hu_tree(graph, backend=backend).adj,
    "minimum_cut": lambda graph, backend: nx.minimum_cut(graph, min(graph), max(graph), backend=backend),
    "stoer_wagner": lambda graph, backend: nx.stoer_wagner(graph, "capacity", backend=backend)[0],
    "edge_connectivity": lambda graph, backend: nx.edge_connectivity(graph, backend=backend),
}


class TimeIsUp(BaseException):
    """NetworkX swallows an ordinary exception while it copies a graph."""


def make_graph(shape: str, weights: str, vertices: int) -> Any:
    graph = nx.Graph()
    graph.add_weighted_edges_from(generate(shape, weights, EDGES_PER_VERTEX[shape] * vertices).tolist(), "capacity")
    return graph


def capped(work: Callable[[], object], cap: float) -> tuple[Figure, object]:
    def abandon(*_: object) -> None:
        raise TimeIsUp

    signal.signal(signal.SIGALRM, abandon)
    started = time.perf_counter()
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, cap, 0.05)  # repeats, as Python drops an exception in a finalizer
            result = work()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except TimeIsUp:
        return Figure(cap, capped=True), None
    return Figure(time.perf_counter() - started), result


def compare(name: str, family: tuple[str, str], options: argparse.Namespace) -> list[str]:
    graph, call = make_graph(*family, options.vertices), CALLS[name]
    answer = call(graph, "cuttree")  # which also loads the kernels
    [ours] = harness.alternate(options.runs, lambda: call(graph, "cuttree"))
    cap = options.cap or max(LEAST_CAP, CAP_RATIO * ours)
    theirs, expected = capped(lambda: call(graph, "networkx"), cap)
    if not theirs.capped and answer != expected:
        sys.exit(f"The backend and NetworkX disagree about {name} on {', '.join(family)}.")
    ratio = theirs.over(ours)
    sizes = f"{len(graph):,}", f"{graph.number_of_edges():,}"
    row = [f"`{name}`", ", ".join(family), *sizes, show_time(ours), show_time(theirs), show_ratio(ratio)]
    harness.note(*row)
    return row


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("--vertices", type=harness.count, default=2000, help="default: 2000")
    parser.add_argument("--shapes", nargs="+", choices=EDGES_PER_VERTEX, default=list(EDGES_PER_VERTEX))
    cap = f"seconds for each call of NetworkX's (default: {CAP_RATIO} times the backend's time, {LEAST_CAP} at least)"
    parser.add_argument("--cap", type=float, help=cap)
    options = parser.parse_args()
    families = [(shape, weights) for shape in options.shapes for weights in ("unit", "uniform")]
    trees = [compare("gomory_hu_tree", family, options) for family in families]
    others = [compare(name, families[1], options) for name in CALLS if name != "gomory_hu_tree"]
    header = ["Function", "Graph", "Vertices", "Edges", "Backend", "NetworkX", "Ratio"]
    harness.publish(
        options.write,
        "backend",
        harness.table(header, trees + others),
        f"NetworkX {nx.__version__} ran once for each row.",
    )


if __name__ == "__main__":
    main()
