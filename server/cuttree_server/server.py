"""The listening server around a Service."""

from __future__ import annotations

import errno
import os
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

from cuttree_core.errors import InvalidInput, Unavailable, quote
from cuttree_proto.address import Address
from cuttree_proto.v1.cuttree_pb2_grpc import add_CutTreeServicer_to_server
from cuttree_server.service import Service
from cuttree_server.servicer import Servicer

_MOST_THREADS = 1024  # made on demand; so many that watchers and waiting writers leave threads for the queries
_GRACE_SECONDS = 2
_POLL_SECONDS = 0.05
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second server would share the port silently
    ("grpc.keepalive_time_ms", 60_000),  # frees the thread of a client that vanished mid-stream
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
)


class Server:
    """Serves a Service over gRPC, from entering a `with` block until `stop` or the block's end.

    Port 0 picks a free port, which `address` then shows. Entering raises `Unavailable` if the port is taken.
    """

    def __init__(self, service: Service, listen: str = "127.0.0.1:50051") -> None:
        self._service = service
        self._address = Address.parse(listen)
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "cuttree-call")
        self._server = grpc.server(self._threads, options=_OPTIONS)
        self._stopping = False
        self._servicer = Servicer(service)
        add_CutTreeServicer_to_server(self._servicer, self._server)

    @property
    def address(self) -> str:
        """HOST:PORT."""
        return str(self._address)

    def __enter__(self) -> Server:
        _require_free(self._address)
        try:
            self._address = self._address._replace(port=self._server.add_insecure_port(self.address))
        except RuntimeError:
            raise Unavailable(f"Cannot listen on {self.address}; choose another address.") from None
        self._server.start()
        try:
            self._service.announce(str(self._address.dialable()))
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def wait(self) -> None:
        """Block until `stop` is called or, in the main thread, until SIGINT or SIGTERM."""

        def leave(*_: object) -> None:
            self._stopping = True  # a plain flag, as a signal handler must take no lock

        signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        previous = {number: signal.signal(number, leave) for number in signals}
        try:
            while not self._stopping:
                time.sleep(_POLL_SECONDS)
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def stop(self) -> None:
        """Take no more calls, give those under way a moment, then cancel them. The Service stays open."""
        self._stopping = True
        stopped = self._server.stop(_GRACE_SECONDS)
        self._servicer.end_watches()
        stopped.wait()
        self._threads.shutdown()


def _require_free(address: Address) -> None:
    """Try the address first: gRPC logs why it cannot bind rather than raise it, and is content with half a name."""
    try:
        candidates = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except socket.gaierror:
        raise InvalidInput(f"The host {quote(address.host)} is unknown; listen on one such as 127.0.0.1.") from None
    failures = []
    for family, kind, protocol, _, place in candidates:
        try:
            with socket.socket(family, kind, protocol) as probe:
                if os.name == "posix":  # as gRPC does, so that a restart need not wait for old connections to expire
                    probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(place)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise Unavailable(f"{address} is in use; stop what listens there, or choose another port.") from None
            failures.append(error)
    if len(failures) == len(candidates):
        raise Unavailable(f"Cannot listen on {address} ({failures[0].strerror}); choose another address.")
