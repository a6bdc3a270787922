"""The commands that run a server."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from cuttree._cli.graphs import describe_loaded
from cuttree._cli.options import Indexing, Place
from cuttree._cli.output import write_lines
from cuttree._cli.terminal import notify, progress_bar
from cuttree_core.errors import InvalidInput, quote
from cuttree_core.tree import warn_if_rounded
from cuttree_proto.address import Address

if TYPE_CHECKING:
    from cuttree_server.service import Service


def demo() -> None:
    """Take a tour, with a real server and a temporary database."""
    from cuttree._demo import run_demo

    run_demo()


def serve(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="Files to load, each named after its stem.")
    ] = None,
    listen: Annotated[
        str, typer.Option("--listen", metavar="ADDRESS", help="Where to listen, as host:port. Port 0 picks a free one.")
    ] = "127.0.0.1:50051",
    replace: Annotated[bool, typer.Option("--replace", help="Load each file even if its graph is stored.")] = False,
    *,
    indexing: Indexing,
    place: Place,
) -> None:
    """Serve a database over gRPC until Ctrl-C or SIGTERM."""
    if place.server:
        raise InvalidInput("--server names a server to ask; to choose this server's address, give --listen.")
    address, named_files = Address.parse(listen), _by_graph_name(files or [])

    from cuttree_core.jit import warm_up
    from cuttree_server.server import Server
    from cuttree_server.service import Service

    with Service(place.path, threads=indexing.threads) as service:
        warm_up()
        stored = {graph.name for graph in service.graphs()}
        for name, file in named_files.items():
            if name in stored and not replace:
                notify(f"{name} is stored already, so {file} was not read; give --replace to load it again.")
            else:
                _load(service, name, file, indexing)
        with Server(service, listen) as server:
            if not address.is_loopback():
                notify(
                    f"Warning: {server.address} is not a loopback address and there is no access control: "
                    "anyone who can reach it can read, change and drop every graph."
                )
            write_lines([f"Listening on {server.address}"])
            server.wait()


def _by_graph_name(files: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for file in files:
        name = os.path.basename(file).partition(".")[0]
        if named.setdefault(name, file) != file:
            raise InvalidInput(
                f"{quote(named[name])} and {quote(file)} would both be named {quote(name)}; "
                "store one under another name with 'cuttree load'."
            )
    return named


def _load(service: "Service", name: str, file: str, indexing: Indexing) -> None:
    with progress_bar(f"Loading {name}") as progress:
        loaded = service.create(name, indexing.read(file), replace=True, progress=progress, **indexing.settings())
    warn_if_rounded(loaded)
    notify(describe_loaded(loaded))
