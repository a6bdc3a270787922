"""What a check of a cut tree found."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Verification:
    """The result of `verify`. It is true if no fault was found."""

    revision: int
    cuts: int
    """How many of the tree's cuts were weighed."""
    flows: int
    """How many maximum flows were run. With as many as `cuts` and no fault, every value is proved."""
    fault_count: int
    faults: tuple[str, ...]
    """The first 20 faults, a sentence each."""

    @property
    def ok(self) -> bool:
        """Whether no fault was found."""
        return self.fault_count == 0

    def __bool__(self) -> bool:
        return self.ok
