"""Numbers as a locale spells them: decimal commas, and marks between thousands."""

import re

from cuttree_core.base.arrays import Longs
from cuttree_core.base.errors import quote
from cuttree_core.io.read.cells import Cells
from cuttree_core.io.read.text import TextFile

_FRACTION = r"\d+(?:[eE][+-]?\d+)?"
# A single point or comma before three digits is left alone: it may be either kind of mark.
_GROUPED = re.compile(r"(?<=\0)(?![^\0]{1,3}[.,]\d{3}\0)([1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?(?=\0)")


class Spelling:
    """What one file's weights show about its decimal mark. `usual_mark` holds where they show nothing."""

    def __init__(self, file: TextFile, usual_mark: str) -> None:
        self._usual_mark = usual_mark
        self._file = file
        self._proven_marks: set[str] = set()
        self._doubts: dict[str, tuple[int, str]] = {}

    def has_decimal_points(self) -> bool:
        """Whether that is proven, so that a later `1.250` needs no look."""
        return "." in self._proven_marks

    def has_decimal_commas(self) -> bool:
        return "," in self._proven_marks or "," in self._doubts

    def plain(self, cells: Cells, lines: Longs) -> Cells:
        """The cells with decimal points and no grouping. Call `check` after the last of them."""
        text = _GROUPED.sub(self._ungroup, "\0" + cells.joined())
        for mark in ".,":
            doubtful = rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}(?=\0)"
            if mark not in text or mark in self._proven_marks:
                continue
            if re.search(rf"\0(?!{doubtful})\d*[{mark}]{_FRACTION}\0", text):
                self._proven_marks.add(mark)
            elif match := re.search(rf"\0({doubtful})", text):
                self._doubts.setdefault(mark, (int(lines[text.count("\0", 0, match.start())]), match[1]))
        if "," in text and (malformed := re.search(rf"\0(?![+-]?\d*,{_FRACTION}\0)[^\0,]*,", text)):
            text = text[: malformed.start()].replace(",", ".") + text[malformed.start() :]  # quoted as it was typed
        else:
            text = text.replace(",", ".")
        return Cells.of(text.split("\0")[1:-1])

    def check(self) -> None:
        """Raise if a weight such as 1,250 was read as a decimal, and the file leaves that in doubt."""
        for mark, (line, text) in self._doubts.items():
            if mark not in self._proven_marks and (mark != self._usual_mark or self._proven_marks):
                raise self._file.error(
                    line,
                    f"has the weight {quote(text)}, whose {quote(mark)} may mark decimals or thousands; "
                    f"write {text}0 or {text.replace(mark, '')}",
                )

    def _ungroup(self, match: re.Match[str]) -> str:
        whole, group_mark, fraction = match.groups("")
        if group_mark in ".,":
            self._proven_marks.add("." if group_mark == "," else ",")
        return whole.replace(group_mark, "") + fraction
