"""The page as a file."""

import os
from typing import Any

from cuttree_core.api.page.document import document
from cuttree_core.api.page.findings import WORST_FAILURES, findings
from cuttree_core.api.page.network import Network
from cuttree_core.api.queries import Queries, WhatIf
from cuttree_core.io.write.files import whole_file


def write_report(
    asked: Queries, path: str | os.PathLike[str], pairs: Any, demand: Any, threshold: Any, scenarios: Any, since: Any
) -> None:
    graph = WhatIf(asked._pinned(), asked)._printable()  # with no batch: every query, from one revision
    info = graph.info()
    with whole_file(path) as file:
        diff = None if since is None else asked._diff_since(since, info.revision)
        sweep = None
        if any(given is not None for given in (pairs, demand, threshold, scenarios)):
            if pairs is None and threshold is None:
                threshold = info.resolution  # any pair that is disconnected
            if scenarios is None:
                scenarios = "edges" if info.links is None else "links"
            sweep = graph.failure_sweep(scenarios, pairs, threshold=threshold, demand=demand, top=WORST_FAILURES)
        network = Network(graph)
        file.write(document(network.content() | {"findings": findings(graph, network, sweep, diff)}).encode())
