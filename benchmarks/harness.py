"""What the benchmarks share: timing, time caps, and the tables of docs/performance.md."""

import argparse
import os
import platform
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import cuttree
from cuttree_core.api.tree import CutTree
from cuttree_core.base.jit import Policy
from families import SHAPES, WEIGHTS, Rows

# Benchmarks time compiled kernels, in this process and in those that it starts.
Policy.mode = os.environ.setdefault("CUTTREE_KERNELS", "compiled")

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"


class Figure(NamedTuple):
    """A time or a ratio. If a cap ended the run, the true value is larger."""

    value: float
    capped: bool = False

    def over(self, divisor: float) -> "Figure":
        return Figure(self.value / divisor, self.capped)


class Abandoned(Exception):
    """Raised from `progress` to stop a build."""


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    _kept = work()  # freeing the result is not part of the work
    return time.perf_counter() - started


def alternate(runs: int, *works: Callable[[], object]) -> list[float]:
    """Each one's median time. They take turns, so that a busy spell of the machine falls on all."""
    rounds = [[seconds(work) for work in works] for _ in range(runs)]
    return [median(times) for times in zip(*rounds, strict=True)]


def middle(figures: Sequence[Figure]) -> Figure:
    """The median, which is a lower bound if a capped run has a part in it."""
    lower_half = sorted(figures)[: len(figures) // 2 + 1]
    return Figure(median(figure.value for figure in figures), any(figure.capped for figure in lower_half))


def timed_build(rows: Rows, threads: int | None, cap: float = float("inf")) -> tuple[Figure, CutTree | None]:
    """The time from an array in memory to the first answer, and the tree unless the cap came first."""

    def watch(_: float) -> None:
        if time.perf_counter() - started > cap:
            raise Abandoned

    source, sink = rows[0, :2].tolist()
    started = time.perf_counter()
    try:
        tree = cuttree.build(rows, threads=threads, progress=watch)
    except Abandoned:
        for thread in threading.enumerate():  # or they would slow the next run
            if thread.name.startswith("cuttree-build"):
                thread.join()
        return Figure(cap, capped=True), None
    tree.min_cut_value(source, sink)
    return Figure(time.perf_counter() - started), tree


def _digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def show_time(time: Figure | float) -> str:
    value, capped = time if isinstance(time, Figure) else (time, False)
    unit, size = ("s", 1.0) if value >= 1 else ("ms", 1e-3) if value >= 1e-3 else ("µs", 1e-6)
    return f"{'> ' * capped}{_digits(value / size)} {unit}"


def show_ratio(ratio: Figure | float) -> str:
    value, capped = ratio if isinstance(ratio, Figure) else (ratio, False)
    return f"{'> ' * capped}{_digits(value)}×"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def note(*words: str) -> None:
    """Progress, apart from the tables."""
    print(*words, sep="  ", file=sys.stderr, flush=True)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def publish(page: Path | None, section: str, *paragraphs: str) -> None:
    """Print a section and, given a page, put it between that page's `<!-- section -->` and `<!-- /section -->`."""
    stated = page and f"The machine is {hardware()}, unless" in page.read_text(encoding="utf-8")
    text = "\n\n".join(paragraphs if stated else [*paragraphs, f"Measured on {hardware()}."])
    print(text, end="\n\n", flush=True)
    if page:
        opening, closing = f"<!-- {section} -->", f"<!-- /{section} -->"
        before, _, rest = page.read_text(encoding="utf-8").partition(opening)
        _, found, after = rest.partition(closing)
        if not found:
            sys.exit(f"{page} has no {opening} and {closing}; add them where the table belongs.")
        page.write_text(f"{before}{opening}\n\n{text}\n\n{closing}{after}", encoding="utf-8")


def make_parser(description: str | None, parts: Sequence[str] = (), page: Path = PAGE) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts, help="what to measure (default: all)")
    parser.add_argument("--runs", type=count, default=3, help="runs for each median (default: 3)")
    add_write(parser, page)
    return parser


def add_write(parser: argparse.ArgumentParser, page: Path = PAGE) -> None:
    parser.add_argument(
        "--write", nargs="?", const=page, type=Path, metavar="PAGE", help=f"update docs/{page.name}, or PAGE"
    )


def add_families(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, metavar="SHAPE", help=f"of {', '.join(SHAPES)}")
    parser.add_argument("--weights", nargs="+", choices=WEIGHTS, metavar="WEIGHTS", help=f"of {', '.join(WEIGHTS)}")


def count(text: str) -> int:
    """A whole number from 1 up, which may be written like 5e6."""
    if not 1 <= float(text) < 2**63:
        raise ValueError(text)
    return int(float(text))
