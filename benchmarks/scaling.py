"""How building scales: with ten times the edges, a second thread or few terminals, in memory, and at its largest."""

import argparse
import re
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cuttree
import harness
from cuttree_core.api.warm_up import warm_up
from families import SHAPES, SMOOTH, WEIGHTS, Rows, generate
from harness import Figure, alternate, middle, note, show_ratio, show_time, table, timed_build

TERMINALS = 10


def chosen(options: argparse.Namespace, shapes: Iterable[str], weights: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The families that the options name, else the part's own."""
    return product(options.shapes or shapes, options.weights or weights)


def median_build(rows: Rows, options: argparse.Namespace) -> Figure:
    """On one thread. A build is repeated only until it has had half a second."""
    runs = [timed_build(rows, 1, options.cap or 10)[0]]
    while len(runs) < options.runs and sum(run.value for run in runs) < 0.5:
        runs.append(timed_build(rows, 1, options.cap or 10)[0])
    return middle(runs)


def growth(options: argparse.Namespace) -> list[str]:
    large = options.edges or 1_000_000
    cells: dict[str, dict[str, str]] = {}
    for shape, weights in chosen(options, SHAPES, WEIGHTS):
        before, after = (median_build(generate(shape, weights, edges), options) for edges in (large // 10, large))
        cell = show_time(after) + ("" if before.capped else f" ({show_ratio(after.over(before.value))})")
        cells.setdefault(shape, {})[weights] = cell
        note(shape, weights, cell)
    return [
        f"The time for {large:,} edges on one thread, and its ratio to the time for {large // 10:,}.",
        table(["Shape", *(options.weights or WEIGHTS)], ([shape, *row.values()] for shape, row in cells.items())),
    ]


def smooth(options: argparse.Namespace) -> list[str]:
    large, lines = options.edges or 200_000, []
    for name, make in SMOOTH.items():
        before, after = (median_build(make(edges), options) for edges in (large // 10, large))
        lines.append([name.capitalize(), show_time(before), show_time(after), show_ratio(after.over(before.value))])
    return [table(["Graph", f"{large // 10:,} edges", f"{large:,} edges", "Growth"], lines)]


def threads(options: argparse.Namespace) -> list[str]:
    lines = []
    for shape, weights in chosen(options, ("power-law", "grid", "geometric", "regular"), ("unit", "log-uniform")):
        rows = generate(shape, weights, options.edges or 2_000_000)
        rounds = []
        for _ in range(options.runs):
            (alone, first), (paired, second) = (timed_build(rows, count, options.cap or 10) for count in (1, 2))
            rounds.append((alone, paired))
            if not first or not second:
                break
            if len(rounds) == 1 and first.tree_edges() != second.tree_edges():
                sys.exit(f"{shape}, {weights}: one thread and two built different trees.")
        alone, paired = (middle(runs) for runs in zip(*rounds, strict=True))
        speed_up = "" if paired.capped else show_ratio(alone.over(paired.value))
        lines.append([f"{shape}, {weights}", f"{len(rows):,}", show_time(alone), show_time(paired), speed_up])
        note(*lines[-1])
    return [table(["Graph", "Edges", "One thread", "Two threads", "Speed-up"], lines)]


def terminals(options: argparse.Namespace) -> list[str]:
    usual = [("power-law", "uniform"), ("geometric", "uniform"), ("grid", "uniform"), ("grid", "unit")]
    lines = []
    for shape, weights in chosen(options, ["grid"], ["uniform"]) if options.shapes or options.weights else usual:
        rows = generate(shape, weights, options.edges or 500_000)
        some = np.random.default_rng(0).choice(np.unique(rows[:, :2]), TERMINALS, replace=False)
        build = partial(cuttree.build, rows, threads=1)
        full, few = alternate(options.runs, build, partial(build, terminals=some))
        lines.append([f"{shape}, {weights}", f"{len(rows):,}", show_time(full), show_time(few), show_ratio(full / few)])
    return [table(["Graph", "Edges", "All vertices", f"{TERMINALS} terminals", "Speed-up"], lines)]


def resident_bytes(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return 1024 * int(found[1])


def build_and_weigh(file: Path, cap: float) -> tuple[Figure, int, int]:
    """Runs in a fresh process, whose peak owes nothing to generating: the time, the baseline and the peak."""
    warm_up()
    rows = np.load(file)
    baseline = resident_bytes("VmRSS")
    return timed_build(rows, None, cap)[0], baseline, resident_bytes("VmHWM")


def memory_table(families: Iterable[tuple[str, str]], edges: int, cap: float) -> list[str]:
    if sys.platform != "linux":
        sys.exit("Peak memory is read from /proc, so this part needs Linux; leave it out with --parts.")
    lines = []
    for shape, weights in families:
        with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            file, rows = Path(folder, "rows.npy"), generate(shape, weights, edges)
            np.save(file, rows)
            size = len(rows)
            del rows
            took, baseline, peak = fresh.submit(build_and_weigh, file, cap).result()
        each = (peak - baseline) / size
        sizes = f"{baseline / 1e6:,.0f} MB", f"{peak / 1e6:,.0f} MB", f"{'> ' * took.capped}{each:.0f}"
        lines.append([f"{shape}, {weights}", f"{size:,}", show_time(took), *sizes])
        note(*lines[-1])
    return [table(["Graph", "Edges", "Time", "Baseline", "Peak", "Bytes per edge"], lines)]


def memory(options: argparse.Namespace) -> list[str]:
    families = chosen(options, ("power-law", "geometric", "grid", "path"), ("unit", "uniform"))
    return memory_table(families, options.edges or 5_000_000, options.cap or 20)


def largest(options: argparse.Namespace) -> list[str]:
    return memory_table(chosen(options, ["power-law"], ["unit"]), options.edges or 50_000_000, options.cap or 300)


def main() -> None:
    parts = {part.__name__: part for part in (growth, smooth, threads, terminals, memory, largest)}
    parser = harness.make_parser(__doc__, list(parts))
    harness.add_families(parser)
    parser.add_argument("--edges", type=harness.count, help="the size (by part: 1e6, 2e5, 2e6, 5e5, 5e6, 5e7)")
    parser.add_argument("--cap", type=float, help="seconds for one build (by part: 10, 10, 10, none, 20, 300)")
    options = parser.parse_args()
    warm_up()
    for name in options.parts:
        harness.publish(options.write, name, *parts[name](options))


if __name__ == "__main__":
    main()
