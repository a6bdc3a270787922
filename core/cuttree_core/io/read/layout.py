"""Working out from a file's first lines its separator, its header, and where its rows begin."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from string import digits
from typing import TypeAlias

from cuttree_core.io.read.columns import is_number, name_key, named_ends, names_weight
from cuttree_core.io.read.splitting import PADDING, SPACES, BadQuotes, is_comment, split_line, split_lines

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
SAMPLE_ROWS = 200
MOST_COLUMNS = 16_384  # as in Excel
_MOST_TITLE_ROWS = 20
_RULE = re.compile(r":?-{3}[-+]*:?|={3,}|")

_Sample: TypeAlias = list[tuple[int, list[str]]]
RowTest: TypeAlias = Callable[[list[str]], bool]


@dataclass(frozen=True, slots=True)
class Layout:
    separator: str
    names: list[str] | None
    first_line: int
    """The lines before this one are titles, comments and the header."""
    sample: list[list[str]]
    """The first rows of data."""

    def width(self) -> int:
        """The most cells that a row may have."""
        if self.names:
            return len(self.names)
        widths = Counter(map(len, self.sample))
        usual = min(widths, key=lambda width: (-widths[width], width), default=2)
        return max(usual, 3 if 3 in widths else 2)


def find_layout(lines: list[str], is_data: RowTest, is_header: RowTest | None = None) -> Layout:
    """The layout of a file that begins with `lines`. A row that `is_data` is never a header or a title."""
    samples = {separator: _sample(lines, separator) for separator in SEPARATORS}
    separator = _likely_separator(samples)
    candidates = separator, *(other for other in SEPARATORS if other != separator)
    for candidate in candidates:
        for place, (_, row) in enumerate(samples[candidate][:_MOST_TITLE_ROWS]):
            if is_header and is_header(row):
                return _below(samples[candidate], place, candidate)
    for candidate in candidates:
        sample = samples[candidate]
        at = _known_header(sample, is_data)
        if at is not None and (candidate == separator or _mostly_split(sample[at + 1 :]) or not sample[at + 1 :]):
            return _below(sample, at, candidate)
    sample = samples[separator]
    first_line = 2 if lines and re.fullmatch("sep=.", lines[0]) else 1  # a hint for Excel
    sample = [(line, row) for line, row in sample if line >= first_line]
    rows = [row for _, row in sample]
    titles = _count_titles(rows, is_data)
    if titles < len(rows) and not is_data(rows[titles]) and _stands_out(rows[titles], rows[titles + 1 :]):
        return _below(sample, titles, separator)
    if titles < len(rows) and (names := _commented_header(lines[: sample[titles][0] - 1], rows[titles], separator)):
        return Layout(separator, names, sample[titles][0], rows[titles:])
    return Layout(separator, None, first_line, rows)


def _sample(lines: list[str], separator: str) -> _Sample:
    sample: _Sample = []
    with suppress(BadQuotes):  # reported when the rows are read
        for line, row in islice(split_lines(lines, 1, separator), SAMPLE_ROWS):
            sample.append((line, row[: MOST_COLUMNS + 1]))
    return sample


def _below(sample: _Sample, header: int, separator: str) -> Layout:
    line, names = sample[header]
    first_line, below = line + 1 + sum(name.count("\n") for name in names), sample[header + 1 :]
    if below and all(map(_RULE.fullmatch, below[0][1])):  # as Markdown and SQL shells underline a header
        first_line = below.pop(0)[0] + 1
    return Layout(separator, names, first_line, [row for _, row in below if row != names])


def _mostly_split(sample: _Sample) -> bool:
    return bool(sample) and 2 * sum(len(row) > 1 for _, row in sample) >= len(sample)


def _likely_separator(samples: dict[str, _Sample]) -> str:
    spaced = [row for _, row in samples[SPACES]]
    if spaced and all(len(row) > 1 for row in spaced):
        # Numbers between spaces stay apart, even with tabs here and there, or decimal commas.
        numeric = all(re.fullmatch(r"-?\d+", cell) for row in spaced for cell in row[:2])
        gaps = any("" in row for _, row in samples["\t"]) and not any(" " in "".join(row) for _, row in samples["\t"])
        if numeric and not (gaps and len(set(map(len, spaced))) > 1):
            return SPACES
        if all(len(row) == 3 and re.fullmatch(r"[^,;|]+ \d+([.,]\d+)?", " ".join(row)) for row in spaced):
            return SPACES
    split = {separator: sum(len(row) > 1 for _, row in sample) for separator, sample in samples.items()}
    delimiters = [separator for separator in SEPARATORS if separator != SPACES and _mostly_split(samples[separator])]
    best = max(delimiters, key=split.__getitem__, default=SPACES)
    if best == "\t" and any(len(row) == 1 and " " in row[0] for _, row in samples[best][1:]):
        return SPACES if len(set(map(len, spaced))) == 1 else best
    return best


def _known_header(sample: _Sample, is_data: RowTest) -> int | None:
    """The position of a row that names the two ends. `u v` and `node1 node2` can be edges too."""
    for at, (_, row) in enumerate(sample[:_MOST_TITLE_ROWS]):
        if is_data(row) or (len(row) > 1 and is_number(row[0]) and is_number(row[1])):
            break
        if not (ends := named_ends(row)) or _is_edge(row, ends):
            continue
        columns = ends[0] + ends[1]
        others = [other for _, other in sample[at + 1 :] if other != row]
        widths = {len(other) for other in [row, *others]}
        if any(all(above) and len(above) in widths - {1} for _, above in sample[:at]) and not _stands_out(row, others):
            break  # the rows above may be edges, and must not be dropped as a title
        stems = {_stem(row[column]) for column in columns}
        labels = {_stem(other[column]) for other in others for column in columns if column < len(other)}
        if len(row) > 2 or stems.isdisjoint(labels) or _stands_out(row, others):
            return at
        if at == 0 and [name_key(name) for name in row] in (["source", "target"], ["from", "to"]):
            return at
    return None


def _is_edge(row: list[str], ends: tuple[list[int], list[int]]) -> bool:
    """Whether the names of ends are followed by a number, as in `source sink 3`."""
    return ends[0][0] + ends[1][0] == 1 and len(row) > 2 and is_number(row[2])


def _stem(label: str) -> str:
    """The label without a last number or lone letter, as in `node12` and `Site B`."""
    return label[:3] + label[3:].rstrip(digits) if label[-1:].isdigit() else re.sub(r"(?<=..[ _])[A-Za-z]$", "", label)


def _count_titles(rows: list[list[str]], is_data: RowTest) -> int:
    """How many rows at the top are words that do not fill the table's columns."""
    usual = Counter(map(len, rows[1:])).most_common(1)[0][0] if len(rows) > 1 else 0
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        filled = [cell for cell in row if cell]
        if is_data(row) or is_number(filled[0]) or (len(filled) > 1 and len(row) == usual):
            return at
    return 0


