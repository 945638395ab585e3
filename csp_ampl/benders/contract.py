"""What the search may assume of the master: much of ours, and next to nothing of a user's."""

import math
from dataclasses import replace

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.reduction import Reduction
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.table import Mask, Table
from csp_ampl.core.tolerances import COST_NOISE, PROVEN_GAP
from csp_ampl.engines.base import Master, Query
from csp_ampl.solvers.program import Effort, Outcome


class MasterContract:
    """Our master allows every pattern, and its objective is the cost of the hidden cells."""

    pays_table_costs = True
    may_refuse = False  # a safe pattern
    allows_merging = True  # of cells that move as one
    allows_fixing = True  # of cells that are too dear, or of no use
    allows_cuts_against_waste = True
    allows_local_search = True  # which cannot ask the master

    def set_costs_aside(self, reduction: Reduction, unavoidable: Mask) -> Reduction:
        """Take these cells of the original table out of the objective, if that can be done."""
        return reduction.without_costs(unavoidable)

    def first_bound(self, table: Table) -> float:
        return float(table.cost[table.fixed].sum())

    def floor(self, master: Master, table: Table, unavoidable: Mask, clock: Clock) -> float:
        """The part of the objective that no pattern avoids, and that could not be set aside."""
        return 0.0

    def priced(
        self, pattern: Pattern, master: Master, table: Table, clock: Clock
    ) -> Pattern | None:
        """A safe pattern as the master would have it, or None if it will not."""
        return pattern

    def repriced(self, pattern: Pattern, table: Table) -> Pattern:
        """A priced pattern, after costs may have been set aside."""
        return replace(pattern, cost=float(np.multiply(table.cost, pattern.hidden).sum()))

    def may_stop(self, cost: float, bound: float) -> bool:
        """Whether the search may end here, given that the gap is small enough for a proof."""
        return True

    def drowns(self, pattern: Pattern, stake: float, table: Table, unavoidable: Mask) -> bool:
        """Whether the floor leaves too few digits for the cost that is at stake."""
        return False


class UserMasterContract(MasterContract):
    """An edited master may forbid or reward any cell, so only it can say what a pattern costs."""

    pays_table_costs = False
    may_refuse = True
    allows_merging = allows_fixing = allows_cuts_against_waste = allows_local_search = False

    def set_costs_aside(self, reduction: Reduction, unavoidable: Mask) -> Reduction:
        return reduction

    def first_bound(self, table: Table) -> float:
        return -math.inf

    def floor(self, master: Master, table: Table, unavoidable: Mask, clock: Clock) -> float:
        outcome = _cheapest(master, unavoidable, ~table.frozen, clock)
        if outcome.x is None:  # no pattern obeys the master, or else there is no time left
            clock.check()
            return 0.0
        return outcome.objective

    def priced(
        self, pattern: Pattern, master: Master, table: Table, clock: Clock
    ) -> Pattern | None:
        """If it refuses the pattern as it is, it may add cells."""
        for may_hide in (pattern.hidden, ~table.frozen):
            outcome = _cheapest(master, pattern.hidden, may_hide, clock)
            if outcome.x is not None:
                return replace(pattern, hidden=outcome.x > 0.5, cost=outcome.objective)
        return None

    def repriced(self, pattern: Pattern, table: Table) -> Pattern:
        return pattern

    def may_stop(self, cost: float, bound: float) -> bool:
        """The objective may hide a penalty that no pattern escapes, so it is solved to the end."""
        return cost - bound <= COST_NOISE * abs(cost)

    def drowns(self, pattern: Pattern, stake: float, table: Table, unavoidable: Mask) -> bool:
        if not (pattern.hidden & ~unavoidable).any():
            return False
        cost = table.cost[~unavoidable]
        stake = stake or float(cost[cost > 0].min(initial=1.0))
        return math.ulp(pattern.cost) > PROVEN_GAP * abs(stake)


def _cheapest(master: Master, must_hide: Mask, may_hide: Mask, clock: Clock) -> Outcome:
    effort = Effort(clock.left(), stop=clock.stop)
    return master.solve(Query((), must_hide, may_hide, pricing=True), effort)
