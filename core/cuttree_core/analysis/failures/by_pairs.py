"""A sweep in one stage: each share has some of the chosen pairs and every scenario, and their harms add up.

No share waits for another, and no flow travels or outlives its share. But a share cannot tell which scenarios are the
worst of all, so a sweep with `top` takes the two stages of `tasks`.
"""

import threading

import numpy as np

from cuttree_core.analysis.failures.assess import Assessor
from cuttree_core.analysis.failures.findings import Findings
from cuttree_core.analysis.failures.study import Study
from cuttree_core.analysis.failures.survey import join_survey, survey_probes
from cuttree_core.analysis.failures.tasks import deal
from cuttree_core.base.arrays import Longs
from cuttree_core.base.job import Job
from cuttree_core.model.scenarios import EDGE_PAIRS

_LEAST_PAIRS_PER_LANE = 8  # fewer would leave the shares uneven
_WORK_PER_SHARE = 2**21


def plan_pair_shares(study: Study, lanes: int) -> list[range]:
    """The shares of the pairs for that many threads, or none if the sweep needs two stages."""
    pairs = len(study.probes.need)
    if study.is_all_pairs or study.kind == EDGE_PAIRS or study.top or pairs < _LEAST_PAIRS_PER_LANE * lanes:
        return []
    return deal(pairs, pairs * len(study.keys) // _WORK_PER_SHARE, lanes)


def sweep_pairs(job: Job, study: Study, share: range) -> Findings:
    """Every scenario that these pairs do not let be skipped, harmful or not."""
    pairs = _pairs_of(study, share)
    own = study.of_pairs(pairs)
    survey = join_survey(own, [survey_probes(job, own, range(len(pairs)))])
    parts, rows = [], 0
    for part in Assessor(job, own, survey).assess(np.arange(study.scenarios), in_detail=True, even_harmless=True):
        part.details[:, 0] = pairs[part.details[:, 0]]
        parts.append(part)
        study.count_report_rows(share.start, rows := rows + len(part.details))
    return Findings.of(parts)


def _pairs_of(study: Study, share: range) -> Longs:
    """Larger flows cost far more, so the pairs are dealt from the largest down, to and fro among the shares."""
    turn, seat = np.divmod(np.arange(share.stop), share.step)
    seat = np.where(turn % 2, share.step - 1 - seat, seat)
    return np.argsort(-study.probes.need, kind="stable")[np.flatnonzero(seat == share.start)]


class Totals:
    """Adds up the shares' findings as they come."""

    def __init__(self, study: Study) -> None:
        self._study, self._lock = study, threading.Lock()
        self._is_tried = np.zeros(study.scenarios, np.bool_)
        self._harm = np.zeros((study.scenarios, 2), np.int64)
        self._details: list[Longs] = []
        """Rows of (scenario, probe, loss)."""

    def add(self, part: Findings) -> None:
        with self._lock:
            self._is_tried[part.scenarios] = True
            self._harm[part.scenarios] += part.harm
            self._details.append(np.column_stack([part.scenarios.repeat(part.counts), part.details]))
            self._study.require_report_fits(sum(map(len, self._details)))

    def ranked(self) -> Findings:
        details = np.concatenate(self._details)
        details = details[details[:, 0].argsort()]
        scenarios, counts = np.unique(details[:, 0], return_counts=True)
        self._study.require_report_fits(len(scenarios) + len(details))
        high, low = self._harm[scenarios].T
        harm = np.column_stack([high + (low >> 32), low & 0xFFFFFFFF])
        skipped = int(np.count_nonzero(~self._is_tried))
        return Findings(scenarios, harm, counts, details[:, 1:], len(scenarios), skipped).worst(None)
