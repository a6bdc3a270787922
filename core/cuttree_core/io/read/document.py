"""What every reader but that of tables produces, and the one way from there to an edge list."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cuttree_core.base.arrays import Column, Flags, Longs, as_column, as_list, select, take
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.io.read.attributes import Attributes, node_labels, site_records, weight_key, weight_values
from cuttree_core.io.read.direction import fold_mirror, matrix_claim, undirected
from cuttree_core.io.read.links import attribute_fields, chosen_rows, described_links
from cuttree_core.io.read.options import advice, question
from cuttree_core.io.read.rows import as_weights
from cuttree_core.io.read.text import TextFile
from cuttree_core.model.edges import EdgeList, name_edge
from cuttree_core.model.weights import Weights


@dataclass(slots=True)
class Document:
    """What a file says. Numbers in attributes are still text, so that they stay exact."""

    file: TextFile
    opposites: Literal["add", "unstated", "matrix", "lists", "symmetric", "required"] = "add"
    """How a-b and b-a count, unless they are `arcs`. They `add` up as two edges, or follow the rule for tables
    (`unstated`), but without "min" if the file is undirected (`symmetric`), or that for a `matrix`.
    In `lists` every edge or none is given at both its ends, and in METIS both are `required`."""
    nodes: dict[str, Attributes] = field(default_factory=dict)
    size: int = 0
    """The count of vertices, in a format that numbers them and has no `nodes`."""
    tails: Any = field(default_factory=list)
    heads: Any = field(default_factory=list)
    """Lists of ids, or arrays: of places among the `nodes`, from 1, or without those of the labels themselves."""
    attributes: list[Attributes] = field(default_factory=list)
    """Each edge's, with its `id` if it has one. Empty in a format that has none."""
    values: Any = None
    """The edges' numbers, in a format that gives them no name."""
    arcs: Sequence[bool] | Flags = ()
    """Which edges are declared directed, if any may be."""
    weight: str | None = None
    """The attribute that is the capacity in this format."""
    link_id: str | None = None
    """The attribute that holds the ids, in a format whose edges are links without asking."""
    label: str | None = None
    """The node attribute that names the vertices, if the file says."""
    disabled: Sequence[bool] = ()
    """Which edges are out of service, if any may be."""

    def only(self, rows: Longs) -> "Document":
        """With just these edges."""
        parts: dict[str, Any] = {
            name: getattr(self, name) for name in ("tails", "heads", "attributes", "values", "arcs", "disabled")
        }
        parts = {name: take(part, rows) for name, part in parts.items() if part is not None and len(part)}
        return replace(self, **parts)

    def add_node(self, node: str | None, attributes: Attributes) -> None:
        if node is None:
            raise InvalidInput(f"Node {len(self.nodes) + 1} of {self.file.name} has no id; give it one.")
        if node in self.nodes:
            raise InvalidInput(f"Two nodes of {self.file.name} have the id {quote(node)}; give each its own.")
        self.nodes[node] = attributes

    def add_edge(self, tail: str | None, head: str | None, attributes: Attributes) -> None:
        if tail is None or head is None:
            row = len(self.tails) + 1
            raise InvalidInput(f"Edge {row} of {self.file.name} lacks a source or a target; give it both.")
        self.tails.append(tail)
        self.heads.append(head)
        self.attributes.append(attributes)

    def require_known_ends(self) -> None:
        if (end := next((end for end in self.tails + self.heads if end not in self.nodes), None)) is not None:
            raise InvalidInput(f"An edge of {self.file.name} ends at {quote(end)}, which is none of its nodes; add it.")


def check_lone(file: TextFile, vertices: int, mentions: int, most: int = 1_000_000) -> None:
    """A short file must not claim all the memory by one large count."""
    if vertices - mentions > most:
        raise LimitExceeded(
            f"{file.name} declares {vertices:,} vertices, past the limit of {most:,} that have no edge; "
            "correct the count."
        )


