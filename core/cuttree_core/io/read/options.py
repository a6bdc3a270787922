"""What a user can settle about how a graph is read."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.base.text import printable

WeightChoice: TypeAlias = str | int | Literal[False] | None
"""A name, a column's number from 1, False for no weights, or None to find them."""

LabelChoice: TypeAlias = Literal["text", "integer"] | None

_SEPARATOR_NAMES = {"space": " ", "tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|"}
_FLAGS = {"source_column": "--source", "target_column": "--target"}
DIRECTION_RULES = ("sum", "max", "min")


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The reading options of `cuttree.build`. None leaves each to the source."""

    weight: WeightChoice = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    directed: str | None = None
    label: str | None = None
    format: str | None = None
    separator: str | None = None
    """One character. A space stands for any run of spaces and tabs."""
    header: bool | None = None
    encoding: str | None = None
    labels: LabelChoice = None
    link_id: str | int | None = None
    """A column or attribute, True to number the rows, or False for no links even where the format has them."""
    where: Mapping[Any, Any] | None = None
    asked: tuple[str, ...] = ()
    """The vertices of the query that the file is read for. If they are ids and not names, ids become the labels."""

    def __post_init__(self) -> None:
        if self.weight is True or not isinstance(self.weight, str | int | None):
            raise InvalidInput(
                f"weight is {quote(self.weight)}; give the name of an attribute or column, or False for none."
            )
        if self.directed is not None and not (isinstance(self.directed, str) and self.directed in DIRECTION_RULES):
            raise InvalidInput(f"directed= (--directed) is {quote(self.directed)}; give 'sum', 'max' or 'min'.")
        ends = self.source_column, self.target_column
        if ends != (None, None) and not all(isinstance(end, str | int) and not isinstance(end, bool) for end in ends):
            raise InvalidInput(
                "source_column= (--source) and target_column= (--target) go together; "
                "give both, each as a column's name or its number from 1."
            )
        if not isinstance(self.link_id, str | int | None) or (self.link_id in ("", 0) and self.link_id is not False):
            raise InvalidInput(f"link_id is {quote(self.link_id)}; give a column or attribute, or True to number rows.")
        if self.link_id and self.directed in ("max", "min"):
            raise InvalidInput("Links with ids are never folded; leave out directed= (--directed), or give 'sum'.")
        if not isinstance(self.where, Mapping | None):
            raise InvalidInput(f"where is {quote(self.where)}; give a dictionary such as {{'Status': 'in-service'}}.")
        if not isinstance(self.label, str | None):
            raise InvalidInput(f"label is {quote(self.label)}; give the name of a node attribute, or 'id'.")
        if not isinstance(self.format, str | None):
            raise InvalidInput(f"format is {quote(self.format)}; give a format's name, such as 'matrix'.")
        if not isinstance(self.header, bool | None):
            raise InvalidInput(
                f"header is {quote(self.header)}; give True if the first row names the columns, or False."
            )
        if self.labels is not None and not (isinstance(self.labels, str) and self.labels in ("text", "integer")):
            raise InvalidInput(f"labels= (--labels) is {quote(self.labels)}; give 'text' or 'integer'.")
        if self.separator is not None:
            object.__setattr__(self, "separator", _separator(self.separator))
        if self.encoding is not None:
            try:
                b"x".decode(self.encoding, "ignore")
            except (LookupError, TypeError, ValueError):
                raise InvalidInput(
                    f"encoding= (--encoding) is {quote(self.encoding)}; give one such as 'utf-8' or 'cp1251'."
                ) from None

    @property
    def ends(self) -> tuple[str | int, str | int] | None:
        if self.source_column is None or self.target_column is None:
            return None
        return self.source_column, self.target_column

    def refuse_unusable(self, owner: str, *, columns: bool = False, weights: bool = False, names: bool = False) -> None:
        """Raise if an option picks among `columns`, named `weights` or node `names`, and the source has none."""
        for given, usable, option in (
            (self.ends is not None, columns, "source_column= (--source) names a column"),
            (self.weight is not None and self.weight is not False, weights, "weight= (--weight) names an attribute"),
            (self.label is not None and self.label != "id", names, "label= (--label) names a node attribute"),
        ):
            if given and not usable:
                raise InvalidInput(f"{option}, and {owner} has none; leave it out.")


def advice(**options: object) -> str:
    """Options as a message names them, for Python and for the command line: `format='matrix' (--format matrix)`."""
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"{arguments} ({' '.join(_flag(name, value) for name, value in options.items())})"


def question(problem: str, readings: Mapping[str, Mapping[str, object]]) -> InvalidInput:
    """The refusal of what can be read in several ways. `readings` maps a clause such as "if it is X" to its options."""
    cases = [f"{case}, give {advice(**chosen)}" for case, chosen in readings.items()]
    return InvalidInput("; ".join([problem, *cases]) + ".")


def _flag(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "--unweighted" if name == "weight" else f"--{name}" if value else f"--no-{name}"
    if name == "separator":
        value = next((word for word, mark in _SEPARATOR_NAMES.items() if mark == value), value)
    return f"{_FLAGS.get(name, '--' + name.replace('_', '-'))} {shlex.quote(printable(str(value)))}"


def _separator(given: object) -> str:
    mark = _SEPARATOR_NAMES.get(given, given) if isinstance(given, str) else ""
    if len(mark) != 1 or mark in '"\r\n\0':
        raise InvalidInput(f"separator= (--separator) is {quote(given)}; give one character, or 'space' or 'tab'.")
    return mark
