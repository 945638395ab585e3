"""Safe patterns from sweeps: of the whole table, or of its blocks side by side."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import Pattern, Requirement, pooled, with_proofs
from csp_ampl.core.machine import release_memory
from csp_ampl.core.pooled_proofs import joined
from csp_ampl.core.table import Ints, Mask
from csp_ampl.core.work import Meter, Steps
from csp_ampl.engines.base import HeuristicEngine
from csp_ampl.engines.direct.null_space.elimination import NullSpace
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.sweep import Care, Covered, complete, cover, sweep
from csp_ampl.heuristics.sweep_blocks import TableBlock

_POLL = 0.1  # seconds between two looks at the clock, while pieces are being swept
_Piece: TypeAlias = Callable[[], Steps[Covered]]  # of a sweep; it can be pickled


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
        self,
        care: Care,
        blocks: Sequence[TableBlock],
        jobs: int,
        cluster: Executor | None,
        when_idle: Callable[[], None] = lambda: None,
    ) -> Steps[Swept | None]:
        """The pattern is the same wherever the blocks are swept.

        `when_idle` is called, perhaps often, once some core of ours has no block to sweep.
        """
        sweeps = [partial(sweep, each.task, care, each.task.table.cost) for each in blocks]
        found = yield from self._side_by_side(sweeps, jobs, cluster, when_idle)
        parts, left, shape = [], [], (len(self.requirements), len(self.task.table))
        for block, (evidence, unproved) in zip(blocks, found, strict=True):
            parts.append(evidence.renumbered(block.requirements, block.cells, shape))
            left.append(block.requirements[unproved])
        return (yield from self._finish(Covered(joined(parts), np.concatenate(left))))

    def cover_in_shares(
        self,
        care: Care,
        space: NullSpace,
        shares: Sequence[Ints],
        jobs: int,
        cluster: Executor | None,
    ) -> Steps[Swept | None]:
        """End a sweep of the whole table, with these lots of requirements side by side."""
        task, order = self.task, self.task.by_level()
        covers = [partial(cover, task, care, space, order[np.isin(order, lot)]) for lot in shares]
        parts, left = zip(*(yield from self._side_by_side(covers, jobs, cluster)), strict=True)
        return (yield from self._finish(Covered(joined(parts), np.concatenate(left)), hurry=False))

    def _side_by_side(
        self,
        pieces: Sequence[_Piece],
        jobs: int,
        cluster: Executor | None,
        when_idle: Callable[[], None] = lambda: None,
    ) -> Steps[list[Covered]]:
        futures: list[Future[tuple[Covered, float]]] = []
        with ExitStack() as stack:
            executor = cluster or stack.enter_context(ThreadPoolExecutor(jobs))
            stack.callback(lambda: [future.cancel() for future in futures])
            clock = self.clock.left() if cluster else self.clock
            futures += [executor.submit(_run_piece, piece, clock) for piece in pieces]
            while busy := wait(futures, _POLL).not_done:
                self.clock.check()
                if cluster or len(busy) < jobs:
                    when_idle()
        release_memory()
        found, spent = zip(*(future.result() for future in futures), strict=True)
        yield sum(spent)
        return list(found)

    def _finish(self, covered: Covered, *, hurry: bool = True) -> Steps[Swept | None]:
        """Repair what is left a requirement at a time, which is slow but never gives up."""
        table, (evidence, left) = self.task.table, covered
        pattern = pooled(table, [evidence], self.task.lowers(left))
        if len(left):
            draft = Draft(table, self.requirements, self.engine, self.clock)
            draft.take(pattern.hidden, ())
            if not hurry:
                draft.stop_hurrying()
            for k in sorted(left.tolist(), key=lambda k: -self.requirements[k].level):
                before = draft.meter.spent
                if not draft.repair([k], table.cost):
                    return None
                yield draft.meter.spent - before
            proofs = draft.proofs
            del draft  # its attackers each hold the whole table
            release_memory()
            pattern = with_proofs(table, pattern, proofs)
        return Swept(pattern, left)


def _run_piece(piece: _Piece, limit: Clock | float) -> tuple[Covered, float]:
    """Another machine cannot read our clock, so it is told the seconds that are left."""
    now, meter = time.perf_counter(), Meter()
    clock = limit if isinstance(limit, Clock) else Clock(now, now + limit)
    return meter.run(piece(), clock.check), meter.spent
