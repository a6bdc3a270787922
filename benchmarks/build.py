"""Build cut trees with cuttree and with its peers, side by side on one thread, and check that their weights agree."""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import harness
from cuttree_core.api.warm_up import warm_up
from families import SHAPES, Rows, generate
from harness import Figure, middle, note, show_ratio, show_time
from peers import BUILT_IN, Peer, PeerFailed, built_in, outside, read_rows, write_rows

OURS = "cuttree"
PLOT = "build-times.png"


class Result(NamedTuple):
    graph: str
    generated: bool
    vertices: int
    edges: int
    weighted: bool
    times: dict[str, Figure]
    failed: set[str]

    def lead(self, peer: str) -> Figure:
        """How many times as fast as the peer cuttree is."""
        return self.times[peer].over(self.times[OURS].value)


class Cap(NamedTuple):
    peer: str
    """Empty for every peer without a cap of its own."""
    amount: float
    relative: bool

    def seconds(self, ours: float) -> float:
        return self.amount * ours if self.relative else self.amount


def cap(option: str) -> Cap:
    peer, _, amount = option.rpartition("=")
    parsed = Cap(peer, float(amount.removesuffix("x")), amount.endswith("x"))
    if not 0 < parsed.amount < 1e6:
        raise ValueError(option)
    return parsed


def inputs(options: argparse.Namespace) -> Iterator[tuple[str, bool, Rows]]:
    for file in sorted(options.graphs.iterdir(), key=lambda file: file.name.lower()) if options.graphs else ():
        if file.is_file() and not file.name.startswith("."):
            yield Path(file.name.removesuffix(".gz")).stem, False, read_rows(file)
    if options.shapes or options.weights or not options.graphs:
        for shape in options.shapes or SHAPES:
            for weights in options.weights or ("unit", "uniform", "log-uniform"):
                yield f"{shape}, {weights}", True, generate(shape, weights, options.edges)


def race(
    graph: str, generated: bool, rows: Rows, peers: list[Peer], folder: Path, options: argparse.Namespace
) -> Result:
    """Each round runs cuttree, then every peer that is still quick enough to repeat."""
    weighted = bool((rows[:, 2] != 1).any())
    running = [peer for peer in peers if not (weighted and peer.name in options.unweighted)]
    caps = {cap.peer: cap for cap in options.cap}
    file = write_rows(rows, folder)
    first, tree = harness.timed_build(rows, threads=1)
    assert tree
    tree_weight = sum(value for _, _, value in tree.tree_edges())
    runs: defaultdict[str, list[Figure]] = defaultdict(list, {OURS: [first]})
    spent: defaultdict[str, float] = defaultdict(float)
    failed = set()
    for _ in range(options.runs):
        runs[OURS] += [harness.timed_build(rows, threads=1)[0] for _ in range(2 if first.value < 0.2 else 1)]
        for peer in list(running):
            started = time.perf_counter()
            try:
                run = peer.run(file, caps.get(peer.name, caps[""]).seconds(middle(runs[OURS]).value))
            except PeerFailed as failure:
                note(f"{graph}: {failure}")
                failed.add(peer.name)
                running.remove(peer)
                continue
            if run.tree_weight not in (None, tree_weight):
                sys.exit(f"{graph}: the tree weighs {tree_weight} by cuttree, but {run.tree_weight} by {peer.name}.")
            runs[peer.name].append(run.time)
            spent[peer.name] += time.perf_counter() - started
            if run.time.capped or spent[peer.name] > options.patience:
                running.remove(peer)
    times = {builder: middle(figures) for builder, figures in runs.items()}
    note(graph, *(f"{builder} {show_time(figure)}" for builder, figure in times.items()))
    return Result(graph, generated, len(np.unique(rows[:, :2])), len(rows), weighted, times, failed)


def times_table(results: list[Result], peers: list[str]) -> str:
    def line(result: Result) -> Iterator[str]:
        yield result.graph + (" (weighted)" if result.weighted and not result.generated else "")
        yield from (f"{result.vertices:,}", f"{result.edges:,}", show_time(result.times[OURS]))
        for peer in peers:
            if peer in result.times:
                yield show_ratio(result.lead(peer))
            else:
                yield "failed" if peer in result.failed else ""

    return harness.table(["Graph", "Vertices", "Edges", OURS, *peers], (list(line(result)) for result in results))


def summary_table(results: list[Result], peers: list[str]) -> str:
    lines = []
    for peer in peers:
        if leads := {result.graph: result.lead(peer) for result in results if peer in result.times}:
            values = [lead.value for lead in leads.values()]
            mean = Figure(geometric_mean(values) if all(values) else 0, any(lead.capped for lead in leads.values()))
            graph, least = min(leads.items(), key=lambda item: item[1])
            lines.append([peer, str(len(leads)), show_ratio(mean), f"{show_ratio(least)} ({graph})"])
    return harness.table(["Peer", "Graphs", "Geometric mean ratio", "Least ratio"], lines)


def parse_options() -> argparse.Namespace:
    parser = harness.make_parser(__doc__)
    harness.add_families(parser)
    add = parser.add_argument
    add("--edges", type=harness.count, default=3000, help="the size of generated graphs (default: 3000)")
    add("--graphs", type=Path, metavar="FOLDER", help="graph files; add --shapes or --weights for generated ones too")
    add("--peers", nargs="*", choices=BUILT_IN, default=BUILT_IN, help="the built-in peers to run (default: all)")
    add("--peer", action="append", type=outside, default=[], metavar="NAME=COMMAND", help="an outside program")
    add("--unweighted", action="append", default=[], metavar="NAME", help="a peer that takes no weights")
    add(
        "--cap",
        action="append",
        type=cap,
        default=[cap("2")],
        metavar="[NAME=]CAP",
        help="seconds, or a multiple of cuttree's time such as 40x, for one peer or all (default: 2)",
    )
    add("--patience", type=float, default=2, help="a peer is not run again on a graph after these seconds (default: 2)")
    options = parser.parse_args()
    names = [OURS, *options.peers, *(peer.name for peer in options.peer)]
    if len(set(names)) < len(names):
        parser.error("two builders have the same name; rename one")
    if unknown := {*options.unweighted, *(cap.peer for cap in options.cap)} - {"", *BUILT_IN, *names[1:]}:
        parser.error(f"no peer is named {min(unknown)}; add it with --peer")
    if options.graphs and not (options.graphs.is_dir() and any(options.graphs.iterdir())):
        parser.error(f"{options.graphs} is not a folder of graphs")
    return options


def main() -> None:
    options = parse_options()
    warm_up()
    with TemporaryDirectory() as name:
        folder = Path(name)
        peers = [*options.peer, *filter(None, (built_in(name, folder) for name in options.peers))]
        for peer in peers:
            peer.warm_up(folder)
        results = [race(*graph, peers, folder, options) for graph in inputs(options)]
    names = [peer.name for peer in peers]
    paragraphs = [summary_table(results, names)] if names else []
    if options.write:
        from plot import draw

        draw({result.graph: result.times for result in results}, options.write.with_name(PLOT))
        paragraphs.append(f"![The build times of the table below]({PLOT})")
    harness.publish(options.write, "build", *paragraphs, times_table(results, names))


if __name__ == "__main__":
    main()
