"""The clients of a soak. They only record what they are told, so that checking takes no time from the server."""

import random
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import accumulate, combinations, islice, pairwise
from typing import Any, NamedTuple

import grpc

import cuttree
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub
from soak_model import VERTICES, Commit, Reply, Row

PATIENCE = 120
"""Seconds after which a call counts as hung."""

_ROLES = ["write", "watch", "cancel", "read", "read", "read", "read", "read"]
_WATCHED_EVENTS = 200
_OPTIONS = [
    ("grpc.use_local_subchannel_pool", 1),  # a connection for each client
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
]


class Span(NamedTuple):
    start: float
    end: float
    what: str = ""


class Ledger:
    """What the clients of one graph were told."""

    def __init__(self, name: str, created: list[Row]) -> None:
        self.name, self.newest = name, 1
        self.commits, self.replies = [Commit(1, {"add": created})], list[Reply]()

    def heard(self, revision: int) -> None:
        self.newest = max(self.newest, revision)  # a race can only leave it low, which accuses nobody


def create(db: cuttree.Database, name: str) -> Ledger:
    """A ring, which no client changes. The clients share its chords out among them."""
    ring = [(vertex, (vertex + 1) % len(VERTICES), 1 + vertex % 3) for vertex in VERTICES]
    db.create(name, ring)
    return Ledger(name, ring)


