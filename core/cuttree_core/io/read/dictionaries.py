"""NetworkX's edge lists, whose rows end in a dictionary: `a b {'weight': 3}`."""

import ast
import re
import warnings
from functools import lru_cache
from itertools import chain

from cuttree_core.base.arrays import Column
from cuttree_core.io.read.attributes import Attributes, Document, document_edges
from cuttree_core.io.read.direction import undirected
from cuttree_core.io.read.options import ReadOptions
from cuttree_core.io.read.splitting import SPACES, is_comment, split_line, split_regular
from cuttree_core.io.read.table import join_labels
from cuttree_core.io.read.text import Block, TextFile
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.weights import Weights

_ROW = re.compile(r"(.+?)([ \t,;|])(\{(?:['\"].*|\}))")
_ONE_NUMBER = re.compile(r"\{'(\w+)': ([\d.]+)\}")
_TUPLES = re.compile(r"(\([^()]*\)) (\([^()]*\))")


def read_dictionaries(file: TextFile, options: ReadOptions) -> tuple[EdgeList, list[str]]:
    blocks = list(file.blocks())
    weighted = b"{'weight': " in blocks[0].data
    if options == ReadOptions(directed=options.directed, asked=options.asked) and (arcs := _uniform(blocks, weighted)):
        edges, notes = undirected(arcs, options.directed, None)
        return edges, ["weights in attribute 'weight'" if weighted else "every weight is 1", *notes]
    return document_edges(_document(file, blocks), file.name, options)


def _uniform(blocks: list[Block], weighted: bool) -> EdgeList | None:
    """The shortcut for a file in which every row has just a short weight, or every row has nothing."""
    ends: tuple[list[Column], list[Column]] = [], []
    weights, opening = [], b" {'weight': " if weighted else b" {"
    for _, data in blocks:
        if b'"' in data or not data.count(opening) == data.count(b"}\n") == data.count(b"\n"):
            return None
        bare = data.replace(opening, b" " if weighted else b" 1").replace(b"}\n", b"\n")
        columns = split_regular(bare, SPACES, 3)
        if columns is None or (values := columns[2].short_decimals()) is None or not (weighted or (values == 1).all()):
            return None
        weights.append(Weights.parse(values, str))
        for labels, cells in zip(ends, columns, strict=False):
            labels.append(cells.texts() if (integers := cells.integers()) is None else integers)
    tails, heads = join_labels(*ends)
    return EdgeList(tails, heads, Weights.concatenate(weights))


def _document(file: TextFile, blocks: list[Block]) -> Document:
    document, parse = Document(states_direction=False), lru_cache(4096)(_attributes)
    for number, line in chain.from_iterable(map(Block.lines, blocks)):
        if not line.strip() or is_comment(line):
            continue
        row = _ROW.fullmatch(line.rstrip())
        if not row or (attributes := parse(row[3])) is None:
            raise file.error(number, "does not end in a whole attribute dictionary; complete the line or remove it")
        pair = _TUPLES.fullmatch(row[1])
        ends = pair.groups() if pair else split_line(row[1], row[2])
        if len(ends) != 2:
            advice = "save it with delimiter=',' if labels hold spaces" if row[2] == SPACES else "repair the line"
            raise file.error(number, f"does not have two vertices before its dictionary; {advice}")
        document.add_edge(ends[0], ends[1], attributes, False, file.name)
    return document


def _attributes(text: str) -> Attributes | None:
    """The dictionary's values as they are spelled. Nothing is evaluated."""
    if simple := _ONE_NUMBER.fullmatch(text):
        return {simple[1]: simple[2]}
    try:
        with warnings.catch_warnings(action="ignore"):  # about escapes in the user's text
            tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None
    if not isinstance(tree, ast.Dict):
        return None
    attributes, spelled = {}, text.encode()
    for key, value in zip(tree.keys, tree.values, strict=True):
        if isinstance(value, ast.Call) and len(value.args) == 1:  # np.float64(0.5), Decimal('0.5')
            value = value.args[0]
        if isinstance(key, ast.Constant):
            attributes[_spelling(key, spelled)] = _spelling(value, spelled)
    return attributes


def _spelling(node: ast.expr, spelled: bytes) -> str:
    quoted = node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None
    return quoted or spelled[node.col_offset : node.end_col_offset].decode()
