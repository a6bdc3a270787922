"""Fills the kernels' cache before the tests, so that no two test processes compile the same one."""

from concurrent.futures import ProcessPoolExecutor

import networkx as nx

import cuttree
from cuttree_core.api.warm_up import warm_up

EDGES = [(u, v, 1 + u) for u in range(30) for v in range(max(0, u - 3), u)]


def compile_sweeps():
    cuttree.build(EDGES).failure_sweep("edge-pairs", threshold=9, top=1)


def compile_proofs():
    tree = cuttree.build(EDGES)
    tree.verify("all")
    tree.max_flow(0, 29)
    tree.single_points()
    tree.disjoint_paths(0, 29)
    nx.gomory_hu_tree(tree.to_networkx(), "weight", backend="cuttree")


def compile_paper():
    for engine in "pivot", "guide-trees":
        cuttree.build(EDGES, engine=engine)


if __name__ == "__main__":
    cuttree.build(EDGES)  # all the others need this
    with ProcessPoolExecutor() as pool:
        for done in [pool.submit(work) for work in (warm_up, compile_sweeps, compile_proofs, compile_paper)]:
            done.result()
