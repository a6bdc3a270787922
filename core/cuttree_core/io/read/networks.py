"""Road networks in TNTP format, and power grids as MATPOWER cases."""

import re
from decimal import Decimal

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import is_number
from cuttree_core.io.read.document import Document, check_lone
from cuttree_core.io.read.lists import filled_lines
from cuttree_core.io.read.numbered import ZERO, check_count
from cuttree_core.io.read.options import question
from cuttree_core.io.read.text import TextFile
from cuttree_core.model.weights import Weights

_LINK = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"]
_BUS = ["bus_i", "type", "Pd", "Qd", "Gs", "Bs", "area", "Vm", "Va", "baseKV", "zone", "Vmax", "Vmin"]
_BRANCH = ["fbus", "tbus", "r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle", "status"]
_IMPEDANCES = r"(?:[\s,\[\]:]|BR_[RXB]\b|\b[345]\b)++\)"
_CHANGE = re.compile(rf"(?m)^[ \t]*+(?:\w++\.)?branch[ \t]*+\((?![^,\n]*+,{_IMPEDANCES})[^=\n]*+=")


def read_tntp(file: TextFile) -> Document:
    counts = dict(re.findall(r"<NUMBER OF (NODES|LINKS)>\s*(\d{1,18})", file.text[: 1 << 16].upper()))
    if "LINKS" not in counts:
        raise InvalidInput(f"{file.name} has no <NUMBER OF LINKS>; give the TNTP file whose name ends in _net.tntp.")
    document, header, names = Document(file, weight="capacity"), list[str](), list[str]()
    for line, text in filled_lines(file.text, "<"):
        cells = text.partition("~")[0].replace(";", " ").split()
        if not names and not (cells and cells[0].isdecimal()):
            titles = text.strip("~; \t").lower()
            header = [title.strip() for title in titles.split("\t" if "\t" in titles else None) if title.strip()]
        elif cells:
            names = names or _link_columns(file, header, len(cells))
            if len(cells) < 3 or not (cells[0].isdecimal() and cells[1].isdecimal()):
                raise file.error(line, "must hold two nodes and a capacity, so the file may be truncated; repair it")
            document.add_edge(cells[0], cells[1], dict(zip(names[2:], cells[2:], strict=False)))
    check_count(file, min(len(document.tails), int(counts["LINKS"])), int(counts["LINKS"]), "links")
    check_lone(file, size := int(counts.get("NODES", 0)), 2 * len(document.tails))
    nodes = dict.fromkeys(map(str, range(1, size + 1)))
    if all(map(nodes.__contains__, document.tails + document.heads)):  # some networks have ids of their own
        document.nodes = {node: {} for node in nodes}
    document.arcs = [True] * len(document.tails)
    return document


def _link_columns(file: TextFile, header: list[str], width: int) -> list[str]:
    if "volume" in header and not any(title.startswith("cap") for title in header):
        raise InvalidInput(f"{file.name} holds flows; give the TNTP file whose name ends in _net.tntp.")
    names = ["capacity" if title.startswith("cap") else title.replace(" ", "_") for title in header]
    return names if len(names) == width and "capacity" in names[2:] else _LINK


def read_matpower(file: TextFile) -> Document:
    code = re.sub(r"(?m)^[ \t]*+%\{[ \t]*+\n(?:(?![ \t]*+%[{}]).*+\n)*+|[%#].*|\.\.\..*\n", " ", file.text)
    if _CHANGE.search(code):
        raise InvalidInput(f"{file.name} changes its branches by code; run it, and save the case with savecase.")
    document, wanted = Document(file, weight="rateA", link_id="id"), file.options.weight
    for bus in _matrix(file, code, "bus", _BUS, 3):
        document.add_node(_bus(file, bus.pop("bus_i")), bus)
    rows, branches = _matrix(file, code, "branch", _BRANCH, len(_BRANCH)), []
    for number, branch in enumerate(rows, 1):
        if not is_number(branch["status"]):
            raise InvalidInput(f"Branch {number} of {file.name} has the status {quote(branch['status'])}; give 1 or 0.")
        branch["id"] = str(number)
        document.add_edge(_bus(file, branch.pop("fbus")), _bus(file, branch.pop("tbus")), branch)
        if not ZERO.fullmatch(branch["status"]):
            branches.append(branch)
    document.disabled = [bool(ZERO.fullmatch(branch["status"])) for branch in rows]
    document.require_known_ends()
    file.notes += [f"{len(rows) - len(branches):,} branches out of service carry nothing"] * (len(branches) < len(rows))
    file.notes += ["DC lines left out"] * (".dcline" in code)
    rating = "rateA" if wanted in (None, "unlimited") else f"rate{str(wanted).lower().removeprefix('rate').upper()}"
    unlimited = [branch for branch in branches if _is_unlimited(branch.get(rating, "1"))]
    if wanted == "unlimited":
        rated = [branch[rating] for branch in branches if not _is_unlimited(branch[rating])]
        total = Weights.parse(rated, lambda _: f"a branch of {file.name}")
        plenty = "1" + "0" * len(str(total.total() // 10**total.scale + 1))
        for branch in rows:
            branch["unlimited"] = plenty if _is_unlimited(branch[rating]) else branch[rating]
        file.notes.append(f"a branch without a limit weighs {plenty}, more than all the rated ones together")
    elif unlimited:
        readings: dict[str, dict[str, object]] = {"to count branches instead": {"weight": False}}
        if len(unlimited) < len(branches):
            readings = {"to make those outweigh all the others": {"weight": "unlimited"}, **readings}
        problem = f"{len(unlimited):,} of the {len(branches):,} branches of {file.name} have a {rating} of 0"
        raise question(f"{problem}, which means unlimited", readings)
    for branch in rows:
        if branch.get(rating, "").lower() == "inf" and ZERO.fullmatch(branch["status"]):
            branch[rating] = "0"
    return document


def _is_unlimited(rating: str) -> bool:
    return bool(ZERO.fullmatch(rating)) or rating.lower() == "inf"


def _bus(file: TextFile, cell: str) -> str:
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{0,20})?([eE]\+?0?[0-9])?", cell) or Decimal(cell) % 1:
        raise InvalidInput(f"{file.name} has the bus {quote(cell)}; give a whole number.")
    return str(int(Decimal(cell)))


def _matrix(file: TextFile, code: str, name: str, columns: list[str], least: int) -> list[dict[str, str]]:
    found = re.findall(rf"(?m)^[ \t]*+(?:\w++\.)?{name}[ \t]*+=\s*+\[([^\[\]]*+)\]", code)
    if len(found) != 1:
        raise InvalidInput(f"{file.name} must set mpc.{name} once, so it may be truncated; give a whole case.")
    rows: list[dict[str, str]] = []
    for row in re.finditer(r"[^\s;,][^;\n]*+", found[0]):
        if len(cells := row[0].replace(",", " ").split()) < least:
            raise InvalidInput(f"Row {len(rows) + 1} of mpc.{name} in {file.name} lacks columns; give {least} or more.")
        rows.append(dict(zip(columns, cells, strict=False)))
    return rows
