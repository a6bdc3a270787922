"""A file's bytes and its text, whatever its compression, encoding and line endings."""

from __future__ import annotations

import bz2
import io
import logging
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import Any, TypeAlias

from charset_normalizer import CharsetMatch, from_bytes

from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.base.text import counted
from cuttree_core.io.read.options import ReadOptions, advice
from cuttree_core.io.read.sheets import sheet_kind

FilePath: TypeAlias = str | os.PathLike[str]

LARGEST_STREAM = 1 << 30
"""Bytes that are taken from a pipe or from a compressed file."""
FREE_EXPANSION, MOST_EXPANSION = 1 << 25, 250
"""Past that many decompressed bytes, a file may be at most this many times its compressed size."""
FREE_LINES, MOST_LINES = 1 << 19, 25
"""Likewise for lines, each of which takes time: past that many, this many for each compressed byte."""
STANDARD_INPUT = "-"
_CELLS_PER_LINE = 6

_ENCODINGS = {
    "utf_8": "UTF-8",
    "utf_16": "UTF-16",
    "utf_32": "UTF-32",
    "cp1252": "Windows-1252",
    "utf_16_le": "UTF-16",
    "utf_16_be": "UTF-16",
}
"""The likeliest first. With other code pages, short files would at times be misread."""
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ\x00": lzma.LZMADecompressor,
}
_SAVE_AS_CSV, _UNPACK = "save its edges as CSV", "unpack it and give the edge list inside"
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as .xlsx or CSV"),
    (rb"(?s)PK\x03\x04.{0,999}opendocument", "an OpenDocument spreadsheet", _SAVE_AS_CSV),
    (rb"PK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"(?s).{257}ustar[ \x00]{1,2}\x00?[0\x00]", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"\x93NUMPY", "a NumPy file", "load it with numpy.load and give the array"),
    (rb"SQLite format 3\x00", "an SQLite database", _SAVE_AS_CSV),
    (rb"%PDF-\d", "a PDF document", _SAVE_AS_CSV),
)


def _preference(match: CharsetMatch) -> tuple[bool, bool, int]:
    """The library ranks its readings as prose. A graph's has separators and no NULs."""
    text = str(match)
    return set("\n\r\t ,;").isdisjoint(text), "\0" in text, list(_ENCODINGS).index(match.encoding)


