"""The sweeps that come before the Benders loop, with all the cores.

One sweep of the whole gives the first pattern. On a very large table that would take too long to
wait for, so a rough sweep in blocks comes first, and the sweep of the whole is the second.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from csp_ampl.benders.clock import OutOfTime
from csp_ampl.benders.context import Context
from csp_ampl.benders.requirements import Requirement
from csp_ampl.core.machine import release_memory
from csp_ampl.core.table import Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.null_space.elimination import NullSpace
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.sweep import QUICK, ROUGH, SHARED, Care, guarded_elimination
from csp_ampl.heuristics.sweep_blocks import split
from csp_ampl.heuristics.sweeper import Sweeper, Swept


class Opening:
    def __init__(
        self, task: Task, requirements: Sequence[Requirement], context: Context, meter: Meter
    ) -> None:
        self._task, self._clock, self._meter = task, context.clock, meter
        self._workers = context.settings.jobs, context.settings.cluster
        self._sweeper = Sweeper(task, requirements, context.heuristic_engine, context.clock)
        self._thread, self._closed = ThreadPoolExecutor(1), Event()
        self._ahead: Future[tuple[NullSpace, float]] | None = None
        self.in_blocks = False

    def next_care(self) -> Care:
        """For the sweeps that follow."""
        if self.in_blocks:
            return SHARED
        return QUICK if self._meter.spent > TUNING.slow_sweep else QUICK.finer()

    def first_pattern(self, start: Mask) -> Swept | None:
        """None if no pattern is safe."""
        task, size = self._task, self._task.start.paths.nnz
        if (start > task.table.fixed).any():
            steps = self._sweeper.complete(QUICK, start)
        elif size <= TUNING.most_swept_whole:
            steps = self._sweeper.sweep(QUICK)
        else:
            self.in_blocks = True
            blocks = split(task, math.ceil(size / TUNING.swept_block))
            steps = self._sweeper.sweep_blocks(ROUGH, blocks, *self._workers, self._work_ahead)
        return self._meter.run(steps, self._clock.check)

    def second_pattern(self) -> Swept | None:
        """None unless the first was a rough one."""
        if not self.in_blocks:
            return None
        space, spent = self._ahead.result() if self._ahead else self._eliminate()
        self._meter.add(spent)
        shares = [block.requirements for block in split(self._task, TUNING.sweep_shares)]
        steps = self._sweeper.cover_in_shares(SHARED, space, shares, *self._workers)
        return self._meter.run(steps, self._clock.check)

    def close(self) -> None:
        self._closed.set()
        self._thread.shutdown()
        self._ahead = None

    def _work_ahead(self) -> None:
        self._ahead = self._ahead or self._thread.submit(self._eliminate)

    def _eliminate(self) -> tuple[NullSpace, float]:
        meter, task = Meter(), self._task
        space = meter.run(guarded_elimination(task, SHARED, task.table.cost), self._check)
        release_memory()
        return space, meter.spent

    def _check(self) -> None:
        self._clock.check()
        if self._closed.is_set():
            raise OutOfTime
