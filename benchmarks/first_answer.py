"""The first answer of a fresh install, beside the time that Python takes to import NumPy and typer."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import cuttree
import harness
from families import generate
from harness import seconds, show_ratio, show_time

COMMAND = [sys.executable, "-m", "cuttree"]
BYTECODE = TemporaryDirectory()


def fresh(folder: str) -> dict[str, str]:
    """An environment in which no kernel has been compiled. Python's bytecode is kept, as an install has it."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("CUTTREE_")}
    bytecode = {"PYTHONPYCACHEPREFIX": BYTECODE.name, "PYTHONDONTWRITEBYTECODE": ""}
    return inherited | bytecode | {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}


def run(folder: str, *command: str) -> float:
    return seconds(lambda: subprocess.run(command, env=fresh(folder), check=True, capture_output=True))


def served(folder: str, file: Path) -> float:
    """From starting the server to its answer, in a client that is already running."""
    command = [*COMMAND, "serve", str(file), "--db", f"{folder}/first.db", "--listen", "127.0.0.1:0"]
    started = time.perf_counter()
    with subprocess.Popen(
        command, env=fresh(folder), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            assert server.stdout
            with cuttree.connect(server.stdout.readline().split()[-1]) as db:
                db.graph(file.stem).min_cut_value(0, 1)
                return time.perf_counter() - started
        finally:
            server.terminate()


def first_answer(runs: int) -> str:
    rounds = []
    for _ in range(1 + runs):  # the first writes the bytecode
        with TemporaryDirectory() as one, TemporaryDirectory() as other:
            file = Path(one, "small.txt")
            file.write_text("".join(f"{u} {v} {w}\n" for u, v, w in generate("grid", "uniform", 500).tolist()))
            imports = run(one, sys.executable, "-c", "import numpy, typer")
            rounds.append((imports, run(one, *COMMAND, "mincut", str(file), "0", "1"), served(other, file)))
    times = [median(column) for column in zip(*rounds[1:], strict=True)]
    tasks = '`python -c "import numpy, typer"`', "The first `cuttree mincut`", "The first answer of `cuttree serve`"
    rows = [
        f"| {task} | {show_time(took)} | {show_ratio(took / times[0])} |"
        for task, took in zip(tasks, times, strict=True)
    ]
    return "\n".join(["| Task | Time | Against the imports |", "| --- | --: | --: |", *rows])


if __name__ == "__main__":
    options = harness.make_parser(__doc__, ["first-answer"]).parse_args()
    harness.publish(options.write, "first-answer", first_answer(options.runs))
