"""Recognising the formats that are not edge tables, so that none is misread as one."""

import re

from cuttree_core.errors import InvalidInput

_SAVE_AS_CSV = "save its edges as CSV"
_UNPACK = "unpack it and give the edge list inside"

_BINARY = (
    (rb"(?s)PK\x03\x04.*(xl/|\[Content_Types\])|\xd0\xcf\x11\xe0", "an Excel workbook", _SAVE_AS_CSV),
    (rb"(?s)PK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _SAVE_AS_CSV),
    (rb"PK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"(?s).{257}ustar[ \x00]{1,2}\x00?[0\x00]", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"PAR1\x15", "a Parquet file", _SAVE_AS_CSV),
    (rb"\x93NUMPY", "a NumPy file", "load it with numpy.load and give the array"),
    (rb"SQLite format 3\x00", "an SQLite database", _SAVE_AS_CSV),
    (rb"%PDF-\d", "a PDF document", _SAVE_AS_CSV),
    (rb"(?s).{0,511}?[\x00-\x08]", "a binary file", "give a text edge list or CSV file"),
)

_COMMENTS = r"(?:[ \t]*(?:[#%].*)?\n)*+[ \t]*"
_TEXT = (
    (r"(?s)\s*<[?!g].{0,4000}?(?<=<g)raphml|\s*<graphml", "GraphML", "networkx.read_graphml"),
    (r"(?s)\s*<[?!g].{0,4000}?(?<=<g)exf|\s*<gexf", "GEXF", "networkx.read_gexf"),
    (r"(?i)\s*<(\?xml|!doctype|!--|html)", "XML or HTML", None),
    (r"(?i)\s*%%?MatrixMarket", "Matrix Market", "scipy.io.mmread"),
    (_COMMENTS + r"(?:(?:Creator|Version)\b.*\n\s*)*graph\s*\[", "GML", "networkx.read_gml"),
    (_COMMENTS + r"(?i:\*(?:vertices|network)\b)", "Pajek", "networkx.read_pajek"),
    (r"(?:c(?:[ \t].*)?\n|\n)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n", "DIMACS", None),
    (r'\s*(\{\s*"[^"\n]*"\s*:|\[\s*[\[{])', "JSON", "networkx.node_link_graph"),
    (r"(?://.*\n|\s)*+(?:strict\s+)?(?:di)?graph\b[^\n{,]*\s*\{", "Graphviz DOT", None),
    (_COMMENTS + r"\S+[ \t,;|]\S+[ \t,;|]\{(\}|')", "NetworkX's attribute-dictionary", "networkx.read_edgelist"),
    (r"version https://git-lfs", "Git LFS pointer", None),
)


def refuse_binary(start: bytes, name: str) -> None:
    """Raise if a file's first bytes are not text."""
    for pattern, kind, advice in _BINARY:
        if re.match(pattern, start):
            raise InvalidInput(f"{name} is {kind}, which cuttree does not read; {advice}.")
    _refuse_by_pattern(start.decode("utf-8-sig", "replace"), name)  # here too, as JSON and XML may be one long line


def refuse_other_text(start: str, name: str, *, whole: bool) -> None:
    """Raise if a file's first lines, or its `whole` text, are in another graph format."""
    _refuse_by_pattern(start, name)
    if _is_metis(start, whole):
        raise _refusal(name, "METIS", None)


def _refuse_by_pattern(start: str, name: str) -> None:
    for pattern, kind, reader in _TEXT:
        if re.match(pattern, start):
            raise _refusal(name, kind, reader)


def _refusal(name: str, kind: str, reader: str | None) -> InvalidInput:
    other_way = f", or load it with {reader} and pass the result" if reader else ""
    return InvalidInput(f"{name} is in {kind} format, which cuttree does not read; {_SAVE_AS_CSV}{other_way}.")


def _is_metis(start: str, whole: bool) -> bool:
    """METIS has no signature: after `n m [format [constraints]]`, line i lists the neighbours of vertex i."""
    lines = [line for line in start.split("\n", 2000)[:-1] if not line.startswith("%")]
    whole = whole and start.count("\n") <= 2000
    if not lines or not (
        first := re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d+))?)?\s*", lines[0])
    ):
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
    enough = len(visible) == len(arcs) == 2 * edges if whole else len(visible) >= 10
    return enough and all((head, tail) in arcs for tail, head in visible)
