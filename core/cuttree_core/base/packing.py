"""Columns that pickle small."""

import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuttree_core.base.arrays import Column


class Packed:
    """Pickles a column compressed, and unpickles as the column itself. Evenly spaced integers take a few bytes."""

    def __init__(self, column: Column | NDArray[Any]) -> None:
        self._column = column

    def __reduce__(self) -> tuple[Any, ...]:
        column = self._column
        if isinstance(column, list):
            if set(map(type, column)) <= {str, int}:
                return _decompress, (_compress(column),)
            return list, (column,)  # other labels may need the caller's own pickler, or their identity
        steps: NDArray[Any] = np.diff(column.astype(np.int64), prepend=0)
        starts = np.flatnonzero(np.diff(steps, prepend=~steps[:1]))
        return _from_runs, (_compress((steps[starts], np.diff(starts, append=len(steps)))), column.dtype.str)


def _compress(value: object) -> bytes:
    import lzma  # some builds of Python lack it

    return lzma.compress(pickle.dumps(value), preset=1)  # on numbered names, a seventh of zlib's size


def _decompress(data: bytes) -> Any:
    import lzma

    return pickle.loads(lzma.decompress(data))


def _from_runs(data: bytes, dtype: str) -> Column:
    steps, lengths = _decompress(data)
    return np.asarray(steps.repeat(lengths).cumsum(), dtype)
