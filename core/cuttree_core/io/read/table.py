"""A text file as a table: its layout, then its rows in blocks, then their labels and weights."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Column, Flags, Longs, join_columns
from cuttree_core.base.errors import InvalidInput, LimitExceeded
from cuttree_core.io.read.cells import Cells
from cuttree_core.io.read.columns import Columns
from cuttree_core.io.read.foreign import refuse_other_text
from cuttree_core.io.read.layout import MOST_COLUMNS, SEPARATORS, RowTest, find_layout
from cuttree_core.io.read.naming import SPREADSHEET_ERROR, Naming
from cuttree_core.io.read.sheets import PARQUET
from cuttree_core.io.read.spelling import Spelling
from cuttree_core.io.read.splitting import (
    COMMENT_MARKS,
    PADDING,
    SPACES,
    BadQuotes,
    is_comment,
    split_line,
    split_lines,
    split_regular,
)
from cuttree_core.io.read.text import Block, FilePath, TextFile
from cuttree_core.model.weights import Weights

LONGEST_LINE = 1 << 20
_HEAD_BYTES = 1 << 17
_MOST_HEAD_BLOCKS = 64
_TAGGED = re.compile(r"[ \t]*[#%][^\W\d]")


class _LazyColumns:
    """Each is made on first use, or one wide row among many short ones would cost their product."""

    def __init__(self, count: int, make: Callable[[int], Cells]) -> None:
        self._count, self._make = count, cache(make)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, column: int) -> Cells:
        return self._make(range(self._count)[column])


class Rows(NamedTuple):
    """Some rows of a table, and the line on which each begins."""

    lines: Longs
    columns: list[Cells] | _LazyColumns

    def where(self, keep: Flags) -> Rows:
        return Rows(self.lines[keep], _LazyColumns(len(self.columns), lambda column: self.columns[column][keep]))


class Table:
    """One pass over a file's rows. `width`, if given, is that of a table without a header."""

    def __init__(
        self,
        file: TextFile,
        is_data: RowTest = lambda row: False,
        width: int | None = None,
        is_header: RowTest | None = None,
    ) -> None:
        self.file, blocks = file, file.blocks()
        head, whole = _head(blocks)
        text = head.decode()
        refuse_other_text(text, file.name, whole=whole)
        lines = text.split("\n")[:-1]
        self.layout = layout = find_layout(lines, is_data, (lambda row: True) if file.sheet == PARQUET else is_header)
        self.width = width if width and not layout.names else layout.width()
        if self.width > MOST_COLUMNS:
            raise LimitExceeded(f"{file.name} has more than {MOST_COLUMNS:,} columns; give one edge on each line.")
        self.comments = {number: line for number, line in enumerate(lines[:100], 1) if is_comment(line)}
        samples = [[row[at] for row in layout.sample if at < len(row) and row[at]] for at in range(self.width)]
        self.columns = Columns(file.name, layout.names, samples)
        self._blocks = chain([Block(layout.first_line, _after(head, layout.first_line - 1))], blocks)
        self._rowlike_comment: int | None = None
        self._repeated_header: int | None = None
        self._naming = Naming(file.name, guarded=layout.separator != SPACES and not file.sheet)
        self._spelling = Spelling(file, usual_mark="," if layout.separator == ";" else ".")

    def rows(self) -> Iterator[Rows]:
        """Every row, padded with empty cells to the table's width."""
        unfinished = None
        for block in self._blocks:
            if unfinished:
                if len(unfinished.data) > LONGEST_LINE:
                    raise self._bad_quotes(unfinished.first_line)
                block = Block(unfinished.first_line, unfinished.data + block.data)
            rows, unfinished = self._split_regular(block), None
            if rows is None:
                rows, unfinished = self._split(block)
            if len(rows.lines):
                yield rows
        if unfinished:
            raise self._bad_quotes(unfinished.first_line)
        self._spelling.check()
        self._check_skipped_lines()
        self._naming.check()

    def labels(self, rows: Rows, column: int) -> Column:
        """One block's labels; `join_labels` settles their type for the whole file."""
        self.require(rows, column, "a vertex")
        return self._naming.labels(rows.columns[column])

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
        decimals = cells.short_decimals() if self._spelling.has_decimal_points() else None
        if decimals is None:
            cells = self._spelling.plain(cells, rows.lines)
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
        if self.file.sheet:
            notes[:1] = self.file.sheet_notes
        if self.file.encoding not in (None, "UTF-8"):
            notes.append(f"{self.file.encoding} text")
        if self._spelling.has_decimal_commas():
            notes.append("decimal commas")
        return notes + self._naming.notes()

    def _split_regular(self, block: Block) -> Rows | None:
        names, data = self.layout.names, block.data
        sizes = np.diff(np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")), prepend=-1)
        filled = np.flatnonzero(sizes > 1)
        if len(filled) < len(sizes):
            data = re.sub(rb"\n\n+", b"\n", data).lstrip(b"\n")
        columns = split_regular(data, self.layout.separator, self.width) if data else None
        if columns is None:
            return None
        if names:  # files that were joined end to end repeat their header
            repeats = np.arange(len(filled))
            for name, cells in zip(names, columns, strict=True):
                repeats = cells.matching(name, repeats)
            if len(repeats):
                return None
        return Rows(filled + block.first_line, columns)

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
                if row == self.layout.names:
                    self._repeated_header = number
                else:
                    numbers.append(number)
                    rows.append(row)
        except BadQuotes as error:
            if not error.unfinished:
                raise self._bad_quotes(error.line) from None
            unfinished = Block(error.line, _after(block.data, error.line - block.first_line))
        if b"#" in block.data or b"%" in block.data:
            self._inspect_comments(lines, block.first_line)
        columns = _LazyColumns(self.width, lambda at: Cells.of([row[at] if at < len(row) else "" for row in rows]))
        return Rows(np.array(numbers, np.int64), columns), unfinished

    def _bad_quotes(self, line: int) -> InvalidInput:
        return self.file.error(line, "opens a quote that does not close at the end of a cell; close it or remove it")

    def _inspect_comments(self, lines: list[str], first_line: int) -> None:
        for number, line in enumerate(lines, first_line):
            if not _TAGGED.match(line):
                continue
            if failed := SPREADSHEET_ERROR.match(line):
                raise self.file.error(number, f"starts with the spreadsheet error {failed[0]}; repair that cell")
            if len(split_line(line.lstrip(PADDING)[1:], self.layout.separator)) == self.width:
                self._rowlike_comment = self._rowlike_comment or number

    def _check_skipped_lines(self) -> None:
        """`#python,#java` may be an edge between hashtags, and a second `source,target` an edge too."""
        labels, names = self._naming.texts, self.layout.names or ()
        is_csv = names and self.layout.separator != SPACES
        if self._rowlike_comment and (
            is_csv or not self.layout.sample or any(label.startswith(COMMENT_MARKS) for label in labels)
        ):
            raise self.file.error(
                self._rowlike_comment,
                "may be a comment or a row; put a space after the mark for a comment, or quotes around the label",
            )
        if self._repeated_header and len(names) == 2 and any(name in labels for name in names):
            raise self.file.error(
                self._repeated_header, "may be the header again or an edge; remove it, or name the columns u and v"
            )


@contextmanager
def open_table(path: FilePath, is_data: RowTest = lambda row: False, width: int | None = None) -> Iterator[Table]:
    with closing(TextFile(path)) as file:
        yield Table(file, is_data, width)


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
        if size >= _HEAD_BYTES or len(parts) == _MOST_HEAD_BLOCKS:
            return b"".join(parts), False
    return b"".join(parts), True


def _after(data: bytes, lines: int) -> bytes:
    return data.split(b"\n", lines)[-1]
