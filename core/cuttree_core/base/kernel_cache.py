"""Compiled kernels on disk: a folder for each kernel, with a file for each signature and kind of processor.

Names depend on contents alone, not on paths or dates, so the cache may be copied. There is no index, so any number of
processes may fill it at once.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]


@cache
def roots() -> tuple[Path, Path]:
    """Both are read, and the first that allows it is written."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "cuttree")
    return Path(chosen, "cuttree").absolute() if chosen else _PACKAGE / "__pycache__" / "kernels", personal


def writable_root() -> Path | None:
    for root in roots():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            if os.access(root, os.W_OK):
                return root
    return None


def find(name: str) -> Path | None:
    return next((root / name for root in roots() if os.access(root / name, os.R_OK)), None)


def read(name: str) -> bytes | None:
    """None if it is missing or damaged: damaged machine code would end the process."""
    for root in roots():
        with suppress(OSError):
            stored = (root / name).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
    return None


def write(name: str, content: bytes) -> None:
    """Whole or not at all. A full disk only costs another compilation."""
    if root := writable_root():
        draft = root / f"{name}.{os.urandom(8).hex()}"
        with suppress(OSError):
            try:
                draft.parent.mkdir(exist_ok=True)
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(root / name)
            finally:
                draft.unlink(missing_ok=True)


def folder_of(function: Callable[..., Any]) -> str:
    """It changes with an edit to the kernel, or to a callee in another file."""
    return f"{function.__module__.partition('.')[2]}.{function.__name__}-{_sources_digest(function.__module__)[:16]}"


def file_of(signature: object) -> str:
    return hashlib.sha256(f"{signature} {_target()}".encode()).hexdigest()[:32]


def mark_of_all() -> str:
    """The name of the file which says that every kernel is here."""
    modules = (".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts) for path in _PACKAGE.rglob("*.py"))
    return "all-" + file_of(hashlib.sha256(b"".join(map(_kernel_source, sorted(modules)))).hexdigest())


@cache
def _target() -> tuple[object, ...]:
    """All else that machine code depends on."""
    import llvmlite.binding as llvm
    import numba
    import numpy

    config = numba.config
    features = llvm.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
    processor = (
        llvm.get_process_triple(),
        config.CPU_NAME or llvm.get_host_cpu_name(),
        features,
        bool(config.ENABLE_AVX),
    )
    versions = sys.implementation.cache_tag, numba.__version__, numpy.__version__
    return *processor, *versions, bool(config.BOUNDSCHECK)


@cache
def _sources_digest(module: str) -> str:
    """Of the module and of each one with kernels that it imports, however indirectly."""
    sources, names = {}, [module]
    while names:
        if (name := names.pop()) not in sources:
            sources[name] = _kernel_source(name)
            names += map(bytes.decode, re.findall(rb"from (cuttree_core[.\w]*) import", sources[name]))
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


@cache
def _kernel_source(module: str) -> bytes:
    """Nothing, for a module without kernels."""
    stem = _PACKAGE.joinpath(*module.split(".")[1:])
    source = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_bytes()
    return source if b"cuttree_core.base.jit import" in source or module.endswith(".jit") else b""
