"""One revision of an indexed graph: how it is built, updated, saved and restored."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from cuttree_core.answers import Info
from cuttree_core.arrays import Column, Flags, Progress
from cuttree_core.batches import Plan, plan_batch
from cuttree_core.edges import Batch, EdgeList
from cuttree_core.engines import find_engine
from cuttree_core.errors import InvalidInput, LimitExceeded
from cuttree_core.forest import NON_TERMINAL, Forest
from cuttree_core.graph import Graph
from cuttree_core.job import Job
from cuttree_core.keys import edge_keys, heads_of, simple_edges, tails_of
from cuttree_core.labels import Kind, Labels
from cuttree_core.reader import Reader
from cuttree_core.records import Change, Snapshot
from cuttree_core.repair import Outcome, Repairer, Version
from cuttree_core.weights import Amount

_QUICK_REPAIR_RATIO = 100


class _Lineage(NamedTuple):
    """What every revision of one graph shares."""

    name: str | None
    engine: str
    exact: bool
    has_terminals: bool
    repairer: Repairer


class Index(Reader):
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
        terminals: Column | None = None,
        engine: str = "sweep",
        threads: int | None = None,
        exact: bool = False,
        progress: Progress | None = None,
    ) -> Index:
        """Revision 1. A graph with a name follows the rules for stored labels."""
        lineage, job = _Lineage(name, engine, exact, terminals is not None, Repairer()), Job(threads, progress)
        find_engine(engine)
        if terminals is not None and not len(terminals):
            raise InvalidInput("terminals is empty; list the vertices to query, or leave it out to have them all.")

        def work() -> Index:
            labels = Labels.of([edges.tails, edges.heads, edges.vertices], stored=name is not None)
            terminal = None
            if terminals is not None:
                terminal = np.zeros(len(labels), np.bool_)
                terminal[labels.numbers(terminals)] = True
            ends = labels.find(edges.tails, job), labels.find(edges.heads, job)
            graph = Graph.of(*simple_edges(len(labels), *ends, edges.weights, job))
            del ends
            _check_exact(lineage, graph)
            forest = lineage.repairer.timed(lambda: _build_forest(lineage, labels, graph, terminal, job))
            return cls(lineage, 1, labels, graph, forest)

        return job.run(work, len(edges))

    def updated(
        self, batch: Batch, *, rebuild: bool = False, threads: int | None = None, progress: Progress | None = None
    ) -> tuple[Index, Change]:
        """The next revision, and what a store has to write for it."""
        job, lineage = Job(threads, progress), self._lineage
        size = self._graph.edge_count + batch.size()

        def work() -> tuple[Index, Change]:
            plan = plan_batch(batch, self._labels, self._graph)
            graph = self._graph.edited(plan.before, plan.after)
            _check_exact(lineage, graph)

            def build() -> Forest:
                return job.run(
                    lambda: _build_forest(lineage, plan.labels, graph, self._terminals_after(plan), job), size
                )

            edits = (plan.before, plan.after) if self._is_repairable() and not rebuild else None
            outcome = lineage.repairer.update(
                Version(self._graph, self._forest), graph, edits, len(plan.labels), build, job
            )
            index = Index(lineage, self.revision + 1, plan.labels, graph, outcome.forest)
            return index, self._change_to(index, plan, outcome)

        # A small repair takes less time than starting a thread to watch it.
        return job.run(work, batch.size() + size // _QUICK_REPAIR_RATIO)

    def needs_preparing(self) -> bool:
        """Whether `prepare_repair` would make the next batch quicker."""
        return self._is_repairable() and not self._lineage.repairer.is_warm()

    def prepare_repair(self, progress: Progress | None = None) -> None:
        """Do now the flows that the first batch to lower a weight would otherwise wait for. It gives way to a batch."""
        if self.needs_preparing():
            self._lineage.repairer.prepare(Version(self._graph, self._forest), Job(1, progress))

    def info(self) -> Info:
        return Info(
            name=self.name,
            vertices=len(self._labels) - len(self._labels.vacant),
            edges=self._graph.edge_count,
            revision=self.revision,
            resolution=Amount(1, self._graph.scale).decimal(),
            rounded=self._graph.rounded,
            labels=self._labels.kind,
            engine=self._lineage.engine,
            terminals=len(self._terminals) if self._lineage.has_terminals else None,
        )

    def snapshot(self) -> Snapshot:
        keys, weights = self._graph.edges()
        return Snapshot(
            name=self.name,
            revision=self.revision,
            engine=self._lineage.engine,
            exact=self._lineage.exact,
            label_kind=self._labels.kind,
            labels=self._labels.column(slice(None)),
            vacant=self._labels.vacant,
            terminals=self._terminals if self._lineage.has_terminals else None,
            tails=tails_of(keys),
            heads=heads_of(keys),
            weights=weights,
            parent=self._forest.parent,
            value=self._forest.value,
            scale=self._graph.scale,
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

    def _is_repairable(self) -> bool:
        return self._lineage.engine == "sweep" and not self._lineage.has_terminals

    def _terminals_after(self, plan: Plan) -> Flags | None:
        if not self._lineage.has_terminals:
            return None
        terminal = np.zeros(len(plan.labels), np.bool_)
        terminal[np.setdiff1d(self._terminals, plan.removed)] = True
        return terminal

    def _change_to(self, new: Index, plan: Plan, outcome: Outcome) -> Change:
        (old_parent, old_value), (parent, value) = self._forest, new._forest
        shared = min(len(old_parent), len(parent))
        differs = np.ones(len(parent), np.bool_)
        if new._graph.scale == self._graph.scale:
            differs[:shared] = (parent[:shared] != old_parent[:shared]) | (value[:shared] != old_value[:shared])
        differs[plan.added], differs[plan.labels.vacant] = True, False
        vertices = np.flatnonzero(differs).astype(np.int32)
        return Change(
            repaired=outcome.repaired,
            recomputed=outcome.recomputed,
            label_kind=plan.labels.kind,
            scale=new._graph.scale,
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
