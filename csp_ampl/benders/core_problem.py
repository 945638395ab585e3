"""A master that collects its cuts on a core of promising cells, and is seldom solved whole.

With rounding cuts the relaxation is whole in most cells, and the best patterns hide few with a high
reduced cost. But proving that takes most of an integer master's time. A solve that takes both for
granted gives much the same cuts and patterns, though no bound.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.rounding_master import RoundingMaster
from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Query
from csp_ampl.solvers.program import Effort, Outcome, Status


class CoreMaster(RoundingMaster):
    _on_core = False  # for the next solve
    _whole_due = 0.0  # the work after which the master is solved whole again
    _screening = math.inf  # the work that the last integer pattern took...
    _counted_to = 0.0  # ...and the work at which that of the next begins

    @property
    def _tail_share(self) -> float:
        return TUNING.screened_tail_share

    @property
    def _rounding_share(self) -> float:
        return TUNING.screened_rounding_share

    def ask(self) -> tuple[Query, Effort]:
        query, effort = super().ask()
        if not self._on_core:
            return query, effort
        return self._core(query), replace(effort, nodes=TUNING.core_nodes, presolve=True)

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
            self._screening = self.bounds.work - self._counted_to
            self._counted_to = self.bounds.work
        return super().add(y, cuts)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if self._on_core:
            self._on_core = bool(new_cuts) and self.bounds.work < self._whole_due
            return
        unsettled = self.relaxed or new_cuts or outcome.status is Status.STOPPED
        super().learn(outcome, new_cuts)
        if unsettled and not self.relaxed:
            self._on_core, self._whole_due = True, self.bounds.work + TUNING.core_work

    def _core(self, query: Query) -> Query:
        root, may_hide = self.root, query.may_hide
        if root is None or root.x is None:
            return query
        must_hide = query.must_hide | (may_hide & (root.x > 1 - SOLVER_FEASIBILITY))
        if root.reduced is not None and (free := may_hide & ~query.must_hide).any():
            used = max(int(np.count_nonzero(free & (root.x > 0))), 1)
            dearest = np.sort(root.reduced[free])[: int(TUNING.core_size * used)][-1]
            may_hide = must_hide | (may_hide & (root.reduced <= dearest))
        return replace(query, must_hide=must_hide, may_hide=may_hide, start=None)
