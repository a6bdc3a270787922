"""Calls of a kernel so short that finding the types of their arguments would be most of their time."""

import weakref
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import count
from typing import Any, TypeVar, cast

from cuttree_core.base.jit import _Kernel, _types_of

_Result = TypeVar("_Result")
_FEW_CALLS = 32


class _Bound(partial):  # type: ignore[type-arg]
    origin: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        function, *arguments = self.origin
        return _bind_named, (function.__module__, function.__name__, *arguments)


def bind(function: Callable[..., _Result], first: object) -> Callable[..., _Result]:
    """The kernel with its first argument fixed, and the others integers. It finds the types once it is used often."""
    kernel, calls = cast(_Kernel, function), count()

    def until_busy(*arguments: Any) -> Any:
        result = kernel(*arguments)
        if next(calls) >= _FEW_CALLS and kernel.is_compiled and (bound := reference()) is not None:
            bound.__setstate__((_overload(kernel, *arguments), (first,), {}, vars(bound)))  # type: ignore[attr-defined]
        return result

    bound = _Bound(until_busy, first)
    bound.origin = function, first
    reference = weakref.ref(bound)  # a cycle would keep the arrays until the next collection
    return bound


def _overload(kernel: _Kernel, *arguments: Any) -> Any:
    dispatcher = kernel._tuned if _Kernel.is_tuned else kernel._plain
    # It is a plain function when numba is turned off.
    return dispatcher.get_overload(_types_of(arguments)) if hasattr(dispatcher, "get_overload") else dispatcher


def _bind_named(module: str, name: str, first: object) -> Callable[..., Any]:
    return bind(getattr(import_module(module), name), first)
