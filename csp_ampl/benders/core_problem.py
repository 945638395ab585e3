"""A master that collects its cuts on a core of promising cells, and is seldom solved whole.

The best patterns hide few cells with a high reduced cost, but ruling those out takes most of an
integer master's time. A solve without them gives the same cuts and patterns, though no bound.
"""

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
    _core_solves_left = 0  # before the next whole one
    _tried: Mask | bool = False  # the cells that some integer pattern has hidden

    def ask(self) -> tuple[Query, Effort]:
        query, effort = super().ask()
        if not self._core_solves_left:
            return query, effort
        core = query.may_hide & self._promising(query)
        nodes = TUNING.core_nodes
        return replace(query, may_hide=core), replace(effort, nodes=nodes, presolve=True)

    def take_bound(self, outcome: Outcome, effort: Effort) -> None:
        if not self._core_solves_left:
            super().take_bound(outcome, effort)

    def add(self, y: Floats, cuts: Sequence[Cut]) -> int:
        if not self.relaxed:
            self._tried = self._tried | (y > 0)
        return super().add(y, cuts)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if self._core_solves_left:
            self._core_solves_left = self._core_solves_left - 1 if new_cuts else 0
            return
        unsettled = new_cuts or outcome.status is Status.STOPPED
        if unsettled and not self.relaxed:
            self._core_solves_left = TUNING.core_solves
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
