"""Excel workbooks and Parquet files, turned into CSV so that one set of rules finds their columns."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any

from cuttree_core.base.errors import Error, InvalidInput, LimitExceeded, needs_extra, quote
from cuttree_core.io.read.columns import UNSAVED, named_ends
from cuttree_core.io.read.rows import MOST_COLUMNS

if TYPE_CHECKING:
    from cuttree_core.io.read.text import TextFile

EXCEL, PARQUET = "Excel", "Parquet"
_BATCH_ROWS = 256
"""Few, since Parquet can repeat one long value in every row at no cost in size."""
_LONGEST_BINARY = 1000
"""Longer binary values, such as geometries, are no labels."""
_MOST_SHEET_ROWS = 1 << 20  # as in Excel


def sheet_kind(start: bytes) -> str | None:
    if start.startswith(b"PAR1\x15"):
        return PARQUET
    return EXCEL if start.startswith(b"PK\x03\x04") and b"xl/" in start[: 1 << 18] else None


def as_csv(file: "TextFile") -> str:
    """The table's rows. What was assumed is added to the file's notes."""
    kind = str(file.sheet)
    try:
        reader = import_module("openpyxl" if kind == EXCEL else "pyarrow.parquet")
    except ImportError:
        raise InvalidInput(needs_extra(f"{file.name} is in {kind} format, which, unlike CSV,", kind.lower())) from None
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            for row in (_workbook if kind == EXCEL else _parquet)(reader, file):
                writer.writerow(map(_text, row))
                _check_size(text.tell(), file)
    except (Error, MemoryError):
        raise
    except Exception:  # both libraries let many kinds out
        raise InvalidInput(f"The {kind} file {file.name} is truncated or damaged; get a whole copy.") from None
    return text.getvalue().replace("\r\n", "\n").replace("\r", "\n").replace("\0", r"\x00").replace("\ufeff", "")


def _check_size(size: int, file: "TextFile") -> None:
    if size > (most := file.most_bytes):
        raise LimitExceeded(f"{file.name} expands past the limit of {most:,} bytes for its size; save it as CSV.")


def _workbook(openpyxl: Any, file: "TextFile") -> Iterator[Sequence[Any]]:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), file)
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    has_formulas = any(re.search(rb"<(\w{1,9}:)?f[ >]", part) for part in parts)
    # A program that cannot calculate saves 0 for each formula, and asks for it to be calculated on opening.
    unsaved = (None, 0) if any(b'fullCalcOnLoad="1"' in part for part in parts) else (None,)

    def sheets(values: bool) -> list[Any]:
        found = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=values).worksheets
        for sheet in found:
            sheet.reset_dimensions()  # some programs declare too few rows
        return list(found)

    def rank(sheet: Any) -> tuple[bool, bool]:
        top = [list(map(_text, row)) for row in islice(sheet.values, 20)]
        return sheet.sheet_state == "visible" and any(map(any, top)), any(map(named_ends, top))

    every = sheets(values=True)
    sheet = max(every, key=rank)
    file.notes.append(f"{EXCEL} sheet {quote(sheet.title)}")
    formulas = sheets(values=False)[every.index(sheet)].rows if has_formulas else repeat(())
    for number, (row, typed) in enumerate(zip(sheet.rows, formulas, strict=False), 1):
        if number > _MOST_SHEET_ROWS or len(row) > MOST_COLUMNS:
            raise LimitExceeded(f"{file.name} has more rows or columns than an Excel sheet can; save it as CSV.")
        values = [cell.value for cell in row]
        for at, cell in enumerate(typed):
            if cell.data_type == "f" and values[at] in unsaved and row[at].data_type == "n":
                values[at] = UNSAVED
        yield values


def _parquet(parquet: Any, file: "TextFile") -> Iterator[Sequence[Any]]:
    table = parquet.ParquetFile(io.BytesIO(file.data))
    _check_size(sum(table.metadata.row_group(at).total_byte_size for at in range(table.num_row_groups)), file)
    file.notes.append(PARQUET)
    names = [name for name in table.schema_arrow.names if not name.startswith("__index_level_")]
    yield names
    for batch in table.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
        yield from zip(*map(_values, batch.columns), strict=True)


def _values(column: Any) -> Iterable[Any]:
    kind = str(column.type)
    if kind == "float":  # Arrow spells a 32-bit float by its own shortest digits, where Python would widen it first
        column = column.cast("string").cast("double")
    elif kind.startswith("timestamp"):  # in UTC, which needs no table of time zones
        column = column.cast(f"timestamp[{column.type.unit}]").cast("string")
    elif kind.startswith(("date", "time")):
        column = column.cast("string")
    elif column.type.num_fields or kind.startswith(("duration", "extension<geo")):  # neither a label nor a weight
        return repeat(None, len(column))
    return list(column.to_pylist())


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    if isinstance(value, bytes):  # some programs do not mark their text as text
        return value.decode(errors="backslashreplace") if len(value) <= _LONGEST_BINARY else ""
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)
