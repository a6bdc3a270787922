"""A file as a table of named columns, and some of those as labels or weights."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress
from typing import Any

import numpy as np

from cuttree_core.base.arrays import Column, Flags, Longs, select
from cuttree_core.base.errors import InvalidInput, LimitExceeded
from cuttree_core.io.read.columns import SAMPLE_ROWS, SPREADSHEET_ERROR, UNSAVED, Columns, are_numbers
from cuttree_core.io.read.formats import refuse_other_text
from cuttree_core.io.read.label_types import typed_labels
from cuttree_core.io.read.layout import Layout, RowTest, find_layout
from cuttree_core.io.read.links import Fields, typed_values
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.rows import (
    COMMENT_MARKS,
    LONGEST_LINE,
    MOST_COLUMNS,
    PADDING,
    SEPARATORS,
    SPACES,
    BadQuotes,
    as_integers,
    as_texts,
    as_weights,
    join_blocks,
    split_columns,
    split_line,
    split_rows,
    text_blocks,
)
from cuttree_core.io.read.sheets import PARQUET, as_csv
from cuttree_core.io.read.text import FilePath, TextFile
from cuttree_core.io.read.values import check_labels, plain_numbers
from cuttree_core.model.attributes import Objects
from cuttree_core.model.weights import Weights

_MOST_ABSENT_CELLS = 1 << 24
_FIRST_ROW = re.compile(r"(?m)^[ \t]*+[^#%\n]")
_TAGGED = re.compile(r"\n[ \t]*+([#%][^\W\d].*)")
_FORMULA_GUARD = re.compile(r"^'(?='*+[=+\-@\t\r])")


@dataclass(frozen=True, slots=True)
class Table:
    """A file's rows in their order, and the line on which each begins.

    Each column of `cells` is text, with "" for an empty cell, or an array of numbers. `texts` spells any as it was.
    """

    file: TextFile
    layout: Layout
    lines: Longs | range
    cells: list[Column]
    words: tuple[list[Column], dict[str, str]]
    """The columns that hold words, and each distinct word. Most often these are the labels, which saves a pass."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> Columns:
        samples = [list(filter(None, as_texts(cells[:SAMPLE_ROWS]))) for cells in self.cells]
        return Columns(self.file.name, self.layout.names, samples)

    def where(self, keep: Flags) -> Table:
        return replace(self, lines=_line_array(self.lines)[keep], cells=[select(cells, keep) for cells in self.cells])

    def texts(self, column: int) -> list[str]:
        return as_texts(self.cells[column])

    def titles(self) -> list[str]:
        return self.columns.keys()

    def fields(self) -> Fields:
        def values(name: str | int, role: str) -> Column:
            return self.values(self.columns.find(name, role))

        return Fields(self.file.name, len(self), values, lambda row: f"line {self.lines[row]}", is_text=True)

    def attributes(self, taken: Collection[int | None]) -> dict[str, Objects]:
        """The other columns."""
        mark = "," if self.layout.separator == ";" else "."
        return {name: typed_values(self.values(at), mark) for at, name in enumerate(self.titles()) if at not in taken}

    def values(self, column: int) -> Column:
        """The cells, without the apostrophe that keeps a spreadsheet from running one."""
        cells = self._saved(column)
        is_guarded = isinstance(cells, list) and self._has_guards(cells)
        return [_FORMULA_GUARD.sub("", cell) for cell in cells] if is_guarded else cells

    def filled(self, column: int) -> Flags:
        cells = self.cells[column]
        return np.array(cells, object) != "" if isinstance(cells, list) and not all(cells) else np.ones(len(self), bool)

    def error(self, row: int | np.integer[Any], problem: str) -> InvalidInput:
        return self.file.error(int(self.lines[int(row)]), problem)

    def required(self, column: int, what: str) -> Column:
        """The cells of a column in which every row must have `what`."""
        cells = self._saved(column)
        if isinstance(cells, list) and not all(cells):
            problem = f"lacks {what} in column {self.columns.title(column)}"
            problem += f" (cells are separated by {_separator_name(self.layout)} here); complete the line or remove it"
            if all(len(row) == 1 for row in self.layout.sample):
                problem += ", or name another mark with separator= (--separator)"
            raise self.error(cells.index(""), problem)
        return cells

    def ends(self, tail: int, head: int, *others: Column) -> list[Column]:
        return self.labels(self.required(tail, "a vertex"), self.required(head, "a vertex"), *others)

    def labels(self, *columns: Column) -> list[Column]:
        """Cells as labels of one type: that of `labels=`, else integers if every one is, else text."""
        choice, typed = self.file.options.labels, list(map(as_integers, columns))
        if not any(isinstance(cells, list) for cells in typed):
            return [typed_labels(cells, choice) for cells in typed]
        texts = list(map(as_texts, columns))
        are_words = set(map(id, filter(None, texts))) == set(map(id, self.words[0]))
        distinct: Collection[str] = self.words[1] if are_words else dict.fromkeys(chain(*texts))
        if self._has_guards(distinct):
            bare = {label: _FORMULA_GUARD.sub("", label) for label in distinct}
            texts, distinct = [[bare[label] for label in cells] for cells in texts], dict.fromkeys(bare.values())
        if choice is None:
            self.file.notes.append(check_labels(distinct, self.file.name))
        return [typed_labels(cells, choice) if choice == "integer" else cells for cells in texts]

    def weights(self, column: int | None) -> Weights:
        """Only where there is no header may a cell be empty, and it is then 1."""
        if column is None:
            return Weights.ones(len(self))

        def describe(row: int) -> str:
            return f"the edge on line {self.lines[row]} of {self.file.name}"

        if not isinstance(self.cells[column], list):
            return as_weights(self.cells[column], describe)
        cells = as_texts(self.required(column, "a weight") if self.layout.names else self._saved(column))
        if not all(cells):
            self.file.notes.append(f"weight 1 where none is given ({cells.count(''):,} of the rows)")
            cells = [text or "1" for text in cells]
        file, separator = self.file, self.layout.separator
        cells = plain_numbers(cells, file, separator, lambda row: f"Line {self.lines[row]} of {file.name}")
        return Weights.parse(cells, describe)

    def weights_in(self, rows: Flags, column: int | None) -> Weights:
        """The weights of some rows, and 0 for the others."""
        return Weights.concatenate([Weights.from_ints([0]), self.where(rows).weights(column)])[rows.cumsum() * rows]

    def _saved(self, column: int) -> Column:
        cells = self.cells[column]
        if self.file.sheet and isinstance(cells, list) and UNSAVED in cells:
            problem = "has a formula with no saved value; open the workbook in a spreadsheet program and save it"
            raise self.error(cells.index(UNSAVED), problem)
        return cells if isinstance(cells, list) or cells.ndim == 1 else as_texts(cells)

    def _has_guards(self, texts: Iterable[str]) -> bool:
        return self.layout.separator != SPACES and not self.file.sheet and "\0'" in "\0".join(["", *texts])


