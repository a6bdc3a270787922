"""Vertices as a table names them, and the names that would split one vertex in two or make one up."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import filterfalse

from cuttree_core.base.arrays import Column
from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.cells import Cells

SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|REF|VALUE|NUM|NULL)!)")

_MISSING = re.compile(r"(?i)n/?a|<na>|nan|null|none|\\N")
_WHOLE_NUMBER = re.compile(r"-?\d+(\.0+)?|-?\d(\.\d+)?[eE]\+\d+")
_FORMULA_GUARD = re.compile(r"(?<=\0)'(?='*+[=+\-@\t\r])")


class Naming:
    """The labels of one file, which messages call `name`. Where `guarded`, a label like a formula starts with `'`."""

    def __init__(self, name: str, *, guarded: bool) -> None:
        self.texts: dict[str, str] = {}  # each to itself, as one object for each label saves memory
        self._name, self._guarded = name, guarded
        self._has_integers = False

    def labels(self, cells: Cells) -> Column:
        """One block's labels. Call `check` after the last of them."""
        if (integers := cells.integers()) is not None:
            self._has_integers = True
            return integers
        joined = "\0" + cells.joined()
        if self._guarded and "\0'" in joined:
            joined = _FORMULA_GUARD.sub("", joined)
        texts = joined.split("\0")[1:-1]
        return list(map(self.texts.setdefault, texts, texts))

    def check(self) -> None:
        self._refuse_missing()
        self._refuse_mixed_numbers()
        if twins := _alike(filterfalse(str.isascii, self.texts), lambda text: unicodedata.normalize("NFC", text)):
            first, second = (quote(text).encode("ascii", "backslashreplace").decode() for text in twins)
            raise InvalidInput(
                f"{self._name} spells the vertex {quote(twins[0])} both as {first} and as {second}, which would "
                "split it in two; save the file in one Unicode normal form, such as NFC."
            )

    def notes(self) -> list[str]:
        """Also what may be a slip, but is taken as it is written."""
        if not self.texts:
            return []
        if twins := _alike(self.texts, str.casefold):
            return [f"text labels, in which {quote(twins[0])} and {quote(twins[1])} are different vertices"]
        if (word := self._lone_word()) is not None:
            return [f"text labels, though all but {quote(word)} are numbers"]
        return ["text labels"]

    def _lone_word(self) -> str | None:
        words = filterfalse(_WHOLE_NUMBER.fullmatch, self.texts)
        first, second = next(words, None), next(words, None)
        return first if second is None and (self._has_integers or len(self.texts) > 1) else None

    def _refuse_missing(self) -> None:
        """Every row that lacks a vertex would meet at one. Among other words, `NA` may well be a name."""
        missing = next(filter(SPREADSHEET_ERROR.fullmatch, self.texts), None)
        if missing is None and (word := self._lone_word()) is not None and _MISSING.fullmatch(word):
            missing = word
        if missing is not None:
            raise InvalidInput(
                f"{self._name} has the vertex {quote(missing)}, which looks like a missing value; "
                "fill or remove those rows, or rename it if it is a vertex."
            )

    def _refuse_mixed_numbers(self) -> None:
        """One column of whole numbers may have been saved as floats."""
        if not all(map(_WHOLE_NUMBER.fullmatch, self.texts)):
            return
        spellings = {"exponent" if "+" in label else label.partition(".")[2] for label in self.texts}
        if len(spellings | ({""} if self._has_integers else set())) > 1:
            example = next(label for label in self.texts if "." in label or "+" in label)
            raise InvalidInput(
                f"{self._name} spells some whole-number vertices like {quote(example)} and others differently, "
                "which would split them in two; save them all as integers."
            )


def _alike(texts: Iterable[str], plain: Callable[[str], str]) -> tuple[str, str] | None:
    """The first two of the distinct texts that have one plain form."""
    firsts: dict[str, str] = {}
    return next(((first, text) for text in texts if (first := firsts.setdefault(plain(text), text)) != text), None)
