"""Prometheus metrics, served over HTTP under the same TLS and tokens as the graphs."""

import logging
import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from cuttree_core.base.errors import AccessDenied, Unavailable
from cuttree_proto.address import Address
from cuttree_server.rpc.access import Access
from cuttree_server.rpc.streams import Streams
from cuttree_server.service import Service

_BUCKETS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)
_POLL_SECONDS = 0.1


class Metrics(Collector):
    """No label holds what a caller merely asked for: only known methods, status codes and stored graphs."""

    def __init__(self, service: Service, streams: Streams) -> None:
        self._service, self._streams = service, streams
        self._registry = registry = CollectorRegistry()
        self._calls = Counter("cuttree_calls", "Finished calls.", ["method", "code"], registry=registry)
        self._seconds = Histogram(
            "cuttree_call_duration_seconds", "Time in the server.", ["method"], buckets=_BUCKETS, registry=registry
        )
        self._series: dict[tuple[str, str], tuple[Counter, Histogram]] = {}
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe(self, method: str, code: str, seconds: float) -> None:
        if (series := self._series.get((method, code))) is None:
            series = self._series[method, code] = self._calls.labels(method, code), self._seconds.labels(method)
        series[0].inc()
        series[1].observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        graphs, residents = self._service.graphs(), self._service.residents()
        streams = {kind.value: count for kind, count in self._streams.counts().items() if kind}
        yield _gauge("open_streams", "Streaming calls under way.", "kind", streams)
        yield _gauge("graph_revision", "Current revision.", "graph", {info.name: info.revision for info in graphs})
        yield _gauge("graph_edges", "Edges.", "graph", {info.name: info.edges for info in graphs})
        sizes = {info.name: residents.get(str(info.name), 0) for info in graphs}
        yield _gauge("graph_resident_bytes", "Memory held; 0 if not loaded.", "graph", sizes)

    @contextmanager
    def served(self, address: Address, access: Access) -> Iterator[Address]:
        """Yields the address, with its port filled in."""
        try:
            server = _HttpServer(address, access, self._registry)
        except OSError as error:
            raise Unavailable(
                f"Cannot serve metrics on {address} ({error.strerror}); choose another address."
            ) from None
        with server:
            threading.Thread(target=server.serve_forever, args=[_POLL_SECONDS], name="cuttree-metrics").start()
            try:
                yield address._replace(port=server.server_address[1])
            finally:
                server.shutdown()


def _gauge(name: str, meaning: str, label: str, values: dict[Any, int]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"cuttree_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class _HttpServer(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: Address, access: Access, registry: CollectorRegistry) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.access, self.registry = access, registry
        tls = access.tls.context(ssl.PROTOCOL_TLS_SERVER) if access.tls else None
        super().__init__(address, _Scrape)
        if tls:  # each connection shakes hands in its own thread, so that a silent one holds up no other
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)

    def handle_error(self, *_: object) -> None:
        logging.getLogger("cuttree.server").debug("A request for metrics failed.", exc_info=True)


class _Scrape(BaseHTTPRequestHandler):
    server: _HttpServer
    timeout = 10

    def do_GET(self) -> None:
        status, body = self._page()
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        if status == HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", "Bearer")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass

    def _page(self) -> tuple[HTTPStatus, bytes]:
        try:
            self.server.access.authorize(self.headers.get("authorization"), only_reads=True)
        except AccessDenied as error:
            return HTTPStatus.UNAUTHORIZED, f"{error}\n".encode()
        if self.path.partition("?")[0] not in ("/", "/metrics"):
            return HTTPStatus.NOT_FOUND, b"The metrics are at /metrics.\n"
        return HTTPStatus.OK, generate_latest(self.server.registry)
