"""Safe patterns from sweeps: of the whole table, or of its blocks side by side."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import Pattern, Requirement, pooled, with_proofs
from csp_ampl.core.pooled_proofs import joined
from csp_ampl.core.table import Ints, Mask
from csp_ampl.core.work import Meter, Steps
from csp_ampl.engines.base import HeuristicEngine
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.sweep import Care, Covered, complete, sweep
from csp_ampl.heuristics.sweep_blocks import TableBlock

_POLL = 0.1  # seconds between two looks at the clock, while blocks are being swept


class Swept(NamedTuple):
    pattern: Pattern
    left: Ints  # the requirements that no library proved


@dataclass(frozen=True, eq=False)
class Sweeper:
    """Each method gives None if no pattern at all is safe."""

    task: Task
    requirements: Sequence[Requirement]
    engine: HeuristicEngine
    clock: Clock

    def sweep(self, care: Care) -> Steps[Swept | None]:
        return (yield from self._finish((yield from sweep(self.task, care, self.task.table.cost))))

    def complete(self, care: Care, hidden: Mask) -> Steps[Swept | None]:
        return (yield from self._finish((yield from complete(self.task, care, hidden))))

    def sweep_blocks(
        self, care: Care, blocks: Sequence[TableBlock], jobs: int, cluster: Executor | None
    ) -> Steps[Swept | None]:
        """The pattern is the same wherever the blocks are swept."""
        futures: list[Future[tuple[Covered, float]]] = []
        with ExitStack() as stack:
            executor = cluster or stack.enter_context(ThreadPoolExecutor(jobs))
            stack.callback(lambda: [future.cancel() for future in futures])
            clock = self.clock.left() if cluster else self.clock
            futures += [executor.submit(_sweep_block, block.task, care, clock) for block in blocks]
            while wait(futures, _POLL).not_done:
                self.clock.check()
        parts, left, shape = [], [], (len(self.requirements), len(self.task.table))
        for block, future in zip(blocks, futures, strict=True):
            (evidence, unproved), spent = future.result()
            parts.append(evidence.renumbered(block.requirements, block.cells, shape))
            left.append(block.requirements[unproved])
            yield spent
        covered = Covered(joined(parts), np.concatenate(left))
        return (yield from self._finish(covered))

    def _finish(self, covered: Covered) -> Steps[Swept | None]:
        """Repair what is left a requirement at a time, which is slow but never gives up."""
        table, (evidence, left) = self.task.table, covered
        pattern = pooled(table, [evidence], self.task.lowers(left))
        if len(left):
            draft = Draft(table, self.requirements, self.engine, self.clock)
            draft.take(pattern.hidden, ())
            for k in left.tolist():
                before = draft.meter.spent
                if not draft.repair([k], table.cost):
                    return None
                yield draft.meter.spent - before
            pattern = with_proofs(table, pattern, draft.proofs)
        return Swept(pattern, left)


def _sweep_block(task: Task, care: Care, limit: Clock | float) -> tuple[Covered, float]:
    """Another machine cannot read our clock, so it is told the seconds that are left."""
    now, meter = time.perf_counter(), Meter()
    clock = limit if isinstance(limit, Clock) else Clock(now, now + limit)
    return meter.run(sweep(task, care, task.table.cost), clock.check), meter.spent
