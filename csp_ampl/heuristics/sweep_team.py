"""Keep workers sweeping beside the Benders loop, guided by its master.

The two sides meet by their work, as in `workers`, so timing cannot change the incumbent.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.requirements import Pattern, Proof
from csp_ampl.benders.screening import ScreeningSeparator
from csp_ampl.core.machine import release_memory
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.crossing import cross
from csp_ampl.heuristics.exploration import Exploration, explore
from csp_ampl.heuristics.workers import Worker


class SweepTeam:
    """Takes the master's solutions to the workers, and their patterns to the loop."""

    def __init__(
        self,
        task: Task,
        known: Exploration,
        master: MasterProblem,
        subproblems: ScreeningSeparator,
        context: Context,
    ) -> None:
        self._task, self._master = task, master
        self._subproblems, self._context = subproblems, context
        self._known = known
        self._meter = context.bounds.meter()
        self._y = np.zeros(len(master.table))  # the master's last solution
        self._workers: list[Worker[Exploration]] = []
        self._met_at = 0.0  # the loop's work at the last exchange
        self._due = 0.0  # the workers' work that the loop has a claim to

    def accept(self, hidden: Mask, proofs: Sequence[Proof | None]) -> None:
        if self._subproblems.passed:
            self._offer(self._subproblems.passed)

    def round_up(self, y: Floats, proofs: Sequence[Proof | None]) -> None:
        self._y = y

    def exchange(self) -> None:
        """Call after each iteration. Once the workers have ended a sweep, they start afresh."""
        bounds, reached = self._context.bounds, []
        self._due += min(bounds.work - self._met_at, TUNING.longest_wait) * TUNING.awaited_share
        for worker in self._workers:
            reached += [each for each in list(worker.until(self._due))[-1:] if each.sweeps]
        for progress in reached:
            self._offer(progress.best)
        self._met_at = bounds.work
        if self._master.proving:
            self.close()
        elif (reached or not self._workers) and not self._master.finished():
            self._known = min(reached, key=lambda each: each.usual_cost, default=self._known)
            self.start()

    def start(self) -> None:
        self.close()
        context, bounds, settings = self._context, self._context.bounds, self._context.settings
        self._met_at, self._due = bounds.work, 0.0
        known = replace(self._known, best=bounds.incumbent or self._known.best, work=0.0, sweeps=0)
        root = self._master.root
        guide = self._y if root is None or root.x is None else (self._y + root.x) / 2
        chosen = self._y > TUNING.completed_from if bounds.iterations else None
        for k in range(min(max(settings.jobs - 1, 1), TUNING.most_workers)):
            random = np.random.default_rng((settings.seed, bounds.iterations, k))
            search = partial(explore, self._task, known, guide, None if k else chosen, random)
            keep = _Keeper(context, known.best)
            self._workers.append(Worker(search, context.clock, keep, threaded=settings.jobs > 1))

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.join()
        self._workers = []
        if self._known.usual_work > TUNING.slow_sweep:  # else it would soon be fetched again
            release_memory()

    def _offer(self, pattern: Pattern) -> None:
        bounds = self._context.bounds
        if bounds.incumbent and bounds.incumbent is not pattern:
            steps = cross(bounds.table, bounds.incumbent, pattern)
            bounds.offer(self._meter.run(steps, self._context.clock.check))
        bounds.offer(pattern)


class _Keeper:
    """Crosses what a worker finds with the cheapest pattern, for when the clock ends the run.

    That one may be ahead of the incumbent, from which the worker began.
    """

    def __init__(self, context: Context, last: Pattern) -> None:
        self._context, self._last = context, last

    def __call__(self, pattern: Pattern) -> None:
        bounds, last, self._last = self._context.bounds, self._last, pattern
        if pattern is not last:
            cheapest = bounds.cheapest
            bounds.offer(pattern, steer=False)
            if cheapest and cheapest.cost < last.cost:
                steps = cross(bounds.table, cheapest, pattern)
                bounds.offer(Meter().run(steps, self._context.clock.check), steer=False)
