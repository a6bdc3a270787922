"""Excel workbooks and Parquet files, turned into CSV so that one set of rules finds their columns."""

import csv
import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from itertools import islice
from typing import Any

from cuttree_core.base.errors import Error, InvalidInput, LimitExceeded, needs_extra, quote
from cuttree_core.io.read.columns import named_ends
from cuttree_core.io.read.layout import MOST_COLUMNS

EXCEL, PARQUET = "Excel", "Parquet"
_BATCH_ROWS = 256
"""Few, since Parquet can repeat one long value in every row at no cost in size."""
_CHUNK_CHARACTERS = 1 << 16
_MOST_SHEET_ROWS = 1 << 20  # as in Excel


def sheet_kind(start: bytes) -> str | None:
    if start.startswith(b"PAR1\x15"):
        return PARQUET
    return EXCEL if start.startswith(b"PK\x03\x04") and b"xl/" in start else None


def as_csv(kind: str, content: bytes, name: str, most_bytes: int, notes: list[str]) -> Iterator[bytes]:
    """The table's rows. What was assumed is added to `notes`."""
    try:
        reader = import_module("openpyxl" if kind == EXCEL else "pyarrow.parquet")
    except ImportError:
        raise InvalidInput(needs_extra(f"{name} is in {kind} format, which, unlike CSV,", kind.lower())) from None
    size = 0
    try:
        if kind == EXCEL:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _check_size(sum(member.file_size for member in archive.infolist()), most_bytes, name)
            rows = _workbook(reader, content, name, notes)
        else:
            table = reader.ParquetFile(io.BytesIO(content))
            groups = map(table.metadata.row_group, range(table.num_row_groups))
            _check_size(sum(group.total_byte_size for group in groups), most_bytes, name)
            rows = _parquet(table, notes)
        for chunk in _csv(rows):
            _check_size(size := size + len(chunk), most_bytes, name)
            yield chunk
    except (Error, MemoryError):
        raise
    except Exception:  # both libraries let many kinds out
        raise InvalidInput(f"The {kind} file {name} is truncated or damaged; get a whole copy.") from None


def _check_size(size: int, most_bytes: int, name: str) -> None:
    if size > most_bytes:
        raise LimitExceeded(f"{name} expands past the limit of {most_bytes:,} bytes for its size; save it as CSV.")


def _workbook(openpyxl: Any, content: bytes, name: str, notes: list[str]) -> Iterator[Sequence[Any]]:
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    tops = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few rows
        tops.append([list(map(_text, row)) for row in islice(sheet.values, 20)])
    ranks = [(any(map(named_ends, top)), any(map(any, top))) for top in tops]
    sheet = sheets[ranks.index(max(ranks))]
    notes.append(f"{EXCEL} sheet {quote(sheet.title)}")
    for number, row in enumerate(sheet.values, 1):
        if number > _MOST_SHEET_ROWS or len(row) > MOST_COLUMNS:
            raise LimitExceeded(f"{name} has more rows or columns than an Excel sheet can; save it as CSV.")
        yield row


def _parquet(table: Any, notes: list[str]) -> Iterator[Sequence[Any]]:
    notes.append(PARQUET)
    names = [name for name in table.schema_arrow.names if not name.startswith("__index_level_")]
    yield names
    for batch in table.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
        # Arrow spells a 32-bit float by its own shortest digits, where Python would widen it first.
        columns = [
            column.cast("string").cast("double") if column.type == "float" else column for column in batch.columns
        ]
        yield from zip(*(column.to_pylist() for column in columns), strict=True)


def _csv(rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_text, row))
        if text.tell() >= _CHUNK_CHARACTERS:
            yield text.getvalue().encode()
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode()


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    if isinstance(value, bytes):  # some programs do not mark their text as text
        return value.decode(errors="backslashreplace")
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)
