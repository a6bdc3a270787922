"""One change takes a shorter way than several, and must come to the same."""

from itertools import product

import pytest

from cuttree_core.base.errors import Error
from cuttree_core.index.index import Index
from cuttree_core.model.batches import Batch
from cuttree_core.model.edges import EdgeList


@pytest.mark.parametrize("missing", ["error", "ignore"])
@pytest.mark.parametrize("label", [int, "v{}".format])
def test_one_change_is_planned_as_it_is_among_others(label, missing):
    index = Index.build(EdgeList.from_rows([(label(1), label(2), 2), (label(2), label(3), 0)]), name="g")

    def outcome(*changes):
        try:
            plan, graph, _ = index.planned(Batch.from_rows(changes=list(changes), missing=missing))
        except Error as error:
            return type(error), str(error)
        keys, weights = graph.edges()
        return list(plan.labels.column(slice(None))), keys.tolist(), weights.decimals()

    ends = [(1, 2), (3, 2), (1, 3), (1, 1), (8, 1), (9, 8), (9, 9)]
    for operation, (u, v), weight in product(["add", "subtract", "set", "remove"], ends, [0, "0.5", 2, 3, 2**63]):
        change = operation, label(u), label(v), weight
        assert outcome(change) == outcome(change, ("add_vertex", label(1)))
