"""Cells of text as labels and as weights, and the spellings that would split a vertex or change a number."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from itertools import filterfalse, repeat

from cuttree_core.base.errors import InvalidInput, quote
from cuttree_core.io.read.columns import SPREADSHEET_ERROR
from cuttree_core.io.read.options import question
from cuttree_core.io.read.text import TextFile
from cuttree_core.model.units import quantity

_MISSING = re.compile(r"(?i)n/?a|<na>|nan|null|none|\\N")
_WHOLE_NUMBER = re.compile(r"-?\d+(\.0+)?|-?\d(\.\d+)?[eE]\+\d+")
_FRACTION = r"\d+(?:[eE][+-]?\d+)?"
_TWO_POINTS = re.compile(r"\.\d*+\.")
# A single point or comma before three digits is left alone: it may be either kind of mark.
_GROUPED = re.compile(r"(?<=\0)(?![^\0]{1,3}[.,]\d{3}\0)([1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?(?=\0)")


def check_labels(labels: Collection[str], file: str) -> str:
    """Raise if the distinct labels make up a vertex or split one. The result is a note, which shows a likely slip."""
    words = list(filterfalse(_WHOLE_NUMBER.fullmatch, labels))
    lone = words[0] if len(words) == 1 < len(labels) else ""  # among other words, `NA` may well be a name
    if missing := lone if _MISSING.fullmatch(lone) else next(filter(SPREADSHEET_ERROR.fullmatch, words), ""):
        problem = f"{file} has the vertex {quote(missing)}, which looks like a missing value; fill or remove those rows"
        raise question(problem, {"if it is a vertex": {"labels": "text"}})
    if not words and len({"exponent" if "+" in label else label.partition(".")[2] for label in labels}) > 1:
        example = next(label for label in labels if "." in label or "+" in label)
        raise question(
            f"{file} spells some whole-number vertices like {quote(example)} and others differently",
            {"if equal numbers are one vertex": {"labels": "integer"}, "if spelling counts": {"labels": "text"}},
        )
    if twins := alike(filterfalse(str.isascii, words), _normal_form):
        first, second = (quote(text).encode("ascii", "backslashreplace").decode() for text in twins)
        raise question(
            f"{file} spells the vertex {quote(twins[0])} both as {first} and as {second}, which would split it in "
            "two; save the file in one encoding and one Unicode normal form, such as NFC",
            {"if they are two vertices": {"labels": "text"}},
        )
    if len(set(map(str.casefold, words))) < len(words) and (twins := alike(words, str.casefold)):
        return f"text labels, in which {quote(twins[0])} and {quote(twins[1])} are different vertices"
    return f"text labels, though all but {quote(lone)} are numbers" if lone else "text labels"


def plain_numbers(texts: list[str], file: TextFile, separator: str, place: Callable[[int], str]) -> list[str]:
    """Numbers with either decimal mark, and with marks between thousands, as `Weights.parse` takes them."""
    usual_mark = "," if separator == ";" else "."  # it holds where none is proven
    text = "\0".join(["", *texts, ""])
    is_plain = not text.encode(errors="replace").translate(None, b"0123456789.e+-\0")
    is_plain = is_plain and not _TWO_POINTS.search(text)
    if is_plain and usual_mark == ".":
        return texts
    proven: set[str] = set()

    def ungroup(match: re.Match[str]) -> str:
        whole, group_mark, fraction = match.groups("")
        proven.update({",": ".", ".": ","}.get(group_mark, ""))
        return whole.replace(group_mark, "") + fraction

    cells = () if is_plain else set(texts)
    numbers = {cell: found.number for cell in cells if cell[-1:].isalpha() and (found := quantity(cell))}
    if not is_plain:
        text = _GROUPED.sub(ungroup, "\0".join(["", *map(numbers.get, texts, texts), ""]) if numbers else text)
    doubtful = {mark: rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}(?=\0)" for mark in ".," if mark in text}
    proven |= {mark for mark in doubtful if re.search(rf"\0(?!{doubtful[mark]})\d*[{mark}]{_FRACTION}\0", text)}
    for mark in doubtful.keys() - proven:
        if (mark != usual_mark or proven) and (match := re.search(rf"\0({doubtful[mark]})", text)):
            row = text.count("\0", 0, match.start())
            raise InvalidInput(
                f"{place(row)} has the weight {quote(match[1])}, whose {quote(mark)} may mark decimals or thousands; "
                f"write {match[1]}0 or {match[1].replace(mark, '')}."
            )
    if "," in text:
        file.notes.append("decimal commas")
        malformed = re.search(rf"\0(?![+-]?\d*,{_FRACTION}\0)[^\0,]*,", text)
        end = malformed.start() if malformed else len(text)  # an error quotes it as it was typed
        text = text[:end].replace(",", ".") + text[end:]
    plain, suffixes = text.split("\0")[1:-1], {cell: cell.removeprefix(number) for cell, number in numbers.items()}
    return list(map(str.__add__, plain, map(suffixes.get, texts, repeat("")))) if numbers else plain


def _normal_form(label: str) -> str:
    """Files in UTF-8 and in Windows-1252 that were joined spell `é` as `Ã©` in one part."""
    with suppress(UnicodeError):
        label = label.encode("cp1252").decode()
    return unicodedata.normalize("NFC", label)


def alike(texts: Iterable[str], plain: Callable[[str], str]) -> tuple[str, str] | None:
    """The first two of the distinct texts that have one plain form."""
    firsts: dict[str, str] = {}
    return next(((first, text) for text in texts if (first := firsts.setdefault(plain(text), text)) != text), None)
