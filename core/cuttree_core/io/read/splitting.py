"""Cutting lines into cells: `split_lines` states the rules, and `split_regular` is their shortcut for tidy blocks."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Longs
from cuttree_core.io.read.cells import Cells

SPACES = " "
"""The separator that stands for any run of spaces and tabs."""

COMMENT_MARKS = ("#", "%")
PADDING = " \t"

_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
_COMMENT_LINE = re.compile(rb"\n[ \t]*[#%]")
_LINE_FEED, _SPACE, _TAB, _QUOTE = b'\n \t"'


class BadQuotes(Exception):
    """A quoted cell that begins on `line` is malformed, or (`unfinished`) runs past the last line."""

    def __init__(self, line: int, unfinished: bool) -> None:
        self.line, self.unfinished = line, unfinished


def is_comment(line: str) -> bool:
    return line.lstrip(PADDING).startswith(COMMENT_MARKS)


def split_lines(lines: list[str], first_line: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells, without comments, empty rows and empty cells at the end."""
    numbered = enumerate(lines, first_line)
    for number, line in numbered:
        if is_comment(line):
            continue
        if separator == SPACES:
            cells = _split_spaced(line, number)
        elif '"' in line:
            cells = _split_quoted(line, number, numbered, separator)
        else:
            cells = [cell.strip(PADDING) for cell in line.split(separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def split_line(line: str, separator: str) -> list[str]:
    """One line's cells; none if it cannot be split alone."""
    try:
        return next(split_lines([line], 1, separator), (1, []))[1]
    except BadQuotes:
        return []


def split_regular(data: bytes, separator: str, width: int) -> list[Cells] | None:
    """The columns of a block whose every line is a row of `width` cells; None leaves it to `split_lines`."""
    buffer = np.frombuffer(data, np.uint8)
    breaks = buffer == _LINE_FEED
    line_ends = np.flatnonzero(breaks)
    if b"#" in data and separator == SPACES:
        return None
    gaps = (buffer == _SPACE) | (buffer == _TAB) if separator == SPACES else buffer == ord(separator)
    if b'"' in data:
        gaps &= ~np.logical_xor.accumulate(buffer == _QUOTE)  # right if the quotes pass the test below
    if separator == SPACES:
        bounds = np.flatnonzero(np.diff(breaks | gaps, prepend=True))
        starts, ends = bounds[::2], bounds[1::2]
    else:
        ends = np.flatnonzero(breaks | gaps)
        starts = np.concatenate([[0], ends[:-1] + 1])
    if len(ends) != width * len(line_ends):
        return None
    if (ends[width - 1 :: width] > line_ends).any() or (starts[width::width] <= line_ends[:-1]).any():
        return None
    padded = separator != SPACES and (b" " in data or (separator != "\t" and b"\t" in data))
    if padded and not _trim(buffer, starts, ends):
        return None
    if (b"#" in data or b"%" in data) and _COMMENT_LINE.search(b"\n" + data):
        return None
    if b'"' in data:
        quoted = (buffer[starts] == _QUOTE) & (buffer[ends - 1] == _QUOTE) & (ends - starts > 1)
        if 2 * quoted.sum() != data.count(b'"'):
            return None
        starts, ends = starts + quoted, ends - quoted
        if not _trim(buffer, starts, ends):
            return None
    empty = starts == ends
    if empty.any() and empty.reshape(-1, width).all(axis=1).any():
        return None
    return [Cells(buffer, starts[column::width].copy(), ends[column::width].copy()) for column in range(width)]


def _trim(buffer: NDArray[np.uint8], starts: Longs, ends: Longs) -> bool:
    """Move the bounds past padding. False if there is too much of it for this way to pay."""
    for _ in range(32):
        first, last = buffer[starts], buffer[ends - 1]
        before = ((first == _SPACE) | (first == _TAB)) & (starts < ends)
        starts += before
        after = ((last == _SPACE) | (last == _TAB)) & (starts < ends)
        ends -= after
        if not (before.any() or after.any()):
            return True
    return False


def _split_spaced(line: str, number: int) -> list[str]:
    if '"' not in line and "#" not in line:
        return list(filter(None, line.replace("\t", " ").split(" ")))
    cells: list[str] = []
    for quoted, bare in _SPACED_CELL.findall(line):
        if bare == "#" or (len(cells) >= 2 and bare.startswith("#")):
            break
        if bare.startswith('"'):
            raise BadQuotes(number, unfinished=False)
        cells.append(bare or quoted.replace('""', '"').strip(PADDING))
    return cells


def _split_quoted(line: str, number: int, later: Iterator[tuple[int, str]], separator: str) -> list[str]:
    pad = "[ ]" if separator == "\t" else "[ \t]"
    if '" ' in line or (separator != "\t" and "\t" in line):  # the csv module allows no padding around quotes
        line = re.sub(rf'(?<![^{separator}]){pad}*+("(?:[^"]|"")*+"){pad}*+(?![^{separator}])', r"\1", line)
    lines = chain([line + "\n"], (text + "\n" for _, text in later))
    try:
        cells = next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise BadQuotes(number, unfinished="end of data" in str(error)) from None
    return [cell.strip(PADDING) for cell in cells]
