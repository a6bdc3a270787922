"""What a graph costs a real server, in memory and on disk, by the edge. It needs Linux."""

import argparse
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import cuttree
from families import Rows, generate
from harness import PAGE, add_write, count, note, publish, table

FAMILIES = [("power-law", "unit"), ("geometric", "uniform"), ("grid", "uniform")]
QUIET_SECONDS = 0.5


class Gauges:
    """Of one server process."""

    def __init__(self, process: int, metrics: str) -> None:
        self._folder, self._metrics = Path(f"/proc/{process}"), metrics

    def status(self, field: str) -> int:
        return 1024 * int(re.search(rf"{field}:\s*(\d+) kB", (self._folder / "status").read_text())[1])

    def held(self) -> float:
        """What `--memory` counts for the graph g, once the work in the background is over."""
        ticks = -2
        while (now := sum(map(int, (self._folder / "stat").read_text().split()[13:15]))) > ticks + 1:
            ticks = now
            time.sleep(QUIET_SECONDS)
        connection = HTTPConnection(self._metrics)
        connection.request("GET", "/metrics")
        return float(re.search(rb'resident_bytes\{graph="g"\} (\S+)', connection.getresponse().read())[1])


@contextmanager
def served(database: Path, *options: str) -> Iterator[tuple[cuttree.Database, Gauges]]:
    command = [sys.executable, "-m", "cuttree", "serve", "--db", str(database), *options]
    command += ["--listen", "127.0.0.1:0", "--metrics", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            if not (said := process.stdout.readline()):
                sys.exit(f"The server did not start: {process.stderr.read()}")
            metrics = json.loads(next(line for line in process.stderr if line.startswith("{")))["address"]
            with cuttree.connect(said.split()[-1]) as db:
                yield db, Gauges(process.pid, metrics)
        finally:
            process.terminate()


def weigh(rows: Rows, database: Path) -> tuple[int, int, list[float]]:
    """The count of vertices, an idle server's bytes, and the bytes for each column of the table."""
    tail, head = rows[0, :2].tolist()
    with served(database, "--memory", "1K") as (db, gauges):  # with no room to spare, it does not prepare for batches
        idle = gauges.status("VmRSS")
        graph = db.create("g", rows)
        graph.min_cut(tail, head)
        vertices, for_queries, loading = graph.info().vertices, gauges.held(), gauges.status("VmHWM") - idle
    with served(database) as (db, gauges):
        db.graph("g").min_cut(tail, head)
        db.graph("g").update(remove=[(tail, head)])
        for_batches, updating = gauges.held(), gauges.status("VmHWM") - idle
    return vertices, idle, [for_queries, for_batches, loading, updating, database.stat().st_size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=count, default=2_000_000, help="the size of each graph (default: 2e6)")
    add_write(parser, PAGE.with_name("operations.md"))
    arguments = parser.parse_args()
    lines = []
    for shape, weights in FAMILIES:
        rows = generate(shape, weights, arguments.edges)
        with TemporaryDirectory() as folder:
            vertices, idle, sizes = weigh(rows, Path(folder, "sized.db"))
        each = [f"{size / len(rows):.0f}" for size in sizes]
        lines.append([f"{shape}, {weights}", f"{len(rows):,}", f"{vertices:,}", *each])
        note(*lines[-1])
    columns = ["Held for queries", "Held for batches", "Peak of loading", "Peak of updating", "File"]
    publish(
        arguments.write,
        "sizing",
        f"Bytes per edge, with integer labels. The peaks are above an idle server's {idle / 1e6:,.0f} MB.",
        table(["Graph", "Edges", "Vertices", *columns], lines),
    )


if __name__ == "__main__":
    main()
