"""Section 4.1: the vertex sparsifier for Steiner mincuts, from the Euler tours of a packing."""

from collections import Counter, defaultdict
from collections.abc import Collection
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from cuttree_core.engines.paper.context import Context
from cuttree_core.engines.paper.graphs import WeightedGraph
from cuttree_core.engines.paper.mehlhorn import Edge
from cuttree_core.engines.paper.steiner_packing import Tree, pack_steiner_subgraphs


class Sparsifier(NamedTuple):
    """G', whose vertex i is `terminals[i]` and whose edge e weighs `amounts[e] * unit`."""

    terminals: list[int]
    amounts: Counter[Edge]
    unit: Fraction
    floor: Fraction
    """No cut of G' is lighter than this."""
    ceiling: int
    """At least λ(U) in G, and at most 4.1 times the floor."""


def vertex_sparsifier(graph: WeightedGraph, terminals: Collection[int], context: Context) -> Sparsifier:
    """Algorithm 3 (Theorem 4.1): a graph on the terminals that keeps λ(U)/4.1 and raises no cut.

    Each packed tree becomes a cycle of half its value. The cycle crosses every cut of U at least twice, and at most
    twice for each edge of the tree that does.
    """
    context.count("vertex sparsifier")
    packing = pack_steiner_subgraphs(graph, terminals, context)
    number = {terminal: position for position, terminal in enumerate(sorted(terminals))}
    amounts: Counter[Edge] = Counter()
    for tree, amount in packing.amounts.items():
        cycle = [number[vertex] for vertex in euler_tour(tree, min(number)) if vertex in number]
        for u, v in pairwise(cycle):
            if u != v:
                amounts[min(u, v), max(u, v)] += amount
    return Sparsifier(list(number), amounts, packing.unit / 2, packing.value, packing.ceiling)


def neighbours_in(tree: Tree) -> dict[int, list[int]]:
    neighbours = defaultdict(list)
    for u, v in tree:
        neighbours[u].append(v)
        neighbours[v].append(u)
    return neighbours


def euler_tour(tree: Tree, root: int) -> list[int]:
    """The vertices of a closed walk from the root that takes each edge once in each direction."""
    unwalked = neighbours_in(tree)
    tour, path = [], [root]
    while path:
        tour.append(vertex := path[-1])
        if unwalked[vertex]:
            path.append(child := unwalked[vertex].pop())
            unwalked[child].remove(vertex)
        else:
            path.pop()
    return tour
