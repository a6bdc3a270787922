"""What a user can settle about how a graph is read."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from cuttree_core.base.errors import InvalidInput, quote

WeightChoice: TypeAlias = str | int | Literal[False] | None
"""A name, a column's number from 1, False for no weights, or None to find them."""

DIRECTION_RULES = ("sum", "max", "min")


@dataclass(frozen=True, slots=True)
class Choices:
    """The reading options of `cuttree.build`. None leaves each to the source."""

    weight: WeightChoice = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    directed: str | None = None
    label: str | None = None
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
        if not isinstance(self.label, str | None):
            raise InvalidInput(f"label is {quote(self.label)}; give the name of a node attribute, or 'id'.")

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
