"""Which columns of a table, in a file or a data frame, hold the ends and the weight of an edge."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.options import WeightChoice

_NOUN = "(?:node|vertex|id|name|label|user|gene|protein|bus|station|airport|city|site|host|router|end|endpoint)"
_TAILS = ("source", "src", "from", "origin", "tail", "start", "sender", "parent", "u")
_HEADS = (
    "target",
    "dst",
    "dest",
    "destination",
    "tgt",
    "sink",
    "to",
    "head",
    "end",
    "receiver",
    "recipient",
    "child",
    "v",
)
_END_NAMES = (
    ("source|src", "target|tgt|dst|dest|destination|sink"),
    ("from", "to"),
    ("u", "v"),
    tuple(f"{_NOUN}?(?:{'|'.join(words)}){_NOUN}{{0,2}}" for words in (_TAILS, _HEADS)),
    (f"{_NOUN}{{1,2}}[1a]", f"{_NOUN}{{1,2}}[2b]"),
)
_WEIGHT_WORDS = {"weight", "weights", "capacity", "capacities"}
_WEAK_WEIGHT_NAMES = {"value", "w", "cap", "wt"}
TIME_WORDS = {"time", "timestamp", "ts", "date", "datetime", "year", "epoch", "created", "updated"}
_ROW_NAMES = {"", "id", "edgeid", "index", "key", "row", "no", "unnamed0"}
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?")
_DATE = re.compile(
    r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d{6})?|\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*"
)
_UNIX_TIME = re.compile(r"([6-9]\d{8}|1\d{9})(?:\d{3}){0,3}(?:\.\d+)?")
_ARROW = re.compile(r"<?[-=]+>?|[→↔]")
_STUCK_PUNCTUATION = re.compile(r"[(\[{][^)\]}]*|[^(\[{]*[)\]}]|.*[;,:]")
_MOST_LISTED = 20


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def name_key(name: str) -> str:
    """A column's name without case, spaces and punctuation."""
    return "".join(header_words(name))


def named_ends(names: Sequence[str]) -> tuple[list[int], list[int]] | None:
    """The columns whose names say that they hold tails, and heads."""
    keys = [name_key(name) for name in names]
    for patterns in _END_NAMES:
        tails, heads = ([at for at, key in enumerate(keys) if re.fullmatch(pattern, key)] for pattern in patterns)
        if tails and heads:
            return tails, heads
    return None


def names_weight(name: str) -> bool:
    return not _WEIGHT_WORDS.isdisjoint(header_words(name))


