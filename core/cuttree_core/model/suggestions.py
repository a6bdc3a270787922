"""Close names for a vertex that the graph lacks."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

from cuttree_core.base.errors import quote

_MOST_SCANNED = 100_000
_MOST_COMPARED = 200
_LONGEST = 64


def unknown_vertex(label: object, known: Sequence[Any] | Any) -> str:
    """The message for a label that is not among the `known`. Only the first 100,000 of them are searched."""
    names = [name for name in known[:_MOST_SCANNED] if isinstance(name, str) and name]
    problem = f"The graph has no vertex {quote(label)}"
    if close := _close(str(label).casefold()[:_LONGEST], names) if isinstance(label, str) else []:
        return f"{problem}; did you mean {' or '.join(map(quote, close))}?"
    if names and (isinstance(label, int) or (isinstance(label, str) and label.isdecimal())):
        return f"{problem}; its vertices have names such as {quote(names[0])}, so give one of those."
    return f"{problem}; check its spelling, or add it first."


def _close(wanted: str, names: list[str]) -> list[str]:
    pairs = {wanted[at : at + 2] for at in range(min(max(len(wanted) - 1, 1), 12))}
    folded = [name[:_LONGEST].casefold() for name in names]
    # Shared pairs of letters pick the few names that are worth the slow comparison.
    shared = [sum(map(name.__contains__, pairs)) + (name == wanted) for name in folded]
    likely = sorted(range(len(names)), key=lambda at: (-shared[at], abs(len(folded[at]) - len(wanted))))
    scores = {}
    for at in likely[:_MOST_COMPARED]:
        part = len(wanted) > 2 and wanted in folded[at]
        scores[names[at]] = max(SequenceMatcher(None, wanted, folded[at]).ratio(), 0.7 * part)
    floor = max(0.65, max(scores.values(), default=0) - 0.1)
    return sorted((name for name in scores if scores[name] >= floor), key=lambda name: -scores[name])[:3]
