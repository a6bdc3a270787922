"""Pajek's .net files."""

import re
from dataclasses import replace

import numpy as np

from cuttree_core.base.arrays import Column, as_column
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.attributes import Document, fold_arcs, node_labels, with_nodes
from cuttree_core.io.read.cells import Cells
from cuttree_core.io.read.columns import is_number
from cuttree_core.io.read.numbered import check_vertex_count, parse_vertices, parse_weights
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.splitting import SPACES, split_regular
from cuttree_core.io.read.table import Rows
from cuttree_core.io.read.text import Block, TextFile
from cuttree_core.model.edges import EdgeList

_CELL = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_VALUE_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster")
_MOST_LONE_VERTICES = 1_000_000


def read_pajek(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    if options.weight not in (None, False, "weight"):
        raise InvalidInput(f"The edges of {file.name} have only 'weight', not {quote(options.weight)}; leave it out.")
    network = _Network(file, options)
    for block in file.blocks():
        network.read(block)
    if not network.has_links or 0 < network.matrix_rows < network.size:
        raise InvalidInput(f"{file.name} ends before its edges are listed, so it is truncated; get a whole copy.")
    numbered, described = EdgeList.concatenate(network.parts), network.described.nodes
    check_vertex_count(file, network.size, len(described) + 2 * len(numbered), _MOST_LONE_VERTICES)
    nodes = {node: described.get(node, {}) for node in map(str, range(1, network.size + 1))}
    labels, notes = node_labels(nodes, file.name, options)
    arcs = np.repeat(np.array(network.directed, np.bool_), list(map(len, network.parts)))
    edges, direction_notes = fold_arcs(numbered, arcs, file.name, options.directed if arcs.any() else None)
    names = as_column(list(labels.values()))
    edges = replace(edges, tails=_named(edges.tails, names), heads=_named(edges.heads, names))
    notes.append("every weight is 1" if (edges.weights.numbers() == 1).all() else "the edges' values are the weights")
    return with_nodes(edges, nodes, labels), notes + direction_notes


def _named(numbers: Column, names: Column) -> Column:
    places = np.asarray(numbers) - 1
    return np.array(names, object)[places].tolist() if isinstance(names, list) else names[places]


class _Network:
    """The sections read so far. `parts` are edges between vertex numbers, and `directed` says which are arcs."""

    def __init__(self, file: TextFile, options: ReadOptions) -> None:
        self.size, self.matrix_rows, self.has_links = 0, 0, False
        self.described = Document()
        self.parts: list[EdgeList] = []
        self.directed: list[bool] = []
        self._file, self._choices, self._section = file, options, ""
        self._waiting: list[tuple[int, str, str, str]] = []

    def read(self, block: Block) -> None:
        if self._section in ("*edges", "*arcs") and b"*" not in block.data:
            for width in 3, 2:
                if columns := split_regular(block.data, SPACES, width):
                    self._add(Rows(np.arange(len(columns[0])) + block.first_line, columns))
                    return
        for number, line in block.lines():
            cells = [quoted or bare for quoted, bare in _CELL.findall(line)] if '"' in line else line.split()
            if not cells or cells[0].startswith(("%", "#")):
                continue
            if cells[0].startswith("*"):
                self._flush()
                self._start_section(number, cells)
            else:
                self._read_row(number, cells)
        self._flush()

    def _start_section(self, line: int, cells: list[str]) -> None:
        section = cells[0].lower()
        if section == "*vertices" and self._section in _VALUE_SECTIONS:
            return  # a project file's lists of values for the vertices
        if section == "*vertices":
            if self.size or len(cells) < 2 or not cells[1].isdecimal() or len(cells[1]) > 18:
                raise self._file.error(line, "must be the one line that counts the vertices; give one network a file")
            self.size = int(cells[1])
        elif section not in (*_LINK_SECTIONS, *_VALUE_SECTIONS, "*network"):
            raise self._file.error(line, f"starts the section {quote(cells[0])}; give *Vertices, then *Edges or *Arcs")
        self._section, self.has_links = section, self.has_links or section in _LINK_SECTIONS

    def _read_row(self, line: int, cells: list[str]) -> None:
        if self._section == "*vertices":
            if not (cells[0].isdecimal() and len(cells[0]) < 19 and 1 <= int(cells[0]) <= self.size):
                raise self._file.error(line, f"has the vertex {quote(cells[0])}; give a number from 1 to {self.size}")
            self.described.add_node(str(int(cells[0])), _node(cells), self._file.name)
        elif self._section in ("*edges", "*arcs"):
            if len(cells) < 2:
                raise self._file.error(line, "lacks a vertex, so the file may be truncated; complete the line")
            # Drawing options, such as `c Blue`, may follow in place of a weight.
            weighted = len(cells) > 2 and not (len(cells) > 3 and cells[2][:1].isalpha())
            self._waiting.append((line, cells[0], cells[1], cells[2] if weighted else "1"))
        elif self._section in ("*edgeslist", "*arcslist"):
            self._waiting += [(line, cells[0], head, "1") for head in cells[1:]]
        elif self._section == "*matrix" and len(cells) == self.size:
            self.matrix_rows += 1
            tail = str(self.matrix_rows)
            self._waiting += [(line, tail, str(head), cell) for head, cell in enumerate(cells, 1) if cell.strip("0.")]
        elif self._section in ("", "*network", "*matrix"):
            raise self._file.error(line, "fits no section of a Pajek network; repair or remove it")

    def _flush(self) -> None:
        if self._waiting:
            lines, *columns = zip(*self._waiting, strict=True)
            self._add(Rows(np.array(lines, np.int64), list(map(Cells.of, columns))))
            self._waiting.clear()

    def _add(self, rows: Rows) -> None:
        lines, columns = rows
        tails, heads = (parse_vertices(self._file, cells, lines, self.size) for cells in (columns[0], columns[1]))
        weights = parse_weights(self._file, columns[2] if len(columns) > 2 else None, lines, self._choices)
        self.parts.append(EdgeList(tails, heads, weights))
        self.directed.append(not self._section.startswith("*edges"))


def _node(cells: list[str]) -> dict[str, str]:
    attributes = {"label": cells[1]} if len(cells) > 1 else {}
    if len(cells) > 3 and is_number(cells[2]) and is_number(cells[3]):
        attributes |= {"x": cells[2], "y": f"-{cells[3]}".removeprefix("--")}  # Pajek's y runs downwards
    return attributes
