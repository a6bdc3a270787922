"""Which single line's loss would leave a town short of power?

Joins the power stations to one supply, fails each line in turn, and prints those after which less than a town's peak
demand can reach it. It counts line ratings only, one town at a time, so it is a screen and no power flow.

    python examples/grid_n_minus_1.py [--scheduler tcp://host:8786]
"""

import argparse

import cuttree

PEAK = 300  # MW, for each town
TOWNS = ["Ashby", "Brook", "Cole", "Dale"]
STATIONS = {"Dam": 900, "Wind": 250, "Gas": 500}
LINES = [
    ("Dam", "North", 600),
    ("Dam", "West", 400),
    ("Wind", "North", 250),
    ("Gas", "South", 500),
    ("North", "West", 300),
    ("West", "South", 200),
    ("North", "Ashby", 400),
    ("West", "Ashby", 350),
    ("West", "Brook", 400),
    ("Ashby", "Brook", 150),
    ("South", "Cole", 600),
    ("Cole", "Dale", 350),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scheduler", help="a Dask scheduler's address, to sweep there")
    scheduler = parser.parse_args().scheduler

    grid = cuttree.build(LINES + [("supply", station, output) for station, output in STATIONS.items()])
    outages = {f"{u}-{v}": [(u, v)] for u, v, _ in LINES}
    sweep = grid.failure_sweep(outages, [("supply", town) for town in TOWNS], threshold=PEAK, scheduler=scheduler)

    print(f"{sweep.harmful} of {sweep.scenarios} lines are needed to give each town {PEAK} MW.")
    for outage in sweep:
        towns = ", ".join(f"{town} gets {after} of {before} MW" for _, town, before, after in outage.changes)
        print(f"Without {outage.name}: {towns}")


if __name__ == "__main__":
    main()
