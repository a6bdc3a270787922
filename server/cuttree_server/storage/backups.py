"""Where a backup lands: one file, whole or not at all, and never in the place of a database that is in use."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cuttree_core.base.errors import InvalidInput, Unavailable, quote
from cuttree_server.storage import tally
from cuttree_server.storage.lock import name_file

SCRATCH_SUFFIX = "-cuttree-backup"
"""Of the copy that a server makes beside its database, to send to a client."""

_SIDE_SUFFIXES = ("-cuttree-lock", "-wal", "-journal", "-shm", tally.SUFFIX, SCRATCH_SUFFIX)


@contextmanager
def draft_of(path: str | os.PathLike[str], *, replace: bool) -> Iterator[str]:
    """The path of a new, empty file, which takes the place of `path` once the block has succeeded."""
    name = os.path.expanduser(os.fsdecode(path))
    if not name or "\0" in name:
        raise InvalidInput(f"{quote(path)} is not the path of a file; give one, such as 'copy.db'.")
    target = os.path.realpath(name)
    _check_target(name, target, replace=replace)
    try:
        descriptor, draft = tempfile.mkstemp(prefix=".cuttree-", dir=os.path.dirname(target))
        try:
            os.close(descriptor)
            yield draft
            _flush(draft, os.O_RDWR)
            _check_target(name, target, replace=replace)  # again, as a copy can take minutes
            _put_in_place(draft, target, replace=replace)
        finally:
            with suppress(OSError):
                os.unlink(draft)
        with suppress(OSError):  # not every system can flush a folder
            _flush(os.path.dirname(target), os.O_RDONLY)
    except FileExistsError:
        raise _exists(name) from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise no_room(name) from error
        raise InvalidInput(f"{name_file(name)} cannot be written ({error.strerror}); choose another path.") from error


def no_room(path: str) -> Unavailable:
    return Unavailable(f"The disk is full or failed at {name_file(path)}; free some space for the backup, and retry.")


def _check_target(name: str, target: str, *, replace: bool) -> None:
    """It never opens the target: closing a database's file would drop the locks that this process holds on it."""
    shown, exists = name_file(name), os.path.exists(target)
    if not os.path.basename(name) or (exists and not os.path.isfile(target)):
        raise InvalidInput(f"{shown} is a folder or a device; give the path of a file, such as 'copy.db'.")
    if not os.path.isdir(os.path.dirname(target)):
        raise InvalidInput(f"The folder of {shown} does not exist; create it, or give another path.")
    for suffix in _SIDE_SUFFIXES:
        if os.path.lexists(target + suffix):
            raise InvalidInput(
                f"{shown} is a database that is open, or was not closed, as {name_file(target + suffix)} shows; "
                "choose another path."
            )
        if target.endswith(suffix) and os.path.exists(target.removesuffix(suffix)):
            raise InvalidInput(f"{shown} has the name of a database's side file; choose another path.")
    if os.path.lexists(name) and not replace:
        raise _exists(name)
    if exists and os.stat(target).st_nlink > 1:
        raise InvalidInput(f"{shown} has a hard link, so it may be a database that is open; choose another path.")
    if exists and not os.access(target, os.W_OK):
        raise InvalidInput(f"{shown} is read-only; allow writing to it, or choose another path.")


def _put_in_place(draft: str, target: str, *, replace: bool) -> None:
    if replace:
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
        return
    try:
        os.link(draft, target)  # unlike a rename, this fails if a file has appeared there
    except FileExistsError:
        raise
    except OSError:  # a file system without hard links
        os.rename(draft, target)


def _flush(path: str, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _exists(name: str) -> InvalidInput:
    return InvalidInput(f"{name_file(name)} exists already; replace it (--replace), or choose another path.")
