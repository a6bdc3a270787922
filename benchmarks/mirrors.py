"""One value from a mirror beside a call, and reader processes with a mirror each while a writer commits."""

import argparse
import multiprocessing
import time
from bisect import bisect_left
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import cuttree
import harness
from harness import seconds, show_ratio, show_time, table
from serving import Setting, server_process

Pairs = list[list[int]]
RUN = 100


def spread(times: Sequence[float]) -> str:
    return f"{show_time(median(times))} ({show_time(float(np.percentile(times, 95)))})" if times else ""


def each_value(graph: cuttree.Graph | cuttree.Mirror, pairs: Pairs) -> float:
    return seconds(lambda: [graph.min_cut_value(source, sink) for source, sink in pairs]) / len(pairs)


def single_values(graph: cuttree.Graph, pairs: Pairs) -> str:
    with graph.mirror() as mirror:
        if mirror.min_cut_values(pairs).tolist() != graph.min_cut_values(pairs).tolist():
            raise SystemExit("The mirror and the server disagree.")
        calls, local = [], []
        for start in range(0, len(pairs), RUN):
            calls += [each_value(graph, [pair]) for pair in pairs[start : start + 10]]
            local.append(each_value(mirror, pairs[start : start + RUN]))
    making = [seconds(lambda: graph.mirror().close()) for _ in range(5)]
    lines = [["One value, by a call", spread(calls)], ["One value, from a mirror", spread(local)]]
    lines += [["The call over the mirror", show_ratio(median(calls) / median(local))]]
    return table(["Task", "Measured"], [*lines, ["Making a mirror", spread(making)]])


def read(address: str, pairs: Pairs, mirrored: bool, span: float, ready: Any) -> tuple[float, list[tuple[int, float]]]:
    """Values a second, and when each revision was first seen."""
    with cuttree.connect(address) as db:
        graph = db.graph("g")
        mirror, seen, count = graph.mirror() if mirrored else None, [(0, 0.0)], 0
        ready.wait()
        began = time.time()
        while (now := time.time()) < began + span:
            start = count % len(pairs)
            each_value(mirror or graph, pairs[start : start + RUN])
            count += RUN
            if mirror and mirror.revision > seen[-1][0]:
                seen.append((mirror.revision, time.time()))
        if mirror:
            seen.append((mirror.wait(), time.time()))
        return count / (now - began), seen


def under_load(
    address: str, graph: cuttree.Graph, pairs: Pairs, edges: Pairs, readers: int, mirrored: bool, span: float
) -> list[str]:
    context, commits, writes = multiprocessing.get_context("spawn"), [], []
    with context.Manager() as manager, ProcessPoolExecutor(readers, context) as pool:
        ready = manager.Barrier(readers + 1, timeout=300)
        futures = [pool.submit(read, address, pairs, mirrored, span, ready) for _ in range(readers)]
        ready.wait()
        end = time.time() + span
        while (began := time.time()) < end:
            revision = graph.update(add=[(*edges[len(commits) % len(edges)], 1)]).revision
            commits.append((revision, time.time()))
            writes.append(commits[-1][1] - began)
        rates, sightings = zip(*(future.result() for future in futures), strict=True)
    lags = [
        max(0.0, seen[place][1] - committed)
        for seen in sightings
        for revision, committed in commits
        if (place := bisect_left(seen, (revision, 0.0))) < len(seen)
    ]
    return [f"{readers} with {'mirrors' if mirrored else 'calls'}", f"{sum(rates):,.0f}", spread(lags), spread(writes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", type=Path, help="an edge list (default: a power-law graph)")
    parser.add_argument("--edges", type=harness.count, default=200_000, help="of that default graph")
    parser.add_argument("--readers", type=harness.count, nargs="+", default=[1, 2, 4], help="counts of processes")
    parser.add_argument("--seconds", type=float, default=4, help="for each count")
    harness.add_write(parser)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, server_process(Path(folder, "g.db")) as (address, _):
        setting, chance = Setting(options, Path(folder)), np.random.default_rng(0)
        vertices = np.unique(setting.rows[:, :2])
        pairs = [chance.choice(vertices, 2, replace=False).tolist() for _ in range(50 * RUN)]
        edges = chance.choice(setting.rows, 1000)[:, :2].tolist()
        with cuttree.connect(address) as db:
            graph = db.create("g", setting.rows)
            graph.update(add=[(*edges[-1], 1)])  # the first batch loads kernels
            title, single = f"On {setting.name}, {graph.info().edges:,} edges.", single_values(graph, pairs)
            load = partial(under_load, address, graph, pairs, edges)
            lines = [load(readers, way, options.seconds) for way in (False, True) for readers in options.readers]
    header = ["Reader processes", "Values a second, in all", "Lag", "A one-edge write"]
    harness.publish(options.write, "mirrors", title, single, table(header, lines))


if __name__ == "__main__":
    main()
