"""A text file as a table: its layout, then its rows in blocks, then their labels and weights."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from cuttree_core.arrays import Column, Flags, Longs, join_columns
from cuttree_core.errors import InvalidInput, quote
from cuttree_core.formats.cells import Cells
from cuttree_core.formats.columns import Columns
from cuttree_core.formats.foreign import refuse_other_text
from cuttree_core.formats.layout import SEPARATORS, RowTest, find_layout
from cuttree_core.formats.splitting import (
    COMMENT_MARKS,
    PADDING,
    SPACES,
    BadQuotes,
    is_comment,
    split_line,
    split_lines,
    split_regular,
)
from cuttree_core.formats.text import Block, FilePath, TextFile
from cuttree_core.weights import Weights

_HEAD_BYTES = 1 << 17
_TAGGED = re.compile(r"[ \t]*[#%][^\W\d]")


class Rows(NamedTuple):
    """Some rows of a table, and the line on which each begins."""

    lines: Longs
    columns: list[Cells]

    def where(self, keep: Flags) -> Rows:
        return Rows(self.lines[keep], [cells[keep] for cells in self.columns])


class Table:
    """One pass over a file's rows. Rows without a header may have up to `least_width` cells in any case."""

    def __init__(self, file: TextFile, blocks: Iterator[Block], is_data: RowTest, least_width: int) -> None:
        self.file = file
        head, whole = _head(blocks)
        text = head.decode()
        refuse_other_text(text, file.name, whole=whole)
        lines = text.split("\n")[:-1]
        self.layout = layout = find_layout(lines, is_data)
        self.width = layout.width() if layout.names else max(layout.width(), least_width)
        self.comments = {number: line for number, line in enumerate(lines[:100], 1) if is_comment(line)}
        samples = [[row[at] for row in layout.sample if at < len(row) and row[at]] for at in range(self.width)]
        self.columns = Columns(file.name, layout.names, samples)
        self._blocks = chain([Block(layout.first_line, _after(head, layout.first_line - 1))], blocks)
        self._known_labels: dict[str, str] = {}
        self._rowlike_comment: int | None = None
        self._decimal_marks: set[str] = set()
        self._doubtful_numbers: dict[str, tuple[int, str]] = {}

    def rows(self) -> Iterator[Rows]:
        """Every row, padded with empty cells to the table's width."""
        unfinished = None
        for block in self._blocks:
            if unfinished:
                block = Block(unfinished.first_line, unfinished.data + block.data)
            rows, unfinished = self._split_regular(block), None
            if rows is None:
                rows, unfinished = self._split(block)
            if len(rows.lines):
                yield rows
        if unfinished:
            raise self._bad_quotes(unfinished.first_line)
        self._check_numbers()
        self._check_comments()

    def labels(self, rows: Rows, column: int) -> Column:
        """One block's labels; `join_labels` settles their type for the whole file."""
        cells = rows.columns[column]
        if (integers := cells.integers()) is not None:
            return integers
        self.require(rows, column, "a vertex")
        texts = cells.texts()
        return list(map(self._known_labels.setdefault, texts, texts))  # one object for each label saves memory

    def weights(self, rows: Rows, column: int | None) -> Weights:
        """One block's weights; 1 where a cell is empty."""
        if column is None:
            return Weights.ones(len(rows.lines))
        cells = rows.columns[column]
        if cells.empty().any():
            cells = Cells.of([text or "1" for text in cells.texts()])

        def describe(row: int) -> str:
            return f"the edge on line {rows.lines[row]} of {self.file.name}"

        if (integers := cells.integers()) is not None:
            return Weights.parse(integers, describe)
        decimals = None if self.layout.separator == ";" else cells.short_decimals()
        if decimals is None:
            cells = self._with_decimal_points(cells, rows.lines)
            decimals = cells.short_decimals()
        return Weights.parse(cells.texts() if decimals is None else decimals, describe)

    def require(self, rows: Rows, column: int, what: str) -> None:
        """Raise unless every row has `what` in that column."""
        if (empty := rows.columns[column].empty()).any():
            raise self.file.error(
                int(rows.lines[empty.argmax()]),
                f"lacks {what} in column {self.columns.title(column)} (cells are separated by "
                f"{SEPARATORS[self.layout.separator]} here); complete the line or remove it",
            )

    def notes(self) -> list[str]:
        """What was assumed about the file's form."""
        notes = [f"separated by {SEPARATORS[self.layout.separator]}", "a header" if self.layout.names else "no header"]
        if self.file.encoding not in (None, "UTF-8"):
            notes.append(f"{self.file.encoding} text")
        if "," in self._decimal_marks or "," in self._doubtful_numbers:
            notes.append("decimal commas")
        return notes

    def _split_regular(self, block: Block) -> Rows | None:
        names = self.layout.names
        columns = split_regular(block.data, self.layout.separator, self.width) if block.data else None
        if columns is None or (names and all(name.replace('"', "").encode() in block.data for name in names)):
            return None  # files that were joined end to end repeat their header
        return Rows(np.arange(len(columns[0])) + block.first_line, columns)

    def _split(self, block: Block) -> tuple[Rows, Block | None]:
        """The rows, and the last lines if they end inside a quoted cell."""
        lines = block.data.decode().split("\n")[:-1]
        numbers, rows, unfinished = [], [], None
        try:
            for number, row in split_lines(lines, block.first_line, self.layout.separator):
                if len(row) > self.width:
                    raise self.file.error(
                        number,
                        f"has {len(row)} cells where the table has {self.width} columns; remove the extra ones, or "
                        f"put quotes around a cell that holds {SEPARATORS[self.layout.separator]}",
                    )
                if row != self.layout.names:
                    numbers.append(number)
                    rows.append(row)
        except BadQuotes as error:
            if not error.unfinished:
                raise self._bad_quotes(error.line) from None
            unfinished = Block(error.line, _after(block.data, error.line - block.first_line))
        if self._rowlike_comment is None and (b"#" in block.data or b"%" in block.data):
            self._rowlike_comment = next(
                (number for number, line in enumerate(lines, block.first_line) if self._is_rowlike_comment(line)), None
            )
        columns = [Cells.of(texts) for texts in zip_longest(*rows, fillvalue="")]
        columns += [Cells.of([""] * len(rows))] * (self.width - len(columns))
        return Rows(np.array(numbers, np.int64), columns), unfinished

    def _bad_quotes(self, line: int) -> InvalidInput:
        return self.file.error(line, "opens a quote that does not close at the end of a cell; close it or remove it")

    def _is_rowlike_comment(self, line: str) -> bool:
        return (
            bool(_TAGGED.match(line)) and len(split_line(line.lstrip(PADDING)[1:], self.layout.separator)) == self.width
        )

    def _check_comments(self) -> None:
        """`#python,#java` may be an edge between hashtags, and must not vanish as a comment."""
        if self._rowlike_comment is None:
            return
        is_csv = self.layout.names and self.layout.separator != SPACES
        if is_csv or not self.layout.sample or any(label.startswith(COMMENT_MARKS) for label in self._known_labels):
            raise self.file.error(
                self._rowlike_comment,
                "may be a comment or a row; put a space after the mark for a comment, or quotes around the label",
            )

    def _with_decimal_points(self, cells: Cells, lines: Longs) -> Cells:
        """The cells with decimal commas as points, noting the numbers in which a mark may group thousands."""
        text = "\0" + cells.joined()
        for mark in ".,":
            grouped = rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}(?=\0)"
            if mark not in text or mark in self._decimal_marks:
                continue
            if re.search(rf"\0(?!{grouped})\d*[{mark}]\d+(?:[eE][+-]?\d+)?\0", text):
                self._decimal_marks.add(mark)
            elif match := re.search(rf"\0({grouped})", text):
                self._doubtful_numbers.setdefault(mark, (int(lines[text.count("\0", 0, match.start())]), match[1]))
        if "," not in text:
            return cells
        return Cells.of(re.sub(r"\0([+-]?\d*),(?=\d+(?:[eE][+-]?\d+)?\0)", "\0\\1.", text).split("\0")[1:-1])

    def _check_numbers(self) -> None:
        usual = "," if self.layout.separator == ";" else "."
        for mark, (line, text) in self._doubtful_numbers.items():
            if mark not in self._decimal_marks and (mark != usual or self._decimal_marks):
                raise self.file.error(
                    line,
                    f"has the weight {quote(text)}, whose {quote(mark)} may mark decimals or thousands; "
                    f"write {text}0 or {text.replace(mark, '')}",
                )


