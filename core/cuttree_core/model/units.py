"""SI prefixes and units after a number, as in `100G` and `2.5 Gbps`."""

import re
from typing import NamedTuple

_POWERS = {"": 0, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "g": 9, "T": 12, "P": 15}
_BITS = r"(?i:bits?(?:/s|/sec)?)|b(?:ps|/s|E)?|BPS"
_BYTES = r"B(?:ps|/s)?"
_QUANTITY = re.compile(
    rf"(?P<number>[+-]?[\d.,' ]*\d\.?) ?(?P<prefix>[mkKMGgTP]?)"
    rf"(?:(?P<bits>{_BITS}|(?<=[MGT])E)|(?P<bytes>{_BYTES})|(?P<other>Wh?|VA|(?i:var)|A|Hz))?",
    re.ASCII,
)


class Quantity(NamedTuple):
    number: str
    power: int
    """Of ten."""
    unit: str
    """Under one spelling, or empty."""


def quantity(text: str) -> Quantity | None:
    """None for a bare number, and for all that is no number with a known prefix or unit."""
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if not match or match["number"] == text:
        return None
    prefix, other = match["prefix"], match["other"] or ""
    if prefix == "m" and not other:  # there are no thousandths of a bit, and a bare m may be anything
        if not (match["bits"] or match["bytes"]):
            return None
        prefix = "M"
    unit = "bit/s" if match["bits"] else "B/s" if match["bytes"] else "var" if other.lower() == "var" else other
    return Quantity(match["number"], _POWERS[prefix], unit)
