"""The rest of the path: storing, reopening, queries in process and over gRPC, stopping, and starting up."""

import argparse
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import grpc
import numpy as np

import cuttree
import harness
from cuttree_core.api.warm_up import warm_up
from cuttree_proto.v1.cuttree_pb2 import PingRequest
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub
from families import Rows, generate
from harness import Abandoned, alternate, seconds, show_ratio, show_time, table
from peers import read_rows, write_rows

COMMAND = [sys.executable, "-m", "cuttree"]
CALLS_A_TURN = 100
STOP_AFTER_SECONDS = (0.05, 0.3, 0.7, 1.5)


class Setting:
    """The options, a temporary folder, and the graph to work on."""

    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.name = options.graph.name if options.graph else "a power-law graph"

    @cached_property
    def rows(self) -> Rows:
        options = self.options
        return read_rows(options.graph) if options.graph else generate("power-law", "unit", options.edges)


@contextmanager
def server_process(database: Path) -> Iterator[tuple[str, int]]:
    """A server in a process of its own: its address and its process id."""
    command = [*COMMAND, "serve", "--db", str(database), "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            if not (words := process.stdout.readline().split()):
                sys.exit("The server did not start; its own message is above.")
            yield words[-1], process.pid
        finally:
            process.terminate()


def beside(took: float, other: str, other_took: float) -> str:
    return f"{show_time(took)}: {show_ratio(took / other_took)} {other} ({show_time(other_took)})"


def figures(lines: list[list[str]]) -> str:
    return table(["Task", "Measured"], lines)


def storing(setting: Setting) -> list[str]:
    options = setting.options
    file = options.graph or write_rows(setting.rows, setting.folder)
    with server_process(setting.folder / "storing.db") as (address, _), cuttree.connect(address) as db:
        pair = db.create("first", file).tree_edges()[0][:2]

        def load(name: str) -> object:
            return db.create(name, file).min_cut_value(*pair)

        loads = [seconds(partial(load, f"run{run}")) for run in range(options.runs)]

    def reopen() -> float:
        started = time.perf_counter()
        with cuttree.open(setting.folder / "storing.db") as db:
            db.graph("first").min_cut_value(*pair)
            return time.perf_counter() - started

    lines = [
        ["From a file to a stored, served index", show_time(median(loads))],
        ["Reopening, to the first answer", show_time(median(reopen() for _ in range(options.runs)))],
    ]
    return [f"On {setting.name}, {len(setting.rows):,} edges.", figures(lines)]


def values(setting: Setting) -> list[str]:
    rows, runs, rng = setting.rows, setting.options.runs, np.random.default_rng(0)
    vertices = np.unique(rows[:, :2])
    pairs = rng.choice(vertices, (setting.options.pairs, 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    tree, gathered = cuttree.build(rows), np.arange(vertices[-1] + 1)
    in_process, gather = alternate(3 * runs, lambda: tree.min_cut_values(pairs), lambda: gathered[pairs])
    with (
        server_process(setting.folder / "values.db") as (address, _),
        cuttree.connect(address) as db,
        grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        graph, ping, few = db.create("graph", rows), CutTreeStub(channel).Ping, pairs[:CALLS_A_TURN].tolist()
        if not np.array_equal(graph.min_cut_values(pairs), tree.min_cut_values(pairs)):
            sys.exit("The server and the tree in memory gave different values.")
        turns = alternate(
            10 * runs, lambda: [graph.min_cut_value(*pair) for pair in few], lambda: [ping(PingRequest()) for _ in few]
        )
        single, empty = (turn / len(few) for turn in turns)
        (bulk,) = alternate(runs, lambda: graph.min_cut_values(pairs))
    lines = [
        ["All the pairs, in process", beside(in_process, "a NumPy gather", gather)],
        ["One pair, over gRPC", beside(single, "an empty call", empty)],
        ["All the pairs, over gRPC", f"{len(pairs) / bulk:,.0f} pairs a second"],
    ]
    return [f"On {setting.name}, {len(vertices):,} vertices, with {len(pairs):,} random pairs.", figures(lines)]


def cut_times(edges: int, runs: int) -> tuple[float, float, float]:
    """For a clique of five that hangs by two edges: its cut's edges, at first and later, and its larger side."""
    rows = generate("power-law", "unit", edges)
    hub, first = int(np.bincount(rows[:, :2].ravel()).argmax()), int(rows[:, :2].max()) + 1
    clique = [(first + u, first + v, 1) for u in range(5) for v in range(u)]
    tree = cuttree.build(np.concatenate([rows, clique, [(first, hub, 1), (first + 1, hub, 1)]]))
    at_first = seconds(lambda: tree.min_cut(first, hub).edges)
    (later,) = alternate(100 * runs, lambda: tree.min_cut(first, hub).edges)
    return at_first, later, alternate(runs, lambda: tree.min_cut(first, hub).sink_side)[0]


def cuts(setting: Setting) -> list[str]:
    sizes = [max(setting.options.edges // part, 100) for part in (100, 10, 1)]
    times = [cut_times(edges, setting.options.runs) for edges in sizes]
    header = ["Edges of the graph", "A tree's first cut", "A later cut's edges", "With the larger side"]
    return [table(header, ([f"{edges:,}", *map(show_time, row)] for edges, row in zip(sizes, times, strict=True)))]


def processor_seconds(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def quiet_at(process: int) -> float:
    """Waits until the process has all but stopped computing, and gives the end of its last busy spell."""
    last_busy = time.perf_counter()
    while time.perf_counter() - last_busy < 0.2:
        before = processor_seconds(process)
        time.sleep(0.05)
        if processor_seconds(process) - before > 0.015:
            last_busy = time.perf_counter()
    return last_busy


def time_to_stop(build: Callable[..., object], process: int, delay: float) -> float | None:
    """From Ctrl-C, `delay` into a build, until the process that builds is quiet. None if the build ends first."""
    pressed: list[float] = []

    def press() -> None:
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    def interrupt(*_: object) -> None:
        raise Abandoned

    def begin(_: float) -> None:
        if timer.ident is None:
            timer.start()

    timer = threading.Timer(delay, press)
    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        try:
            build(progress=begin)
        finally:
            timer.cancel()
    except Abandoned:
        return quiet_at(process) - pressed[0]
    finally:
        signal.signal(signal.SIGINT, usual)
    return None


def stopping(setting: Setting) -> list[str]:
    if sys.platform != "linux":
        sys.exit("Processor time is read from /proc, so this part needs Linux; leave it out with --parts.")
    rows, lines = generate("cube", "log-uniform", 3 * setting.options.edges), []
    with server_process(setting.folder / "stopping.db") as (address, server), cuttree.connect(address) as db:
        for measure, build, process in (
            ("Ctrl-C during a build in process", partial(cuttree.build, rows), os.getpid()),
            ("A cancelled call to a server", partial(db.create, "graph", rows, replace=True), server),
        ):
            tries = [time_to_stop(build, process, delay) for delay in STOP_AFTER_SECONDS]
            if stops := [stop for stop in tries if stop is not None]:
                lines.append([f"{measure}, worst of {len(stops)}", show_time(max(stops))])
            else:
                lines.append([measure, "the build ended first"])
    return [f"On a cubic lattice of {len(rows):,} edges with log-uniform weights.", figures(lines)]


def startup(setting: Setting) -> list[str]:
    def run(*command: str, **environment: str) -> str:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("CUTTREE_")}
        return subprocess.run(command, env=inherited | environment, check=True, capture_output=True, text=True).stderr

    file = write_rows(generate("grid", "uniform", 1000), setting.folder)
    lines = []

    def query(measure: str, *where: str) -> None:
        (took,) = alternate(setting.options.runs, lambda: run(*COMMAND, "mincut", *where, "0", "1"))
        lines.append([f"`cuttree mincut` on {measure}", show_time(took)])

    query("a small file", str(file))
    with server_process(setting.folder / "startup.db") as (address, _), cuttree.connect(address) as db:
        db.create("small", file)
        query("a server's graph", "--server", address, "small")
    query("a small stored graph", "--db", str(setting.folder / "startup.db"), "small")
    return [figures(lines)]


def main() -> None:
    parts = {part.__name__: part for part in (storing, values, cuts, stopping, startup)}
    parser = harness.make_parser(__doc__, list(parts))
    add = parser.add_argument
    add("--graph", type=Path, metavar="FILE", help="the graph to store and query (default: a generated one)")
    add("--edges", type=harness.count, default=1_000_000, help="the size of generated graphs (default: 1e6)")
    add("--pairs", type=harness.count, default=1_000_000, help="the size of a bulk query (default: 1e6)")
    options = parser.parse_args()
    warm_up()
    with TemporaryDirectory() as folder:
        setting = Setting(options, Path(folder))
        for name in options.parts:
            harness.publish(options.write, name, *parts[name](setting))


if __name__ == "__main__":
    main()
