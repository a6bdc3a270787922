"""One-edge batches through a server: alone, from many writers at once, and beside busy readers.

Needs Linux. Each writer and reader is a process. A batch adds 1 to a random edge's weight, or takes that back.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import cuttree
import harness
from families import generate
from harness import seconds, show_ratio, show_time, table
from peers import read_rows
from serving import processor_seconds, quiet_at, server_process

Edges = list[list[int]]
Calls = Callable[[Any, Edges], Iterator[Callable[[], object]]]
EDGES_EACH = 200


def writes(graph: Any, edges: Edges) -> Iterator[Callable[[], object]]:
    for tail, head in cycle(edges):
        yield partial(graph.update, add=[(tail, head, 1)])
        yield partial(graph.update, subtract=[(tail, head, 1)])


def reads(graph: Any, edges: Edges) -> Iterator[Callable[[], object]]:
    return (partial(graph.min_cut_value, *edge) for edge in cycle(edges))


def times_for(duration: float, calls: Iterator[Callable[[], object]]) -> list[float]:
    times, end = [], time.perf_counter() + duration
    while time.perf_counter() < end:
        times.append(seconds(next(calls)))
    return times


def work(address: str, edges: Edges, orders: Any) -> None:
    with cuttree.connect(address) as db:
        graph = db.graph("graph")
        calls = {kind: kind(graph, edges) for kind in (reads, writes)}
        orders.send([seconds(next(each)) for each in calls.values()])
        while order := orders.recv():
            orders.send(times_for(order[1], calls[order[0]]))


@contextmanager
def crowd(address: str, shares: list[Edges]) -> Iterator[list[Any]]:
    """A pipe to each of some connected processes."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", "cuttree._remote"])
    pipes = [context.Pipe() for _ in shares]
    workers = [
        context.Process(target=work, args=(address, edges, theirs), daemon=True)
        for edges, (_, theirs) in zip(shares, pipes, strict=True)
    ]
    try:
        for worker, (_, theirs) in zip(workers, pipes, strict=True):
            worker.start()
            theirs.close()
        for ours, _ in pipes:
            ours.recv()
        yield [ours for ours, _ in pipes]
    finally:
        for worker in workers:
            if worker.pid:
                worker.terminate()
                worker.join()


def measure(rows: Any, folder: Path, options: argparse.Namespace) -> list[str]:
    """The five loads take turns, so that a busy spell of the machine falls on all."""
    proper = rows[rows[:, 0] != rows[:, 1], :2]
    own, *shares = np.random.default_rng(0).choice(proper, (options.clients + 1, EDGES_EACH)).tolist()
    duration = options.seconds
    times: dict[str, list[float]] = {load: [] for load in ("query", "both", "alone", "writers", "beside", "readers")}
    spent = {load: np.zeros(2) for load in ("query", "alone", "writers")}  # by the clock, and by the server's processor
    with server_process(folder / "commits.db") as (address, server), cuttree.connect(address) as db:
        graph = db.create("graph", rows)
        read, write = reads(graph, own), writes(graph, own)

        def write_and_read() -> None:
            next(write)()
            next(read)()

        with crowd(address, shares) as pipes:

            @contextmanager
            def busy(load: str, kind: Calls) -> Iterator[None]:
                for pipe in pipes:
                    pipe.send((kind, duration))
                yield
                times[load] += [took for pipe in pipes for took in pipe.recv()]

            @contextmanager
            def metered(load: str) -> Iterator[None]:
                started, computed = time.perf_counter(), processor_seconds(server)
                yield
                spent[load] += time.perf_counter() - started, processor_seconds(server) - computed

            quiet_at(server)
            for _ in range(options.runs):
                with metered("query"):
                    times["query"] += times_for(duration / 4, read)
                times["both"] += times_for(duration / 2, cycle([write_and_read]))
                with metered("alone"):
                    times["alone"] += times_for(duration / 2, write)
                with metered("writers"), busy("writers", writes):
                    pass
                with busy("readers", reads):
                    time.sleep(duration / 10)
                    times["beside"] += times_for(0.8 * duration, write)

    middle = {load: float(np.median(took)) for load, took in times.items()}
    shown = {load: f"{show_time(middle[load])} ({show_time(np.percentile(times[load], 95))})" for load in times}
    rate, one_rate = (len(times[load]) / spent[load][0] for load in ("writers", "alone"))
    return [
        shown["query"],
        f"{shown['alone']}: {one_rate:,.0f} a second",
        f"{shown['both']}: {show_ratio(middle['both'] / middle['query'])} a query",
        f"{shown['writers']}: {rate:,.0f} a second, {show_ratio(rate / one_rate)} one writer",
        f"{shown['beside']}: {show_ratio(middle['beside'] / middle['alone'])} alone",
        f"{shown['readers']}: {len(times['readers']) / options.runs / duration:,.0f} a second",
        ", ".join(show_time(spent[load][1] / len(times[load])) for load in spent),
    ]


def main() -> None:
    parser = harness.make_parser(__doc__)
    add = parser.add_argument
    add("--graph", type=Path, metavar="FILE", help="the graph (default: a generated one)")
    add("--edges", type=harness.count, default=100_000, help="the size of a generated graph (default: 1e5)")
    add("--clients", type=harness.count, default=32, help="writers, and readers (default: 32)")
    add("--seconds", type=float, default=2, help="the length of each run of a load (default: 2)")
    add("--folders", type=Path, nargs="+", default=[None], help="where to put the database, for a column each")
    options = parser.parse_args()
    rows = read_rows(options.graph) if options.graph else generate("power-law", "unit", options.edges)
    columns = []
    for parent in options.folders:
        with TemporaryDirectory(dir=parent) as folder:
            columns.append(measure(rows, Path(folder), options))
    loads = [
        "One query",
        "One writer",
        "A batch and then a query",
        f"{options.clients} writers",
        f"One writer beside {options.clients} readers",
        "Those readers",
        "The server's mean processor time for a query, a lone batch, and one of many",
    ]
    header = ["Median (95th percentile)", *(f"In `{parent}`" if parent else "Measured" for parent in options.folders)]
    about = f"On {options.graph.name if options.graph else 'a power-law graph'}, {len(rows):,} edges."
    harness.publish(options.write, "commits", about, table(header, zip(loads, *columns, strict=True)))


if __name__ == "__main__":
    main()
