"""The master problem of the textbook: an integer program, with the cuts as they come."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.cuts import cover
from csp_ampl.benders.pool import Pool
from csp_ampl.benders.requirements import Requirement
from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tolerances import CLEARLY_SHORT, SOLVER_INTEGRALITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Master, Query
from csp_ampl.solvers.program import Effort, Outcome, Status


class MasterProblem:
    """Knows what to ask the engine's `model` next, and what to make of the answer."""

    relaxed = False  # whether the next solve is of the LP relaxation
    root: Outcome | None = None  # the last relaxation's outcome

    def __init__(
        self, model: Master, requirements: Sequence[Requirement], context: Context
    ) -> None:
        self.model, self.context, self.bounds = model, context, context.bounds
        self.table = context.bounds.table
        self.pool, self.meter = Pool(self.table.fixed), self.bounds.meter()
        self._must_hide, self._may_hide = self.table.fixed, ~self.table.frozen
        self._exhausted = False  # the master has nothing more to tell
        self._gap_given = 0.0  # to the last solve

    @property
    def proving(self) -> bool:
        """Whether it is so near a proof that it needs Python's lock more than a new pattern."""
        return False

    def finished(self) -> bool:
        return self._exhausted or self.bounds.limit_reached() is not None or self.bounds.closed()

    def solve(self) -> Outcome:
        """Solve it with the cuts so far, and raise the lower bound."""
        clock = self.context.clock
        clock.check()
        query, effort = self.ask()
        outcome = self.model.solve(query, replace(effort, seconds=clock.left(), stop=clock.stop))
        self.meter.add(outcome.work)
        self.take_bound(outcome, effort)
        return outcome

    def ask(self) -> tuple[Query, Effort]:
        return Query(list(self.pool.cuts), self._must_hide, self._affordable()), self._effort()

    def take_bound(self, outcome: Outcome, effort: Effort) -> None:
        bound = math.inf if outcome.status is Status.INFEASIBLE else outcome.bound
        self.bounds.raise_bound(bound, effort.cutoff)
        self._gap_given = effort.gap

    def candidates(self, outcome: Outcome) -> list[Floats]:
        """The patterns to attack. Rounding comes first: 1e-6 of a huge bound looks like cover."""
        return [] if outcome.x is None else [(outcome.x > 0.5).astype(float)]

    def add(self, y: Floats, cuts: Sequence[Cut]) -> int:
        """Take the cuts that `y` violates. Returns how many were new.

        Where `y` would meet one within a solver's tolerances, its cover is added too.
        """
        blurred, enough = np.minimum(y + SOLVER_INTEGRALITY, 1.0), 1 - CLEARLY_SHORT
        close = [cut for cut in cuts if cut.weights @ blurred[cut.cells] > cut.need * enough]
        return self.pool.add([*cuts, *(cover(cut, y > 0) for cut in close)])

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        """With no new cut, only a much finer gap could change the answer."""
        self._exhausted = not new_cuts and self._effort().gap >= self._gap_given / 2

    def _affordable(self) -> Mask:
        """The cells that may be hidden, less those whose cost would drown a safe pattern's."""
        known = self.bounds.repeatable
        if known is None or not self.context.contract.allows_fixing:
            return self._may_hide
        affordable = self.table.cost <= TUNING.unaffordable * known.cost
        return self._must_hide | (self._may_hide & affordable)

    def _effort(self) -> Effort:
        """The master gets half the target gap, as a share of a cost that the optimum reaches."""
        settings = self.context.settings
        known = self.bounds.bound if self.context.contract.pays_table_costs else 0.0
        if known and (pattern := self.bounds.repeatable):
            known = min(known, self.bounds.stake(pattern))
        return Effort(gap=settings.gap / 2 * known if known else 0.0, seed=settings.seed)
