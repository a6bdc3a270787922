"""One revision of an indexed graph: how it is built, updated, saved and restored."""

from __future__ import annotations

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
from cuttree_core.weights import Amount


class _Settings(NamedTuple):
    name: str | None
    engine: str
    exact: bool
    has_terminals: bool


class Index(Reader):
    """An update leaves this revision as it is, and returns the next."""

    def __init__(self, settings: _Settings, revision: int, labels: Labels, graph: Graph, forest: Forest) -> None:
        super().__init__(revision, labels, graph, forest)
        self.name = settings.name
        self._settings = settings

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
        settings, job = _Settings(name, engine, exact, terminals is not None), Job(threads, progress)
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
            _check_exact(settings, graph)
            return cls(settings, 1, labels, graph, _build_forest(settings, labels, graph, terminal, job))

        return job.run(work, len(edges))

    def updated(
        self, batch: Batch, *, rebuild: bool = False, threads: int | None = None, progress: Progress | None = None
    ) -> tuple[Index, Change]:
        """The next revision, and what a store has to write for it."""
        job = Job(threads, progress)

        def work() -> tuple[Index, Change]:
            plan = plan_batch(batch, self._labels, self._graph)
            graph = self._graph.edited(plan.before, plan.after)
            _check_exact(self._settings, graph)
            forest = _build_forest(self._settings, plan.labels, graph, self._terminals_after(plan), job)
            index = Index(self._settings, self.revision + 1, plan.labels, graph, forest)
            return index, self._change_to(index, plan, repaired=False, recomputed=int((forest.value > 0).sum()))

        return job.run(work, self._graph.edge_count + len(batch.add) + len(batch.set))

    def info(self) -> Info:
        return Info(
            name=self.name,
            vertices=len(self._labels) - len(self._labels.vacant),
            edges=self._graph.edge_count,
            revision=self.revision,
            resolution=Amount(1, self._graph.scale).decimal(),
            rounded=self._graph.rounded,
            labels=self._labels.kind,
            engine=self._settings.engine,
            terminals=len(self._terminals) if self._settings.has_terminals else None,
        )

    def snapshot(self) -> Snapshot:
        keys, weights = self._graph.edges()
        return Snapshot(
            name=self.name,
            revision=self.revision,
            engine=self._settings.engine,
            exact=self._settings.exact,
            label_kind=self._labels.kind,
            labels=self._labels.column(slice(None)),
            vacant=self._labels.vacant,
            terminals=self._terminals if self._settings.has_terminals else None,
            tails=tails_of(keys),
            heads=heads_of(keys),
            weights=weights,
            parent=self._forest.parent,
            value=self._forest.value,
            scale=self._graph.scale,
        )

    @classmethod
    def restore(cls, snapshot: Snapshot) -> Index:
        settings = _Settings(snapshot.name, snapshot.engine, snapshot.exact, snapshot.terminals is not None)
        labels = Labels(cast(Kind, snapshot.label_kind), snapshot.labels, snapshot.vacant.astype(np.int32))
        weights = snapshot.weights if snapshot.weights.units.flags.writeable else snapshot.weights.copy()
        graph = Graph.of(edge_keys(snapshot.tails, snapshot.heads), weights)
        forest = Forest(np.array(snapshot.parent, np.int32), np.array(snapshot.value, np.int64))
        return cls(settings, snapshot.revision, labels, graph, forest)

    def _terminals_after(self, plan: Plan) -> Flags | None:
        if not self._settings.has_terminals:
            return None
        terminal = np.zeros(len(plan.labels), np.bool_)
        terminal[np.setdiff1d(self._terminals, plan.removed)] = True
        return terminal

    def _change_to(self, new: Index, plan: Plan, *, repaired: bool, recomputed: int) -> Change:
        (old_parent, old_value), (parent, value) = self._forest, new._forest
        shared = min(len(old_parent), len(parent))
        differs = np.ones(len(parent), np.bool_)
        if new._graph.scale == self._graph.scale:
            differs[:shared] = (parent[:shared] != old_parent[:shared]) | (value[:shared] != old_value[:shared])
        differs[plan.added], differs[plan.labels.vacant] = True, False
        vertices = np.flatnonzero(differs).astype(np.int32)
        return Change(
            repaired=repaired,
            recomputed=int(recomputed),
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


def _check_exact(settings: _Settings, graph: Graph) -> None:
    if settings.exact and graph.rounded:
        raise LimitExceeded(
            f"The weights have {graph.places} decimal places, but their total fits in 62 bits only with {graph.scale}; "
            "round them, or leave out `exact`."
        )


def _build_forest(settings: _Settings, labels: Labels, graph: Graph, terminal: Flags | None, job: Job) -> Forest:
    forest = find_engine(settings.engine)(len(labels), *graph.positive_edges(), terminal, job)
    if terminal is not None:
        forest.value[~terminal] = NON_TERMINAL
        forest.value[labels.vacant] = 0
    return forest
