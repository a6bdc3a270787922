"""Node-link JSON, as NetworkX and D3 write it. Numbers stay text, so that decimals are exact."""

import json
from typing import Any

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.attributes import Document
from cuttree_core.io.read.text import TextFile

_END_KEYS = (("source", "target"), ("from", "to"), ("u", "v"))


def read_node_link(file: TextFile) -> Document:
    graph = _graph(file)
    nodes, links = graph.get("nodes", []), graph.get("links", graph.get("edges"))
    if not (isinstance(nodes, list) and isinstance(links, list)):
        raise InvalidInput(
            f"{file.name} is JSON without lists of nodes and of links or edges; "
            "save the graph as node-link JSON, as networkx.node_link_data does."
        )
    document = Document(states_direction="directed" in graph)
    directed = graph.get("directed") in (True, "1", "true")
    for link in links:
        attributes = _fields(link) if isinstance(link, dict) else _row(link)
        tail, head = next((keys for keys in _END_KEYS if keys[0] in attributes), _END_KEYS[0])
        ends = _id(attributes.pop(tail, None)), _id(attributes.pop(head, None))
        document.add_edge(*ends, attributes, directed, file.name)
    described = [_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    for node, attributes in zip(_node_ids(described, document, file), described, strict=True):
        document.add_node(node, attributes, file.name)
    return document


def _graph(file: TextFile) -> dict[str, Any]:
    try:
        top = json.loads(file.text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        problem = f"is not well-formed JSON at column {error.colno}, so the file is truncated or damaged"
        raise file.error(error.lineno, f"{problem}; repair it or get a whole copy") from None
    if not isinstance(top, dict):
        return {"links": top}
    for wrapper in ("graph", "elements"):  # the JSON Graph Format, and Cytoscape
        if "links" not in top and "edges" not in top and isinstance(top.get(wrapper), dict):
            return top | top[wrapper]  # type: ignore[no-any-return]
    return top


def _fields(item: dict[str, Any]) -> dict[str, Any]:
    for nest in ("data", "attributes", "metadata", "position"):
        if isinstance(item.get(nest), dict):
            item = item[nest] | item
    return item


def _row(link: Any) -> dict[str, Any]:
    if not isinstance(link, list) or len(link) > 3:
        return {}
    return dict(zip(("source", "target", "weight"), link, strict=False))


def _id(value: Any) -> str | None:
    if isinstance(value, dict):  # D3 puts the node itself in place of its id
        value = value.get("id", value.get("index"))
    if isinstance(value, list):  # NetworkX's tuples
        return f"({', '.join(map(str, value))})"
    return None if value is None else str(value)


def _node_ids(nodes: list[dict[str, Any]], document: Document, file: TextFile) -> list[str | None]:
    """What the links call each node: its id, its name or its place in the list."""
    ends = dict.fromkeys(document.tails + document.heads).keys()
    for key in ("id", "key", "name", "label"):
        ids = [_id(node.get(key)) for node in nodes]
        if None not in ids and (not nodes or ends <= set(ids)):
            return ids
    ids = [_id(node.get("id")) for node in nodes]
    places: list[str | None] = list(map(str, range(len(nodes))))
    if ends <= set(places) and ends.isdisjoint(ids):
        for node, own in zip(nodes, ids, strict=True):
            if own is not None:
                node.setdefault("name", own)
        return places
    known = set(ids if any(ids) else places)
    stranger = next((end for end in ends if end not in known), None)
    if stranger is None:
        return ids
    raise InvalidInput(f"A link of {file.name} ends at {quote(stranger)}, which is none of its nodes; add the node.")