def document_edges(document: Document) -> tuple[EdgeList, list[str]]:
    """The undirected graph in a document, and what was assumed."""
    file, nodes, options = document.file, document.nodes, document.file.options
    link_id, rows = document.link_id if options.link_id is None else options.link_id, None
    if link_id or options.where or document.disabled:
        described = document.attributes or [{}] * len(document.tails)
        rows = chosen_rows(fields := attribute_fields(described, file.name, is_text=True), options)
        file.notes += [f"{len(described) - len(rows):,} left out by the filter"] * (len(rows) < len(described))
        if document.disabled and not link_id:
            rows = rows[~np.array(document.disabled)[rows]]
        document = document.only(rows)
    ends = document.tails, document.heads
    if by_id := isinstance(document.tails, list):
        nodes.update((end, {}) for end in dict.fromkeys(document.tails + document.heads) if end not in nodes)
    labels, notes = node_labels(nodes, file.name, replace(options, label=options.label or document.label))
    vertices = as_column(list(labels.values()))
    if by_id:
        tails, heads = (as_column(list(map(labels.__getitem__, column))) for column in ends)
    elif nodes:
        tails, heads = (take(vertices, column - 1) for column in ends)
    else:
        check_lone(file, document.size, 2 * len(document.tails), 10_000_000)
        (tails, heads), vertices, notes = ends, np.arange(1, document.size + 1), []
        notes += ["vertices numbered from 1"] * (document.size > 0)
    wanted = document.weight if options.weight is None else options.weight
    key = weight_key(document.attributes, file.name, wanted, link_id) if document.values is None else None
    weights, weight_notes = _weights(document, key, tails, heads)
    edges = EdgeList(tails, heads, weights)
    if link_id and rows is not None:
        edges = described_links(edges, fields, rows, document.attributes, link_id, key)
        if edges.links and any(document.disabled):
            off = frozenset(edges.links.ids[np.array(document.disabled)])
            edges = replace(edges, links=replace(edges.links, disabled=off))
    edges, direction_notes = _undirected(document, edges)
    sites = site_records(((labels[node], attributes) for node, attributes in nodes.items()), is_text=True)
    return replace(edges, vertices=vertices, sites=sites), notes + weight_notes + direction_notes


def _weights(document: Document, key: str | None, tails: Column, heads: Column) -> tuple[Weights, list[str]]:
    name, wanted = document.file.name, document.file.options.weight
    values, notes = document.values, ["the edges' numbers are the weights"]
    if values is None and len(tails):
        values, notes = weight_values(document.attributes, key)
    elif wanted not in (None, False, "weight") and len(tails):
        raise InvalidInput(f"The edges of {name} have only 'weight', not {quote(wanted)}; leave it out.")
    if values is None or wanted is False:
        return Weights.ones(len(tails)), ["every weight is 1"]
    try:
        return as_weights(values, lambda row: f"{name_edge(tails[row], heads[row])} in {name}"), notes
    except InvalidInput as error:
        if "cannot be negative" not in str(error):
            raise
        # The format has settled which edges there are, so without weights they are still the file's.
        raise InvalidInput(f"{str(error)[:-1]}, or to count each edge as 1, give {advice(weight=False)}.") from None


def _undirected(document: Document, edges: EdgeList) -> tuple[EdgeList, list[str]]:
    name, rule, opposites = document.file.name, document.file.options.directed, document.opposites
    if edges.links is not None:
        if opposites in ("required", "lists", "matrix"):
            raise InvalidInput(f"{name} lists neighbours, not links; leave out link_id=, or save its edges as CSV.")
        return undirected(edges, rule, f"{name} is directed" if np.any(document.arcs) else None)
    if (arcs := np.asarray(document.arcs, np.bool_)).any():
        folded, notes = undirected(_where(edges, arcs), rule, f"{name} is directed")
        return EdgeList.concatenate([_where(edges, ~arcs), folded]), notes
    if opposites == "add":
        return edges, []
    if opposites == "matrix":
        claim = matrix_claim(replace(edges, tails=document.tails, heads=document.heads), f"The matrix in {name}")
        return undirected(edges, rule, claim)
    if opposites in ("unstated", "symmetric") or (opposites == "lists" and rule):
        return undirected(edges, None if (opposites, rule) == ("symmetric", "min") else rule, None, table=name)
    if (once := fold_mirror(edges)) is not None:
        return once, ["every edge is listed at both ends and counts once"] * (len(once) < len(edges))
    if opposites == "required":
        raise InvalidInput(f"{name} does not list each edge alike at both its ends, as its format does; repair it.")
    if _has_opposites(edges):
        readings = {"if both listings are one edge": {"directed": "max"}, "if they add up": {"directed": "sum"}}
        raise question(f"{name} lists some edges alike at both their ends, and others not", readings)
    return edges, []


def _has_opposites(edges: EdgeList) -> bool:
    if not isinstance(edges.tails, list) and not isinstance(edges.heads, list) and not matrix_claim(edges, ""):
        return False
    pairs = set(zip(as_list(edges.tails), as_list(edges.heads), strict=True))
    return any((head, tail) in pairs for tail, head in pairs if tail != head)


def _where(edges: EdgeList, keep: Flags) -> EdgeList:
    return EdgeList(select(edges.tails, keep), select(edges.heads, keep), edges.weights[keep])
