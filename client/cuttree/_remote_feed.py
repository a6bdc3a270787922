"""A watch on a server, which subscribes again when the connection is lost."""

import threading
from typing import Any

from cuttree._channel import Channel
from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import Error, Unavailable
from cuttree_core.model.updates import Reading
from cuttree_proto import codec
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub


class _Over(Exception):
    """The feed was closed."""


class RemoteFeed:
    """A `Feed`. One thread at a time takes from it, and any may close it."""

    def __init__(self, channel: Channel, name: str, sources: Column, sinks: Column) -> None:
        self._channel, self._name, self._pairs = channel, name, (sources, sinks)
        self._guard = threading.Lock()
        self._over = False
        self._ending: Error | None = None
        self._call: Any = None
        self._first: Reading | None = channel.read(self._receive)

    def take(self) -> Reading | None:
        first, self._first = self._first, None
        try:
            if first is None:
                self._require_wanted()
                return self._channel.insist(self._receive, self._require_wanted)
        except _Over:
            if self._ending:
                raise self._ending from None
        except Error as error:
            self.close(error)  # or the next `take` would subscribe again
            raise
        return first

    def close(self, reason: Error | None = None) -> None:
        with self._guard:
            self._over, self._ending = True, reason
            if self._call is not None:
                self._call.cancel()

    def _require_wanted(self) -> None:
        if self._over:
            raise _Over

    def _receive(self, stub: CutTreeStub) -> Reading:
        with self._guard:
            self._require_wanted()
            if self._call is None:
                self._call = stub.WatchGraph(codec.pair_requests(self._name, *self._pairs))
        try:
            return codec.read_reading(next(self._call))
        except StopIteration:
            raise Unavailable("The server ended the watch without a reason; watch the graph again.") from None
        except BaseException:  # after Ctrl-C or an interrupt too, as a read that was left cannot be taken up again
            with self._guard:
                self._call.cancel()
                self._call = None
            self._require_wanted()
            raise