@dataclass(frozen=True, slots=True)
class Columns:
    """A table's column `names` (None without a header) and each column's first filled cells, as text."""

    owner: str
    names: Sequence[str] | None
    samples: Sequence[Sequence[str]]
    weight_advice: str = "choose the weight column with weight= (--weight), or none with weight=False (--unweighted)"

    def title(self, column: int) -> str:
        return quote(self.names[column]) if self.names and self.names[column] else str(column + 1)

    def error(self, problem: str, advice: str) -> InvalidInput:
        listed = [
            self.title(at) if self.names or not sample else f"{at + 1} (such as {quote(sample[0])})"
            for at, sample in enumerate(self.samples[:_MOST_LISTED])
        ]
        found = ", ".join(listed) + (", ..." if len(self.samples) > _MOST_LISTED else "")
        return InvalidInput(f"Among the columns {found} of {self.owner}, {problem}; {advice}.")

    def choose(
        self, weight: WeightChoice, taken: Sequence[int] = (), ends: tuple[str | int, str | int] | None = None
    ) -> tuple[int, int, int | None]:
        """The tail, head and weight columns, among those that are not `taken`."""
        free = [at for at, sample in enumerate(self.samples) if at not in taken and (sample or self.names)]
        chosen = None if weight is None or weight is False else self.find(weight, "weight")
        if ends is None:
            tail, head = self._ends([at for at in free if at != chosen or self._named_end(at)], weight)
        else:
            tail, head = self.find(ends[0], "source"), self.find(ends[1], "target")
            if tail == head:
                raise self.error(f"{self.title(tail)} is both the source and the target", "name two columns")
        if chosen in (tail, head):
            raise self.error(f"{quote(weight)} holds vertices", "name another as the weight")
        if weight is None:
            chosen = self._weight([at for at in free if at not in (tail, head)])
        return tail, head, chosen

    def notes(self, tail: int, head: int, weight: int | None) -> list[str]:
        """What `choose` chose, for the notice."""
        return [
            f"vertices in columns {self.title(tail)} and {self.title(head)}",
            "every weight is 1" if weight is None else f"weights in column {self.title(weight)}",
        ]

    def find(self, choice: str | int, role: str) -> int:
        """The column of that name, or of that number from 1."""
        names, wanted = self.names or (), str(choice)
        matches = [at for at, name in enumerate(names) if name == choice]
        matches = matches or [at for at, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
        if isinstance(choice, int) or not matches:
            matches = [at for at in range(len(self.samples)) if str(at + 1) == wanted]
        if len(matches) != 1:
            problem = f"{'more than one' if matches else 'none'} is {quote(choice)}"
            raise self.error(problem, f"give the {role} column's name, or its number from 1")
        return matches[0]

    def _named_end(self, column: int) -> bool:
        return any(column in end for end in named_ends(self.names or ()) or ())

    def _ends(self, free: list[int], weight: WeightChoice) -> tuple[int, int]:
        if self.names and (named := named_ends(self.names)):
            free = named[0] + named[1]
        elif names := self.names:
            free = [at for at in free if not names_weight(names[at])]
            if len(free) > 2:
                free = [at for at in free if not self._is_aside(at)]
            # A third column of unknown name is for `_weight` to ask about, or was declined.
            if len(free) == 3 and (weight is False or (weight is None and not any(map(names_weight, names)))):
                free = free[:2]
        else:
            self._refuse_notation(free)
            free = free[:2]
        if len(free) != 2:
            raise self.error(
                "it is unclear which two hold the ends of an edge",
                "name them source and target, or for a graph give source_column=, target_column= (--source, --target)",
            )
        return free[0], free[1]

    def _refuse_notation(self, free: list[int]) -> None:
        """Rows such as `1 -> 2`, `(1, 2)` and `1: 2 3` would read as edges between other vertices."""
        advice = "or put a header such as 'source target' above them if these are the vertices"
        if len(free) > 2 and all(map(_ARROW.fullmatch, self.samples[free[1]])):
            raise self.error(f"column {self.title(free[1])} holds arrows", f"remove them from the rows, {advice}")
        stuck = [at for at in free[:2] if all(map(_STUCK_PUNCTUATION.fullmatch, self.samples[at]))]
        if stuck:
            problem = f"column {self.title(stuck[0])} has punctuation stuck to each vertex"
            raise self.error(problem, f"give bare rows of one edge each, {advice}")

    def _weight(self, free: list[int]) -> int | None:
        advice = self.weight_advice
        if names := self.names:
            likely = [at for at in free if name_key(names[at]) in _WEIGHT_WORDS]
            likely = likely or [at for at in free if names_weight(names[at])]
            if len(likely) == 1:
                return likely[0]
            likely = likely or [at for at in free if name_key(names[at]) in _WEAK_WEIGHT_NAMES]
            if not likely:
                if numeric := [at for at in free if self._is_numeric(at) and not self._is_aside(at)]:
                    raise self.error(f"{self.title(numeric[0])} holds numbers that may be weights", advice)
                return None
        else:
            likely = free[:1] + [at for at in free[1:] if self._is_numeric(at)]
        if len(likely) > 1:
            raise self.error(f"both {self.title(likely[0])} and {self.title(likely[1])} may be the weight", advice)
        if likely and look_like_times(self.samples[likely[0]]):
            raise self.error(f"column {self.title(likely[0])} looks like timestamps, not weights", advice)
        if likely and not names and len(sample := self.samples[likely[0]]) > 1 and not any(map(is_number, sample)):
            raise self.error(f"column {self.title(likely[0])} holds words, not weights", advice)
        return likely[0] if likely else None

    def _is_numeric(self, column: int) -> bool:
        sample = self.samples[column]
        return sum(map(is_number, sample)) > len(sample) / 2 and not look_like_times(sample)

    def _is_aside(self, column: int) -> bool:
        """Whether the name is that of a row number or a time."""
        name = (self.names or ())[column]
        return name_key(name) in _ROW_NAMES or not TIME_WORDS.isdisjoint(header_words(name))


def header_words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def look_like_times(sample: Sequence[str]) -> bool:
    """Dates, or Unix times from 1989 to 2033. Round numbers, such as 10**9 bits a second, are capacities."""
    seconds = [match[1] for match in map(_UNIX_TIME.fullmatch, sample) if match]
    times = sum(not text.endswith("00000") for text in seconds) + sum(bool(_DATE.fullmatch(text)) for text in sample)
    return times > 0.8 * len(sample)
