"""The first safe pattern of a large table, from one sweep with all the cores."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.context import Context
from csp_ampl.benders.requirements import Pattern, Requirement, pooled, with_proofs
from csp_ampl.core.machine import release_memory
from csp_ampl.core.pooled_proofs import joined
from csp_ampl.core.table import Ints, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter, Steps
from csp_ampl.engines.direct.null_space.elimination import NullSpace
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.sweep import (
    HURRIED,
    QUICK,
    Care,
    Covered,
    complete,
    cover,
    guarded_elimination,
)
from csp_ampl.heuristics.sweep_blocks import split

_POLL = 0.1  # seconds between two looks at the clock, while blocks are being proved


class Swept(NamedTuple):
    pattern: Pattern
    left: Ints  # the requirements that no library proved


class FirstSweep:
    def __init__(self, task: Task, requirements: Sequence[Requirement], context: Context) -> None:
        self._task, self._requirements, self._context = task, requirements, context
        self._blocks = math.ceil(task.start.paths.nnz / TUNING.swept_block)
        self.care = HURRIED if self._blocks > 1 else QUICK

    def steps(self, start: Mask) -> Steps[Swept | None]:
        """None if no pattern at all is safe."""
        task = self._task
        if (start > task.table.fixed).any():
            return (yield from self._finish((yield from complete(task, self.care, start))))
        return (yield from self._finish((yield from self._in_blocks())))

    def _in_blocks(self) -> Steps[Covered]:
        """The pattern is the same wherever the blocks are proved."""
        task, clock, settings = self._task, self._context.clock, self._context.settings
        space = yield from guarded_elimination(task, self.care, task.table.cost)
        blocks = split(task, self._blocks)
        if len(blocks) == 1:
            return (yield from cover(task, self.care, space, blocks[0]))
        release_memory()
        futures: list[Future[tuple[Covered, float]]] = []
        with ExitStack() as stack:
            executor = settings.cluster or stack.enter_context(ThreadPoolExecutor(settings.jobs))
            stack.callback(lambda: [future.cancel() for future in futures])
            job = _cover_block, task, self.care, space, clock.left() if settings.cluster else clock
            futures += [executor.submit(*job, block) for block in blocks]
            while wait(futures, _POLL).not_done:
                clock.check()
        found, spent = zip(*(future.result() for future in futures), strict=True)
        parts, left = zip(*found, strict=True)
        release_memory()
        yield sum(spent)
        return Covered(joined(parts), np.concatenate(left))

    def _finish(self, covered: Covered) -> Steps[Swept | None]:
        """Repair what is left a requirement at a time, which is slow but never gives up."""
        task, context, (evidence, left) = self._task, self._context, covered
        table, order = task.table, task.by_level()
        pattern = pooled(table, [evidence], task.lowers(left))
        if len(left):
            draft = Draft(table, self._requirements, context.heuristic_engine, context.clock)
            draft.take(pattern.hidden, ())
            for k in order[np.isin(order, left)].tolist():
                before = draft.meter.spent
                if not draft.repair([k], table.cost):
                    return None
                yield draft.meter.spent - before
            proofs = draft.proofs
            del draft  # its attackers each hold the whole table
            release_memory()
            pattern = with_proofs(table, pattern, proofs)
        return Swept(pattern, left)


def _cover_block(
    task: Task, care: Care, space: NullSpace, limit: Clock | float, block: Ints
) -> tuple[Covered, float]:
    """Another machine cannot read our clock, so it is told the seconds that are left."""
    now, meter = time.perf_counter(), Meter()
    clock = limit if isinstance(limit, Clock) else Clock(now, now + limit)
    return meter.run(cover(task, care, space, block), clock.check), meter.spent
