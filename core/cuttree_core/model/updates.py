"""What a stored graph's revisions give to those who write them and those who watch them."""

from dataclasses import dataclass
from typing import NamedTuple

from cuttree_core.base.arrays import Longs
from cuttree_core.base.errors import LimitExceeded, RevisionConflict, Unavailable, quote
from cuttree_core.model.weights import Weights

MOST_WATCHED_PAIRS = 10_000


@dataclass(frozen=True)
class UpdateResult:
    """The outcome of a batch that has been committed."""

    revision: int
    """The revision that the batch made."""
    repaired: bool
    """True when the tree was repaired, False when it was rebuilt."""
    recomputed: int
    """How many cuts were computed anew."""
    rounded: bool
    """Whether the index rounds the weights at this revision."""


class Reading(NamedTuple):
    """The watched pairs that differ at one revision, by their positions in the watcher's list."""

    identity: int
    """Tells this graph from any other that has had its name."""
    revision: int
    pairs: Longs
    values: Weights
    """The new value of each of `pairs`."""
    absent: Longs
    """The pairs that have no value, as the graph lacks one of their vertices."""

    def size(self) -> int:
        return len(self.pairs) + len(self.absent)


def require_few_pairs(count: int) -> None:
    if count > MOST_WATCHED_PAIRS:
        raise LimitExceeded(f"A watch is limited to {MOST_WATCHED_PAIRS:,} pairs; share them among several watches.")


def graph_replaced(name: str) -> RevisionConflict:
    return RevisionConflict(f"The graph {quote(name)} was replaced by another of that name; watch it again.")


def database_closed() -> Unavailable:
    return Unavailable("The database is closed; open it or connect to it again.")
