"""Failure sweeps against a rebuild for each scenario, and on one Dask worker against two."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import dask
import numpy as np
from distributed import Client, LocalCluster

import cuttree
import harness
from families import Rows
from harness import seconds, show_ratio, show_time, table
from peers import read_rows


class Result(NamedTuple):
    name: str
    scenarios: int
    rebuilds: float
    threads: list[float]
    workers: list[float]
    """Both on one, then on two."""


def sweeps(tree: cuttree.CutTree, rows: Rows, pairs: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """The pairs are drawn evenly from all vertices. The threshold is the median of their values."""
    rng, vertices = np.random.default_rng(0), np.unique(rows[:, :2])
    many = np.array([rng.choice(vertices, 2, replace=False) for _ in range(10 * pairs)])
    few, k = many[:pairs], int(np.median(tree.min_cut_values(many)))
    yield f"edges, {pairs:,} pairs", {"scenarios": "edges", "pairs": few}
    yield f"edges, {len(many):,} pairs", {"scenarios": "edges", "pairs": many}
    yield f"vertices, all pairs at {k:,}", {"scenarios": "vertices", "threshold": k, "top": 100}
    fewer = few[: -(-pairs // 5)]
    yield f"edge-pairs, {len(fewer):,} pairs", {"scenarios": "edge-pairs", "pairs": fewer, "top": 100}


def rebuild_seconds(rows: Rows, samples: int) -> float:
    """Of one build without an edge, on one thread."""
    gone = np.random.default_rng(0).integers(len(rows), size=samples)
    return median(seconds(partial(cuttree.build, np.delete(rows, edge, axis=0), threads=1)) for edge in gone)


@contextmanager
def cluster_of(workers: int) -> Iterator[Client]:
    """Without Dask's profiler, which samples every process a hundred times a second on the cores that are measured."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def measure(file: Path, pairs: int, runs: int) -> Iterator[Result]:
    """All four ways take turns, so both clusters are up throughout. The first sweep has three times the runs."""
    rows = read_rows(file)
    tree, rebuild = cuttree.build(rows), rebuild_seconds(rows, 10 * runs)
    with cluster_of(1) as one, cluster_of(2) as two:
        places: list[dict[str, Any]] = [{"threads": 1}, {"threads": 2}, {"scheduler": one}, {"scheduler": two}]
        for row, (name, arguments) in enumerate(sweeps(tree, rows, pairs)):
            ways = [partial(tree.failure_sweep, **arguments, **place) for place in places]
            report, *others = (way() for way in ways)  # which also loads the kernels everywhere
            if any(list(other) != list(report) for other in others):
                raise SystemExit(f"The sweeps of {file} do not all give the same report for {name}.")
            times = harness.alternate(runs if row else 3 * runs, *ways)
            harness.note(file.name, name, *map(show_time, times))
            title = f"{file.name.split('.')[0]}: {name}"
            yield Result(title, report.scenarios, rebuild * report.scenarios, times[:2], times[2:])


def show(result: Result) -> list[str]:
    (one_thread, two_threads), (one_worker, two_workers) = result.threads, result.workers
    return [
        result.name,
        f"{result.scenarios:,}",
        show_time(one_thread),
        show_ratio(result.rebuilds / one_thread),
        f"{show_time(two_threads)} ({show_ratio(one_thread / two_threads)})",
        show_time(one_worker),
        f"{show_time(two_workers)} ({show_ratio(one_worker / two_workers)})",
    ]


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("graphs", nargs="+", type=Path, metavar="FILE", help="graph files to sweep")
    parser.add_argument("--pairs", type=harness.count, default=100, help="default: 100")
    options = parser.parse_args()
    results = [result for file in options.graphs for result in measure(file, options.pairs, options.runs)]
    header = ["Sweep", "Scenarios", "One thread", "Against rebuilds", "Two threads", "One worker", "Two workers"]
    harness.publish(options.write, "failures", table(header, map(show, results)))


if __name__ == "__main__":
    main()
