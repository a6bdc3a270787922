"""A stub whose every call carries the token and the deadline, and ends when the current `Interrupt` fires."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import grpc

from cuttree_core.base.interrupts import Stopped, check_interrupt, current_interrupt
from cuttree_proto.v1.cuttree_pb2_grpc import CutTreeStub


def make_stub(channel: grpc.Channel, token: str | None, timeout: float | None) -> CutTreeStub:
    return CutTreeStub(cast(grpc.Channel, _Methods(channel, token, timeout)))


class _Methods:
    """What a stub asks of a channel."""

    def __init__(self, channel: grpc.Channel, token: str | None, timeout: float | None) -> None:
        self._metadata = None if token is None else (("authorization", f"Bearer {token}"),)
        self._timeout = timeout
        self.unary_unary = partial(self._method, channel.unary_unary, _await_reply)
        self.stream_unary = partial(self._method, channel.stream_unary, _await_reply)
        self.unary_stream = partial(self._method, channel.unary_stream, _Replies)
        self.stream_stream = partial(self._method, channel.stream_stream, _Replies)

    def _method(self, make: Callable[..., Any], call: Callable[..., Any], path: str, **coding: Any) -> Any:
        method, metadata = make(path, **coding), self._metadata
        usual = None if path.endswith(("/WatchGraph", "/MirrorGraph")) else self._timeout
        return lambda request, timeout=usual: call(method, request, timeout, metadata)


def _await_reply(method: Any, request: Any, timeout: float | None, metadata: Any) -> Any:
    if (interrupt := current_interrupt()) is None:
        return method(request, timeout, metadata)
    interrupt.check()
    future = method.future(request, timeout, metadata)
    try:
        with interrupt.calling(future.cancel):
            return future.result()
    except grpc.FutureCancelledError:
        raise Stopped from None
    finally:
        future.cancel()


class _Replies:
    """A streaming call. A cancelled one raises `grpc.RpcError`, whoever cancelled it."""

    def __init__(self, method: Any, request: Any, timeout: float | None, metadata: Any) -> None:
        check_interrupt()
        self._call = method(request, timeout, metadata)
        self.cancel = self._call.cancel

    def __iter__(self) -> "_Replies":
        return self

    def __next__(self) -> Any:
        if (interrupt := current_interrupt()) is None:
            return next(self._call)
        with interrupt.calling(self.cancel):
            return next(self._call)
