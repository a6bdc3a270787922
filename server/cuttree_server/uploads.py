"""Request streams as columns, refused as soon as they pass a limit."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from cuttree_core.arrays import Column, join_columns
from cuttree_core.edges import Batch, EdgeList
from cuttree_core.errors import InvalidInput
from cuttree_proto import codec
from cuttree_proto.v1 import cuttree_pb2 as pb
from cuttree_server.limits import Limits


def read_pairs(
    chunks: Iterator[tuple[str, pb.PairsRequest.Pairs]],
    limits: Limits,
    check_count: Callable[[int], None] = lambda count: None,
) -> tuple[Column, Column]:
    sources, sinks, count = [], [], 0
    for _, pairs in chunks:
        sources.append(codec.read_labels(pairs.sources))
        sinks.append(codec.read_labels(pairs.sinks))
        codec.require_one_length(sources=len(sources[-1]), sinks=len(sinks[-1]))
        check_count(count := count + len(sources[-1]))
        limits.require("pairs", count)
    return join_columns(sources), join_columns(sinks)


def read_batch(chunks: Iterator[tuple[str, pb.Edges | pb.Labels]], limits: Limits) -> Batch:
    edges: defaultdict[str, list[EdgeList]] = defaultdict(list)
    labels: defaultdict[str, list[Column]] = defaultdict(list)
    for part, chunk in chunks:
        if isinstance(chunk, pb.Edges):
            edges[part].append(codec.read_edges(chunk))
            if len(edges[part][-1].vertices):
                raise InvalidInput(f"A chunk of {part} lists vertices; send them as add_vertices.")
        else:
            labels[part].append(codec.read_labels(chunk))
    return Batch(
        add=EdgeList.concatenate(edges["add"]),
        subtract=EdgeList.concatenate(edges["subtract"]),
        set=EdgeList.concatenate(edges["set"]),
        remove=EdgeList.concatenate(edges["remove"]),
        add_vertices=join_columns(labels["add_vertices"]),
        remove_vertices=join_columns(labels["remove_vertices"]),
    )
