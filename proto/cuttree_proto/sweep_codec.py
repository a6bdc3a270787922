"""A failure sweep on the wire. Its tables travel column by column, each under its field's own name."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message

from cuttree_core.base.arrays import as_list, join_columns
from cuttree_core.model.failures import SweepTable
from cuttree_core.model.scenarios import EDGE_PAIRS, EDGES, GROUPS, VERTICES, Scenarios, SweepRequest
from cuttree_core.model.weights import Weights
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb

_Table = TypeVar("_Table", bound=Message)
_Request, _Reply = pb.FailureSweepRequest, pb.FailureSweepReply

KINDS = {
    _Request.KIND_EDGES: EDGES,
    _Request.KIND_VERTICES: VERTICES,
    _Request.KIND_EDGE_PAIRS: EDGE_PAIRS,
    _Request.KIND_GROUPS: GROUPS,
}
_WRITERS: dict[str, Any] = {
    "Labels": codec.write_labels,
    "Integers": codec.write_integers,
    "Values": codec.write_values,
}
_READERS: dict[str, Any] = {
    "Labels": lambda chunks: join_columns(list(map(codec.read_labels, chunks))),
    "Integers": lambda chunks: np.concatenate([np.empty(0, np.int64), *map(codec.read_integers, chunks)]),
    "Values": lambda chunks: Weights.concatenate(list(map(codec.read_values, chunks))),
}


def write_request(name: str, request: SweepRequest) -> Iterator[pb.FailureSweepRequest]:
    """Its labels must be plain."""
    kind = next(number for number, kind in KINDS.items() if kind == request.kind)
    header = _Request.Header(graph=name, kind=kind, top=request.top and min(request.top, 2**63 - 1))
    if request.threshold is not None:
        header.threshold.SetInParent()
        codec.write_value(request.threshold, header.threshold)
    yield _Request(header=header)
    yield from (_Request(pairs=chunk) for chunk in codec.pair_chunks(request.sources, request.sinks))
    yield from (_Request(groups=chunk) for chunk in _chunks(pb.Scenarios, request.groups))
    yield _Request(end=pb.End())


def write_table(table: SweepTable) -> Iterator[pb.FailureSweepReply]:
    yield _Reply(summary=_Reply.Summary(**{name: getattr(table, name) for name in _names(_Reply.Summary)}))
    yield from (_Reply(failed=chunk) for chunk in _chunks(pb.Scenarios, table.failed))
    yield from (_Reply(outcomes=chunk) for chunk in _chunks(_Reply.Outcomes, table))


def read_table(replies: list[pb.FailureSweepReply]) -> SweepTable:
    """From the summary on."""
    return SweepTable(
        **{name: getattr(replies[0].summary, name) for name in _names(_Reply.Summary)},
        failed=read_scenarios([reply.failed for reply in replies]),
        **_columns(_Reply.Outcomes, [reply.outcomes for reply in replies]),
    )


def read_scenarios(chunks: list[pb.Scenarios]) -> Scenarios:
    columns = _columns(pb.Scenarios, chunks)
    return Scenarios(names=list(map(str, as_list(columns.pop("names")))), **columns)


def _names(kind: Any) -> Iterable[str]:
    return kind.DESCRIPTOR.fields_by_name  # type: ignore[no-any-return]


def _column_kinds(kind: Any) -> Iterator[tuple[str, str]]:
    return ((field.name, field.message_type.name) for field in kind.DESCRIPTOR.fields)


def _chunks(kind: type[_Table], table: object) -> Iterator[_Table]:
    for name, holds in _column_kinds(kind):
        if len(column := getattr(table, name)):
            yield from (kind(**{name: _WRITERS[holds](column[rows])}) for rows in codec.spans(column))


def _columns(kind: type[_Table], chunks: list[_Table]) -> dict[str, Any]:
    return {
        name: _READERS[holds]([getattr(chunk, name) for chunk in chunks if chunk.HasField(name)])
        for name, holds in _column_kinds(kind)
    }
