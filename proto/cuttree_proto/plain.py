"""A small batch as the one message of ApplyChanges."""

from cuttree_core.base.arrays import as_list
from cuttree_core.model.batches import OPERATIONS, Batch
from cuttree_proto.codec import CHUNK_BYTES
from cuttree_proto.v1 import cuttree_pb2 as pb

MOST_CHANGES = 100


def write_changes(header: pb.UpdateGraphRequest.Header, batch: Batch) -> pb.ApplyChangesRequest | None:
    """None unless the batch is a few changes in order. Its rows are sent as they are, so its digest is a stream's."""
    if batch.changes.links or not 0 < len(batch.changes) <= MOST_CHANGES:
        return None
    request = pb.ApplyChangesRequest(**{field.name: value for field, value in header.ListFields()})
    request.ignore_missing, request.drop_isolated = batch.missing == "ignore", batch.drop_isolated
    rows = batch.changes.rows
    for operation, tail, head, units in zip(
        *map(as_list, (batch.changes.operations, rows.tails, rows.heads, rows.weights.units)), strict=True
    ):
        weight = f"{units}e-{rows.weights.scale}"
        request.changes.add(operation=OPERATIONS[operation], tail=str(tail), head=str(head), weight=weight)
    return request if request.ByteSize() <= CHUNK_BYTES else None
