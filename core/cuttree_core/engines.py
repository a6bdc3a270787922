"""The ways to build a cut tree, by name."""

from collections.abc import Callable
from typing import TypeAlias

from cuttree_core.arrays import Flags, Longs
from cuttree_core.errors import InvalidInput, quote
from cuttree_core.forest import Forest
from cuttree_core.job import Job
from cuttree_core.sweep import sweep_forest

Engine: TypeAlias = Callable[[int, Longs, Longs, Flags | None, Job], Forest]
"""Takes the count of vertices, sorted edge keys, their positive capacities, the terminals (None: all) and the job."""

_ENGINES: dict[str, Engine] = {"sweep": sweep_forest}


def find_engine(name: str) -> Engine:
    if not isinstance(name, str) or name not in _ENGINES:
        raise InvalidInput(f"There is no engine {quote(name)}; choose from {', '.join(_ENGINES)}.")
    return _ENGINES[name]
