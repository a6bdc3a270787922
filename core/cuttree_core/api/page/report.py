"""The page as a file."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cuttree_core.api.page.document import document
from cuttree_core.api.page.findings import WORST_FAILURES, Sweep, findings
from cuttree_core.api.page.network import Network
from cuttree_core.api.pairs import pair_rows
from cuttree_core.api.queries import Queries, WhatIf
from cuttree_core.io.write.files import whole_file
from cuttree_core.model.scenarios import parse_request


def write_report(asked: Queries, path: str | os.PathLike[str], since: Any, **failures: Any) -> None:
    graph = WhatIf(asked._pinned(), asked)._printable()  # with no batch: every query, from one revision
    with whole_file(path) as file:
        diff = None if since is None else asked._diff_since(since, graph.info().revision)
        sweep = _sweep(graph, **failures) if any(given is not None for given in failures.values()) else None
        network = Network(graph)
        file.write(document(network.content() | {"findings": findings(graph, network, sweep, diff)}).encode())


def _sweep(graph: Queries, pairs: Any, demand: Any, threshold: Any, scenarios: Any, group_by: Any) -> Sweep:
    if demand is None and "demand" in getattr(pairs, "columns", ()):
        demand = "demand"
    info, pairs = graph.info(), pair_rows(pairs, demand)
    pairs = list(pairs) if isinstance(pairs, Iterator) else pairs  # they are read twice
    if scenarios is None:
        scenarios = "edges" if info.links is None else "links"
    least = info.resolution if pairs is None and threshold is None else threshold  # any pair that is disconnected
    found = graph.failure_sweep(scenarios, pairs, threshold=least, group_by=group_by, top=WORST_FAILURES)
    request = parse_request("edges", pairs, least, None)
    return Sweep(replace(request, threshold=None) if threshold is None else request, found)
