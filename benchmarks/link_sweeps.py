"""Failure sweeps by links against the same sweeps by edges."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cuttree
import harness
from harness import show_ratio, show_time, table


def measure(file: Path, pairs: int, runs: int) -> Iterator[list[str]]:
    """On one thread. The pairs are drawn evenly from all vertices, and the lightest link's weight finds the splits."""
    tree, rng = cuttree.build(file, link_id=True), np.random.default_rng(0)
    links = tree.links()
    vertices = list(dict.fromkeys(end for link in links for end in link.ends))
    chosen = [[vertices[at] for at in rng.choice(len(vertices), 2, replace=False)] for _ in range(pairs)]
    k = int(np.median(tree.min_cut_values(chosen)))
    sweeps: dict[str, dict[str, Any]] = {
        f"{pairs:,} pairs": {"pairs": chosen},
        f"all pairs at {k:,}": {"threshold": k},
        "splits": {"threshold": min(link.exact for link in links if link.exact)},
    }
    for name, arguments in sweeps.items():
        ways = [partial(tree.failure_sweep, kind, **arguments, threads=1) for kind in ("edges", "links")]
        counts = [f"{way().scenarios:,}" for way in ways]  # which also loads the kernels
        by_edges, by_links = harness.alternate(runs, *ways)
        title = f"{file.name.split('.')[0]}: {name}"
        yield [title, *counts, show_time(by_edges), show_time(by_links), show_ratio(by_links / by_edges)]


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("graphs", nargs="+", type=Path, metavar="FILE", help="graph files with parallel rows")
    parser.add_argument("--pairs", type=harness.count, default=100, help="default: 100")
    options = parser.parse_args()
    rows = [row for file in options.graphs for row in measure(file, options.pairs, options.runs)]
    harness.publish(
        options.write, "link-sweeps", table(["Sweep", "Edges", "Links", "By edges", "By links", "Ratio"], rows)
    )


if __name__ == "__main__":
    main()
