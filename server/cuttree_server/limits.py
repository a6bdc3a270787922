"""What a server accepts. Each field is an option of `cuttree serve`, and each refusal names its own."""

from dataclasses import dataclass, field
from typing import Any

from cuttree_core.errors import LimitExceeded


def _limit(default: int, counts: str) -> Any:
    return field(default=default, metadata={"counts": counts})


@dataclass(frozen=True, kw_only=True)
class Limits:
    graph_edges: int = _limit(200_000_000, "edges or vertices in a graph")
    batch_edges: int = _limit(10_000_000, "rows in a batch")
    label_length: int = _limit(16_384, "characters in a label")
    weight_digits: int = _limit(400, "digits in a weight")
    weight_exponent: int = _limit(400, "as the exponent of a weight")
    pairs: int = _limit(25_000_000, "pairs in a call")
    streams: int = _limit(512, "open streams")
    watches: int = _limit(256, "watches")
    queued_writes: int = _limit(128, "writes waiting for one graph")
    views: int = _limit(64, "what-if views")
    scenarios: int = _limit(1_000_000_000, "scenarios in a failure sweep")

    def require(self, name: str, amount: int) -> None:
        """Refuse an amount past the named limit."""
        if amount > (most := getattr(self, name)):
            counts = self.__dataclass_fields__[name].metadata["counts"]
            raise LimitExceeded(
                f"This is past the limit of {most:,} {counts}; ask for less, or raise the server's {flag_of(name)}."
            )


def flag_of(name: str) -> str:
    return "--max-" + name.replace("_", "-")
