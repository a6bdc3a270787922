"""Failure sweeps against a rebuild for each scenario, and on one Dask worker against two."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import dask
import numpy as np
from distributed import Client, LocalCluster

import cuttree
import harness
from families import Rows
from harness import Figure, seconds, show_ratio, show_time, table
from peers import read_rows

PAGE = harness.PAGE.with_name("failures.md")
OVER_REBUILDS, OVER_ONE_WORKER = 100, 1.6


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
    yield f"edge-pairs, {pairs:,} pairs", {"scenarios": "edge-pairs", "pairs": few, "top": 100}


def rebuild_seconds(rows: Rows, samples: int) -> float:
    """Of one build without an edge, on one thread."""
    gone = np.random.default_rng(0).integers(len(rows), size=samples)
    return mean(seconds(partial(cuttree.build, np.delete(rows, edge, axis=0), threads=1)) for edge in gone)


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
    """Only the cluster that is being timed is up, as an idle one also takes processor time."""
    rows = read_rows(file)
    tree, rebuild = cuttree.build(rows), rebuild_seconds(rows, 10 * runs)
    ways = {name: partial(tree.failure_sweep, **arguments) for name, arguments in sweeps(tree, rows, pairs)}
    reports = {name: way() for name, way in ways.items()}
    times: dict[str, list[float]] = {name: [] for name in ways}

    def time_each(how: str, **place: Any) -> None:
        for name, way in ways.items():
            if list(way(**place)) != list(reports[name]):  # which also loads the kernels everywhere
                raise SystemExit(f"On {how}, the sweep of {file} gives another report for {name}.")
            times[name] += harness.alternate(runs, partial(way, **place))
            harness.note(file.name, name, how, show_time(times[name][-1]))

    for threads in (1, 2):
        time_each(f"threads={threads}", threads=threads)
    for workers in (1, 2):
        with cluster_of(workers) as client:
            time_each(f"workers={workers}", scheduler=client)
    for name, report in reports.items():
        title = f"{file.name.split('.')[0]}: {name}"
        yield Result(title, report.scenarios, rebuild * report.scenarios, times[name][:2], times[name][2:])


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


def targets(result: Result) -> Iterator[list[str]]:
    for measure, ratio, target in (
        ("against a rebuild for each scenario", result.rebuilds / result.threads[0], OVER_REBUILDS),
        ("two Dask workers against one", result.workers[0] / result.workers[1], OVER_ONE_WORKER),
    ):
        yield [f"{result.name}, {measure}", show_ratio(ratio), f"{target}×", harness.at_least([Figure(ratio)], target)]


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("graphs", nargs="+", type=Path, metavar="FILE", help="the targets are about the first")
    parser.add_argument("--pairs", type=harness.count, default=100, help="default: 100")
    options = parser.parse_args()
    results = [result for file in options.graphs for result in measure(file, options.pairs, options.runs)]
    header = ["Sweep", "Scenarios", "One thread", "Against rebuilds", "Two threads", "One worker", "Two workers"]
    page = PAGE if options.write == harness.PAGE else options.write
    harness.publish(page, "failures", table(header, map(show, results)), harness.targets(targets(results[0])))


if __name__ == "__main__":
    main()
