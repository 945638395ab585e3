"""Run a local search beside the Benders loop, in such a way that timing cannot change the outcome.

Each side counts its work, and neither looks at the clock. The loop takes from a worker only what
the worker had found by the same amount of work, and waits for it if need be. Whatever a worker
finds beyond that is kept for when the clock ends the run.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from threading import Event, Thread
from typing import Generic, Protocol, TypeVar

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.context import Context
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.tuning import TUNING
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.local_search import Snapshot, improve
from csp_ampl.heuristics.neighbourhoods import StartingPoint


class WorkerTeam:
    """Keeps the workers on the incumbent, and brings what they find to the loop."""

    def __init__(self, master: MasterProblem, draft: Draft, context: Context) -> None:
        self._master, self._draft, self._context = master, draft, context
        self._workers: list[Worker[Snapshot]] = []
        self._retired: list[Worker[Snapshot]] = []
        self._since = 0.0  # the loop's work when the workers began
        self._known = math.inf  # the least cost that they have reached
        self._guided = False  # whether they have the finished relaxation

    def exchange(self) -> None:
        """Call after each iteration."""
        master, bounds = self._master, self._context.bounds
        if bounds.closed():
            return
        work = master.meter.spent + self._draft.meter.spent
        for worker in self._workers:
            for snapshot in worker.until(work - self._since):
                bounds.offer(snapshot.best)
                master.pool.add(snapshot.cuts)
                self._known = min(self._known, snapshot.best.cost)
                if bounds.closed():
                    return
        too_early = master.relaxed and work < TUNING.long_relaxation
        if bounds.incumbent is None or master.finished() or too_early:
            return
        if bounds.incumbent.cost < self._known or not (master.relaxed or self._guided):
            self._restart(bounds.incumbent, work)

    def close(self) -> None:
        self._retire()
        for worker in self._retired:
            worker.join()

    def _retire(self) -> None:
        for worker in self._workers:
            worker.stop()
        self._retired = [worker for worker in self._retired + self._workers if worker.running]
        self._workers = []

    def _restart(self, best: Pattern, work: float) -> None:
        self._retire()
        master, context, settings = self._master, self._context, self._context.settings
        self._since, self._known, self._guided = work, best.cost, not master.relaxed
        cuts, keep = tuple(master.pool.cuts), partial(context.bounds.offer, steer=False)
        for k in range(min(max(settings.jobs - 1, 1), TUNING.most_workers)):
            seed = (settings.seed, context.bounds.iterations, k)
            start = StartingPoint(
                master.table, self._draft.requirements, best, cuts, master.root, seed
            )
            search = partial(improve, start, context.heuristic_engine.fork())
            self._workers.append(Worker(search, context.clock, keep, threaded=settings.jobs > 1))


class _Report(Protocol):
    @property
    def work(self) -> float: ...

    @property
    def best(self) -> Pattern: ...


_Snapshot = TypeVar("_Snapshot", bound=_Report)


class Worker(Generic[_Snapshot]):
    """Unless it is `threaded`, the search takes its steps when the loop asks for them."""

    def __init__(
        self,
        search: Callable[[Clock], Iterator[_Snapshot]],
        clock: Clock,
        keep: Callable[[Pattern], None],
        threaded: bool,
    ) -> None:
        self._whole_run, self._keep = clock, keep
        self._stop, self._work = Event(), 0.0
        self._ahead: SimpleQueue[_Snapshot | BaseException | None] = SimpleQueue()
        self._thread = Thread(target=self._run_ahead, args=(search,), daemon=True)
        self._snapshots = self._queued() if threaded else search(clock)
        if threaded:
            self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def until(self, work: float) -> Iterator[_Snapshot]:
        """The snapshots not yet taken, up to the first that reaches this much work."""
        while self._work < work and (snapshot := next(self._snapshots, None)):
            self._work = snapshot.work
            yield snapshot

    def stop(self) -> None:
        self._stop.set()

    def join(self) -> None:
        if self.running:
            self._thread.join()

    def _run_ahead(self, search: Callable[[Clock], Iterator[_Snapshot]]) -> None:
        try:
            for snapshot in search(replace(self._whole_run, stop=self._stop)):
                self._keep(snapshot.best)
                self._ahead.put(snapshot)
                self._whole_run.check()
        except BaseException as error:
            self._ahead.put(error)
        self._ahead.put(None)

    def _queued(self) -> Iterator[_Snapshot]:
        while (snapshot := self._ahead.get()) is not None:
            if isinstance(snapshot, BaseException):
                raise snapshot
            yield snapshot