def read_table(
    file: TextFile,
    is_data: RowTest | None = None,
    is_header: RowTest | None = None,
    width: int | None = None,
    check: Callable[[Layout], None] | None = None,
) -> Table:
    """`width` is that of a table without a header. `check` sees the layout, and may refuse it, before rows are read."""
    options = file.options
    text = (as_csv(file) if file.sheet else file.text).replace("\xa0", " ")
    if file.sheet:
        options = replace(options, separator=",", header=file.sheet == PARQUET or options.header)
    start = first.start() if (first := _FIRST_ROW.search(text)) else len(text)
    line = text.count("\n", 0, start) + 1
    _, head = next(_blocks(file, text, start, line), (None, ""))
    comment = text[:start].rstrip().rpartition("\n")[2]
    is_header = (lambda row: True) if file.sheet == PARQUET else is_header or (lambda row: False)
    layout = find_layout(file.name, head, line, comment, options, is_data or (lambda row: False), is_header)
    width = width if width and not layout.names else layout.width()
    if width > MOST_COLUMNS:
        raise LimitExceeded(f"{file.name} has more than {MOST_COLUMNS:,} columns; give one edge on each line.")
    if check:
        check(layout)
    if not file.sheet:
        file.check_lines(text, width)
    file.notes += [f"separated by {_separator_name(layout)}"] * (not file.sheet)
    file.notes.append("a header" if layout.names else "no header")
    for _ in range(layout.first_line - line):
        start = text.index("\n", start) + 1
    table = _parse(file, layout, width, text, start)
    if "#" in text or "%" in text:
        _check_comments(table, "\n" + text[start if layout.names else 0 :], layout.first_line if layout.names else 1)
    return _without_repeated_header(table)


def open_table(path: FilePath, given: dict[str, Any], **hints: Any) -> Table:
    """A file that can only be a table. `given` holds reading options, and `hints` are for `read_table`."""
    file = TextFile(path, ReadOptions(**given))
    if not file.sheet:
        refuse_other_text(file.text, file.name)
    return read_table(file, **hints)


def _blocks(file: TextFile, text: str, start: int, line: int) -> Iterator[tuple[range, str]]:
    for block in text_blocks(text, start):
        count = int(np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == ord("\n")))  # faster than str.count
        if len(block) - block.rfind("\n", 0, -1) > LONGEST_LINE + 2:
            problem = f"is longer than {LONGEST_LINE:,} characters; give one edge on each line"
            raise LimitExceeded(str(file.error(line + count - 1, problem)))
        yield range(line, line + count), block
        line += count


