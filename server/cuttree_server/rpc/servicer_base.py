"""What the calls that answer questions share: finding a graph or a view, and sending a cut."""

import hashlib
from collections.abc import Iterator
from functools import partial
from weakref import WeakKeyDictionary

from cuttree_core.answers import Witness
from cuttree_core.index import Index
from cuttree_core.trial import Trial
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeServicer
from cuttree_server.rpc.views import Views, names_view
from cuttree_server.service import Service


class BaseServicer(CutTreeServicer):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._roster_tokens: WeakKeyDictionary[Index | Trial, bytes] = WeakKeyDictionary()
        self._views = Views(service.limits.views, None)

    def _index(self, name: str) -> Index | Trial:
        return self._views.find(name).trial if names_view(name) else self._service.index(name)

    def _cut_replies(self, index: Index | Trial, witness: Witness, options: pb.CutOptions) -> Iterator[pb.CutReply]:
        reply = partial(pb.CutReply, revision=index.revision)
        summary = pb.CutReply.Summary(smaller_holds_source=witness.side.holds_source)
        codec.write_label(witness.source, summary.source)
        codec.write_label(witness.sink, summary.sink)
        codec.write_value(witness.value, summary.value)
        if options.HasField("roster_token"):
            summary.roster_token = self._roster_token(index)
        yield reply(summary=summary)
        yield from (reply(edges=chunk) for chunk in codec.edge_chunks(witness.edges))
        if options.sides == pb.CutOptions.SIDES_SMALLER:
            yield from (reply(smaller_side=chunk) for chunk in codec.label_chunks(witness.side.members))
        elif options.sides == pb.CutOptions.SIDES_BOTH:
            yield from (reply(source_side=chunk) for chunk in codec.label_chunks(witness.source_side()))
            yield from (reply(sink_side=chunk) for chunk in codec.label_chunks(witness.sink_side()))
        if summary.roster_token != options.roster_token:
            yield from (reply(roster=chunk) for chunk in codec.roster_chunks(index.roster()))

    def _roster_token(self, index: Index | Trial) -> bytes:
        """A digest of the contents: a name and a revision come round again when a graph is dropped and created."""
        token = self._roster_tokens.get(index)
        if token is None:
            digest = hashlib.sha256()
            for chunk in codec.roster_chunks(index.roster()):
                digest.update(chunk.SerializeToString())
            token = self._roster_tokens[index] = digest.digest()
        return token
