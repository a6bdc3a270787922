"""GraphML and GEXF. NetworkX's readers round decimals to floats and expand entities, so these use expat directly."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from cuttree_core.base.errors import InvalidInput, LimitExceeded
from cuttree_core.io.read.attributes import Document
from cuttree_core.io.read.text import TextFile

_TAKEN_WHOLE = {"key", "attributes", "node", "edge", "hyperedge"}
_MOST_DEPTH = 200
_MOST_DEFAULTS = 200
"""Each is copied to every node or edge."""


def read_graphml(file: TextFile) -> Document:
    document, names = Document(), dict[str | None, str]()
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for element, graph in _elements(file, "GraphML"):
        if element.tag == "key":
            names[element.get("id")] = name = element.get("attr.name") or element.get("id", "")
            for kind, values in defaults.items():
                if element.get("for", "all") in (kind, "all") and (default := element.findtext("default", "").strip()):
                    _set_default(values, name, default, file)
        elif element.tag == "hyperedge":
            raise InvalidInput(f"{file.name} has hyperedges; replace each with a node and ordinary edges.")
        elif element.tag in defaults:
            attributes: dict[str, Any] = dict(defaults[element.tag])
            for data in element.iterfind("data"):
                if len(data):
                    attributes = _yed_attributes(data) | attributes
                elif text := (data.text or "").strip():
                    attributes[names.get(data.get("key"), data.get("key", ""))] = text
            if element.tag == "node":
                document.add_node(element.get("id"), attributes, file.name)
            else:
                arc = element.get("directed", str(graph.get("edgedefault") == "directed")).lower() in ("true", "1")
                document.add_edge(element.get("source"), element.get("target"), attributes, arc, file.name)
    return document


def read_gexf(file: TextFile) -> Document:
    document = Document()
    titles: dict[tuple[str, str | None], str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for element, graph in _elements(file, "GEXF"):
        if element.tag == "attributes" and (kind := element.get("class", "node")) in defaults:
            for declared in element.iterfind("attribute"):
                titles[kind, declared.get("id")] = title = declared.get("title") or declared.get("id", "")
                if default := declared.findtext("default", "").strip():
                    _set_default(defaults[kind], title, default, file)
        elif element.tag in defaults:
            attributes: dict[str, Any] = dict(defaults[element.tag])
            attributes.update((name, element.get(name)) for name in ("label", "weight") if name in element.attrib)
            given: dict[str, Any] = {}
            for value in element.iterfind("attvalues/attvalue"):
                key = value.get("for", value.get("id", ""))
                title = titles.get((element.tag, key), key)
                given[title] = "a value that changes over time" if title in given else value.get("value")
            attributes |= given
            if element.tag == "node":
                if (position := element.find("position")) is not None:
                    attributes |= position.attrib
                document.add_node(element.get("id"), attributes, file.name)
            else:
                arc = element.get("type", graph.get("defaultedgetype")) == "directed"
                document.add_edge(element.get("source"), element.get("target"), attributes, arc, file.name)
    return document


def _set_default(defaults: dict[str, str], name: str, value: str, file: TextFile) -> None:
    defaults[name] = value
    if len(defaults) > _MOST_DEFAULTS:
        raise LimitExceeded(f"{file.name} gives defaults to more than {_MOST_DEFAULTS} attributes; save it with fewer.")


def _yed_attributes(data: Element) -> dict[str, Any]:
    """yEd keeps a node's name and place in its drawing, whose y runs downwards."""
    attributes: dict[str, Any] = {}
    if label := data.findtext(".//NodeLabel", "").strip():
        attributes["label"] = label
    if (box := data.find(".//Geometry")) is not None:
        attributes["pos"] = box.get("x"), f"-{box.get('y')}".removeprefix("--")
    return attributes


def _elements(file: TextFile, kind: str) -> Iterator[tuple[Element, dict[str, str]]]:
    """Each finished declaration, node and edge, without namespaces, and the attributes of the graph around it."""
    builder, graphs = TreeBuilder(), [dict[str, str]()]
    finished: list[tuple[Element, dict[str, str]]] = []
    outermost = depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal outermost, depth
        if (depth := depth + 1) > _MOST_DEPTH:
            raise LimitExceeded(f"{file.name} nests elements more than {_MOST_DEPTH} deep; save a flatter graph.")
        tag = tag.rpartition(":")[2]
        builder.start(tag, attributes)
        if tag == "graph":
            outermost += len(graphs) == 1
            if outermost > 1:
                raise InvalidInput(f"{file.name} holds more than one graph; save each in a file of its own.")
            graphs.append(attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        element = builder.end(tag.rpartition(":")[2])
        if element.tag == "graph":
            graphs.pop()
        elif element.tag in _TAKEN_WHOLE:
            finished.append((element, graphs[-1]))

    def refuse_entity(*_: object) -> None:
        raise InvalidInput(
            f"{file.name} uses XML entities or attribute lists, which can expand without bound; save it without them."
        )

    parser = expat.ParserCreate("utf-8" if file.encoding else None)  # wide text arrives as UTF-8 already
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = parser.AttlistDeclHandler = refuse_entity
    try:
        for number, chunk in enumerate(file.document_chunks()):
            parser.Parse(chunk if number else chunk.lstrip())
            yield from finished
            for element, _ in finished:
                element.clear()
            finished.clear()
        parser.Parse(b"", True)
        yield from finished
    except expat.ExpatError as error:
        problem = f"is not well-formed {kind} ({expat.ErrorString(error.code)}), so the file is truncated or damaged"
        raise file.error(error.lineno, f"{problem}; get a whole copy") from None
    except (LookupError, ValueError):
        raise InvalidInput(f"{file.name} declares an encoding that cannot be read; save it as UTF-8.") from None
    if not outermost:
        raise InvalidInput(f"{file.name} holds no graph element; give a {kind} file that has one.")
