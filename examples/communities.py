"""Communities by connectivity: groups that are tied far more strongly within than to the rest.

Reads any file of ties, or uses three circles of its own. A group's margin is the range of k over which it stays just
as it is, so a wide margin marks a group that does not depend on the choice of k.

    python examples/communities.py [FILE]
"""

import sys
from itertools import combinations

import cuttree

CIRCLES = [range(1, 7), range(7, 12), range(12, 16)]
TIES = [pair for circle in CIRCLES for pair in combinations(circle, 2)] + [(1, 7), (2, 8), (9, 12), (15, 16)]


def margin(group: cuttree.Component) -> float:
    return group.level - group.parent.level if group.parent else 0


def main() -> None:
    hierarchy = cuttree.build(sys.argv[1] if sys.argv[1:] else TIES).hierarchy()
    groups = [group for group in hierarchy.components if group.parent and group.size > 2]
    for group in sorted(groups, key=lambda group: (-margin(group), -group.size))[:3]:
        some = ", ".join(map(str, sorted(group.vertices)[:10]))
        print(f"{group.size} members hold together at k = {group.level}, with a margin of {margin(group)}: {some}")


if __name__ == "__main__":
    try:
        main()
    except cuttree.Error as error:
        sys.exit(f"Error: {error}")
