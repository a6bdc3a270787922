"""Two ways in which a process loses SQLite's locks without a sign: a fork, and closing any descriptor of the file.

See sections 2.2 and 2.6 of SQLite's "How To Corrupt An SQLite Database File".
"""

import ctypes
import os
import sqlite3
import struct
import sys
from collections.abc import Callable
from contextlib import suppress

from cuttree_core.base.errors import Unavailable
from cuttree_server.storage.lock import name_file

# The bytes on which every connection holds a shared lock: of the database, and of its log's index.
_LOCKED_BYTES = {"": (0x40000002, 510), "-shm": (128, 1)}
_held: dict[str, "Guard"] = {}
_inherited: set[str] = set()


class Guard:
    """Holds the same locks as SQLite, but of Linux's kind that lasts as long as its own descriptor.

    So if this process copies the file, another that reads it still does not take the log for abandoned.
    """

    def __init__(self, path: str, writer: sqlite3.Connection, drop_lock: Callable[[], None]) -> None:
        self._path, self._writer, self._drop_lock = path, writer, drop_lock
        self._log = os.stat(path + "-wal")
        self._descriptors: dict[str, int] = {}
        _held[path] = self
        if sys.platform == "linux":
            self._descriptors = {suffix: os.open(path + suffix, os.O_RDONLY) for suffix in _LOCKED_BYTES}
            self._lock(is_held=True)

    def require_log(self) -> None:
        """Where those locks cannot be had, a loss is at least noticed before a commit is acknowledged."""
        with suppress(FileNotFoundError):
            if os.path.samestat(self._log, os.stat(self._path + "-wal")):
                return
        raise Unavailable(
            f"The log of {name_file(self._path)} was deleted while the database was open, so nothing more is stored; "
            "open it again, and copy an open database only with backup."
        )

    def close(self) -> None:
        """SQLite folds its log in only if nobody else has a lock, and must have done so before a descriptor closes."""
        _held.pop(self._path, None)
        try:
            self._lock(is_held=False)
            self._writer.close()
        finally:
            self._close_descriptors()

    def abandon(self) -> None:
        """In a forked child, which must neither keep its parent's locks nor ever close its connection."""
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._writer))
        self._close_descriptors()
        self._drop_lock()

    def _lock(self, *, is_held: bool) -> None:
        if sys.platform == "linux":
            import fcntl

            for suffix, descriptor in self._descriptors.items():
                request = struct.pack(
                    "hhqqi4x", fcntl.F_RDLCK if is_held else fcntl.F_UNLCK, 0, *_LOCKED_BYTES[suffix], 0
                )
                with suppress(OSError):  # not every file system has them
                    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)

    def _close_descriptors(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.popitem()[1])


def require_not_inherited(path: str) -> None:
    if path in _inherited:
        raise forked(path)


def forked(path: str) -> Unavailable:
    return Unavailable(
        f"{name_file(path)} was open when this process was forked, and SQLite cannot cross a fork; "
        "share it with `cuttree serve`, and call cuttree.connect in each process."
    )


def _after_fork() -> None:
    while _held:
        path, guard = _held.popitem()
        _inherited.add(path)
        guard.abandon()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
