"""The `@kernel` decorator: numba functions that load on first use, release the GIL and are cached on disk.

Kernels never allocate. Their callers pass in every array, so numba needs no reference counts, which would otherwise
be taken for each array of each named tuple at each call.

Turning those counts off, and a cache that sees edits to callees, need private parts of numba. All uses of them are in
`_tuned` and `_disk_cache`. If they fail, the process compiles its kernels through the public interface, with no cache.
"""

import hashlib
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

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

    is_tuned: ClassVar[bool] = True
    """False once numba's private parts have failed."""

    def __init__(self, function: Callable[..., Any], *, entry: bool, inline: bool) -> None:
        update_wrapper(self, function)
        self._function, self._entry, self._inline = function, entry, inline

    def __call__(self, *arguments: Any) -> Any:
        if not _Kernel.is_tuned:
            return self._plain(*arguments)
        try:
            return self._tuned(*arguments)
        except Exception:
            if self._has_run(arguments):  # the kernel's own error, and it may have changed its arrays
                raise
        with _loading:
            was_tuned, _Kernel.is_tuned = _Kernel.is_tuned, False
            try:
                self._plain.compile(_types_of(arguments))
            except Exception:  # so the private parts were not the cause
                _Kernel.is_tuned = was_tuned
                raise
        _announce("this version of numba is not fully supported, so kernels compile in each run and are slower.")
        return self._plain(*arguments)

    def numba_type(self) -> Any:
        """What a kernel that calls this one sees."""
        return _numba().typeof(self._tuned if _Kernel.is_tuned else self._plain)

    def _has_run(self, arguments: tuple[Any, ...]) -> bool:
        if _numba().config.DISABLE_JIT:
            return True
        return "_tuned" in vars(self) and _types_of(arguments) in self._tuned.signatures

    @cached_property
    def _plain(self) -> Any:
        return _numba().njit(nogil=True, error_model="numpy")(self._function)

    @cached_property
    def _tuned(self) -> Any:
        numba = _numba()
        dispatcher = numba.njit(
            nogil=True,
            error_model="numpy",
            forceinline=self._inline,
            no_cpython_wrapper=not self._entry,
            no_cfunc_wrapper=True,
            _nrt=False,
        )(self._function)
        if self._entry and not numba.config.DISABLE_JIT:
            del dispatcher._cache  # raises if numba keeps it elsewhere
            dispatcher._cache = _disk_cache(self._function)
        return dispatcher


@cache
def _numba() -> Any:
    with _loading:
        import numba.extending

        numba.extending.typeof_impl.register(_Kernel)(lambda callee, _: callee.numba_type())
        return numba


def _types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(_numba().typeof, arguments))


@cache
def _announce(news: str = "compiling its kernels; this takes some seconds, and is kept for later runs.") -> None:
    """Once in a process."""
    print(f"cuttree: {news}", file=sys.stderr)


def _disk_cache(function: Callable[..., Any]) -> Any:
    from numba import config
    from numba.core.caching import FunctionCache, NullCache

    # The private loader skips numba's slow set-up of its compiler, which kernels that never allocate can do without.
    # Naming all three here fails at once if one is renamed, when numba would go around the key and load stale code.
    load, _, save = FunctionCache._load_overload, FunctionCache.load_overload, FunctionCache.save_overload

    def key(signature: Any) -> Any:
        """numba's own key misses an edit to a callee in another file."""
        return signature, _sources_digest(function.__module__), config.BOUNDSCHECK

    class Cache(FunctionCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                loaded = load(self, key(signature), context)
            except Exception:  # damaged, or left by a version whose types have moved: it costs one compilation
                loaded = None
                with suppress(OSError):
                    self.flush()  # saving reads the index first, so it would fail for ever too
            if loaded is None:
                _announce()
            return loaded

        def save_overload(self, signature: Any, *others: Any, **named: Any) -> None:
            with suppress(Exception):  # as does a full disk
                save(self, key(signature), *others, **named)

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
