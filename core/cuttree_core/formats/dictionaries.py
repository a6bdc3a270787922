"""NetworkX's edge lists, whose rows end in a dictionary: `a b {'weight': 3}`."""

import ast
import re
from functools import lru_cache

from cuttree_core.formats.attributes import Attributes, Document
from cuttree_core.formats.splitting import SPACES, is_comment, split_line
from cuttree_core.formats.text import TextFile

_ROW = re.compile(r"(.+?)([ \t,;|])(\{(?:['\"].*)?\})\s*")
_ONE_NUMBER = re.compile(r"\{'(\w+)': ([\d.]+)\}")
_TUPLES = re.compile(r"(\([^()]*\)) (\([^()]*\))")


def read_dictionaries(file: TextFile) -> Document:
    document, parse = Document(states_direction=False), lru_cache(4096)(_attributes)
    for number, line in file.lines():
        if not line.strip() or is_comment(line):
            continue
        row = _ROW.fullmatch(line)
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
            quoted = value.value if isinstance(value, ast.Constant) and isinstance(value.value, str) else None
            attributes[str(key.value)] = quoted or spelled[value.col_offset : value.end_col_offset].decode()
    return attributes
