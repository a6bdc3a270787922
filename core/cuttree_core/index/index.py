"""One revision of an indexed graph: how it is built, updated, saved and restored."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from cuttree_core.api.answers import Info
from cuttree_core.base.arrays import Column, Flags, Progress
from cuttree_core.base.errors import InvalidInput, LimitExceeded, RevisionConflict
from cuttree_core.base.job import Job
from cuttree_core.engines import find_engine
from cuttree_core.index.analyst import Analyst
from cuttree_core.index.memory import held_bytes
from cuttree_core.index.what_if import Trial
from cuttree_core.model.batches import Plan, plan_batch
from cuttree_core.model.edges import Batch, EdgeList
from cuttree_core.model.failures import SweepTable
from cuttree_core.model.forest import NON_TERMINAL, Forest
from cuttree_core.model.graph import Graph
from cuttree_core.model.keys import edge_keys, heads_of, simple_edges, tails_of
from cuttree_core.model.labels import Kind, Labels
from cuttree_core.model.records import Change, Snapshot
from cuttree_core.model.scenarios import SweepRequest
from cuttree_core.model.verification import Verification
from cuttree_core.model.weights import Amount
from cuttree_core.repair.algorithm import Version
from cuttree_core.repair.policy import Outcome, Repairer

_QUICK_REPAIR_RATIO = 100


class _Lineage(NamedTuple):
    """What every revision of one graph shares."""

    name: str | None
    engine: str
    exact: bool
    has_terminals: bool
    repairer: Repairer


class Index(Analyst):
    """An update leaves this revision as it is, and returns the next."""

    def __init__(self, lineage: _Lineage, revision: int, labels: Labels, graph: Graph, forest: Forest) -> None:
        super().__init__(revision, labels, graph, forest)
        self.name = lineage.name
        self._lineage = lineage

    @classmethod
    def build(
        cls,
        edges: EdgeList,
        *,
        name: str | None = None,
        labels: Labels | None = None,
        terminals: Column | None = None,
        engine: str = "sweep",
        threads: int | None = None,
        exact: bool = False,
        progress: Progress | None = None,
    ) -> Index:
        """Revision 1. A graph with a name follows the rules for stored labels. `labels` fixes the numbering."""
        lineage, job = _Lineage(name, engine, exact, terminals is not None, Repairer()), Job(threads, progress)
        find_engine(engine)
        if terminals is not None and not len(terminals):
            raise InvalidInput("terminals is empty; list the vertices to query, or leave it out to have them all.")

        def work() -> Index:
            numbering = labels or Labels.of([edges.tails, edges.heads, edges.vertices], stored=name is not None)
            terminal = None
            if terminals is not None:
                terminal = np.zeros(len(numbering), np.bool_)
                terminal[numbering.numbers(terminals)] = True
            ends = numbering.find(edges.tails, job), numbering.find(edges.heads, job)
            graph = Graph.of(*simple_edges(len(numbering), *ends, edges.weights, job))
            del ends
            _check_exact(lineage, graph)
            forest = lineage.repairer.timed(lambda: _build_forest(lineage, numbering, graph, terminal, job))
            return cls(lineage, 1, numbering, graph, forest)

        return job.run(work, len(edges))

    def updated(
        self, batch: Batch, *, rebuild: bool = False, threads: int | None = None, progress: Progress | None = None
    ) -> tuple[Index, Change]:
        """The next revision, and what a store has to write for it."""
        job, lineage = Job(threads, progress), self._lineage

        def work() -> tuple[Index, Change]:
            plan, graph = self._planned(batch)
            outcome = self._forest_after(plan, graph, job, rebuild=rebuild, is_what_if=False)
            index = Index(lineage, self.revision + 1, plan.labels, graph, outcome.forest)
            return index, self._change_to(index, plan, outcome)

        return job.run(work, self._repair_size(batch))

    def what_if(
        self,
        batch: Batch,
        *,
        expected_revision: int | None,
        rebuild: bool,
        progress: Progress | None,
        threads: int | None = None,
    ) -> Trial:
        """The graph after the batch, under this revision's number. Its tree is the one that `updated` would give."""
        if expected_revision not in (None, self.revision):
            raise RevisionConflict(
                f"The graph is at revision {self.revision}, not {expected_revision}; read it again and redo the batch."
            )
        lineage, size = self._lineage, self._repair_size(batch)
        plan, graph = Job(1, progress).run(lambda: self._planned(batch), batch.size())

        def make_index(progress: Progress | None) -> Index:
            job = Job(threads, progress)
            forest = job.run(
                lambda: self._forest_after(plan, graph, job, rebuild=rebuild, is_what_if=True).forest, size
            )
            return Index(lineage._replace(repairer=lineage.repairer.apart()), self.revision, plan.labels, graph, forest)

        seconds = lineage.repairer.for_what_if(self.graph).expected_seconds(graph, len(plan.after.keys))
        info = self._info_of(plan.labels, graph, self._terminals_after(plan))
        trial = Trial(info, plan.labels, graph, make_index, 0 if lineage.has_terminals else seconds / 2)
        if rebuild:
            trial.index(progress)
        return trial

    def verify(
        self, flows: int | None, seed: int, progress: Progress | None, threads: int | None = None
    ) -> Verification:
        from cuttree_core.analysis.verify.run import check

        return check(self.snapshot(), flows, seed, progress, threads)

    def failure_sweep(
        self, request: SweepRequest, scheduler: Any, threads: int | None, progress: Progress | None
    ) -> SweepTable:
        from cuttree_core.analysis.failures.run import sweep_failures

        return sweep_failures(self, request, threads=threads, scheduler=scheduler, progress=progress)

    def memory_bytes(self) -> int:
        """What this revision holds now, with what it shares with others."""
        return held_bytes(self)

    def needs_preparing(self) -> bool:
        """Whether `prepare_repair` would make the next batch quicker."""
        return self._is_repairable() and not self._lineage.repairer.is_warm()

    def prepare_repair(self, progress: Progress | None = None) -> None:
        """Do now the flows that the first batch to lower a weight would otherwise wait for. It gives way to a batch."""
        if self.needs_preparing():
            self._lineage.repairer.prepare(Version(self.graph, self.forest), Job(1, progress))

    def info(self) -> Info:
        is_terminal = self.labels.used & (self.forest.value != NON_TERMINAL) if self._lineage.has_terminals else None
        return self._info_of(self.labels, self.graph, is_terminal)

    def snapshot(self) -> Snapshot:
        keys, weights = self.graph.edges()
        return Snapshot(
            name=self.name,
            revision=self.revision,
            engine=self._lineage.engine,
            exact=self._lineage.exact,
            label_kind=self.labels.kind,
            labels=self.labels.column(slice(None)),
            vacant=self.labels.vacant,
            terminals=self._terminals if self._lineage.has_terminals else None,
            tails=tails_of(keys),
            heads=heads_of(keys),
            weights=weights,
            parent=self.forest.parent,
            value=self.forest.value,
            scale=self.graph.scale,
        )

    @classmethod
    def restore(cls, snapshot: Snapshot) -> Index:
        lineage = _Lineage(snapshot.name, snapshot.engine, snapshot.exact, snapshot.terminals is not None, Repairer())
        labels = Labels(cast(Kind, snapshot.label_kind), snapshot.labels, snapshot.vacant.astype(np.int32))
        weights = snapshot.weights if snapshot.weights.units.flags.writeable else snapshot.weights.copy()
        graph = Graph.of(edge_keys(snapshot.tails, snapshot.heads), weights)
        forest = Forest(np.array(snapshot.parent, np.int32), np.array(snapshot.value, np.int64))
        return cls(lineage, snapshot.revision, labels, graph, forest)

    def __reduce__(self) -> tuple[Callable[[Snapshot], Index], tuple[Snapshot]]:
        return Index.restore, (self.snapshot(),)

    def _info_of(self, labels: Labels, graph: Graph, is_terminal: Flags | None) -> Info:
        return Info(
            name=self.name,
            vertices=len(labels) - len(labels.vacant),
            edges=graph.edge_count,
            revision=self.revision,
            resolution=Amount(1, graph.scale).decimal(),
            rounded=graph.rounded,
            labels=labels.kind,
            engine=self._lineage.engine,
            terminals=None if is_terminal is None else int(np.count_nonzero(is_terminal)),
        )

    def _planned(self, batch: Batch) -> tuple[Plan, Graph]:
        plan = plan_batch(batch, self.labels, self.graph)
        graph = self.graph.edited(plan.before, plan.after)
        _check_exact(self._lineage, graph)
        return plan, graph

    def _forest_after(self, plan: Plan, graph: Graph, job: Job, *, rebuild: bool, is_what_if: bool) -> Outcome:
        def build() -> Forest:
            terminal = self._terminals_after(plan)
            return job.run(lambda: _build_forest(self._lineage, plan.labels, graph, terminal, job), graph.edge_count)

        repairer = self._lineage.repairer.for_what_if(self.graph) if is_what_if else self._lineage.repairer
        edits = (plan.before, plan.after) if self._is_repairable() and not rebuild else None
        old = Version(self.graph, self.forest)
        return repairer.update(old, graph, edits, len(plan.labels), build, job, is_what_if=is_what_if)

    def _repair_size(self, batch: Batch) -> int:
        """As `Job.run` counts it: a small repair takes less time than starting a thread to watch it."""
        return batch.size() + (self.graph.edge_count + batch.size()) // _QUICK_REPAIR_RATIO

    def _is_repairable(self) -> bool:
        return self._lineage.engine == "sweep" and not self._lineage.has_terminals

    def _terminals_after(self, plan: Plan) -> Flags | None:
        if not self._lineage.has_terminals:
            return None
        terminal = np.zeros(len(plan.labels), np.bool_)
        terminal[np.setdiff1d(self._terminals, plan.removed)] = True
        return terminal

    def _change_to(self, new: Index, plan: Plan, outcome: Outcome) -> Change:
        (old_parent, old_value), (parent, value) = self.forest, new.forest
        shared = min(len(old_parent), len(parent))
        differs = np.ones(len(parent), np.bool_)
        if new.graph.scale == self.graph.scale:
            differs[:shared] = (parent[:shared] != old_parent[:shared]) | (value[:shared] != old_value[:shared])
        differs[plan.added], differs[plan.labels.vacant] = True, False
        vertices = np.flatnonzero(differs).astype(np.int32)
        return Change(
            repaired=outcome.repaired,
            recomputed=outcome.recomputed,
            label_kind=plan.labels.kind,
            scale=new.graph.scale,
            added=plan.added,
            added_labels=plan.labels.column(plan.added),
            removed=plan.removed,
            tails=tails_of(plan.after.keys),
            heads=heads_of(plan.after.keys),
            weights=plan.after.weights,
            gone=np.flatnonzero(~plan.after.present).astype(np.int32),
            tree_vertices=vertices,
            parent=parent[vertices],
            value=value[vertices],
        )


def _check_exact(lineage: _Lineage, graph: Graph) -> None:
    if lineage.exact and graph.rounded:
        raise LimitExceeded(
            f"The weights have {graph.places} decimal places, but their total fits in 62 bits only with {graph.scale}; "
            "round them, or leave out `exact`."
        )


def _build_forest(lineage: _Lineage, labels: Labels, graph: Graph, terminal: Flags | None, job: Job) -> Forest:
    forest = find_engine(lineage.engine)(len(labels), *graph.positive_edges(), terminal, job)
    if terminal is not None:
        forest.value[~terminal] = NON_TERMINAL
        forest.value[labels.vacant] = 0
    return forest