def _parse(file: TextFile, layout: Layout, width: int, text: str, start: int) -> Table:
    samples = [[row[at] for row in layout.sample if at < len(row)] for at in range(width)]
    integers = [len(cells) == len(layout.sample) and not isinstance(as_integers(cells), list) for cells in samples]
    words = [not (integer or are_numbers(cells)) for cells, integer in zip(samples, integers, strict=True)]
    shared: dict[str, str] = {}  # one object for each label saves memory
    lines: list[Longs | range] = []
    numbers: Longs | range
    parts, rest, size = [], "", 0
    for span, block in _blocks(file, text, start, layout.first_line):
        line, block, rest = span.start - rest.count("\n"), rest + block, ""
        if (tidy := split_columns(block, layout.separator, integers)) is None:
            numbers, rows, rest = _split(file, layout, width, line, block)
            if (size := size + len(rows) * width) > len(text) + _MOST_ABSENT_CELLS:
                raise LimitExceeded(
                    f"{file.name} has {width:,} columns, but few rows fill them; remove the unused ones."
                )
            tidy = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
        elif len(tidy[0]) == span.stop - line:
            numbers = range(line, span.stop)
        else:
            numbers = line + np.flatnonzero([bool(one.strip()) for one in block.split("\n")])
        lines.append(numbers)
        for at, cells in enumerate(tidy):
            if words[at]:
                tidy[at] = list(map(shared.setdefault, texts := as_texts(cells), texts))
            elif integers[at]:
                tidy[at] = as_integers(cells)
        parts.append(tidy)
    if rest:
        raise _bad_quotes(file, text.count("\n") + 1 - rest.count("\n"))
    columns = [join_blocks([part[at] for part in parts]) for at in range(width)]
    numbers = range(layout.first_line, layout.first_line + sum(map(len, lines)))
    if not all(isinstance(part, range) for part in lines):
        numbers = np.concatenate(list(map(_line_array, lines)))
    return Table(file, layout, numbers, columns, (list(compress(columns, words)), shared))


def _split(file: TextFile, layout: Layout, width: int, line: int, block: str) -> tuple[Longs, list[list[str]], str]:
    """The rows' line numbers, the rows, and the last lines if they end inside a quoted cell."""
    numbers, rows, rest = [], [], ""
    try:
        for number, row in split_rows(block, layout.separator, line):
            if len(row) > width:
                raise file.error(
                    number,
                    f"has {len(row)} cells where the table has {width} columns; remove the extra ones, name their "
                    f"columns in a header, or put quotes around a cell that holds {_separator_name(layout)}",
                )
            numbers.append(number)
            rows.append(row)
    except BadQuotes as error:
        rest = block.split("\n", error.line - line)[-1]
        if not error.unfinished or len(rest) > LONGEST_LINE:
            raise _bad_quotes(file, error.line) from None
    return np.array(numbers, np.int64), rows, rest


def _check_comments(table: Table, text: str, line: int) -> None:
    """`#python,#java` may be an edge between hashtags, and `#N/A,2` is a row."""
    layout, suspect = table.layout, None
    for tagged in _TAGGED.finditer(text):
        if failed := SPREADSHEET_ERROR.match(tagged[1]):
            number = line + text.count("\n", 0, tagged.start())
            raise table.file.error(number, f"starts with the spreadsheet error {failed[0]}; repair that cell")
        if suspect is None and len(split_line(tagged[1][1:].lstrip(PADDING), layout.separator)) == len(table.cells):
            suspect = tagged
    if suspect is None:
        return
    texts = set(chain(*(cells for cells in table.cells if isinstance(cells, list))))
    if any(f"\n{suspect[1]}" in cell or cell.endswith("\n" + suspect[1].partition('"')[0]) for cell in texts):
        return  # it is part of a quoted cell
    if (
        (layout.names and layout.separator != SPACES)
        or not len(table)
        or any(cell.startswith(COMMENT_MARKS) for cell in texts)
    ):
        raise table.file.error(
            line + text.count("\n", 0, suspect.start()),
            "may be a comment or a row; put a space after the mark for a comment, or quotes around the label",
        )


def _without_repeated_header(table: Table) -> Table:
    """Files that were joined end to end repeat their header, but a second `source,target` may be an edge too."""
    pairs = list(zip(table.layout.names or (), table.cells, strict=False))
    if not pairs or not all(isinstance(cells, list) and name in cells for name, cells in pairs):
        return table
    repeats = np.logical_and.reduce([np.array(cells, object) == name for name, cells in pairs])
    rest = table.where(~repeats)
    if repeats.any() and len(pairs) == 2 and any(name in cells for name, _ in pairs for cells in rest.cells):
        problem = "may be the header again or an edge; remove it, or name the columns u and v"
        raise table.error(repeats.argmax(), problem)
    return rest


def _line_array(lines: Longs | range) -> Longs:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines


def _separator_name(layout: Layout) -> str:
    return SEPARATORS.get(layout.separator, repr(layout.separator))


def _bad_quotes(file: TextFile, line: int) -> InvalidInput:
    return file.error(line, "opens a quote that does not close at the end of a cell; close it or remove it")
