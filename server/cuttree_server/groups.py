"""Group commit: batches that come to one graph together share a transaction, and so a flush.

A writer works out its revision in its turn, from the last one that is staged, stages it, and passes the turn on. The
writer that finds nobody behind it commits all that are staged. Nobody sees a revision, or hears of it, before that.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field

from cuttree_core.base.errors import Error
from cuttree_core.base.interrupts import Interrupt, check_interrupt
from cuttree_core.index.index import Index
from cuttree_server.storage.store import Step

_LONGEST_WAIT = 0.03
"""For the writers behind, in seconds. It also bounds how many revisions are in memory at once."""
_POLL_SECONDS = 0.1


@dataclass(eq=False)
class Staged:
    """A revision that is worked out. If it is settled with no commit and no error, it left no trace."""

    name: str
    index: Index
    step: Step
    is_taken: bool = False
    """Into a transaction, so that it is too late to withdraw it."""
    is_committed: bool = False
    error: Error | None = None
    settled: threading.Event = field(default_factory=threading.Event)


class Groups:
    def __init__(self, commit: Callable[[list[Staged]], None]) -> None:
        """`commit` stores a graph's next revisions, all or none, and sets `is_committed` even if it then raises."""
        self._commit = commit
        self._guard, self._committing = threading.Lock(), threading.Lock()
        self._staged: dict[str, list[Staged]] = {}

    def staged(self, name: str) -> list[Staged]:
        """Oldest first. A revision stays here until readers see it."""
        with self._guard:
            return self._staged.get(name, []).copy()

    def add(self, staged: Staged, base: Staged | None) -> None:
        """The caller has the graph's turn, and began from `base`, or from what was committed."""
        with self._guard:
            if base and base.settled.is_set() and not base.is_committed:
                staged.settled.set()
            else:
                self._staged.setdefault(staged.name, []).append(staged)

    def withdraw(self, staged: Staged) -> None:
        """For a writer that leaves. The revisions that were built on this one go with it."""
        with self._guard:
            if not (staged.is_taken or staged.settled.is_set()):
                self._settle_from(staged)

    def settle(self, staged: Staged, *, is_own: bool, has_followers: bool = False) -> bool:
        """Waits until the revision's fate is known, and says whether it is committed."""
        if has_followers and staged.settled.wait(_LONGEST_WAIT):
            return staged.is_committed
        while not staged.settled.is_set():
            if staged.is_taken:
                staged.settled.wait(_POLL_SECONDS)
            elif self._committing.acquire(timeout=_POLL_SECONDS):
                try:
                    if not staged.settled.is_set():
                        self._commit_all(staged.name, staged if is_own else None)
                finally:
                    self._committing.release()
            else:
                check_interrupt()
        return staged.is_committed

    def settle_all(self, name: str) -> None:
        """The caller has the graph's turn, so afterwards what is committed is all there is."""
        while staged := self.staged(name):  # the last may be withdrawn, and leave others
            self.settle(staged[-1], is_own=False)

    def _commit_all(self, name: str, own: Staged | None) -> None:
        """A failure may be the fault of any one batch, so it is raised only for a batch that was alone."""
        group: list[Staged] = []
        try:
            with self._guard:
                group = self._staged.get(name, []).copy()
                for staged in group:
                    staged.is_taken = True
            if group:
                with nullcontext() if group == [own] else Interrupt().governing():  # others are waiting for it
                    self._commit(group)
        except Exception as error:
            if group == [own]:
                raise
            for staged in group:
                if staged.is_committed:  # the file has it, but cannot vouch for it
                    staged.error = error if isinstance(error, Error) else None
        finally:
            with self._guard:
                if group and group[0].is_committed:
                    self._keep(name, self._staged[name][len(group) :])
                    for staged in group:
                        staged.settled.set()
                elif group:
                    self._settle_from(group[0])

    def _settle_from(self, first: Staged) -> None:
        if first in (queue := self._staged.get(first.name, [])):
            place = queue.index(first)
            self._keep(first.name, queue[:place])
            for staged in queue[place:]:
                staged.settled.set()

    def _keep(self, name: str, queue: list[Staged]) -> None:
        if queue:
            self._staged[name] = queue
        else:
            del self._staged[name]
