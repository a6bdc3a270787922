from contextlib import ExitStack
from itertools import count

import pytest

import cuttree


@pytest.fixture(params=["open", "connect"])
def db(request, tmp_path):
    """An empty database, in process and behind a server."""
    if request.param == "open":
        database = cuttree.open(tmp_path / "embedded.db")
    else:
        database = cuttree.connect(request.getfixturevalue("server").address)
    with database:
        yield database


class Memory:
    """A tree that changes as a stored graph does, so that one test serves both."""

    def __init__(self, source, **options):
        self.tree = cuttree.build(source, **options)

    def update(self, **batch):
        self.tree = self.tree.updated(**batch)

    def __contains__(self, vertex):
        return vertex in self.tree

    def __getattr__(self, name):
        return getattr(self.tree, name)


@pytest.fixture
def ways(server, tmp_path):
    """For each way in, a function from a source to something that answers queries."""
    here, there = ((f"g{number}" for number in count()) for _ in range(2))
    with ExitStack() as stack:
        embedded = stack.enter_context(cuttree.open(tmp_path / "ways.db"))
        remote = stack.enter_context(cuttree.connect(server.address))
        yield {
            "build": Memory,
            "open": lambda source, **options: embedded.create(next(here), source, **options),
            "connect": lambda source, **options: remote.create(next(there), source, **options),
        }


@pytest.fixture(params=["build", "open", "connect"])
def make(request, ways):
    return ways[request.param]
