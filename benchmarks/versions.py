"""Builds and batches beside those of another checkout, such as the last release."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import numpy as np

import harness
from harness import show_ratio, show_time, table
from peers import read_rows
from updates import Batches

ROOT = Path(__file__).resolve().parents[1]
LARGE = 100_000
# It uses only what every release has.
MEASURE = """
import ctypes, pickle, sys, time, cuttree, numpy as np
def timed(work):
    started = time.process_time()
    tree = work()
    tree.min_cut_value(*rows[0, :2].tolist())
    return time.process_time() - started, tree
def resident():
    ctypes.CDLL(None).malloc_trim(0)
    return int(open("/proc/self/statm").read().split()[1]) * 4096
rows, kinds = pickle.load(open(sys.argv[1], "rb"))
for _ in range(2):  # the first round loads the kernels
    builds = [timed(lambda: cuttree.build(rows, threads=1))[0] for _ in range(3)]
    tree, medians = cuttree.build(rows, threads=1), []
    before = resident()
    for batches in kinds:
        times = []
        for batch in batches:
            took, tree = timed(lambda: tree.updated(**batch, threads=1))
            times.append(took)
        medians.append(np.median(times))
    kept, tree = resident() - before, None
print(min(builds), kept / len(rows), *medians)
"""


def measure(checkout: Path, task: Path) -> list[float]:
    path = os.pathsep.join(str(checkout / package) for package in ("core", "proto", "server", "client"))
    command = [sys.executable, "-c", MEASURE, str(task)]
    return list(map(float, subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}).split()))


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("graphs", type=Path, nargs="+", help="edge lists of `u v w` lines")
    options = parser.parse_args()
    ratios, lines = {}, []
    with TemporaryDirectory() as folder:
        for file in options.graphs:
            name, rows, task, kinds = file.name.split(".")[0], read_rows(file), Path(folder) / "task", []
            if len(rows) > LARGE:
                batches = Batches(rows)
                kinds = [
                    [batches.make(kind) for _ in range(count)] for kind, count in (("One edge removed", 21), ("", 5))
                ]
            task.write_bytes(pickle.dumps((rows, kinds)))
            rounds = [(measure(ROOT, task), measure(options.other, task)) for _ in range(options.runs)]
            ours, theirs = np.min(rounds, axis=0)
            ratios[name] = theirs[0] / ours[0]
            if kinds:
                shares = [f"{ours[column] / theirs[0]:.3f} ({theirs[column] / theirs[0]:.3f})" for column in (2, 3)]
                lines.append([name, show_time(theirs[0]), *shares, f"{ours[1]:.0f} ({theirs[1]:.0f})"])
    slowest = min(ratios, key=ratios.__getitem__)
    harness.publish(
        options.write,
        "versions",
        f"On {len(ratios)} graphs, a build is {show_ratio(geometric_mean(ratios.values()))} as fast as the other's in "
        f"the geometric mean, and at least {show_ratio(ratios[slowest])} ({slowest}).",
        table(["Graph", "The other's rebuild", "One edge removed", "100 mixed changes", "Bytes an edge"], lines),
    )


if __name__ == "__main__":
    main()
