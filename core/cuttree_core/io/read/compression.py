"""Compressed files, known by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import Any

_READ_BYTES = 1 << 16
_MOST_XZ_MEMORY = 1 << 28
"""Four times what `xz -9` needs. A file's header could ask for 4 GiB."""


class _Streams(io.RawIOBase):
    """Compressed streams end to end. `bz2.open` and `lzma.open` take a damaged later stream for the file's end."""

    def __init__(self, source: Any, start: Callable[[], Any]) -> None:
        self._source, self._start, self._decompressor = source, start, start()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            data = b""
            if self._decompressor.eof:
                if not (data := self._after_padding(self._decompressor.unused_data)):
                    return 0
                self._decompressor = self._start()
            elif self._decompressor.needs_input and not (data := self._source.read(_READ_BYTES)):
                raise EOFError
            if plain := self._decompressor.decompress(data, len(buffer)):
                buffer[: len(plain)] = plain
                return len(plain)

    def _after_padding(self, data: bytes) -> bytes:
        while not (rest := data.lstrip(b"\0")) and (data := self._source.read(_READ_BYTES)):
            pass
        return rest


_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": lambda source: io.BufferedReader(_Streams(source, bz2.BZ2Decompressor)),
    rb"\xfd7zXZ\x00": lambda source: io.BufferedReader(
        _Streams(source, lambda: lzma.LZMADecompressor(memlimit=_MOST_XZ_MEMORY))
    ),
}


def decompressed(stream: Any) -> Any:
    """The bytes of a buffered stream, without their compression if they have any."""
    for magic, decompress in _COMPRESSIONS.items():
        if re.match(magic, stream.peek(10)):
            stream = decompress(stream)
    return stream
