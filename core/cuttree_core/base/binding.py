"""Calls of a kernel so short that finding the types of their arguments would be most of their time."""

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
    dispatcher = kernel._tuned if _Kernel.is_tuned else kernel._plain
    if hasattr(dispatcher, "get_overload"):  # it is a plain function when numba is turned off
        dispatcher = dispatcher.get_overload(_types_of((first, *example)))
    bound = _Bound(dispatcher, first)
    bound.origin = function, first, *example
    return bound


def _bind_named(module: str, name: str, first: object, *example: int) -> Callable[..., Any]:
    return bind(getattr(import_module(module), name), first, *example)
