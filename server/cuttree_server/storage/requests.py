"""The `requests` table: the results of a graph's latest batches, by request id, so that a retry is safe."""

import hashlib
import json
import sqlite3
from typing import NamedTuple

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.model.edges import Batch
from cuttree_core.model.labels import plain_column
from cuttree_core.model.updates import UpdateResult
from cuttree_server.storage.catalog import GraphRow, row_checksum
from cuttree_server.storage.faults import check, decoding
from cuttree_server.storage.segments import shortest

KEPT = 10_000
"""Request ids remembered per graph."""
LONGEST_ID = 256

_COLUMNS = "serial, id, digest, revision, repaired, recomputed, rounded"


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
    query = f"SELECT json_group_array(json_array({_COLUMNS})) FROM requests WHERE graph = ?"
    with decoding("its request ids"):
        rows = json.loads(connection.execute(query, (graph.id,)).fetchone()[0])
    check(sum(map(row_checksum, rows)), graph.request_checksum, "its request ids")


def recall(connection: sqlite3.Connection, graph: GraphRow, request: Request) -> UpdateResult | None:
    query = "SELECT digest, revision, repaired, recomputed, rounded FROM requests WHERE graph = ? AND id = ?"
    for digest, revision, repaired, recomputed, rounded in connection.execute(query, (graph.id, request.id)).fetchall():
        if digest != request.digest:
            raise InvalidInput(
                f"The request id {quote(request.id)} belongs to a different batch, which made revision {revision}; "
                "give each batch an id of its own."
            )
        return UpdateResult(revision, bool(repaired), recomputed, bool(rounded))
    return None


def remember(connection: sqlite3.Connection, graph: GraphRow, request: Request, result: UpdateResult) -> GraphRow:
    serial = graph.requests + 1
    row = (serial, *request, *map(int, (result.revision, result.repaired, result.recomputed, result.rounded)))
    connection.execute("INSERT INTO requests VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (graph.id, *row))
    expired = connection.execute(
        f"DELETE FROM requests WHERE graph = ? AND serial <= ? RETURNING {_COLUMNS}", (graph.id, serial - KEPT)
    ).fetchall()
    checksum = graph.request_checksum + row_checksum(row) - sum(map(row_checksum, expired))
    return graph._replace(requests=serial, request_checksum=checksum)


def _digest(batch: Batch) -> str:
    """The same for the same rows, however their labels and weights happen to be held."""
    digest = hashlib.sha256()

    def add_labels(column: Column) -> None:
        labels = plain_column(column)
        digest.update(json.dumps(labels if isinstance(labels, list) else list(map(str, labels.tolist()))).encode())

    for edges in (batch.add, batch.subtract, batch.set, batch.remove):
        for column in (edges.tails, edges.heads, edges.vertices):
            add_labels(column)
    for edges in (batch.add, batch.subtract, batch.set):
        weights = shortest(edges.weights)
        digest.update(json.dumps([weights.scale, weights.units.tolist()]).encode())
    add_labels(batch.add_vertices)
    add_labels(batch.remove_vertices)
    return digest.hexdigest()[:32]
