"""A file as blocks of whole lines, whatever its compression, encoding and line endings."""

from __future__ import annotations

import codecs
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

from cuttree_core.base.errors import InvalidInput, LimitExceeded
from cuttree_core.io.read.compression import decompressed
from cuttree_core.io.read.foreign import refuse_binary
from cuttree_core.io.read.sheets import as_csv, sheet_kind

FilePath: TypeAlias = str | os.PathLike[str]

BLOCK_BYTES = 1 << 18
LONGEST_LINE = 1 << 20
LARGEST_DOCUMENT = 1 << 30
"""Bytes, after decompression, of a file that is not read line by line."""
FREE_EXPANSION, MOST_EXPANSION = 1 << 25, 250
"""Past that many decompressed bytes, a file may be at most this many times its compressed size."""
STANDARD_INPUT = "-"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}


class Block(NamedTuple):
    """Whole lines in UTF-8, each ending in a line feed. No-break spaces have become plain ones."""

    first_line: int
    data: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.data.decode().split("\n")[:-1], self.first_line)


class _Counted(io.RawIOBase):
    """A stream that counts the bytes taken from it, which a pipe cannot tell."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.count = stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._stream.readinto(buffer)
        self.count += size
        return size


class TextFile:
    """One pass over a file, so that pipes work too. `name` is the file as messages show it."""

    def __init__(self, path: FilePath) -> None:
        self.path = os.fsdecode(path)
        self.name = repr(self.path if len(self.path) <= 200 else "..." + self.path[-200:])
        self.encoding: str | None = None  # open until the first byte that is not ASCII
        self.sheet: str | None = None  # Excel or Parquet, if the text is made from one
        self.sheet_notes: list[str] = []
        self._is_standard_input = path == STANDARD_INPUT
        if self._is_standard_input:
            self.name = "standard input"
        self._unread = self._read()
        self._first: list[bytes] | None = None

    def close(self) -> None:
        self._unread.close()

    def start(self) -> bytes:
        """The first decompressed bytes. They are still there to be read."""
        if self._first is None:
            self._first = list(islice(self._unread, 2))
        return b"".join(self._first[:1])

    @property
    def is_short(self) -> bool:
        """Whether `start` gave the whole file."""
        return len(self._first or ()) < 2

    def document_chunks(self) -> Iterator[bytes]:
        """The bytes of a format in which lines mean nothing."""
        return self._limited(self._chunks())

    def text(self) -> str:
        """The whole of such a file."""
        data = b"".join(self.document_chunks())
        return (data if data.isascii() else self._as_utf8(data, 1)).decode("utf-8-sig")

    def error(self, line: int, problem: str) -> InvalidInput:
        return InvalidInput(f"Line {line} of {self.name} {problem}.")

    def blocks(self) -> Generator[Block, None, None]:
        line, rest = 1, b""
        for chunk in chain(self._chunks(), [b""]):
            data = rest + chunk
            # A final carriage return may be half of a pair.
            cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1 if chunk else len(data)
            if len(data) > LONGEST_LINE and not re.search(rb"[\r\n]", data[: LONGEST_LINE + 1]):
                raise LimitExceeded(
                    f"Line {line} of {self.name} is longer than {LONGEST_LINE:,} bytes; give one edge on each line."
                )
            data, rest = data[:cut], data[cut:]
            if not chunk and (data := data.rstrip(b"\x1a")) and not data.endswith((b"\n", b"\r")):
                data += b"\n"
            if data:
                block = self._normalised(data, line)
                yield block
                line += block.data.count(b"\n")

    def _normalised(self, data: bytes, line: int) -> Block:
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in data:
            line += data.count(b"\n", 0, data.index(b"\0"))
            raise self.error(line, "holds binary data; give an undamaged text edge list or CSV file")
        if not data.isascii():
            data = self._as_utf8(data, line).replace(codecs.BOM_UTF8, b"").replace("\xa0".encode(), b" ")
        return Block(line, data)

    def _as_utf8(self, data: bytes, line: int) -> bytes:
        try:
            if self.encoding != "Windows-1252":
                data.decode()
                self.encoding = self.encoding or "UTF-8"
                return data
        except UnicodeDecodeError as error:
            # Read as one encoding, a mixture would split a vertex in two.
            if self.encoding or not data.decode(errors="ignore").isascii():
                line += data.count(b"\n", 0, error.start)
                raise self.error(line, "is not UTF-8, though other lines are; save the file as UTF-8") from None
        self.encoding = "Windows-1252"
        try:
            return data.decode("cp1252").encode()
        except UnicodeDecodeError as error:
            line += data.count(b"\n", 0, error.start)
            raise self.error(line, "is neither UTF-8 nor Windows-1252; save the file as UTF-8") from None

    def _chunks(self) -> Iterator[bytes]:
        self.start()
        return chain(self._first or (), self._unread)

    def _limited(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        size = 0
        for chunk in chunks:
            if (size := size + len(chunk)) > LARGEST_DOCUMENT:
                raise LimitExceeded(
                    f"{self.name} is past the limit of {LARGEST_DOCUMENT:,} bytes for its format; save it as CSV."
                )
            yield chunk

    def _read(self) -> Generator[bytes, None, None]:
        with self._opened() as (stream, taken):
            start = stream.read(max(BLOCK_BYTES, 512))
            chunks = chain([start] if start else [], self._rest(stream, taken))
            self.sheet = sheet_kind(start)
            if self.sheet:
                content = b"".join(self._limited(chunks))
                most = max(FREE_EXPANSION, MOST_EXPANSION * taken.count)
                for rows in as_csv(self.sheet, content, self.name, most, self.sheet_notes):
                    yield from (rows[at : at + BLOCK_BYTES] for at in range(0, len(rows), BLOCK_BYTES))
            elif wide := _wide_encoding(start):
                self.encoding = wide
                yield from (text.encode() for text in codecs.iterdecode(chunks, wide))
            else:
                refuse_binary(start, self.name)
                yield from chunks

    def _rest(self, stream: Any, taken: _Counted) -> Iterator[bytes]:
        size = 0
        while chunk := stream.read(BLOCK_BYTES):
            if (size := size + len(chunk)) > max(FREE_EXPANSION, MOST_EXPANSION * taken.count):
                raise LimitExceeded(
                    f"{self.name} expands past the limit of {MOST_EXPANSION} times its size; decompress it first."
                )
            yield chunk

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """The decompressed bytes, and the count of raw ones. Failures, also while reading, become one sentence."""
        if not self._is_standard_input and os.path.isdir(self.path):
            raise InvalidInput(f"{self.name} is a directory; give the path of a file.")
        try:
            with ExitStack() as stack:
                raw = sys.stdin.buffer if self._is_standard_input else stack.enter_context(open(self.path, "rb"))
                yield stack.enter_context(decompressed(io.BufferedReader(taken := _Counted(raw)))), taken
        except FileNotFoundError:
            raise InvalidInput(f"There is no file {self.name}; check the path.") from None
        except UnicodeDecodeError:
            raise InvalidInput(f"{self.name} is not whole {self.encoding} text; save it again as UTF-8.") from None
        except ValueError:
            raise InvalidInput(f"{self.name} cannot be the name of a file; check the path.") from None
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if isinstance(error, OSError) and error.errno:
                raise InvalidInput(f"Cannot read {self.name} ({error.strerror}); check the path and access.") from None
            if "limit" in str(error):
                raise LimitExceeded(f"{self.name} needs too much memory to expand; decompress it first.") from None
            raise InvalidInput(f"The compressed file {self.name} is truncated or damaged; get a whole copy.") from None


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, low, high in (
        ("UTF-16LE", start[:512:2], start[1:512:2]),
        ("UTF-16BE", start[1:512:2], start[:512:2]),
    ):
        if high.count(0) > len(high) / 2 and not re.search(rb"[\x00-\x08]", low):
            return encoding
    return None
