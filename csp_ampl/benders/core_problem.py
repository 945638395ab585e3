"""A master that collects its cuts on a core of promising cells, and is seldom solved whole.

The best patterns hide few cells with a high reduced cost, but ruling those out takes most of an
integer master's time. A solve without them gives much the same cuts and patterns, but no bound.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.two_phase import TwoPhaseMaster
from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Query
from csp_ampl.solvers.program import Effort, Outcome, Status


class CoreMaster(TwoPhaseMaster):
    _on_core = False  # for the next solve
    _whole_due = 0.0  # the work after which the master is solved whole again
    _screening = math.inf  # the work that the last integer pattern took...
    _counted_to = 0.0  # ...and the work at which that of the next begins
    _tried: Mask | bool = False  # the cells that some integer pattern has hidden

    def ask(self) -> tuple[Query, Effort]:
        query, effort = super().ask()
        if not self._on_core:
            return query, effort
        core = query.may_hide & self._promising(query)
        nodes = TUNING.core_nodes
        return replace(query, may_hide=core), replace(effort, nodes=nodes, presolve=True)

    def take_bound(self, outcome: Outcome, effort: Effort) -> None:
        if not self._on_core:
            super().take_bound(outcome, effort)

    def candidates(self, outcome: Outcome) -> list[Floats]:
        """Only so many that screening them takes less than another solve, which would see more."""
        self._counted_to = self.bounds.work
        affordable = int(TUNING.screening_share * outcome.work / self._screening)
        return super().candidates(outcome)[: max(affordable, 1)]

    def add(self, y: Floats, cuts: Sequence[Cut]) -> int:
        if not self.relaxed:
            self._tried = self._tried | (y > 0)
            self._screening = self.bounds.work - self._counted_to
            self._counted_to = self.bounds.work
        return super().add(y, cuts)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if self._on_core:
            self._on_core = bool(new_cuts) and self.bounds.work < self._whole_due
            return
        unsettled = new_cuts or outcome.status is Status.STOPPED
        if unsettled and not self.relaxed:
            self._on_core, self._whole_due = True, self.bounds.work + TUNING.core_work
        super().learn(outcome, new_cuts)

    def _promising(self, query: Query) -> Mask:
        """By the relaxation with all the cuts so far."""
        clock, free = self.context.clock, query.may_hide & ~query.must_hide
        relaxation = Query(query.cuts, query.must_hide, query.may_hide, relax=True)
        outcome = self.model.solve(relaxation, Effort(seconds=clock.left(), stop=clock.stop))
        self.meter.add(outcome.work)
        if outcome.reduced is None or outcome.x is None or not free.any():
            return query.may_hide
        used = max(int(np.count_nonzero(free & (outcome.x > 0))), 1)
        reduced = np.sort(outcome.reduced[free])[: int(TUNING.core_size * used)]
        known = query.must_hide if query.start is None else query.must_hide | query.start
        return np.asarray(known | self._tried | (outcome.reduced <= reduced[-1]))
