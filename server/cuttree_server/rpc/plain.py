"""The calls of one message each way, in plain text. Their rows become a stream's chunk, and so meet its checks."""

from collections.abc import Iterable
from typing import Any

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.model.batches import ADD_VERTEX, OPERATIONS, REMOVE, Batch
from cuttree_core.model.weights import Amount, Weights
from cuttree_proto.queries import stamp
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.limits import Limits
from cuttree_server.rpc.indexes import Found
from cuttree_server.rpc.uploads import read_batch, read_pairs

MOST_PAIRS = 10_000
"""So many of the longest values still fit in one message."""


def read_changes(request: pb.ApplyChangesRequest, limits: Limits) -> Batch:
    ordered = pb.Changes()
    chunks: dict[str, Any] = {} if request.by_kind else {"changes": ordered}
    for number, change in enumerate(request.changes, 1):
        if change.operation not in OPERATIONS:
            raise InvalidInput(
                f"Change {number} has the operation {quote(change.operation)}; give one of {', '.join(OPERATIONS)}."
            )
        operation = OPERATIONS.index(change.operation)
        _require(change, ("tail", "head") if operation < ADD_VERTEX else ("tail",), f"Change {number}")
        if not request.by_kind:
            ordered.operations.values.append(operation)
            rows = ordered.rows
        elif operation < ADD_VERTEX:
            rows = chunks.setdefault(change.operation, pb.Edges())
        elif change.HasField("head") and change.head != change.tail:
            raise InvalidInput(f"Change {number} is on one vertex, but has a head too; give only its tail.")
        else:
            part = "add_vertices" if operation == ADD_VERTEX else "remove_vertices"
            chunks.setdefault(part, pb.Labels()).texts.append(change.tail)
            continue
        rows.tails.texts.append(change.tail)
        rows.heads.texts.append(change.head if change.HasField("head") else change.tail)
        rows.weights.decimals.append(change.weight if change.HasField("weight") else "1" if operation < REMOVE else "0")
    return read_batch(iter(chunks.items()), limits, request)


def read_few_pairs(request: pb.GetValuesRequest, limits: Limits) -> tuple[Column, Column]:
    if len(request.pairs) > MOST_PAIRS:
        raise LimitExceeded(f"The list is past the limit of {MOST_PAIRS:,} pairs; split it, or call MinCutValues.")
    chunk = pb.PairsRequest.Pairs()
    for number, pair in enumerate(request.pairs, 1):
        _require(pair, ("source", "sink"), f"Pair {number}")
        chunk.sources.texts.append(pair.source)
        chunk.sinks.texts.append(pair.sink)
    return read_pairs(iter([("pairs", chunk)]), limits)


def write_values(index: Found, values: Weights, absent: Iterable[int] = ()) -> pb.GetValuesReply:
    texts = [f"{Amount(units, values.scale).decimal():f}" for units in values.units.tolist()]
    for row in absent:
        texts[row] = ""
    return pb.GetValuesReply(**stamp(index), values=texts)


def _require(row: Any, fields: tuple[str, ...], what: str) -> None:
    """Some clients drop a misspelt field silently, and empty text is a label like any other."""
    for field in fields:
        if not row.HasField(field):
            raise InvalidInput(f"{what} has no {field}; give its {' and '.join(fields)}.")
