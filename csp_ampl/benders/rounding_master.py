"""A two-phase master that tightens its relaxation with rounding cuts before each solve."""

from collections.abc import Sequence
from dataclasses import replace

from csp_ampl.benders.context import Context
from csp_ampl.benders.requirements import Requirement
from csp_ampl.benders.rounding_cuts import RoundingCuts
from csp_ampl.benders.two_phase import TwoPhaseMaster
from csp_ampl.core.table import Floats
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Master, Query
from csp_ampl.solvers.program import Effort, Outcome


class RoundingMaster(TwoPhaseMaster):
    """That takes many warm LPs with duals, so they go to the direct engine, whichever is in use."""

    def __init__(
        self, model: Master, requirements: Sequence[Requirement], context: Context
    ) -> None:
        super().__init__(model, requirements, context)
        engine: object = context.engine
        direct = context.heuristic_engine
        self._lp = model if direct is engine else direct.master(self.table)
        self._rounding = RoundingCuts(self.meter)
        self._rounded_at = 0.0  # the loop's work

    @property
    def _rounding_share(self) -> float:
        return TUNING.rounding_share

    def solve(self) -> Outcome:
        if self.context.contract.pays_table_costs and self.bounds.work > TUNING.rounding_after:
            self._round()
        return super().solve()

    def ask(self) -> tuple[Query, Effort]:
        """CPLEX finds such cuts itself, and its Community Edition has no rows to spare."""
        query, effort = super().ask()
        if self.context.settings.solver != "highs":
            return query, effort
        own = self._rounding.cuts if self.relaxed else self._rounding.bearing()
        return replace(query, cuts=[*query.cuts, *own]), effort

    def _round(self) -> None:
        """Go on until the bound tails off, or this has had its share of the work."""
        bounds = self.bounds
        limit = bounds.work + self._rounding_share * (bounds.work - self._rounded_at)
        objectives: list[float] = []
        while (root := self._relax()) and root.x is not None:
            objectives.append(root.objective)
            spent = len(objectives) > 1 and bounds.work > limit
            if spent or self._tailing_off(objectives) or not self._cut_off(root.x):
                break
        self._rounded_at = bounds.work

    def _relax(self) -> Outcome | None:
        """Solve the relaxation for a new `root`, unless the solver gives no sound duals."""
        clock, own = self.context.clock, self._rounding.cuts
        clock.check()
        query = Query(own + self.pool.active(), self._must_hide, self._affordable(), relax=True)
        found = self._lp.solve(query, Effort(seconds=clock.left(), stop=clock.stop))
        self.meter.add(found.work)
        if found.duals is None:
            return None
        self._rounding.age(found.duals[: len(own)])
        if self._lp is self.model:
            self.bounds.raise_bound(found.bound, self.bounds.cutoff)
        self.root = found
        return found

    def _cut_off(self, y: Floats) -> int:
        """Returns how many cuts the relaxation gets that `y` violates."""
        new = self.pool.revive(y) + self._add_never_alone(y)
        return new + self._rounding.separate(*self.pool.within(y, TUNING.zero_half_slack), y)
