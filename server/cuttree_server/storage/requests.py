"""The `requests` table: the results of a graph's latest batches, by request id, so that a retry is safe."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.model.batches import Batch
from cuttree_core.model.labels import plain_column
from cuttree_core.model.updates import UpdateResult
from cuttree_server.storage.catalog import GraphRow, row_checksum
from cuttree_server.storage.faults import check, decoding

KEPT = 10_000
"""Request ids remembered per graph."""
LONGEST_ID = 256

_FIRST_COLUMNS = "serial, id, digest, revision, repaired, recomputed, rounded"
_COLUMNS = f"{_FIRST_COLUMNS}, new_vertices"


class Request(NamedTuple):
    id: str
    digest: str
    """Tells a retry from another batch under the same id."""

    @classmethod
    def of(cls, request_id: object, batch: Batch) -> "Request":
        if not isinstance(request_id, str) or not request_id or not request_id.isprintable():
            raise InvalidInput(f"The request id is {quote(request_id)}; give printable text, such as a UUID.")
        if len(request_id) > LONGEST_ID:
            raise LimitExceeded(f"The request id is past the limit of {LONGEST_ID} characters; shorten it.")
        return cls(str(request_id), _digest(batch))


def verify(connection: sqlite3.Connection, graph: GraphRow) -> None:
    """A damaged id would match no retry, and the batch would count twice."""
    columns = _COLUMNS if graph.oldest else f"{_FIRST_COLUMNS}, 0"  # format 1 has no history, and no such column
    query = f"SELECT json_group_array(json_array({columns})) FROM requests WHERE graph = ?"
    with decoding("its request ids"):
        rows = json.loads(connection.execute(query, (graph.id,)).fetchone()[0])
    check(sum(map(_checksum, rows)), graph.request_checksum, "its request ids")


def recall(connection: sqlite3.Connection, graph: GraphRow, request: Request) -> UpdateResult | None:
    query = (
        "SELECT digest, revision, repaired, recomputed, rounded, new_vertices FROM requests WHERE graph = ? AND id = ?"
    )
    rows = connection.execute(query, (graph.id, request.id)).fetchall()
    for digest, revision, repaired, recomputed, rounded, new in rows:
        if digest != request.digest:
            raise InvalidInput(
                f"The request id {quote(request.id)} belongs to a different batch, which made revision {revision}; "
                "give each batch an id of its own."
            )
        return UpdateResult(revision, bool(repaired), recomputed, bool(rounded), new, graph.identity)
    return None


def remember(connection: sqlite3.Connection, graph: GraphRow, request: Request, result: UpdateResult) -> GraphRow:
    serial = graph.requests + 1
    row = (
        serial,
        *request,
        *map(int, (result.revision, result.repaired, result.recomputed, result.rounded, result.new_vertices)),
    )
    connection.execute("INSERT INTO requests VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (graph.id, *row))
    query = f"DELETE FROM requests WHERE graph = ? AND serial <= ? RETURNING {_COLUMNS}"
    expired = connection.execute(query, (graph.id, serial - KEPT)).fetchall() if serial > KEPT else []
    checksum = graph.request_checksum + _checksum(row) - sum(map(_checksum, expired))
    return graph._replace(requests=serial, request_checksum=checksum)


def _checksum(row: Sequence[Any]) -> int:
    """A last column of 0 does not count, so that the rows of format 1 keep their checksums."""
    return row_checksum(row if row[-1] else row[:-1])


def _digest(batch: Batch) -> str:
    """The same for the same rows, however their labels and weights happen to be held."""
    digest = hashlib.sha256()

    def add_labels(column: Column) -> None:
        if not len(column):
            digest.update(b"[]")
            return
        labels = plain_column(column)
        digest.update(json.dumps(labels if isinstance(labels, list) else list(map(str, labels.tolist()))).encode())

    for edges in (batch.add, batch.subtract, batch.set, batch.remove):
        for column in (edges.tails, edges.heads, edges.vertices):
            add_labels(column)
    for edges in (batch.add, batch.subtract, batch.set):
        weights = edges.weights.shortest()
        digest.update(f"[{weights.scale}, {weights.units.tolist()}]".encode())
    add_labels(batch.add_vertices)
    add_labels(batch.remove_vertices)
    if len(batch.changes) or batch.missing != "error" or batch.drop_isolated:  # any other keeps its digest of format 1
        rows, weights = batch.changes.rows, batch.changes.rows.weights.shortest()
        add_labels(rows.tails)
        add_labels(rows.heads)
        rest = [
            batch.changes.operations.tolist(),
            weights.scale,
            weights.units.tolist(),
            batch.missing,
            batch.drop_isolated,
        ]
        digest.update(json.dumps(rest).encode())
    for change in batch.changes.links:
        texts = [None if value is None else str(value) for value in (change.id, change.source, change.target)]
        digest.update(json.dumps([change.operation, change.position, texts, change.weight, change.attributes]).encode())
    return digest.hexdigest()[:32]
