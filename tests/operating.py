"""What the tests of access and operation share: certificates, servers and bare gRPC calls."""

import datetime
import ipaddress
import queue
import time
from contextlib import contextmanager
from typing import NamedTuple

import grpc
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.limits import Limits
from cuttree_server.rpc.access import Access
from cuttree_server.server import Server
from cuttree_server.service import Service

LINE = [("a", "b", 2), ("b", "c", 5)]
TOKEN, READ_TOKEN = "full-s3cret", "read-s3cret"


class Issued(NamedTuple):
    cert: str
    key: str
    signer: tuple


def is_ip(host):
    return host[0].isdigit() or ":" in host


def issue(folder, name, by=None, hosts=("127.0.0.1",), days=1, passphrase=None, key=None):
    """A certificate and its key, as files. Without `by`, it is a CA's."""
    key = key or ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer, signing_key = by.signer if by else (subject, key)
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    names = [x509.IPAddress(ipaddress.ip_address(host)) if is_ip(host) else x509.DNSName(host) for host in hosts]
    certificate = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - 9 * day)
        .not_valid_after(now + days * day)
        .add_extension(x509.BasicConstraints(ca=by is None, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .sign(signing_key, None if isinstance(signing_key, ed25519.Ed25519PrivateKey) else hashes.SHA256())
    )
    locking = serialization.BestAvailableEncryption(passphrase) if passphrase else serialization.NoEncryption()
    cert_file, key_file = folder / f"{name}.pem", folder / f"{name}.key"
    cert_file.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    key_file.write_bytes(key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locking))
    return Issued(str(cert_file), str(key_file), (subject, key))


@contextmanager
def serving(folder, listen="127.0.0.1:0", *, limits=None, metrics=None, ready=True, **access):
    with (
        Service(folder / "served.db", limits=Limits(**limits or {})) as service,
        Server(service, listen, access=Access(**access), metrics=metrics, ready=ready) as server,
    ):
        yield server


def dial(address):
    """A connection of its own, which shares nothing with any other."""
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1), ("grpc.http2.bdp_probe", 0)]
    return grpc.insecure_channel(address, options)


def health(channel, service=""):
    reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service), timeout=60)
    return reply.ServingStatus.Name(reply.status)


class OpenCall:
    """A call to any method, whose request stream stays open until `end`."""

    def __init__(self, channel, path, *messages, **options):
        self._messages = queue.SimpleQueue()
        self.send(*messages)
        path = path if path.startswith("/") else f"/cuttree.v1.CutTree/{path}"
        self.call = channel.stream_stream(path)(iter(self._messages.get, None), **options)
        self.call.add_callback(self.end)
        if self.call.done():
            self.end()

    def send(self, *messages):
        for message in messages:
            self._messages.put(message if isinstance(message, bytes) else message.SerializeToString())

    def end(self):
        self._messages.put(None)


def half_a_batch(channel, weight, **options):
    """Adds to a-b of the graph g, once it is sent its end."""
    request = pb.UpdateGraphRequest
    edges = pb.Edges(tails=pb.Labels(texts=["a"]), heads=pb.Labels(texts=["b"]), weights=pb.Values(decimals=[weight]))
    return OpenCall(channel, "UpdateGraph", request(header=request.Header(graph="g")), request(add=edges), **options)


def until(condition):
    deadline = time.monotonic() + 180
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result
