"""Which one link, or which one site, would split a backbone?

Reads any file of links, or uses a small network of its own. A link listed twice counts as one that fails as a whole.

    python examples/single_points_of_failure.py [FILE]
"""

import sys

import cuttree

WEST = [("Lisbon", "Madrid"), ("Madrid", "Paris"), ("Paris", "London"), ("London", "Lisbon"), ("London", "Dublin")]
EAST = [("Paris", "Frankfurt"), ("Frankfurt", "Vienna"), ("Vienna", "Milan"), ("Milan", "Paris")]
NORTH = [("Frankfurt", "Copenhagen"), ("Copenhagen", "Oslo"), ("Oslo", "Stockholm"), ("Stockholm", "Copenhagen")]


def main() -> None:
    backbone = cuttree.build(sys.argv[1], weight=False) if sys.argv[1:] else cuttree.build(WEST + EAST + NORTH)
    for kind in ("edges", "vertices"):
        for failure in backbone.failure_sweep(kind, threshold=1, top=10):
            failed = failure.vertices or failure.edges[0]
            if cut_off := sorted(set().union(*failure.groups) - set(failure.vertices)):
                print(f"Without {'–'.join(map(str, failed))}, cut off: {', '.join(map(str, cut_off))}")


if __name__ == "__main__":
    try:
        main()
    except cuttree.Error as error:
        sys.exit(f"Error: {error}")
