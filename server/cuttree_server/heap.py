"""Keeps a long-lived process with many threads from creeping in size. The calls to glibc do nothing elsewhere."""

import ctypes
import gc
import os

_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None
_M_ARENA_MAX, _ARENAS = -8, 2
_USUAL_GC_THRESHOLD = 700


def share_arenas() -> None:
    """Call before any thread starts. By default there are eight for each core, and each grows to a peak of its own."""
    _glibc("mallopt", _M_ARENA_MAX, _ARENAS)


def spare_imports() -> None:
    """Call before any graph is loaded. Each full collection would hold up every call to look through the modules."""
    gc.freeze()


def collect_as_usual() -> None:
    """The command line starts with few collections, but every failed call leaves cycles behind."""
    gc.set_threshold(_USUAL_GC_THRESHOLD)


def return_free_memory() -> None:
    """glibc keeps freed arrays of up to 32 MiB for itself, so the process would stay large after an eviction."""
    _glibc("malloc_trim", ctypes.c_size_t(0))


def _glibc(name: str, *arguments: object) -> None:
    if function := getattr(_C_LIBRARY, name, None):
        function(*arguments)
