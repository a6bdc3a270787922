"""The `@kernel` decorator: numba functions that load on first use, release the GIL and are cached on disk.

Kernels never allocate. Their callers pass in every array, so numba needs no reference counts, which would otherwise
be taken for each array of each named tuple at each call.
"""

import hashlib
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])


wide = cast(Callable[[Any], int], np.int64)
"""In a kernel, makes any integer an int64: numba compiles a callee again for each other integer type."""


_loading = threading.RLock()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    return cast(_Function, _Kernel(function, entry=True, inline=False))


def routine(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return cast(_Function, _Kernel(function, entry=False, inline=False))


def step(function: _Function) -> _Function:
    """Compile a small function into each kernel that calls it."""
    return cast(_Function, _Kernel(function, entry=False, inline=True))


class _Kernel:
    """Stands in for numba's dispatcher, so that importing a module with kernels does not import numba."""

    def __init__(self, function: Callable[..., Any], *, entry: bool, inline: bool) -> None:
        update_wrapper(self, function)
        self._function, self._entry, self._inline = function, entry, inline

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        with _loading:
            import numba

            dispatcher = numba.njit(
                nogil=True,
                error_model="numpy",
                forceinline=self._inline,
                no_cpython_wrapper=not self._entry,
                no_cfunc_wrapper=True,
                _nrt=False,
            )(self._function)
            if self._entry and not numba.config.DISABLE_JIT:
                dispatcher._cache = _disk_cache(self._function)
            return dispatcher


@cache
def _announce() -> None:
    """Once in a process."""
    print("cuttree: compiling its kernels; this takes some seconds, and is kept for later runs.", file=sys.stderr)


def _disk_cache(function: Callable[..., Any]) -> Any:
    from numba import config
    from numba.core.caching import FunctionCache, NullCache

    class Cache(FunctionCache):  # type: ignore[misc]
        def _index_key(self, signature: Any, codegen: Any) -> Any:
            # numba's own key misses an edit to a callee in another file.
            return super()._index_key(signature, codegen), _sources_digest(function.__module__), config.BOUNDSCHECK

        def load_overload(self, signature: Any, context: Any) -> Any:
            # Skips numba's slow set-up of its compiler, which kernels that never allocate can run without.
            try:
                loaded = self._load_overload(signature, context)
            except Exception:  # damaged, or left by a version whose types have moved: it costs one compilation
                loaded = None
                with suppress(OSError):
                    self.flush()  # saving reads the index first, so it would fail for ever too
            if loaded is None:
                _announce()
            return loaded

        def save_overload(self, signature: Any, data: Any) -> None:
            try:
                super().save_overload(signature, data)
            except Exception:  # as does a full disk
                self.disable()

    class NoCache(NullCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> None:
            _announce()

    try:
        return Cache(function)
    except RuntimeError:  # nowhere is writable
        return NoCache()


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
    stem = Path(__file__).parents[1].joinpath(*module.split(".")[1:])
    source = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_bytes()
    return source if b"cuttree_core.base.jit import" in source else b""
