"""Pajek's .net files."""

import re

from cuttree_core.errors import InvalidInput, quote
from cuttree_core.formats.attributes import Document
from cuttree_core.formats.columns import is_number
from cuttree_core.formats.numbered import check_vertex_count
from cuttree_core.formats.text import TextFile

_CELL = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_MOST_LONE_VERTICES = 1_000_000


def read_pajek(file: TextFile) -> Document:
    document, section, count, matrix_rows, linked = Document(), "", 0, 0, False

    def vertex(text: str) -> str:
        if not (text.isdecimal() and len(text) < 19 and 1 <= int(text) <= count):
            raise file.error(number, f"has the vertex {quote(text)}; give a number from 1 to {count}")
        return str(int(text))

    for number, line in file.lines():
        cells = [quoted or bare for quoted, bare in _CELL.findall(line)] if '"' in line else line.split()
        if not cells or cells[0].startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            section = cells[0].lower()
            if section == "*vertices":
                if count or len(cells) < 2 or not cells[1].isdecimal() or len(cells[1]) > 18:
                    raise file.error(number, "must be the one line that counts the vertices; give one network a file")
                count = int(cells[1])
            elif section in _LINK_SECTIONS:
                linked = True
            elif section != "*network" and linked:
                break  # a project file goes on with partitions and vectors
            elif section != "*network":
                raise file.error(number, f"starts the section {quote(cells[0])}; give *Vertices, then *Edges or *Arcs")
        elif section == "*vertices":
            document.add_node(vertex(cells[0]), _node(cells), file.name)
        elif section in ("*edges", "*arcs"):
            if len(cells) < 2:
                raise file.error(number, "lacks a vertex, so the file may be truncated; complete the line")
            # Drawing options, such as `c Blue`, may follow in place of a weight.
            weighted = len(cells) > 2 and not (len(cells) > 3 and cells[2][:1].isalpha())
            attributes = {"weight": cells[2]} if weighted else {}
            document.add_edge(vertex(cells[0]), vertex(cells[1]), attributes, section == "*arcs", file.name)
        elif section in ("*edgeslist", "*arcslist"):
            for cell in cells[1:]:
                document.add_edge(vertex(cells[0]), vertex(cell), {}, section == "*arcslist", file.name)
        elif section == "*matrix" and len(cells) == count:
            matrix_rows += 1
            for head, cell in enumerate(cells, 1):
                if cell.strip("0."):
                    document.add_edge(vertex(str(matrix_rows)), str(head), {"weight": cell}, True, file.name)
        else:
            raise file.error(number, "fits no section of a Pajek network; repair or remove it")
    if not linked or 0 < matrix_rows < count:
        raise InvalidInput(f"{file.name} ends before its edges are listed, so it is truncated; get a whole copy.")
    check_vertex_count(file, count, len(document.nodes) + 2 * len(document.tails), _MOST_LONE_VERTICES)
    document.nodes = {node: document.nodes.get(node, {}) for node in map(str, range(1, count + 1))}
    return document


def _node(cells: list[str]) -> dict[str, str]:
    attributes = {"label": cells[1]} if len(cells) > 1 else {}
    if len(cells) > 3 and is_number(cells[2]) and is_number(cells[3]):
        attributes |= {"x": cells[2], "y": f"-{cells[3]}".removeprefix("--")}  # Pajek's y runs downwards
    return attributes
