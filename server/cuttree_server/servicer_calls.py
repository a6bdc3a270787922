"""What every call shares: errors as statuses, request streams with an explicit end, and long work with progress."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, NoReturn, TypeVar, cast

import grpc

from cuttree_core.arrays import Progress
from cuttree_core.errors import Error, InvalidInput
from cuttree_proto.status import write_error

_Method = TypeVar("_Method", bound=Callable[..., Any])
_Result = TypeVar("_Result")

_log = logging.getLogger("cuttree.server")


class _Cancelled(Exception):
    """The caller is gone."""


class Stopping(Exception):
    """Ends a call as a lost connection would, so that its caller comes back."""


def unary(method: _Method) -> _Method:
    """Turn a method's exceptions into statuses."""

    @wraps(method)
    def guarded(self: object, request: object, context: grpc.ServicerContext) -> Any:
        try:
            return method(self, request, context)
        except Exception as error:
            _refuse(method.__name__, error, context)

    return cast(_Method, guarded)


def streaming(method: _Method) -> _Method:
    """Turn a generator method's exceptions into statuses."""

    @wraps(method)
    def guarded(self: object, request: object, context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            yield from method(self, request, context)
        except Exception as error:
            _refuse(method.__name__, error, context)

    return cast(_Method, guarded)


def _refuse(call: str, error: Exception, context: grpc.ServicerContext) -> NoReturn:
    if isinstance(error, _Cancelled | grpc.RpcError):  # a request stream raises the latter when its caller cancels
        context.abort(grpc.StatusCode.CANCELLED, "The call was cancelled.")
    if isinstance(error, Stopping):
        context.abort(grpc.StatusCode.UNAVAILABLE, "The server is stopping.")
    if not isinstance(error, Error):
        _log.error("%s failed", call, exc_info=error)
        error = Error("The server met a fault of its own; its log has the details.")
    code, sentence, trailers = write_error(error)
    context.set_trailing_metadata(trailers)
    context.abort(code, sentence)


def open_stream(requests: Iterator[Any]) -> tuple[Any, Iterator[tuple[str, Any]]]:
    """A request stream's header, and its chunks as (field name, message). The chunks raise if the end is missing."""
    first = next(requests, None)
    if first is None or first.WhichOneof("part") != "header":
        raise InvalidInput("The stream does not start with a header; send one first.")
    return first.header, _chunks(requests)


def _chunks(requests: Iterator[Any]) -> Iterator[tuple[str, Any]]:
    for request in requests:
        part = request.WhichOneof("part")
        if part == "end":
            return
        if part in ("header", None):
            raise InvalidInput(
                "The stream has a second header or a part of no known kind; send only chunks and an end."
            )
        yield part, getattr(request, part)
    raise InvalidInput("The stream stopped before its end message, so nothing changed; send it again with one.")


def with_progress(work: Callable[[Progress], _Result], context: grpc.ServicerContext) -> Iterator[float | _Result]:
    """Run the work beside the call. Yields its fractions done, then its result. Cancelling the call stops it."""
    fractions: queue.SimpleQueue[float | None] = queue.SimpleQueue()
    over = threading.Event()
    if not context.add_callback(over.set):
        raise _Cancelled

    def report(fraction: float) -> None:
        if over.is_set():
            raise _Cancelled
        if fractions.empty():  # a slow reader misses some, and holds up nothing
            fractions.put(float(fraction))

    with ThreadPoolExecutor(1, "cuttree-writer") as writer:
        outcome = writer.submit(work, report)
        outcome.add_done_callback(lambda _: fractions.put(None))
        try:
            yield from iter(fractions.get, None)
        finally:
            over.set()
    yield outcome.result()
