"""What ids and three attributes add to loading a table of links, in CPU time."""

import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cuttree
from cuttree_core.io.read.sources import read_source
from harness import count, make_parser, publish, show_ratio, show_time, table


def cpu_seconds(work: Callable[..., object], file: Path, **options: Any) -> float:
    started = time.process_time()
    _kept = work(file, weight="capacity", **options)
    return time.process_time() - started


def store(file: Path, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder, cuttree.open(Path(folder, "links.db")) as database:
        database.create("links", file, **options)


def write_links(file: Path, links: int) -> None:
    rng, sites = random.Random(1), max(links // 10, 2)
    with file.open("w") as out:
        out.write("circuit,source,target,capacity,duct,owner,km\n")
        for row in range(links):
            ends = f"S{rng.randrange(sites)},S{rng.randrange(sites)}"
            attributes = f"D{rng.randrange(sites)},{rng.choice(['own', 'leased'])},{rng.randrange(1, 5000) / 10}"
            out.write(f"C{row},{ends},{rng.choice([1, 10, 100])},{attributes}\n")


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--links", type=count, default=1_000_000)
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_links(file := Path(folder, "links.csv"), 1000)
        store(file, weight="capacity")  # loads the kernels
        write_links(file, options.links)
        works: dict[str, Callable[..., object]] = {"Read": read_source, "Build": cuttree.build, "Store": store}
        for title, work in works.items():
            runs = [[cpu_seconds(work, file, link_id=id) for id in (None, "circuit")] for _ in range(options.runs)]
            plain, linked = map(min, zip(*runs, strict=True))
            rows.append([title, show_time(plain), show_time(linked), show_ratio(linked / plain)])
    publish(
        options.write, "loading-links", table([f"{options.links:,} links", "Without ids", "With ids", "Ratio"], rows)
    )


if __name__ == "__main__":
    main()
