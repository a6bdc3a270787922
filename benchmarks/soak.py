"""Clients read, write, watch and cancel against a real server that is killed now and then. Every reply is checked.

The server has one long life, in which its memory must stay flat, and then a short one after each SIGKILL or SIGTERM.
The graphs are small, so that a plain oracle can check every revision afterwards. It needs Linux, and exits with an
error on any violation.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import cuttree
from harness import add_write, count, note, publish, show_time, table
from soak_clients import PATIENCE, Client, Ledger, Span, create, make_clients
from soak_model import violations

LONG_LIFE = 0.6
"""Its share of the time."""
SHORTEST_JUDGED = 60
"""Seconds. A shorter life is still warming up at its end."""
RECONNECTING = 5
"""Seconds after a restart in which a client may still find its connection lost."""


class Usage(NamedTuple):
    mebibytes: float
    threads: float
    descriptors: float


MOST_GROWTH = Usage(mebibytes=8, threads=12, descriptors=12)


class Life(NamedTuple):
    seconds: float
    samples: list[Usage]

    def quarter(self, number: int) -> Usage:
        """The medians over one quarter of the life, counted from 1."""
        size = len(self.samples)
        return Usage(*map(median, zip(*self.samples[(number - 1) * size // 4 : -(-number * size // 4)], strict=True)))

    def leaks(self) -> Iterator[str]:
        """From the second quarter to the last."""
        for name, early, late, most in zip(Usage._fields, self.quarter(2), self.quarter(4), MOST_GROWTH, strict=True):
            if self.seconds >= SHORTEST_JUDGED and late > early + most:
                yield f"the server's {name} grew from {early:g} to {late:g} within one life"


class Served:
    """`cuttree serve`, again and again on one file and one address."""

    def __init__(self, folder: Path, options: list[str]) -> None:
        self.address, self.log = "127.0.0.1:0", folder / "log"
        self._options = ["--db", str(folder / "soak.db"), "--log-level", "error", *options]
        self.start()

    def start(self) -> None:
        command = [sys.executable, "-m", "cuttree", "serve", "--listen", self.address, *self._options]
        with self.log.open("a") as log:
            self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        if not (said := self._process.stdout.readline()).startswith("Listening on "):
            self.stop(signal.SIGKILL)
            sys.exit(f"The server did not start: {self.log.read_text()}")
        self.address = said.split()[-1]

    def live(self, seconds: float) -> Life:
        process, samples, end = Path(f"/proc/{self._process.pid}"), [], time.monotonic() + seconds
        while not samples or time.monotonic() < end:
            time.sleep(min(seconds / 8, 0.5))
            if self._process.poll() is not None:
                sys.exit(f"The server died with status {self._process.returncode}: {self.log.read_text()}")
            resident = int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
            samples.append(Usage(resident, len(os.listdir(process / "task")), len(os.listdir(process / "fd"))))
        return Life(seconds, samples)

    def stop(self, number: signal.Signals) -> list[str]:
        """What was amiss with its exit."""
        self._process.send_signal(number)
        self._process.stdout.close()
        status = self._process.wait(PATIENCE)
        return [] if status == (0 if number == signal.SIGTERM else -number) else [f"{number.name} gave status {status}"]


class Run(NamedTuple):
    ledgers: list[Ledger]
    clients: list[Client]
    lives: list[Life]
    outages: list[Span]
    faults: list[str]

    def is_disturbed(self, start: float, end: float) -> bool:
        return any(start <= outage.end + RECONNECTING and end >= outage.start for outage in self.outages)

    def violations(self) -> Iterator[str]:
        yield from self.faults
        for client in self.clients:
            yield from client.faults
            yield from (f"{what} while it was up" for *span, what in client.upsets if not self.is_disturbed(*span))
        for life in self.lives:
            yield from life.leaks()
        for ledger in self.ledgers:
            yield from (f"{ledger.name}: {fault}" for fault in violations(ledger.commits, ledger.replies))


def soak(arguments: argparse.Namespace) -> Run:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = Served(folder, ["--memory", arguments.memory] if arguments.memory else [])
        stack.callback(server.stop, signal.SIGKILL)
        with cuttree.connect(server.address) as db:
            ledgers = [create(db, f"g{number}") for number in range(-(-arguments.clients // 16))]
        run = Run(ledgers, make_clients(server.address, ledgers, arguments.clients, arguments.seed), [], [], [])
        for client in run.clients:
            stack.callback(client.close)
            stack.callback(client.leave)
            client.start()
        deadline, seconds = time.monotonic() + PATIENCE, 60 * arguments.minutes
        while idle := [client for client in run.clients if not client.calls]:
            if time.monotonic() > deadline or idle[0].faults:
                sys.exit(f"A client that was to {idle[0].role} finished no call: {idle[0].faults}")
            time.sleep(0.01)
        run.lives.append(server.live(LONG_LIFE * seconds))
        for kill in range(arguments.kills):
            started, number = time.monotonic(), (signal.SIGKILL, signal.SIGTERM)[kill % 2]
            note(number.name, f"after {sum(len(ledger.commits) for ledger in ledgers):,} batches")
            run.faults.extend(server.stop(number))
            server.start()
            run.outages.append(Span(started, time.monotonic(), number.name))
            run.lives.append(server.live((1 - LONG_LIFE) * seconds / arguments.kills))
        finish(run, server.address)
        run.faults.extend(server.stop(signal.SIGTERM))
        logged = server.log.read_text().splitlines()
        run.faults.extend(f"the server logged {line}" for line in logged if "Traceback" in line or '"error"' in line)
    return run


def finish(run: Run, address: str) -> None:
    """Lets each client end its call, and then reads each whole graph once more."""
    for client in run.clients:
        client.leave()
    for client in run.clients:
        client.join(PATIENCE)
        if client.is_alive():
            run.faults.append(f"a call to {client.role} hung")
    for ledger in run.ledgers:
        last = Client(address, ledger, "read", "last")
        last.ask("edges")
        last.ask("tree")
        last.close()


def describe_traffic(run: Run) -> str:
    seconds, rows = sum(life.seconds for life in run.lives), []
    for kind, name in {
        "read": "Reads",
        "write": "Batches",
        "event": "Watch events",
        "cancel": "Cancelled calls",
    }.items():
        spans = [span for client in run.clients for span in client.calls[kind]]
        times = [end - start for start, end in spans if not run.is_disturbed(start, end)]
        timed = times and kind in ("read", "write")
        percentiles = [show_time(float(np.percentile(times, rank))) if timed else "" for rank in (50, 99)]
        rows.append([name, f"{len(spans):,}", f"{len(spans) / seconds:,.0f}", *percentiles])
    return table(["Traffic", "Count", "Per second", "Median", "99th percentile"], rows)


def describe_memory(run: Run) -> str:
    long_life, *others = run.lives
    peak = Usage(*np.max([sample for life in others for sample in life.samples], axis=0))
    columns = zip(*map(long_life.quarter, (1, 2, 3, 4)), peak, strict=True)
    names = ["Resident MiB", "Threads", "Descriptors"]
    rows = [[name, *(f"{figure:.4g}" for figure in figures)] for name, figures in zip(names, columns, strict=True)]
    return table(["Server", "Long life, first quarter", "Second", "Third", "Last", "Most in the other lives"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="how long the server is up in all (default: 10)")
    parser.add_argument("--clients", type=count, default=32, help="how many clients (default: 32)")
    parser.add_argument("--kills", type=count, default=8, help="SIGKILLs and SIGTERMs, by turns (default: 8)")
    parser.add_argument("--memory", metavar="SIZE", help="the server's memory budget; a tiny one keeps it evicting")
    parser.add_argument("--seed", type=int, default=0, help="of the clients' choices (default: 0)")
    add_write(parser)
    arguments = parser.parse_args()
    run = soak(arguments)
    replies = sum(len(ledger.replies) for ledger in run.ledgers)
    note(f"Checking {replies:,} replies")
    found = list(run.violations())
    for violation in found[:20]:
        note("Violation:", violation)
    batches = sum(len(ledger.commits) - 1 for ledger in run.ledgers)
    kills = [outage.what for outage in run.outages]
    publish(
        None if found else arguments.write,
        "soak",
        f"{arguments.clients} clients, threads of one process on the server's machine, ran for {arguments.minutes:g} "
        f"minutes on small graphs, with {kills.count('SIGKILL')} SIGKILLs and {kills.count('SIGTERM')} SIGTERMs. "
        f"{replies:,} replies and {batches:,} acknowledged batches were checked, with {len(found):,} violations. "
        "The times leave out calls that met a restart.",
        describe_traffic(run),
        describe_memory(run),
    )
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
