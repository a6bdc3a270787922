"""Matrix Market, DIMACS and METIS: a line of counts, then edges between vertices that are numbered from 1."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cuttree_core.base.arrays import Longs
from cuttree_core.base.errors import InvalidInput, LimitExceeded, quote
from cuttree_core.io.read.cells import Cells
from cuttree_core.io.read.direction import matrix_claim, undirected
from cuttree_core.io.read.foreign import METIS_COUNTS
from cuttree_core.io.read.mirror import fold_mirror
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.splitting import SPACES, split_regular
from cuttree_core.io.read.table import Rows
from cuttree_core.io.read.text import Block, TextFile
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.weights import Weights

MOST_LONE_VERTICES = 10_000_000

_BANNER = re.compile(
    r"%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric)"
)
_WEIGHTED_EDGE = re.compile(rb"(?m)^e[ \t]+\d+[ \t]+\d+[ \t]+\S")
_ZERO = re.compile(r"[+-]?(0++\.?0*|\.0+)([eE][+-]?\d+)?")


class _Head(NamedTuple):
    """The line of counts, and the blocks after it."""

    line: int
    text: str
    rest: Iterator[Block]


def read_matrix_market(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    head = _head(file, "%")
    if not (banner := _BANNER.search(file.start().lstrip().partition(b"\n")[0].decode(errors="replace").lower())):
        raise file.error(1, "must declare a real, integer or pattern matrix, general or symmetric; save it as one")
    dense, pattern, symmetric = banner[1] == "array", banner[2] == "pattern", banner[3] == "symmetric"
    size, columns, *declared = _counts(file, head, head.text.split(), 2 if dense else 3)
    if size != columns:
        raise file.error(head.line, f"declares a {size} by {columns} matrix; give a square adjacency matrix")
    count = declared[0] if declared else size * (size + 1) // 2 if symmetric else size * size
    blocks = list(_rows(file, head.rest, 1 if dense else 2 if pattern else 3))
    _check_count(file, sum(len(rows.lines) for rows in blocks), count, "entries")
    if dense and blocks:  # column after column, and of a symmetric matrix only the lower triangle
        across, down = np.triu_indices(size) if symmetric else np.divmod(np.arange(count), size)
        ends = [Cells.of(list(map(str, (numbers + 1).tolist()))) for numbers in (down, across)]
        values = Cells.of([text for rows in blocks for text in rows.columns[0].texts()])
        blocks = [Rows(np.concatenate([rows.lines for rows in blocks]), [*ends, values])]
    if not pattern:
        blocks = [rows.where(_nonzero(rows.columns[2])) for rows in blocks]
    entries = _edges(file, blocks, size, options)
    claim = None if symmetric else matrix_claim(entries, f"The matrix in {file.name}")
    edges, notes = undirected(entries, None if symmetric else options.directed, claim)
    return edges, _notes(not pattern, options, "the entries") + notes


def read_dimacs(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    head = _head(file, "c")
    _, problem, *counts = head.text.split()
    size, count = _counts(file, head, counts, 2)
    if problem not in ("max", "sp", "edge", "edges", "col"):
        raise file.error(head.line, f"declares the problem {quote(problem)}; give a max, sp, edge or col file")
    directed, opening = problem in ("max", "sp"), list(islice(head.rest, 2))
    weighted = directed or any(_WEIGHTED_EDGE.search(block.data) for block in opening)
    blocks = list(_rows(file, chain(opening, head.rest), 3 if weighted else 2, mark="a" if directed else "e"))
    found = sum(len(rows.lines) for rows in blocks)
    if directed or 2 * found != count:  # some colouring files count each edge at both ends
        _check_count(file, min(found, count), count, "edges")
    claim = f"{file.name} lists directed arcs" if directed else None
    edges, notes = undirected(_edges(file, blocks, size, options), options.directed, claim)
    return edges, _notes(weighted, options, "the arcs' lengths" if problem == "sp" else "the last numbers") + notes


def read_metis(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    head = _head(file, "%")
    if not (counts := METIS_COUNTS.fullmatch(head.text)):
        raise file.error(head.line, "must count the vertices and the edges of a METIS graph; repair it")
    size, count, flags = int(counts[1]), int(counts[2]), (counts[3] or "").zfill(3)
    skipped, weighted = int(flags[0]) + int(flags[1]) * int((counts[4] or "1")[:9]), flags[2] == "1"
    parts, vertex = [], 0
    for block in head.rest:
        cells, lines, rows, count_of_rows = _neighbour_cells(block, skipped)
        if weighted and (odd := np.bincount(rows) % 2).any():
            line = int(lines[np.searchsorted(rows, odd.argmax())])
            raise file.error(line, "has a neighbour without a weight, so it may be truncated; complete it")
        ends = np.arange(0, len(cells), 1 + weighted)
        heads = parse_vertices(file, cells[ends], lines[ends], size)
        weights = parse_weights(file, cells[ends + 1] if weighted else None, lines[ends], options)
        parts.append(EdgeList(rows[ends] + vertex + 1, heads, weights))
        vertex += count_of_rows
    arcs = EdgeList.concatenate(parts)
    _check_count(file, len(arcs), 2 * count, "neighbours")
    if (edges := fold_mirror(arcs)) is None:
        raise InvalidInput(f"{file.name} does not list each edge alike at both its ends, as METIS does; repair it.")
    return _with_vertices(file, edges, size), _notes(weighted, options, "the numbers after the neighbours")


def _neighbour_cells(block: Block, skipped: int) -> tuple[Cells, Longs, Longs, int]:
    """The cells after each row's first `skipped`, their lines and rows, and the count of rows. Comments are no rows."""
    buffer = np.frombuffer(block.data, np.uint8)
    breaks = np.flatnonzero(buffer == ord("\n"))
    is_row = buffer[np.concatenate([[0], breaks + 1])[:-1]] != ord("%")
    bounds = np.flatnonzero(np.diff(buffer <= ord(" "), prepend=True))
    cells = Cells(buffer, bounds[::2], bounds[1::2])
    sizes = np.diff(np.searchsorted(cells.starts, breaks), prepend=0)
    lines = np.repeat(np.arange(len(breaks)), sizes)
    keep = is_row[lines] & (np.arange(len(cells)) - (np.cumsum(sizes) - sizes)[lines] >= skipped)
    lines = lines[keep]
    return cells[keep], lines + block.first_line, (np.cumsum(is_row) - 1)[lines], int(is_row.sum())


