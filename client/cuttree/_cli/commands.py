"""Every command, under the task that `--help` lists it by."""

from collections.abc import Callable
from enum import StrEnum
from typing import TypeVar

_Command = TypeVar("_Command", bound=Callable[..., None])


class Task(StrEnum):
    START = "Get started"
    ASK = "Ask about cuts"
    STRUCTURE = "See how a graph holds together"
    PLAN = "Try changes and failures"
    STORE = "Store graphs and keep them current"
    PAST = "Look into the past"
    SHOW = "Export and draw"
    OPERATE = "Run a server"


COMMANDS: dict[Task, dict[str, Callable[..., None]]] = {task: {} for task in Task}


def command(task: Task) -> Callable[[_Command], _Command]:
    def add(function: _Command) -> _Command:
        COMMANDS[task][function.__name__.replace("_", "-")] = function
        return function

    return add
