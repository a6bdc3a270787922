"""Columns as a data frame. pandas is not imported until one is asked for."""

from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from typing import Any

from cuttree_core.base.errors import Unavailable


def data_frame(table: Mapping[str, Sequence[Any]], labels: Container[str] = ()) -> Any:
    """`labels` names the columns of vertices and ids."""
    try:
        import pandas
    except ImportError:
        raise Unavailable("This needs pandas, which is not installed; run: pip install pandas") from None
    columns = {}
    for heading, values in table.items():
        mixed = heading in labels and len(set(map(type, values))) > 1  # pandas would make 1 beside 2.5 a float
        columns[heading] = pandas.Series(
            values if heading in labels else plain_numbers(values), dtype=object if mixed else None
        )
    return pandas.DataFrame(columns)


def plain_numbers(values: Sequence[Any]) -> Sequence[Any]:
    """Floats in place of Decimals, if every one of them is its float's shortest spelling."""
    if values and isinstance(values[0], Decimal) and all(Decimal(repr(float(each))) == each for each in set(values)):
        return list(map(float, values))
    return values