def check_vertex_count(file: TextFile, declared: int, mentions: int, most_lone: int = MOST_LONE_VERTICES) -> None:
    """A short file must not claim all the memory by one large count."""
    if declared - mentions > most_lone:
        raise LimitExceeded(
            f"{file.name} declares {declared:,} vertices, past the limit of {most_lone:,} that have no edge; "
            "correct the count."
        )


def _head(file: TextFile, comment: str) -> _Head:
    blocks = file.blocks()
    for block in blocks:
        if found := re.search(rf"(?m)^[ \t]*([^\s{comment}].*)\n".encode(), block.data):
            line = block.first_line + block.data.count(b"\n", 0, found.start())
            return _Head(line, found[1].decode(), chain([Block(line + 1, block.data[found.end() :])], blocks))
    raise InvalidInput(f"{file.name} ends before its line of counts, so it is truncated; get a whole copy.")


def _counts(file: TextFile, head: _Head, cells: list[str], wanted: int) -> list[int]:
    if len(cells) != wanted or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        raise file.error(head.line, f"must hold {wanted} counts; repair it")
    return list(map(int, cells))


def _check_count(file: TextFile, found: int, declared: int, what: str) -> None:
    if found != declared:
        advice = "so it is truncated; get a whole copy" if found < declared else "which is more; correct the count"
        raise InvalidInput(f"{file.name} declares {declared:,} {what} and holds {found:,}, {advice}.")


def _rows(file: TextFile, blocks: Iterator[Block], width: int, mark: str = "") -> Iterator[Rows]:
    """The rows of `width` numbers. With a `mark`, they start with that letter, and other letters' lines are skipped."""
    start = len(mark)
    for first_line, data in blocks:
        columns = split_regular(data, SPACES, start + width) if data else None
        if columns and (not mark or columns[0].joined() == f"{mark}\0" * len(columns[0])):
            yield Rows(np.arange(len(columns[0])) + first_line, columns[start:])
            continue
        numbers, rows = [], []
        for number, line in enumerate(data.decode().split("\n"), first_line):
            cells = line.split()
            if not cells or line.lstrip().startswith(("%", "c") if mark else "%"):
                continue
            if mark and cells[0] in ("n", "s", "t", "d", "v", "x"):
                continue
            if len(cells) != start + width or (mark and cells[0] != mark):
                shape = f"{mark!r} and " * start + f"{width} number{'s' * (width > 1)}"
                raise file.error(number, f"does not hold {shape}, so the file may be truncated; repair the line")
            numbers.append(number)
            rows.append(cells[start:])
        if rows:
            yield Rows(np.array(numbers, np.int64), [Cells.of(texts) for texts in zip(*rows, strict=True)])


def _nonzero(cells: Cells) -> np.ndarray:
    values = cells.short_decimals()
    return np.array([not _ZERO.fullmatch(text) for text in cells.texts()]) if values is None else values != 0


def _edges(file: TextFile, blocks: list[Rows], size: int, options: ReadOptions) -> EdgeList:
    parts = [
        EdgeList(
            parse_vertices(file, columns[0], lines, size),
            parse_vertices(file, columns[1], lines, size),
            parse_weights(file, columns[2] if len(columns) > 2 else None, lines, options),
        )
        for lines, columns in blocks
    ]
    return _with_vertices(file, EdgeList.concatenate(parts), size)


def _with_vertices(file: TextFile, edges: EdgeList, size: int) -> EdgeList:
    check_vertex_count(file, size, 2 * len(edges))
    return replace(edges, vertices=np.arange(1, size + 1))


def parse_vertices(file: TextFile, cells: Cells, lines: Longs, size: int) -> Longs:
    numbers = cells.integers()
    if numbers is None:
        numbers = np.array([int(text) if text.isdecimal() and len(text) < 19 else 0 for text in cells.texts()])
    if (outside := (numbers < 1) | (numbers > size)).any():
        row = int(outside.argmax())
        raise file.error(int(lines[row]), f"has the vertex {quote(cells.texts()[row])}; give a number from 1 to {size}")
    return numbers


def parse_weights(file: TextFile, cells: Cells | None, lines: Longs, options: ReadOptions) -> Weights:
    if cells is None or options.weight is False:
        return Weights.ones(len(lines))
    values = cells.integers()
    plain = cells.short_decimals() if values is None else values
    return Weights.parse(
        cells.texts() if plain is None else plain, lambda row: f"the edge on line {lines[row]} of {file.name}"
    )


def _notes(weighted: bool, options: ReadOptions, weights: str) -> list[str]:
    used = weighted and options.weight is not False
    return ["vertices numbered from 1", f"{weights} are the weights" if used else "every weight is 1"]
