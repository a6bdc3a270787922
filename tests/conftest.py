import signal
from pathlib import Path

import pytest


def pytest_configure():
    # A shell ignores SIGINT in what it starts in the background, and every process that a test starts inherits that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout."""
    path = Path(__file__).resolve().parents[2] / "shared"
    if not (path / "data").is_dir():
        pytest.skip("../shared is absent")
    return path


@pytest.fixture
def server(tmp_path, caplog):
    """A real server at `server.address`, on a free loopback port. It holds `tmp_path / "served.db"`."""
    from cuttree_server.server import Server
    from cuttree_server.service import Service

    caplog.set_level("ERROR", "cuttree.server")  # or a command in this process would print its log
    with Service(tmp_path / "served.db") as service, Server(service, "127.0.0.1:0") as running:
        yield running
