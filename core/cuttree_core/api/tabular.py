"""What lets a result become a data frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from cuttree_core.base.frames import data_frame
from cuttree_core.io.write.text import Table, from_rows, records, with_attributes
from cuttree_core.model.edges import in_fixed_order

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_LABEL_HEADINGS = frozenset({"cluster", "id", "link", "origin", "site", "source", "target", "vertex"})


class Framed(ABC):
    def to_pandas(self) -> Any:
        """Its table, as a `pandas.DataFrame`."""
        return data_frame(self._columns(), _LABEL_HEADINGS)

    @abstractmethod
    def _columns(self) -> Table: ...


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

    def __init__(self, items: Any = (), table: Callable[[dict[Any, _Value]], Table] = lambda _: {}) -> None:
        super().__init__(items)
        self._table = table

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def _columns(self) -> Table:
        return self._table(self)


def headed(*headings: str) -> Callable[[Any], Table]:
    """For a list of rows, or a dictionary whose items are the rows."""
    return lambda rows: from_rows(headings, list(rows.items() if isinstance(rows, dict) else rows))


def groups_table(groups: Iterable[Iterable[Any]], heading: str = "component") -> Table:
    rows = [(vertex, number) for number, group in enumerate(groups, 1) for vertex in in_fixed_order(group)]
    return from_rows(["vertex", heading], rows)


def fields_table(items: list[Any], *names: str) -> Table:
    return {name: [getattr(item, name) for item in items] for name in names}


def described(table: Table, attributes: list[Mapping[str, Any]]) -> Table:
    """The table with a column for each attribute that one of its rows has."""
    names = dict.fromkeys(name for row in attributes for name in row)
    return with_attributes(table, {name: [row.get(name) for row in attributes] for name in names})
