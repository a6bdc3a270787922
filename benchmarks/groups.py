"""`subgraphs` against NetworkX, and `cluster_cuts` against igraph on Leiden clusters, unweighted, in CPU time."""

import random
import signal
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import Any

import igraph
import networkx as nx

import cuttree
from backend import TimeIsUp
from harness import Figure, count, make_parser, publish, show_ratio, show_time, table


def cpu_time(work: Callable[[], Any], cap: float = 0) -> tuple[Figure, Any]:
    def abandon(*_: object) -> None:
        raise TimeIsUp

    signal.signal(signal.SIGPROF, abandon)
    started = time.process_time()
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, cap, 0.05)
            result = work()
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except TimeIsUp:
        return Figure(cap, capped=True), None
    return Figure(time.process_time() - started), result


def compare(title: str, ours: Callable[[], Any], theirs: Callable[[], Any], runs: int, cap: float = 0) -> list[str]:
    answer = ours()  # which also loads the kernels
    own = median(cpu_time(ours)[0].value for _ in range(runs))
    other, expected = cpu_time(theirs, cap)
    if not other.capped and answer != expected:
        sys.exit(f"The answers differ for {title}.")
    return [title, show_time(own), show_time(other), show_ratio(other.over(own))]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("graph", help="a file of edges")
    parser.add_argument("--k", type=count, default=10)
    parser.add_argument("--cap", type=float, default=120, help="seconds of CPU for NetworkX (default: 120)")
    options = parser.parse_args()
    plain = nx.convert_node_labels_to_integers(cuttree.build(options.graph).to_networkx())
    tree, peer = cuttree.build(list(plain.edges) + [(v, v) for v in plain]), igraph.Graph(len(plain), list(plain.edges))
    random.seed(1)
    clusters = peer.community_leiden("modularity")
    membership = dict(enumerate(clusters.membership))

    def by_networkx() -> set[frozenset[int]]:
        return set(map(frozenset, nx.k_edge_subgraphs(plain, options.k, backend="networkx")))

    def by_igraph() -> dict[int, tuple[float, int]]:
        cuts = {name: peer.induced_subgraph(group).mincut() for name, group in enumerate(clusters) if len(group) > 1}
        return {name: (cut.value, len(cut.cut)) for name, cut in cuts.items()}

    rows = [
        compare(
            f"`cluster_cuts` of {len(clusters):,} clusters, against igraph",
            lambda: {name: (cut.value, len(cut.edges)) for name, cut in tree.cluster_cuts(membership).items()},
            by_igraph,
            options.runs,
        ),
        compare(
            f"`subgraphs({options.k})`, against NetworkX",
            lambda: set(map(frozenset, tree.subgraphs(options.k))),
            by_networkx,
            options.runs,
            options.cap,
        ),
    ]
    publish(options.write, "groups", table([f"{peer.ecount():,} edges", "cuttree", "The other", "Ratio"], rows))


if __name__ == "__main__":
    main()
