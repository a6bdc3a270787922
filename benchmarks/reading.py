"""How long reading a file takes: edge lists against another checkout of cuttree, and GraphML against NetworkX.

python benchmarks/reading.py PATH_OF_THE_LAST_RELEASE [--edges N] [--runs N]
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx

HERE = Path(__file__).parents[1]
CUTTREE = """
try:
    from cuttree_core.io.read import read_edges as read
except ImportError:
    from cuttree_core.formats import read_edges as read
"""
NETWORKX = "from networkx import read_graphml as read"
TIMED = """
import sys, time
start = time.process_time()
read(sys.argv[1])
print(time.process_time() - start)
"""
ROWS = {
    "Integer vertices": "{0} {1}\n",
    "Integer vertices and weights": "{0} {1} {2}\n",
    "Decimal weights": "{0} {1} {2}.25\n",
    "Text vertices, as CSV": "host{0},host{1},{2}\n",
}


def seconds(reader: str, tree: Path, file: Path) -> float:
    """The CPU time of one reading in a new process, without its imports."""
    environment = os.environ | {"PYTHONPATH": str(tree.resolve() / "core")}
    return float(subprocess.check_output([sys.executable, "-c", reader + TIMED, file], env=environment))


def compare(title: str, file: Path, peer: str, peer_tree: Path, runs: int) -> None:
    times = [(seconds(CUTTREE, HERE, file), seconds(peer, peer_tree, file)) for _ in range(runs)]
    ours, theirs = map(min, zip(*times, strict=True))
    print(f"| {title} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--edges", type=int, default=1_000_000, help="in an edge list; GraphML has a tenth of them")
    parser.add_argument("--runs", type=int, default=3, help="the best of this many counts")
    options = parser.parse_args()
    if not (options.release / "core" / "cuttree_core").is_dir():
        parser.error(f"{options.release} is not a checkout of cuttree")
    rng, size = random.Random(1), options.edges // 10
    rows = [(rng.randrange(size), rng.randrange(size), rng.randint(1, 100)) for _ in range(options.edges)]
    print("| File | cuttree | Other reader | Ratio |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "graph")
        for title, row in ROWS.items():
            file.write_text("".join(row.format(*values) for values in rows))
            compare(title, file, CUTTREE, options.release, options.runs)
        graph = nx.Graph((u % (size // 10), v % (size // 10), {"weight": weight}) for u, v, weight in rows[:size])
        nx.write_graphml(graph, file)
        compare("GraphML, against NetworkX", file, NETWORKX, HERE, options.runs)


if __name__ == "__main__":
    main()
