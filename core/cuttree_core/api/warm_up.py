"""Getting the kernels ready before they are needed."""

import numpy as np

from cuttree_core.analysis.cuts import min_cut
from cuttree_core.analysis.values import values_from
from cuttree_core.engines.default.cuts import LARGE_PART
from cuttree_core.index.index import Index
from cuttree_core.model.batches import Batch
from cuttree_core.model.edges import EdgeList


def warm_up(*, repair: bool = True) -> None:
    """Compile or load the kernels now, so that no later request waits for them."""
    cliques = [(base + u, base + v, 5 + u) for base in (0, 4) for u in range(4) for v in range(u)]
    index = Index.build(EdgeList.from_rows([*cliques, (0, 4), (1, 5), (2, 8), (8, 6)]))
    index.value(0, 4)
    min_cut(index, 0, 4, minimal=True)
    values_from(index, 0)
    rim = np.arange(LARGE_PART)
    tails, heads = np.tile(rim, 2), np.append(np.roll(rim, 1), rim * 0 - 1)
    for weights in (
        None,
        4 ** (np.arange(len(tails)) % 7),
    ):  # a wheel whose flows run in blocks, and one that contracts
        Index.build(EdgeList.from_columns(tails, heads, weights), threads=2)
    if repair:
        index.updated(Batch.from_rows(remove=[(0, 1)], add=[(3, 7, 50), (3, 9)]))[0].updated(
            Batch.from_rows(remove_vertices=[3])
        )