class TextFile:
    """A file, or standard input for "-", read whole. `name` is the file as messages show it."""

    def __init__(self, path: FilePath, options: ReadOptions | None = None) -> None:
        self.path, self.options = os.fsdecode(path), options or ReadOptions()
        shown = repr(self.path if len(self.path) <= 200 else "..." + self.path[-200:])
        self.name = "standard input" if path == STANDARD_INPUT else shown
        stored = self._read(path)
        self.stored_bytes = len(stored)
        self.most_bytes = min(max(FREE_EXPANSION, MOST_EXPANSION * len(stored)), LARGEST_STREAM)
        self.data = stored
        for magic, decompressor in _DECOMPRESSORS.items():
            if re.match(magic, self.data):
                self.data = self._decompressed(decompressor)
        self.sheet = sheet_kind(self.data)  # Excel or Parquet, which have no text
        self.notes: list[str] = []  # what was assumed in reading it

    @cached_property
    def text(self) -> str:
        """Without byte order marks. Every line, the last too, ends in a line feed."""
        for pattern, kind, remedy in _BINARY:
            if re.match(pattern, self.data):
                raise InvalidInput(f"{self.name} is {kind}, which cuttree does not read; {remedy}.")
        text = self._decoded().replace("\ufeff", "").rstrip("\x1a")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        self.check_lines(text)
        if re.search(r"[\x00-\x08]", text[:512]):
            raise InvalidInput(f"{self.name} is a binary file, or damaged; give a whole text or CSV file.")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise self.error(line, "holds binary data; give an undamaged text edge list or CSV file")
        return text if text.endswith("\n") or not text else text + "\n"

    def error(self, line: int, problem: str) -> InvalidInput:
        return InvalidInput(f"Line {line} of {self.name} {problem}.")

    def check_lines(self, text: str, width: int = 0) -> None:
        """Refuse more lines than a compressed file of this size may have. A line of many cells counts as several."""
        most = max(FREE_LINES, MOST_LINES * self.stored_bytes) // max(width // _CELLS_PER_LINE, 1)
        if len(text) > self.stored_bytes and text.count("\n") > most:
            raise LimitExceeded(f"{self.name} expands past the limit of lines for its size; decompress it first.")

    def report(self, count: int, noun: str, notes: list[str]) -> None:
        """Log what was read, and what was assumed."""
        found = counted(count, noun, noun + "s")
        logging.getLogger("cuttree").info("Read %s from %s: %s.", found, self.name, "; ".join(self.notes + notes))

    def _decoded(self) -> str:
        if self.options.encoding:
            try:
                return self.data.decode(self.options.encoding)
            except UnicodeError:
                problem = f"is not whole {quote(self.options.encoding)} text; name its true encoding"
                raise InvalidInput(f"{self.name} {problem}.") from None
        matches = from_bytes(self.data, cp_isolation=list(_ENCODINGS), threshold=100, preemptive_behaviour=False)
        found = min(matches, key=_preference, default=None)
        if found is None:
            raise InvalidInput(
                f"{self.name} is a binary file, or damaged, or not in UTF-8, UTF-16, UTF-32 or Windows-1252; "
                f"if it is text, name its encoding, as in {advice(encoding='cp1251')}."
            )
        self.notes += [f"{_ENCODINGS[found.encoding]} text"] * (found.encoding != "utf_8")
        return str(found)

    def _read(self, path: FilePath) -> bytes:
        try:
            with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else open(self.path, "rb") as stream:
                if path != STANDARD_INPUT and os.path.isfile(self.path):
                    return stream.read()
                taken = io.BytesIO()
                while taken.write(stream.read(1 << 20)):
                    if taken.tell() > LARGEST_STREAM:
                        raise LimitExceeded(f"{self.name} is past 1 GiB; save it as a file.")
                return taken.getvalue()
        except FileNotFoundError:
            raise InvalidInput(f"There is no file {self.name}; check the path.") from None
        except OSError as error:
            if os.path.isdir(self.path):
                raise InvalidInput(f"{self.name} is a directory; give the path of a file.") from None
            raise InvalidInput(f"Cannot read {self.name} ({error.strerror}); check the path and access.") from None
        except LimitExceeded:
            raise
        except ValueError:
            raise InvalidInput(f"{self.name} cannot be the name of a file; check the path.") from None

    def _decompressed(self, decompressor: Callable[[], Any]) -> bytes:
        """Stream by stream, since `bz2.open` and `lzma.open` take a damaged later one for the end of the file."""
        source, taken, stream, chunk = io.BytesIO(self.data), io.BytesIO(), decompressor(), b""
        with suppress(OSError, zlib.error, lzma.LZMAError):
            while chunk := chunk or source.read(1 << 14):
                if stream.eof:
                    if not (chunk := chunk.lstrip(b"\0")):  # padding
                        continue
                    stream = decompressor()
                most = min(max(FREE_EXPANSION, MOST_EXPANSION * source.tell()), self.most_bytes)
                try:
                    taken.write(stream.decompress(chunk, most + 1 - taken.tell()))
                except MemoryError:  # an xz header may ask for 4 GiB
                    raise LimitExceeded(f"{self.name} needs too much memory to expand; decompress it first.") from None
                if taken.tell() > most:
                    limit = f"{MOST_EXPANSION} times its size, or 1 GiB"
                    raise LimitExceeded(f"{self.name} expands past the limit of {limit}; decompress it first.")
                chunk = stream.unused_data
            if stream.eof:
                return taken.getvalue()
        raise InvalidInput(f"The compressed file {self.name} is truncated or damaged; get a whole copy.")
