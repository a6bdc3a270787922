"""Bridges and articulation points, with what each strands, from one depth-first search (Hopcroft and Tarjan, 1973)."""

from typing import NamedTuple

import numpy as np

from cuttree_core.analysis import served
from cuttree_core.analysis.carriers import Carriers
from cuttree_core.base.arrays import Flags, Longs, run_starts
from cuttree_core.base.jit import kernel, wide
from cuttree_core.base.job import Job
from cuttree_core.flow.network import Network, make_network
from cuttree_core.index.index import Index
from cuttree_core.model.keys import edge_keys
from cuttree_core.model.resilience import PointTable


class _Search(NamedTuple):
    """By vertex. Each search starts from the lowest terminal of its connected component."""

    parent: Longs
    root: Longs
    position: Longs
    low: Longs
    """The earliest position that the subtree has a link to, other than the one to its parent."""
    start: Longs
    stop: Longs
    """The subtree's terminals, among all in the order of the search."""
    lowest: Longs
    """The subtree's lowest terminal."""


class _Points(NamedTuple):
    vertices: Longs
    """The site, or the lower end of the link in the search's tree."""
    sizes: Longs
    ranges: Longs
    """Rows of (one of `vertices`, start, stop). Some are empty."""


@served
def single_points(index: Index) -> PointTable:
    """Only terminals count as stranded. The largest piece stays; of several, the one with the lowest label."""
    job = Job(1)
    return job.run(lambda: _single_points(index, job), index.graph.edge_count)


def _single_points(index: Index, job: Job) -> PointTable:
    carriers = Carriers(index)
    count, keys = carriers.vertices, carriers.keys
    is_terminal = np.zeros(count, np.bool_)
    is_terminal[carriers.number_of[index.terminals]] = True
    search = _Search(*(np.full(count, -1, np.int64) for _ in _Search._fields))
    network = make_network(count, keys, np.ones(len(keys), np.int64), job)
    _search(network, is_terminal, search, np.empty(count, np.int64), np.empty(count, np.int64))
    children = np.flatnonzero((search.parent >= 0) & (search.stop > search.start))
    (bridges, is_below), sites = _bridges(search, children), _articulation_points(search, children, is_terminal)

    ends = bridges.vertices, search.parent[bridges.vertices]
    links, staying = keys.searchsorted(edge_keys(*ends)), np.where(is_below, ends[1], ends[0])
    sizes, is_site = np.append(bridges.sizes, sites.sizes), np.repeat([0, 1], [len(links), len(sites.sizes)])
    ranked = np.lexsort((np.append(links, sites.vertices), is_site, -sizes))
    ranked = ranked[sizes[ranked] > 0]
    rank = np.full(2 * count, -1)
    rank[np.append(bridges.vertices, sites.vertices + count)[ranked]] = np.arange(len(ranked))
    owners, starts, stops = np.concatenate([bridges.ranges, sites.ranges + np.array([count, 0, 0])]).T
    kept = np.flatnonzero(starts < stops)
    kept = kept[rank[owners[kept]].argsort(kind="stable")]
    terminals, own = np.flatnonzero(is_terminal & (len(ranked) > 0)), ranked[ranked < len(links)]
    return PointTable(
        is_site=is_site[ranked],
        sizes=sizes[ranked],
        range_counts=np.bincount(rank[owners[kept]], minlength=len(ranked)),
        starts=starts[kept],
        stops=stops[kept],
        order=carriers.labels(terminals[search.start[terminals].argsort()]),
        links=carriers.links(links[own], staying[own]),
        sites=carriers.labels(sites.vertices[ranked[ranked >= len(links)] - len(links)]),
        revision=index.revision,
    )


def _bridges(search: _Search, children: Longs) -> tuple[_Points, Flags]:
    """Also whether each strands the subtree below it, and not the rest."""
    start, stop = search.start, search.stop
    tops = children[search.low[children] > search.position[search.parent[children]]]
    roots, below = search.root[tops], stop[tops] - start[tops]
    above = stop[roots] - start[roots] - below
    is_below = below <= above
    ranges = [
        np.column_stack([tops, start[tops], stop[tops]])[is_below],
        np.column_stack([tops, start[roots], start[tops]])[~is_below],
        np.column_stack([tops, stop[tops], stop[roots]])[~is_below],
    ]
    return _Points(tops, np.minimum(below, above), np.concatenate(ranges)), is_below


def _articulation_points(search: _Search, children: Longs, is_terminal: Flags) -> _Points:
    """The pieces around a site are the subtrees that hang from it alone, and the rest."""
    start, stop, parent = search.start, search.stop, search.parent
    tops = children[search.low[children] >= search.position[parent[children]]]
    tops = tops[np.lexsort((search.lowest[tops], start[tops] - stop[tops], parent[tops]))]
    is_largest = run_starts(parent[tops])
    largest, site_of = tops[is_largest], is_largest.cumsum() - 1
    sites, roots = parent[largest], search.root[largest]
    others = stop[roots] - start[roots] - is_terminal[sites]
    rest = others - np.bincount(site_of, stop[tops] - start[tops], len(sites)).astype(np.int64)
    rest_stays = rest >= stop[largest] - start[largest]
    ranges = [
        np.column_stack([parent[tops], start[tops], stop[tops]])[rest_stays[site_of]],
        np.column_stack([sites, start[roots], start[sites]])[~rest_stays],
        np.column_stack([sites, start[sites] + is_terminal[sites], start[largest]])[~rest_stays],
        np.column_stack([sites, stop[largest], stop[roots]])[~rest_stays],
    ]
    return _Points(sites, others - np.maximum(rest, stop[largest] - start[largest]), np.concatenate(ranges))


@kernel
def _search(network: Network, is_terminal: Flags, search: _Search, next_arc: Longs, arc_back: Longs) -> None:
    seen = terminals = 0
    for root in range(len(is_terminal)):
        vertex = root if is_terminal[root] and search.position[root] < 0 else -1
        arc_back[root] = -1
        while vertex >= 0:
            if search.position[vertex] < 0:
                search.position[vertex] = search.low[vertex] = seen
                search.root[vertex], search.start[vertex], next_arc[vertex] = root, terminals, network.begin[vertex]
                search.lowest[vertex] = vertex if is_terminal[vertex] else len(is_terminal)
                seen, terminals = seen + 1, terminals + is_terminal[vertex]
            arc = next_arc[vertex]
            if arc == network.end[vertex]:
                search.stop[vertex], above = terminals, search.parent[vertex]
                if above >= 0:
                    search.low[above] = min(search.low[above], search.low[vertex])
                    search.lowest[above] = min(search.lowest[above], search.lowest[vertex])
                vertex = above
                continue
            next_arc[vertex], head = arc + 1, wide(network.head[arc])
            if search.position[head] < 0:
                search.parent[head], arc_back[head], vertex = vertex, network.twin[arc], head
            elif arc != arc_back[vertex]:
                search.low[vertex] = min(search.low[vertex], search.position[head])