def make_clients(address: str, ledgers: list[Ledger], count: int, seed: int) -> list["Client"]:
    places = [(ledgers[number // len(_ROLES) % len(ledgers)], _ROLES[number % len(_ROLES)]) for number in range(count)]
    clients = [Client(address, ledger, role, f"{seed}/{number}") for number, (ledger, role) in enumerate(places)]
    for ledger in ledgers:
        chords = [(u, v) for u, v in combinations(VERTICES, 2) if 1 < v - u < len(VERTICES) - 1]
        random.Random(f"{seed}/{ledger.name}").shuffle(chords)
        for client in clients:
            if client.ledger is ledger and client.role in ("write", "cancel"):
                client.chords = {chords.pop(): 0 for _ in range(12)}
    return clients


class Client(threading.Thread):
    """Writes and watches go through the library, which retries. Reads use the bare stubs, which name revisions."""

    def __init__(self, address: str, ledger: Ledger, role: str, seed: str) -> None:
        super().__init__(name=seed, daemon=True)
        self.ledger, self.role = ledger, role
        self.chords: dict[tuple[int, int], int] = {}
        """The edges that only this client changes, and their weights."""
        self.calls: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        self.upsets: list[Span] = []
        """Lost connections and skipped revisions, which only an outage excuses."""
        self.faults: list[str] = []
        self._chance, self._batches = random.Random(seed), 0
        self._leaving = threading.Event()
        self._watch: cuttree.Watch | None = None
        self._db = cuttree.connect(address, patience=PATIENCE)
        self._graph = self._db.graph(ledger.name)
        self._channel = grpc.insecure_channel(address, _OPTIONS)
        self._stub = CutTreeStub(self._channel)

    def run(self) -> None:
        while not self._leaving.is_set():
            started = time.monotonic()
            try:
                self.calls[getattr(self, self.role)()].append((started, time.monotonic()))
            except (grpc.RpcError, cuttree.Unavailable) as error:
                if isinstance(error, grpc.RpcError) and error.code().name not in ("UNAVAILABLE", "CANCELLED"):
                    self.faults.append(f"a call failed with {error.code().name}: {error.details()}")
                self.upsets.append(Span(started, time.monotonic(), f"a call to {self.role} lost its server"))
                self._leaving.wait(0.1)
            except Exception as error:
                self.faults.append(f"a client's {self.role} raised {error!r}")
                return

    def leave(self) -> None:
        """Asks it to stop after the call that is under way."""
        self._leaving.set()
        if self._watch:
            self._watch.close()

    def close(self) -> None:
        self._db.close()
        self._channel.close()

    def read(self) -> str:
        reads = {"value": 12, "values": 3, "cut": 3, "components": 1, "tree": 0.5, "edges": 0.5}
        self.ask(self._chance.choices(list(reads), list(reads.values()))[0])
        return "read"

    def ask(self, query: str) -> None:
        floor = self.ledger.newest
        replies, *answered = getattr(self, f"_{query}")()
        if len({reply.revision for reply in replies}) != 1:
            self.faults.append(f"the messages of one answer to {query} name several revisions")
        self._record(Reply(replies[0].revision, floor, *answered))

    def write(self, before: Callable[[dict[str, list[Any]], str], None] | None = None) -> str:
        batch: defaultdict[str, list[Any]] = defaultdict(list)
        for chord in self._chance.sample(list(self.chords), self._chance.randint(1, 4)):
            old, amount = self.chords[chord], self._chance.randint(1, 5)
            operation = self._chance.choice(["add", "subtract", "set", "remove"] if old else ["add"])
            amount = min(amount, old) if operation == "subtract" else amount
            batch[operation].append(chord if operation == "remove" else (*chord, amount))
            self.chords[chord] = {"add": old + amount, "subtract": old - amount, "set": amount, "remove": 0}[operation]
        self._batches += 1
        request_id = f"{self.name}/{self._batches}"
        if before:
            before(batch, request_id)
        revision = self._graph.update(**batch, request_id=request_id).revision
        self.ledger.commits.append(Commit(revision, dict(batch)))
        self.ledger.heard(revision)
        return "write"

    def watch(self) -> str:
        pairs, floor, since = list({self._pair() for _ in range(6)}), self.ledger.newest, time.monotonic()
        with self._graph.watch(pairs) as self._watch:
            values = self._watch.values
            self._record(Reply(self._watch.revision, floor, "values", pairs, list(values.values())))
            for event in islice(self._watch, 0 if self._leaving.is_set() else _WATCHED_EVENTS):
                for change in event.changes:
                    if change.old != values[change.source, change.sink]:
                        self.faults.append(f"a watch's change does not start from its last value: {change}")
                    values[change.source, change.sink] = change.new
                self._record(Reply(event.revision, floor, "values", pairs, list(values.values())))
                if event.skipped:
                    self.upsets.append(Span(since, time.monotonic(), "a watch skipped revisions"))
                self.calls["event"].append((since, since := time.monotonic()))
        return "watch"

    def cancel(self) -> str:
        """A cancelled batch is sent again, to learn its revision. One that lacks its end must never be applied."""
        stub, name = self._stub, self.ledger.name
        choice = self._chance.randrange(20)
        if choice < 6:
            self.write(lambda batch, request_id: self._drop(stub.UpdateGraph, self._upload(batch, request_id)))
        elif choice < 10:
            self._drop(stub.UpdateGraph, iter(list(self._upload({"add": [(0, 1, 1000)]}, "unended"))[:-1]))
        elif choice < 14:
            self._drop(stub.WatchGraph, self._pair_requests([self._pair()]))
        elif choice < 19:
            self._drop(stub.GraphEdges, pb.GraphRequest(graph=name))
        else:
            self._drop(stub.Backup, pb.BackupRequest())
        self._leaving.wait(0.01)
        return "cancel"

    def _drop(self, method: Any, request: Any) -> None:
        """Ends a call at some moment of its course, by its deadline or by cancelling it."""
        seconds = self._chance.expovariate(50)
        if self._chance.random() < 0.5:
            with suppress(grpc.RpcError):
                list(method(request, timeout=seconds))
        else:
            call = method(request)
            time.sleep(seconds)
            call.cancel()

    def _record(self, reply: Reply) -> None:
        self.ledger.replies.append(reply)
        self.ledger.heard(reply.revision)

    def _pair(self) -> tuple[int, ...]:
        return tuple(self._chance.sample(VERTICES, 2))

    def _upload(self, batch: dict[str, list[Any]], request_id: str) -> Iterator[pb.UpdateGraphRequest]:
        yield pb.UpdateGraphRequest(header={"graph": self.ledger.name, "request_id": request_id})
        for operation, rows in batch.items():
            tails, heads, *weights = zip(*rows, strict=True)
            edges = {"tails": {"integers": tails}, "heads": {"integers": heads}}
            yield pb.UpdateGraphRequest(**{operation: edges | ({"weights": {"units": weights[0]}} if weights else {})})
        yield pb.UpdateGraphRequest(end={})

    def _pair_requests(self, pairs: list[tuple[int, ...]]) -> Iterator[pb.PairsRequest]:
        sources, sinks = zip(*pairs, strict=True)
        yield pb.PairsRequest(header={"graph": self.ledger.name})
        yield pb.PairsRequest(pairs={"sources": {"integers": sources}, "sinks": {"integers": sinks}})
        yield pb.PairsRequest(end={})

    # Each query gives its messages, the model's name for its kind, the question and the answer.

    def _value(self) -> tuple[Any, ...]:
        source, sink = pair = self._pair()
        request = pb.MinCutValueRequest(graph=self.ledger.name, source={"integer": source}, sink={"integer": sink})
        reply = self._stub.MinCutValue(request, timeout=PATIENCE)
        return [reply], "values", [pair], _numbers([reply.value.units], reply.value.scale)

    def _values(self) -> tuple[Any, ...]:
        pairs = [self._pair() for _ in range(8)]
        replies = list(self._stub.MinCutValues(self._pair_requests(pairs), timeout=PATIENCE))
        values = [value for reply in replies for value in _numbers(reply.values.units, reply.values.scale)]
        return replies, "values", pairs, values

    def _cut(self) -> tuple[Any, ...]:
        (source, sink), minimal = self._pair(), self._chance.random() < 0.3
        request = pb.MinCutRequest(
            graph=self.ledger.name,
            source={"integer": source},
            sink={"integer": sink},
            minimal=minimal,
            options={"sides": "SIDES_BOTH"},
        )
        replies = list(self._stub.MinCut(request, timeout=PATIENCE))
        (value,) = _numbers([replies[0].summary.value.units], replies[0].summary.value.scale)
        near = [vertex for reply in replies for vertex in reply.source_side.integers]
        far = [vertex for reply in replies for vertex in reply.sink_side.integers]
        return replies, "cut", (source, sink, minimal), (value, near, far, _rows(replies))

    def _components(self) -> tuple[Any, ...]:
        k = self._chance.randint(1, 16)
        request = pb.ComponentsRequest(graph=self.ledger.name, k={"units": k})
        replies = list(self._stub.Components(request, timeout=PATIENCE))
        members = [vertex for reply in replies for vertex in reply.members.integers]
        ends = accumulate((size for reply in replies for size in reply.sizes.values), initial=0)
        return replies, "components", k, [members[start:end] for start, end in pairwise(ends)]

    def _tree(self) -> tuple[Any, ...]:
        replies = list(self._stub.TreeEdges(pb.GraphRequest(graph=self.ledger.name), timeout=PATIENCE))
        return replies, "tree", None, _rows(replies)

    def _edges(self) -> tuple[Any, ...]:
        replies = list(self._stub.GraphEdges(pb.GraphRequest(graph=self.ledger.name), timeout=PATIENCE))
        return replies, "edges", None, _rows(replies)


def _numbers(units: Any, scale: int) -> list[Any]:
    return [unit / 10**scale for unit in units] if scale else list(units)


def _rows(replies: list[Any]) -> list[Row]:
    return [
        row
        for edges in (reply.edges for reply in replies)
        for row in zip(
            edges.tails.integers, edges.heads.integers, _numbers(edges.weights.units, edges.weights.scale), strict=True
        )
    ]
