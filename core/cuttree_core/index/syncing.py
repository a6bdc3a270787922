"""What it takes to make a graph what a full export holds."""

from typing import NamedTuple

from cuttree_core.base.arrays import select
from cuttree_core.base.errors import InvalidInput
from cuttree_core.base.job import Job
from cuttree_core.index.index import Index, simple_graph
from cuttree_core.model.batches import Batch
from cuttree_core.model.differences import Difference, difference
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.forest import NON_TERMINAL
from cuttree_core.model.graph import Graph
from cuttree_core.model.labels import Labels
from cuttree_core.model.layers import Layers


class _Export(NamedTuple):
    labels: Labels
    graph: Graph
    layers: Layers


def plan_sync(index: Index, edges: EdgeList, job: Job) -> tuple[Difference, Batch | None]:
    """The batch is None if nothing differs. An export that describes no site leaves the graph's as they are."""
    if index.layers.links and edges.links is None:
        raise InvalidInput(
            "The graph has links with ids, and the source has none; name them with link_id= (--link-id)."
        )
    if edges.links is not None and not index.layers.links:
        raise InvalidInput("The source has links with ids, and the graph has none; leave out link_id=, or replace it.")
    labels = Labels.of(edges.labels(), stored=True).of_kind(index.labels.kind)
    layers = Layers.of(edges, labels)
    export = _Export(
        labels, simple_graph(edges, labels, job), layers._replace(sites=layers.sites or index.layers.sites)
    )
    found = difference(index, export)
    if index.lineage.has_terminals:  # they stay, cut off, since one that came back would be an ordinary vertex
        is_ordinary = index.forest.value[index.labels.numbers(found.removed_vertices)] == NON_TERMINAL
        found = found._replace(removed_vertices=select(found.removed_vertices, is_ordinary))
    batch = found.batch(layers.sites if len(found.changed_sites) or len(found.added_vertices) else None)
    return found, batch if batch.size() or batch.sites else None
