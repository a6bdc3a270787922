"""Calls of a kernel so short that finding the types of their arguments would be most of their time."""

import weakref
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

from cuttree_core.base.jit import _Kernel, _types_of

_Result = TypeVar("_Result")


class _Bound(partial):  # type: ignore[type-arg]
    origin: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        function, *arguments = self.origin
        return _bind_named, (function.__module__, function.__name__, *arguments)


def bind(function: Callable[..., _Result], first: object, *example: int) -> Callable[..., _Result]:
    """The kernel with its first argument fixed. The others are integers like these, with which it is called once."""
    function(first, *example)
    kernel = cast(_Kernel, function)

    def until_compiled(*arguments: Any) -> Any:
        result = kernel(*arguments)
        if kernel.is_compiled and (bound := reference()) is not None:
            bound.__setstate__((_overload(kernel, first, *example), (first,), {}, vars(bound)))  # type: ignore[attr-defined]
        return result

    bound = _Bound(_overload(kernel, first, *example) if kernel.is_compiled else until_compiled, first)
    bound.origin = function, first, *example
    reference = weakref.ref(bound)  # a cycle would keep the arrays until the next collection
    return bound


def _overload(kernel: _Kernel, *arguments: Any) -> Any:
    kernel(*arguments)
    dispatcher = kernel._tuned if _Kernel.is_tuned else kernel._plain
    # It is a plain function when numba is turned off.
    return dispatcher.get_overload(_types_of(arguments)) if hasattr(dispatcher, "get_overload") else dispatcher


def _bind_named(module: str, name: str, first: object, *example: int) -> Callable[..., Any]:
    return bind(getattr(import_module(module), name), first, *example)
