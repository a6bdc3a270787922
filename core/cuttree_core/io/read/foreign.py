"""Recognising the formats that are not edge tables, so that each gets its own reader or a refusal."""

import re

from cuttree_core.base.errors import InvalidInput

_SAVE_AS_CSV = "save its edges as CSV"
_UNPACK = "unpack it and give the edge list inside"

_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as .xlsx or CSV"),
    (rb"(?s)PK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _SAVE_AS_CSV),
    (rb"PK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"(?s).{257}ustar[ \x00]{1,2}\x00?[0\x00]", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"\x93NUMPY", "a NumPy file", "load it with numpy.load and give the array"),
    (rb"SQLite format 3\x00", "an SQLite database", _SAVE_AS_CSV),
    (rb"%PDF-\d", "a PDF document", _SAVE_AS_CSV),
    (rb"(?s).{0,511}?[\x00-\x08]", "a binary file", "give a text edge list or CSV file"),
)

_COMMENTS = r"(?:[ \t]*(?:[#%].*)?\n)*+[ \t]*+"
_TEXT = (
    (r"(?s)\s*(?=<[?!g])(?:.{0,20000}?)<(?:\w+:|!DOCTYPE )?graphml", "GraphML"),
    (r"(?s)\s*(?=<[?!g])(?:.{0,20000}?)<(?:\w+:|!DOCTYPE )?gexf", "GEXF"),
    (r"(?i)\s*<(\?xml|!doctype|!--|html)", "XML or HTML"),
    (r"(?i)\s*%%?MatrixMarket", "Matrix Market"),
    (_COMMENTS + r"(?:(?:Creator|Version)\b.*\n\s*)*graph\s*\[", "GML"),
    (_COMMENTS + r"(?i:\*(?:vertices|network)\b)", "Pajek"),
    (r"(?:c.*\n|[ \t]*\n)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n", "DIMACS"),
    (r'\s*(\{\s*"[^"\n]*"\s*:|\[\s*[\[{])', "JSON"),
    (r"(?://.*\n|\s)*+(?:strict\s+)?(?:di)?graph\b[^\n{,]*+\s*\{(?!')", "Graphviz DOT"),
    (_COMMENTS + r"[^\n{]{3,999}[ \t,;|]\{(?:'.*)?\}[ \t]*\n", "NetworkX edge list"),
    (r"version https://git-lfs", "Git LFS pointer"),
)
_UNREAD = ("XML or HTML", "Graphviz DOT", "Git LFS pointer")
_SUFFIXES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML", "json": "JSON", "metis": "METIS", "mgraph": "METIS"}

METIS_COUNTS = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d+))?)?\s*")


def graph_format(start: bytes, path: str, *, whole: bool) -> str | None:
    """The format of a file with these first bytes, or None for a table. Its name counts where they leave it open."""
    text = start.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
    if whole and not text.endswith("\n"):
        text += "\n"
    if kind := _signature(text):
        return kind
    if _is_metis(text, whole):
        return "METIS"
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", path.lower()).rpartition(".")[2] if "." in path else ""
    widths = {len(line.split()) for line in text.split("\n")[:-1] if line.strip() and line[0] not in "%#"}
    if suffix == "graph" and not widths <= {2, 3}:  # edge lists go by that name too
        return "METIS"
    return _SUFFIXES.get(suffix)


def _signature(start: str) -> str | None:
    return next((kind for pattern, kind in _TEXT if re.match(pattern, start)), None)


def refuse_binary(start: bytes, name: str) -> None:
    """Raise if a file's first bytes are not text."""
    for pattern, kind, advice in _BINARY:
        if re.match(pattern, start):
            raise InvalidInput(f"{name} is {kind}, which cuttree does not read; {advice}.")


def refuse_other_text(start: str, name: str, *, whole: bool) -> None:
    """Raise if a file's first lines, or its `whole` text, are not a table."""
    kind = _signature(start) or ("METIS" if _is_metis(start, whole) else None)
    if kind in _UNREAD:
        raise InvalidInput(f"{name} is in {kind} format, which cuttree does not read; {_SAVE_AS_CSV}.")
    if kind:
        raise InvalidInput(f"{name} is in {kind} format, and a table is needed here; save its rows as CSV.")


def _is_metis(start: str, whole: bool) -> bool:
    """METIS has no signature: after `n m [format [constraints]]`, line i lists the neighbours of vertex i."""
    lines = [line for line in start.split("\n", 2000)[:-1] if not line.startswith("%")]
    whole = whole and start.count("\n") <= 2000
    if not lines or not (first := METIS_COUNTS.fullmatch(lines[0])):
        return False
    vertices, edges, flags = int(first[1]), int(first[2]), (first[3] or "").zfill(3)
    skipped, step = int(flags[0]) + int(flags[1]) * int((first[4] or "1")[:9]), 1 + int(flags[2])
    rows = [line.split()[skipped::step] for line in lines[1:]]
    if any(rows[vertices:]) or not all(cell.isdecimal() and len(cell) < 19 for row in rows for cell in row):
        return False
    arcs = {(vertex, int(cell)) for vertex, row in enumerate(rows, 1) for cell in row}
    if not arcs or any(tail == head or not 1 <= head <= vertices for tail, head in arcs):
        return False
    visible = [(tail, head) for tail, head in arcs if head <= len(rows)]
    enough = len(visible) >= 10 or (whole and len(visible) == len(arcs) == 2 * edges)
    return enough and all((head, tail) in arcs for tail, head in visible)
