"""Tables of sites: which column names the vertices, and how its rows join a graph."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from cuttree_core.base.arrays import as_list
from cuttree_core.base.errors import InvalidInput, quote, warn
from cuttree_core.base.text import counted, some_labels
from cuttree_core.io.read.columns import NOUN, name_key
from cuttree_core.io.read.links import row_attributes
from cuttree_core.io.read.table import open_table
from cuttree_core.io.read.text import FilePath
from cuttree_core.model.attributes import Objects, Records, objects, value_key
from cuttree_core.model.edges import EdgeList
from cuttree_core.model.labels import spells_integer

_KEY = re.compile(f"{NOUN}{{1,2}}(?:code|no|number|i)?|code")


def spellings(edges: EdgeList) -> dict[str, Any]:
    """Each vertex by its text."""
    return {value_key(label): label for label in dict.fromkeys(chain(*map(as_list, edges.labels())))}


def read_site_table(path: FilePath, encoding: str | None, known: Collection[str]) -> Records:
    table = open_table(path, {"header": True, "encoding": encoding})
    texts = {name: objects(table.texts(at)) for at, name in enumerate(table.titles())}
    key = table.titles().index(key_column(texts, known, table.file.name))
    return Records.of(table.required(key, "a vertex"), table.attributes([key]))


def key_column(columns: dict[str, Objects], known: Collection[str], owner: str) -> str:
    """The one that names the most vertices. A name such as `site` goes first, as a column of loads may match too."""
    counts = {name: len({*map(value_key, values)}.intersection(known)) for name, values in columns.items()}
    first = next(iter(columns), None)
    named = [name for name in columns if _KEY.fullmatch(name_key(name))]
    likely = [name for name in (*named, first) if name is not None and counts[name]]
    key = max(likely or counts, key=counts.__getitem__, default=None)
    if key is None or (known and not counts[key] and len(columns[key])):
        raise InvalidInput(
            f"No column of {owner} (found: {some_labels(list(columns))}) names a vertex of the graph, such as "
            f"{some_labels(list(known)[:3])}; give sites= (--sites) a header, and a column of vertices."
        )
    return key


def with_sites(edges: EdgeList, sites: Records, known: dict[str, Any]) -> EdgeList:
    """These attributes go over the source's own. A site that no edge names is a vertex too."""
    own, are_integers = set(known.values()), all(type(label) is int for label in known.values())
    labels = [label if label in own else known.get(value_key(label), label) for label in sites.ids.tolist()]
    labels = [
        int(label) if are_integers and type(label) is str and spells_integer(label) else label for label in labels
    ]
    described: dict[Any, dict[str, Any]] = {}
    for label, attributes in zip(labels, sites.rows(), strict=True):
        if described.setdefault(label, attributes) != attributes:
            raise InvalidInput(f"The site {quote(label)} is described twice, in different ways; keep one row.")
    if lone := [label for label in described if label not in own]:
        warn(
            f"No edge ends at {counted(len(lone), 'site', 'sites')} ({some_labels(lone)}), which the graph holds as "
            "cut off; if that is not meant, mend or remove those rows of sites= (--sites)."
        )
    earlier = dict(zip(edges.sites.ids.tolist(), edges.sites.rows(), strict=True)) if edges.sites else {}
    merged = earlier | {label: earlier.get(label, {}) | attributes for label, attributes in described.items()}
    ids = np.fromiter(merged, object, len(merged))
    return replace(edges, sites=Records.of(ids, row_attributes(list(merged.values()), is_text=False)))
