"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from cuttree_core.base.errors import InvalidInput, quote


def extension(path: object) -> str:
    """In lower case, and without its dot."""
    return os.path.splitext(_text(path))[1][1:].lower()


def save_lines(path: str | os.PathLike[str], lines: Iterable[str]) -> None:
    with whole_file(path) as file:
        file.writelines(f"{line}\n".encode() for line in lines)


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write, which takes the path's place once the block has succeeded."""
    name = os.path.expanduser(_text(path))
    try:
        if os.path.exists(name) and not os.path.isfile(name):  # a pipe or a device must not be replaced
            with open(name, "wb") as file:
                yield file
        else:
            with _draft_of(os.path.realpath(name)) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InvalidInput(f"{quote(name)} cannot be written ({error.strerror}); choose another path.") from None


@contextmanager
def _draft_of(target: str) -> Iterator[BinaryIO]:
    draft = os.path.join(os.path.dirname(target), f".cuttree-{secrets.token_hex(8)}")
    try:
        with open(draft, "xb") as file:
            if os.path.exists(target):
                os.close(os.open(target, os.O_WRONLY))  # a rename alone would pass over a read-only file
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)


def _text(path: object) -> str:
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        raise InvalidInput(f"{quote(path)} is not a path; give the name of a file to write.")
    return name
