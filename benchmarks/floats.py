"""What floats cost beside integers on the same graph, from each kind of source, in a server and in the file."""

import time
import warnings
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import cuttree
import harness
from cuttree_core.api.warm_up import warm_up
from cuttree_server.server import Server
from cuttree_server.service import Service
from families import SHAPES, generate
from harness import note, show_ratio, show_time

COSTS = ["Frame", "Tuples", "Text file", "Upload", "Open", "Update", "Past revision", "File size"]


def weightings(edges: int) -> Iterator[tuple[str, Any, Any]]:
    """A name, floats, and their integers."""
    rng = np.random.default_rng(0)
    integers = rng.integers(1, 100, edges)
    yield "One 1e-300 among integers", np.where(np.arange(edges) == edges // 2, 1e-300, integers), integers
    for name, floats in {
        "Uniform": rng.random(edges),
        "Gaussian similarities": np.exp(-(rng.normal(0, 2, edges) ** 2)),
        "Uniform, float32": rng.random(edges, np.float32),
    }.items():
        yield name, floats, np.ceil(floats * 1e6).astype(np.int64)


def cpu_seconds(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return median(times)


def costs(ends: Any, weights: Any, folder: Path, runs: int) -> Iterator[float]:
    frame = pd.DataFrame({"source": ends[:, 0], "target": ends[:, 1], "weight": weights})
    rows = list(zip(*ends.T.tolist(), weights.tolist(), strict=True))
    frame.to_csv(text := folder / "edges.csv", index=False)
    for source in (frame, rows, text):
        yield cpu_seconds(lambda source=source: cuttree.build(source, threads=1), runs)  # type: ignore[misc]
    names = map("g{}".format, count())
    with (
        Service(folder / "served.db") as service,
        Server(service, "127.0.0.1:0") as server,
        cuttree.connect(server.address) as remote,
    ):
        yield cpu_seconds(lambda: remote.create(next(names), frame), runs)
    with cuttree.open(file := folder / "graph.db") as database:
        database.create("g", frame)
    size = file.stat().st_size

    def reopen() -> None:
        with cuttree.open(file) as database:
            database.graph("g").min_cut_value(*rows[0][:2])

    yield cpu_seconds(reopen, runs)
    with cuttree.open(file) as database:
        graph, picks = (
            database.graph("g"),
            iter(np.random.default_rng(1).integers(0, len(rows), (100 * runs, 2)).tolist()),
        )

        def update() -> None:
            edge, other = next(picks)
            graph.update(add=[(*rows[edge][:2], rows[other][2])])

        yield cpu_seconds(update, 10 * runs)
        revisions = count(2)
        yield cpu_seconds(lambda: graph.at(next(revisions)).min_cut_value(*rows[0][:2]), runs)
    yield size


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("--edges", type=harness.count, default=400_000, help="the graph's size (default: 400000)")
    parser.add_argument("--shape", choices=SHAPES, default="power-law", help="(default: power-law, a quick one)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cuttree.RoundingWarning)
    warm_up()
    ends, lines = generate(options.shape, "unit", options.edges)[:, :2], []
    for name, *columns in weightings(len(ends)):
        found = []
        for weights in columns:
            with TemporaryDirectory() as folder:
                found.append(list(costs(ends, weights, Path(folder), options.runs)))
            note(name, str(weights.dtype), *map(show_time, found[-1][:-1]))
        lines.append([name, *(show_ratio(ours / theirs) for ours, theirs in zip(*found, strict=True))])
    harness.publish(options.write, "floats", harness.table(["Weights", *COSTS], lines))


if __name__ == "__main__":
    main()
