"""Graphs whose nodes and edges carry attributes: which of them give the labels, the weights and the coordinates."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from cuttree_core.base.errors import InvalidInput, quote, warn
from cuttree_core.io.read.columns import SAMPLE_ROWS, is_number, look_like_times, name_key
from cuttree_core.io.read.links import row_attributes
from cuttree_core.io.read.options import ReadOptions, WeightChoice, advice, question
from cuttree_core.model.attributes import Records
from cuttree_core.model.labels import spells_integer

Attributes: TypeAlias = Mapping[str, Any]

_MOST_LISTED = 20


def site_records(nodes: Iterable[tuple[Any, Attributes]], *, is_text: bool = False) -> Records | None:
    """The nodes that have attributes."""
    described = {label: attributes for label, attributes in nodes if attributes and _present([attributes])}
    return Records.of(list(described), row_attributes(list(described.values()), is_text=is_text)) if described else None


def _present(owners: Iterable[Attributes]) -> list[str]:
    return list({key: None for attributes in owners for key, value in attributes.items() if value is not None})


def _named(wanted: str, present: list[str]) -> str | None:
    return wanted if wanted in present else next((key for key in present if key.casefold() == wanted.casefold()), None)


def _listed(names: list[str]) -> str:
    return ", ".join(map(quote, names[:_MOST_LISTED])) or "none"


def node_labels(nodes: dict[str, Attributes], file: str, options: ReadOptions) -> tuple[dict[str, Any], list[str]]:
    """Each id's label: integers if all are plainly written integers, as in an edge list."""
    labels, notes = {node: node for node in nodes}, []
    if (key := _name_attribute(nodes, file, options.label)) is not None:
        names = {node: _name(attributes, key) or node for node, attributes in nodes.items()}
        counts = Counter(names.values())
        named = {node: name if counts[name] == 1 else f"{name}#{node}" for node, name in names.items()}
        if len(set(named.values())) < len(named):
            raise InvalidInput(f"The names in {file} do not tell its nodes apart; give label='id' (--label id).")
        asked = set(options.asked)
        if options.label is None and asked <= nodes.keys() and not asked <= set(named.values()):
            notes.append(f"vertices named by their ids, as in the query (they also have a {quote(key)})")
        elif named != labels:
            labels, notes = named, [f"vertices named by {quote(key)} (--label id gives their ids)"]
            if repeated := [named[node] for node, name in names.items() if counts[name] > 1]:
                notes.append(f"{len(repeated):,} that share a name have their id added, as in {quote(repeated[0])}")
    elif any(nodes.values()):
        notes.append("vertices named by their ids")
    if all(map(spells_integer, labels.values())):
        return {node: int(label) for node, label in labels.items()}, notes
    return labels, notes


def _name(attributes: Attributes, key: str) -> str:
    name = attributes.get(key)
    return name.strip(" \t\r\n") if isinstance(name, str) else ""


def _name_attribute(nodes: dict[str, Attributes], file: str, wanted: str | None) -> str | None:
    if wanted == "id":
        return None
    present = _present(nodes.values())
    if wanted is not None:
        if (key := _named(wanted, present)) is None:
            raise InvalidInput(
                f"No node of {file} has the attribute {quote(wanted)} (found: {_listed(present)}); "
                "name another, or 'id'."
            )
        return key
    for key in filter(None, (_named(usual, present) for usual in ("label", "name"))):
        names = {_name(attributes, key) for node, attributes in nodes.items() if _name(attributes, key) != node}
        copies = sum(_name(attributes, key) == node for node, attributes in nodes.items())
        # A label that most nodes share is a class, and one that repeats the id says nothing.
        if names - {""} and 2 * (len(names - {""}) + copies) > len(nodes):
            return key
    return None


def weight_values(edges: list[Attributes], key: str | None) -> tuple[list[Any] | None, list[str]]:
    if key is None:
        return None, []
    values = [attributes.get(key) for attributes in edges]
    notes = [f"weights in attribute {quote(key)}"]
    if missing := values.count(None):
        notes.append(f"weight 1 where none is given ({missing:,} of the edges)")
    return [1 if value is None else str(value) for value in values], notes


def weight_key(edges: list[Attributes], owner: str, wanted: WeightChoice, link_id: object) -> Any:
    """Which attribute holds the weights. It warns if it passes over numbers."""
    if wanted is False or not edges:
        return None
    samples: dict[Any, list[str]] = defaultdict(list)
    for attributes in edges:
        for key, value in attributes.items():
            if value is not None and len(samples[key]) < SAMPLE_ROWS:
                samples[key].append(str(value))
    keys = {str(key): key for key in samples if key != link_id or key == wanted}
    return keys.get(_weight_name({name: samples[key] for name, key in keys.items()}, owner, wanted) or "")


def _weight_name(samples: Mapping[str, list[str]], owner: str, wanted: WeightChoice) -> str | None:
    present = list(samples)
    if wanted is not None:
        if (key := _named(str(wanted), present)) is None:
            raise InvalidInput(
                f"No edge of {owner} has the attribute {quote(wanted)} (found: {_listed(present)}); "
                "name another with weight= (--weight)."
            )
        return key
    found = [key for key in present if name_key(key) in ("weight", "capacity")]
    if len(found) > 1:
        readings = {f"if {quote(key)} is the capacity": {"weight": key} for key in found}
        raise question(f"The edges of {owner} have both {quote(found[0])} and {quote(found[1])}", readings)
    key = found[0] if found else _named("value", present)
    if key is not None and not found and look_like_times(samples[key]):
        cases: dict[str, dict[str, object]] = {"if they are weights": {"weight": key}, "if not": {"weight": False}}
        raise question(f"The attribute {quote(key)} in {owner} looks like timestamps", cases)
    numeric = [name for name in present if name not in ("id", "key") and all(map(is_number, samples[name]))]
    if key is None and numeric:
        warn(
            f"Every edge of {owner} weighs 1, though the edges have numbers under {_listed(numeric)}; to use one, give "
            f"{advice(weight=numeric[0])}, and to leave them out, {advice(weight=False)}."
        )
    return key
