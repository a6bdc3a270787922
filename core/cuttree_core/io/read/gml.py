"""GML. NetworkX's reader refuses the repeated edges and labels of real files, and rounds decimals to floats."""

import html
import re
from typing import Any

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.attributes import Document
from cuttree_core.io.read.text import TextFile

_GAP = r"(?:\s|#[^\n]*+)*+"
_ITEM = re.compile(rf'{_GAP}(?:(\])|([^\s\[\]"]++){_GAP}(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\Z))')
_ENTITY = re.compile(r"&#?\w{1,10};")

_Items = list[tuple[str, Any]]


def read_gml(file: TextFile) -> Document:
    graphs = [value for key, value in _parse(file) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise InvalidInput(f"{file.name} holds {len(graphs)} graphs; save one graph in each file.")
    document, directed = Document(), ("directed", "1") in graphs[0]
    for key, items in graphs[0]:
        if key in ("node", "edge") and isinstance(items, list):
            attributes = {name: value for name, value in items if isinstance(value, str)}
            if key == "node":
                document.add_node(attributes.pop("id", None), _place(items) | attributes, file.name)
            else:
                tail, head = attributes.pop("source", None), attributes.pop("target", None)
                document.add_edge(tail, head, attributes, directed, file.name)
    if strangers := [end for end in document.tails + document.heads if end not in document.nodes]:
        raise InvalidInput(
            f"An edge of {file.name} ends at {quote(strangers[0])}, which is no node's id; add the node."
        )
    return document


def _place(node: _Items) -> dict[str, Any]:
    """A node's coordinates, from its drawing or from the repeated key that NetworkX writes for a pair."""
    if len(pair := [value for name, value in node if name == "pos"]) >= 2:
        return {"x": pair[0], "y": pair[1]}
    drawing = next((value for name, value in node if name == "graphics" and isinstance(value, list)), [])
    return {name: value for name, value in drawing if name in ("x", "y")}


def _parse(file: TextFile) -> _Items:
    text, at = file.text, 0
    open_lists: list[_Items] = [[]]
    while match := _ITEM.match(text, at):
        closing, key, opening, quoted, bare, end = match.groups()
        if end is not None and len(open_lists) == 1:
            return open_lists[0]
        if end is not None or (closing and len(open_lists) == 1):
            break
        if closing:
            open_lists.pop()
        elif opening:
            open_lists[-1].append((key, inner := _Items()))
            open_lists.append(inner)
        else:
            open_lists[-1].append((key, bare or _ENTITY.sub(lambda entity: html.unescape(entity[0]), quoted)))
        at = match.end()
    line = text.count("\n", 0, len(text) - len(text[at:].lstrip())) + 1
    raise file.error(line, "is not well-formed GML, so the file is truncated or damaged; get a whole copy")
