"""The edges of the tree and of the graph."""

import numpy as np

from cuttree_core.analysis import served
from cuttree_core.index.index import Index
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.keys import heads_of, tails_of
from cuttree_core.model.results import GraphEdges
from cuttree_core.model.weights import Weights


@served
def tree_edges(index: Index) -> EdgeList:
    """Edges of value 0 join the other connected components to the first."""
    roots, column = index.roots, index.labels.column
    children = np.concatenate([index.children, roots[1:]])
    parents = np.concatenate([index.forest.parent[index.children], roots[:1].repeat(len(roots[1:]))])
    return EdgeList(column(parents), column(children), Weights(index.forest.value[children], index.graph.scale))


@served
def graph_edges(index: Index) -> GraphEdges:
    (keys, weights), column = index.graph.edges(), index.labels.column
    edges = EdgeList(column(tails_of(keys)), column(heads_of(keys)), weights, column(index.labels.used))
    return GraphEdges(edges, index.revision)
