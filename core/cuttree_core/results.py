"""What an update of a stored graph returns."""

from dataclasses import dataclass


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
