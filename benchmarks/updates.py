"""A batch against a rebuild of the same graph: in memory, through a server, and as its readers feel it."""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import cuttree
import harness
from cuttree_core.api.warm_up import warm_up
from families import Rows, generate
from harness import seconds, show_ratio, show_time, table
from peers import read_rows
from serving import server_process

Changes = dict[str, Any]
Apply = Callable[[Changes], object]

KINDS = ("One edge added", "One edge removed", "100 mixed changes", "1,000 mixed changes")
READER = """
import sys, time, cuttree, numpy as np
graph, times, end = cuttree.connect(sys.argv[1]).graph("graph"), [], time.perf_counter() + float(sys.argv[4])
print(flush=True)
while (started := time.perf_counter()) < end:
    graph.min_cut_value(int(sys.argv[2]), int(sys.argv[3]))
    times.append(time.perf_counter() - started)
print(np.percentile(times, 99))
"""


class Batches:
    """Random valid batches, which follow one another on the same graph."""

    def __init__(self, rows: Rows) -> None:
        self._rng, self._rows, self._vertices = np.random.default_rng(0), rows, np.unique(rows[:, :2])
        self._untouched = iter(self._rng.permutation(len(rows)))
        self._taken = set((rows[:, :2].min(axis=1) << 32 | rows[:, :2].max(axis=1)).tolist())

    def make(self, kind: str) -> Changes:
        if kind == "One edge added":
            return {"add": self._new(1)}
        if kind == "One edge removed":
            return {"remove": [row[:2] for row in self._old(1)]}
        return self.mixed(min(1000 if "1,000" in kind else 100, len(self._rows) // 40))

    def mixed(self, size: int) -> Changes:
        weighted = self._rows[:, 2].min() != self._rows[:, 2].max()
        changed = [(u, v, max(1, w // 2) if row % 2 else 2 * w) for row, (u, v, w) in enumerate(self._old(size // 5))]
        removed = [row[:2] for row in self._old(2 * size // 5)]
        added = self._new(size - len(removed) - len(changed) * weighted)
        return {"add": added, "remove": removed, "set": changed if weighted else []}

    def hard(self) -> Iterator[Changes]:
        """Batches on both sides of the size at which repair gives up, and the loss of the best connected vertex."""
        for share in (1000, 300, 210, 100, 20):
            yield self.mixed(max(len(self._rows) // share, 5))
        yield {"remove_vertices": [int(np.bincount(self._rows[:, :2].ravel()).argmax())]}

    def _old(self, count: int) -> list[tuple[int, ...]]:
        return [tuple(self._rows[next(self._untouched)].tolist()) for _ in range(count)]

    def _new(self, count: int) -> list[tuple[int, ...]]:
        edges: list[tuple[int, ...]] = []
        while len(edges) < count:
            u, v = sorted(self._rng.choice(self._vertices, 2).tolist())
            if u != v and u << 32 | v not in self._taken:
                self._taken.add(u << 32 | v)
                edges.append((u, v, int(self._rows[self._rng.integers(len(self._rows)), 2])))
        return edges


def measure(batches: Batches, apply: Apply, rebuild: Callable[[], object], count: int) -> list[str]:
    """The cells of a row. Rebuilds are timed between the kinds of batch."""
    rebuilds = [seconds(rebuild)]
    first, second = (seconds(partial(apply, batches.make("One edge removed"))) for _ in range(2))
    times = {}
    for kind in KINDS:
        time.sleep(4 * rebuilds[-1])  # a server goes on preparing the rebuilt graph for a while
        times[kind] = [
            seconds(partial(apply, batches.make(kind))) for _ in range(max(count // (6 if "mixed" in kind else 1), 1))
        ]
        rebuilds.append(seconds(rebuild))
    worst = max(max(each) for each in times.values())
    for changes in batches.hard():
        for _ in range(2):  # the first two batches, should the one before have led to a rebuild
            apply(batches.make("One edge removed"))
        worst = max(worst, seconds(partial(apply, changes)))
    whole = median(rebuilds)
    cells = [f"{median(each) / whole:.3f} / {np.percentile(each, 95) / whole:.3f}" for each in times.values()]
    return [show_time(whole), *cells, f"{worst / whole:.2f}", f"{first / whole:.2f}, {second / whole:.2f}"]


def report(results: dict[str, list[str]]) -> str:
    header = ["Graph", "Rebuild", *KINDS, "Worst batch", "First two"]
    return table(header, ([name, *cells] for name, cells in results.items()))


def in_memory(rows: Rows, count: int) -> list[str]:
    trees, pair = [cuttree.build(rows, threads=1)], rows[0, :2].tolist()

    def apply(changes: Changes) -> None:
        trees[0] = trees[0].updated(**changes, threads=1)
        if "remove_vertices" not in changes:
            trees[0].min_cut_value(*pair)

    return measure(Batches(rows), apply, lambda: cuttree.build(rows, threads=1).min_cut_value(*pair), count)


def served(rows: Rows, count: int, address: str) -> list[str]:
    with cuttree.connect(address) as db:
        twin, graph = (db.create(name, rows, replace=True) for name in ("twin", "graph"))

        def rebuild() -> None:
            twin.update(rebuild=True)

        def apply(changes: Changes) -> None:
            graph.update(**changes)

        return measure(Batches(rows), apply, rebuild, count)


def readers(rows: Rows, address: str, duration: float) -> list[str]:
    """The 99th percentile of one reader's calls, alone and beside a writer that never rests."""
    command = [sys.executable, "-c", READER, address, *map(str, rows[0, :2].tolist()), str(duration)]
    batches, latencies, written = Batches(rows), [], 0
    with cuttree.connect(address) as db:
        graph = db.create("graph", rows, replace=True)
        graph.update(**batches.make("One edge removed"))
        for writing in (False, True):
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as reader:
                assert reader.stdout
                reader.stdout.readline()
                end = time.perf_counter() + duration
                while writing and time.perf_counter() < end:
                    graph.update(**batches.mixed(10))
                    written += 1
                latencies.append(float(reader.stdout.read()))
    alone, beside = latencies
    return [show_time(alone), show_time(beside), show_ratio(beside / alone), f"{written / duration:,.0f}"]


def choose_graphs(options: argparse.Namespace) -> dict[str, Rows]:
    if not options.graphs:
        return {shape: generate(shape, "uniform", options.edges) for shape in ("power-law", "geometric")}
    graphs = {path.name.split(".")[0]: read_rows(path) for path in sorted(options.graphs.iterdir())}
    return {name: rows for name, rows in graphs.items() if len(rows) > options.edges}


def main() -> None:
    parser = harness.make_parser(__doc__, ["memory", "server", "readers"])
    parser.add_argument("--graphs", type=Path, metavar="FOLDER", help="use its files with more than --edges edges")
    parser.add_argument("--edges", type=harness.count, default=100_000, help="default: 100000")
    parser.add_argument("--batches", type=harness.count, default=60, help="of each one-edge kind (default: 60)")
    parser.add_argument("--seconds", type=float, default=3, help="for each reader (default: 3)")
    options = parser.parse_args()
    graphs = choose_graphs(options)
    warm_up()
    if "memory" in options.parts:
        results = {name: in_memory(rows, options.batches) for name, rows in graphs.items()}
        harness.publish(options.write, "batches", report(results))
    with TemporaryDirectory() as folder, server_process(Path(folder) / "updates.db") as (address, _):
        if "server" in options.parts:
            results = {name: served(rows, options.batches, address) for name, rows in graphs.items()}
            harness.publish(options.write, "served-batches", report(results))
        if "readers" in options.parts:
            name = max(graphs, key=lambda name: len(graphs[name]))
            header = ["Graph", "Alone", "Beside a writer", "Ratio", "Batches a second"]
            row = [name, *readers(graphs[name], address, options.seconds)]
            harness.publish(options.write, "readers", table(header, [row]))


if __name__ == "__main__":
    main()