def _stands_out(row: list[str], rest: list[list[str]]) -> bool:
    """Whether a row is a header by its looks: all words, over numbers, and naming no vertex."""
    if any(map(is_number, row)) or not all(name_key(cell) for cell in row[1:]):
        return False
    rest = [other for other in rest if other != row]
    numeric = []
    for column in range(len(row)):
        below = [other[column] for other in rest if column < len(other) and other[column]]
        numeric.append(sum(map(is_number, below)) > len(below) / 2)
    recurs = not set(row[:2]).isdisjoint(cell for other in rest for cell in other[:2])
    weighted = any(is_numeric and names_weight(name) for name, is_numeric in zip(row, numeric, strict=True))
    return weighted or (not recurs and (any(numeric[2:]) or all(numeric[:2]) or any(map(names_weight, row[2:]))))


def _commented_header(above: list[str], first_row: list[str], separator: str) -> list[str] | None:
    """The names in a comment such as SNAP's `# FromNodeId ToNodeId`."""
    last = next((line for line in reversed(above) if line.strip(PADDING)), "")
    names = split_line(last.lstrip(PADDING + "#%"), separator) if is_comment(last) else []
    ends = named_ends(names)
    # A sentence can hold `from` and `to` as well.
    return names if len(names) == len(first_row) and ends and ends[1][0] == ends[0][0] + 1 else None
