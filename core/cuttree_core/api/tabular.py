"""What lets a result become a data frame."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from cuttree_core.io.write.text import Table, from_rows, records

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_LABEL_HEADINGS = frozenset({"id", "link", "site", "source", "target", "vertex"})


class Framed:
    def to_pandas(self) -> Any:
        """Its table, as a `pandas.DataFrame`."""
        from cuttree_core.io.write.objects import data_frame

        return data_frame(self._columns(), _LABEL_HEADINGS)

    def _columns(self) -> Table:
        raise NotImplementedError


class Tabular(Framed):
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each row of its table."""
        return list(map(dict, records(self._columns())))


class ResultList(list[_Item], Framed):
    """A list with `to_pandas`. It pickles and copies as a plain one."""

    def __init__(self, items: Iterable[_Item] = (), table: Callable[[list[_Item]], Table] = lambda _: {}) -> None:
        super().__init__(items)
        self._table = table

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _columns(self) -> Table:
        return self._table(self)


class ResultDict(dict[Any, _Value], Framed):
    """A dictionary with `to_pandas`. It pickles and copies as a plain one."""

    def __init__(self, items: Any = (), headings: tuple[str, str] = ("key", "value")) -> None:
        super().__init__(items)
        self._headings = headings

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def _columns(self) -> Table:
        return from_rows(self._headings, list(self.items()))
