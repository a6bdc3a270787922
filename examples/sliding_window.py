"""How strongly are two people tied by the past week's messages?

Replays a file of `u v time` rows, with times in Unix seconds, a day at a time under a window of seven days. Prints the
minimum cut between two vertices whenever it changes: the fewest messages whose loss would part them.

    python examples/sliding_window.py CollegeMsg.txt.gz 1 8
"""

import argparse
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import cuttree


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("events", help="rows of: u v time")
    parser.add_argument("source", nargs="?", default="1")
    parser.add_argument("sink", nargs="?", default="8")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, cuttree.open(Path(folder) / "messages.db") as db:
        days = db.replay("messages", arguments.events, span="1d", window="7d")
        with db.graph("messages").watch([(arguments.source, arguments.sink)]) as events:
            print("day         revision   edges     cut")
            for day, event in zip(days, events, strict=False):  # each step commits a batch, which makes one event
                for change in event.changes:
                    date, edges = datetime.fromtimestamp(int(day.time), UTC), db.graph("messages").info().edges
                    print(f"{date:%Y-%m-%d}  {event.revision:8}  {edges:6}  {change.new:6}")


if __name__ == "__main__":
    try:
        main()
    except cuttree.Error as error:
        sys.exit(f"Error: {error}")
