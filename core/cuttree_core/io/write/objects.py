"""A part as a NetworkX graph or a data frame. Neither library is imported until it is asked for."""

from collections.abc import Container, Sequence
from copy import copy
from decimal import Decimal
from typing import Any

from cuttree_core.base.errors import Unavailable
from cuttree_core.index.answers import Answers
from cuttree_core.io.write.parts import as_graph, as_table, label_columns
from cuttree_core.io.write.text import Table, edge_table, records


def to_networkx(answers: Answers, part: object, k: object) -> Any:
    import networkx

    graph = as_graph(answers, part, k)
    result = networkx.Graph() if graph.edges.links is None else networkx.MultiGraph()
    for vertex in records(graph.vertices):
        result.add_nodes_from([(vertex.pop("id"), _filled(vertex))])
    table = dict(edge_table(graph.edges, "weight", attributes=True))
    ends = [table.pop("source"), table.pop("target"), *([table["id"]] if "id" in table else [])]
    described = records({heading: _numbers(values) for heading, values in table.items()})
    result.add_edges_from(zip(*ends, map(_filled, described), strict=True))
    return result


def _filled(record: dict[str, Any]) -> dict[str, Any]:
    return {name: copy(value) for name, value in record.items() if value is not None}


def to_pandas(answers: Answers, part: object, k: object) -> Any:
    table = as_table(answers, part, k)
    return data_frame(table, ["id", *label_columns(table)])


def data_frame(table: Table, labels: Container[str]) -> Any:
    """`labels` names the columns of vertices and ids."""
    try:
        import pandas
    except ImportError:
        raise Unavailable("This needs pandas, which is not installed; run: pip install pandas") from None
    columns = {}
    for heading, values in table.items():
        mixed = heading in labels and len(set(map(type, values))) > 1  # pandas would make 1 beside 2.5 a float
        columns[heading] = pandas.Series(
            values if heading in labels else _numbers(values), dtype=object if mixed else None
        )
    return pandas.DataFrame(columns)


def _numbers(values: Sequence[Any]) -> Sequence[Any]:
    """Floats in place of Decimals, if every one of them is its float's shortest spelling."""
    if values and isinstance(values[0], Decimal) and all(Decimal(repr(float(each))) == each for each in set(values)):
        return list(map(float, values))
    return values