@contextmanager
def open_table(path: FilePath, is_data: RowTest = lambda row: False, least_width: int = 2) -> Iterator[Table]:
    file = TextFile(path)
    blocks = file.blocks()
    try:
        yield Table(file, blocks, is_data, least_width)
    finally:
        blocks.close()


def join_labels(*columns: Sequence[Column]) -> list[Column]:
    """Each column's blocks end to end: integers if every label of every column is one, else text."""
    if all(isinstance(block, np.ndarray) for blocks in columns for block in blocks):
        return [join_columns(list(blocks)) for blocks in columns]
    return [
        list(chain.from_iterable(block if isinstance(block, list) else map(str, block.tolist()) for block in blocks))
        for blocks in columns
    ]


def _head(blocks: Iterator[Block]) -> tuple[bytes, bool]:
    """Enough lines to show the layout, and whether they are the whole file."""
    parts, size = [], 0
    for block in blocks:
        parts.append(block.data)
        if size or re.search(rb"(?m)^[ \t]*[^#%\s]", block.data):  # comments may go on for long
            size += len(block.data)
        if size >= _HEAD_BYTES:
            return b"".join(parts), False
    return b"".join(parts), True


def _after(data: bytes, lines: int) -> bytes:
    return data.split(b"\n", lines)[-1]
