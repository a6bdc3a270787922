"""Who may call what: tokens, TLS, and the rule about addresses other than loopback."""

from __future__ import annotations

import hashlib
import hmac
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import grpc
from google.protobuf.descriptor_pb2 import MethodOptions

from cuttree_core.base.errors import AccessDenied, InvalidInput
from cuttree_proto.address import Address
from cuttree_proto.credentials import Tls
from cuttree_proto.status import Forbidden
from cuttree_proto.v1 import cuttree_pb2 as pb

SERVICE = pb.DESCRIPTOR.services_by_name["CutTree"]
READING_METHODS = frozenset(
    method.name for method in SERVICE.methods if method.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS
)
"""All that the read-only token may call. A new method is closed to it until the .proto says otherwise."""


@dataclass(frozen=True, kw_only=True)
class Access:
    """With no token, anyone who can connect may do anything."""

    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    tls: Tls | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        if self.read_token is not None and self.token in (None, self.read_token):
            raise InvalidInput(
                "The read-only token needs a different, full token beside it; set CUTTREE_TOKEN or give --token-file."
            )
        if self.tls and not self.tls.certificate:
            raise InvalidInput("A server needs a certificate of its own for TLS; give --tls-cert and --tls-key.")

    def lacks(self, address: Address) -> str:
        """What is missing for this address to be safe, in words. Empty if nothing is."""
        needs = {"a token (CUTTREE_TOKEN or --token-file)": self.token, "TLS (--tls-cert and --tls-key)": self.tls}
        return "" if address.is_loopback() else " and ".join(need for need, met in needs.items() if not met)

    def require_safe(self, address: Address) -> None:
        if (lacking := self.lacks(address)) and not self.insecure:
            raise InvalidInput(
                f"{address} is not a loopback address, so it needs {lacking}; "
                "to serve it unprotected on a network that you trust, give --insecure."
            )

    def authorize(self, header: str | None, *, only_reads: bool) -> None:
        """Judge a call by its `authorization` header."""
        if self.token is None:
            return
        scheme, _, offered = (header or "").partition(" ")
        if scheme.lower() != "bearer":
            raise AccessDenied(
                "The server wants a token; set CUTTREE_TOKEN (--token-file, token=), "
                "or send the header 'authorization: Bearer TOKEN'."
            )
        if _same(offered, self.token):
            return
        if self.read_token is None or not _same(offered, self.read_token):
            raise AccessDenied("The server does not accept this token; ask its operator for the current one.")
        if not only_reads:
            raise Forbidden("This token can only read; use the server's full token for this call.")

    def grpc_credentials(self) -> grpc.ServerCredentials | None:
        if not (self.tls and self.tls.key and self.tls.certificate):
            return None
        authority = self.tls.authority
        return grpc.ssl_server_credentials([(self.tls.key, self.tls.certificate)], authority, authority is not None)


def _same(offered: str, token: str) -> bool:
    """In constant time. Comparing digests hides the token's length too."""
    ours, theirs = (hashlib.sha256(text.encode(errors="replace")).digest() for text in (token, offered.strip()))
    return hmac.compare_digest(ours, theirs)


def certified_name(tls: Tls) -> str:
    """A name for which the server's own certificate is good. Python decodes a certificate only in a handshake."""
    trusting = Tls(tls.certificate, None, None, None).context(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname = False
    trusting.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = trusting.wrap_bio(back, there)
    server = tls.context(ssl.PROTOCOL_TLS_SERVER).wrap_bio(there, back, server_side=True)
    try:
        for end in (client, server, client):
            with suppress(ssl.SSLWantReadError):
                end.do_handshake()
    except ssl.SSLCertVerificationError as error:
        raise InvalidInput(f"No client would accept the TLS certificate ({error.verify_message}); renew it.") from None
    certificate: dict[str, Any] = client.getpeercert() or {}
    names = [name for kind, name in certificate.get("subjectAltName", ()) if kind in ("DNS", "IP Address")]
    names += [name for part in certificate.get("subject", ()) for kind, name in part if kind == "commonName"]
    return "".join(names[0].split()).replace("*", "any") if names else "localhost"
