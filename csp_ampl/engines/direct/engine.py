"""The embedded engine: sparse matrices handed straight to HiGHS or CPLEX."""

from collections.abc import Mapping
from dataclasses import replace

from csp_ampl.core.table import Floats, Table
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Master, PricedAttacker
from csp_ampl.engines.direct.attackers.switching import Allowance, SwitchingAttacker
from csp_ampl.engines.direct.master import MatrixMaster, WholeMaster
from csp_ampl.engines.direct.undecomposed import whole_program
from csp_ampl.engines.guarded_master import GuardedMaster
from csp_ampl.solvers.option_names import native_options
from csp_ampl.solvers.options import NO_OPTIONS, Options


class DirectEngine:
    name = "direct"

    def __init__(
        self,
        solver: str = "highs",
        options: Options = NO_OPTIONS,
        *,
        compile_after: float = TUNING.compile_after,
    ) -> None:
        """`options` are for the master only, since a subproblem must run to its end.

        After `compile_after` seconds' worth of subproblems, compiled code takes them over.
        """
        self._solver, self._options = solver, options
        self._allowance = Allowance(compile_after)

    @property
    def is_plain(self) -> bool:
        """Whether it has HiGHS, with no options from the user."""
        return self._solver == "highs" and self._options == NO_OPTIONS

    def master(self, table: Table, *, whole: bool = False) -> Master:
        def build(cost: Floats | None, options: Mapping[str, str]) -> Master:
            priced = table if cost is None else replace(table, cost=cost)
            native = native_options(self._solver, options)
            if whole:
                return WholeMaster(len(table), whole_program(priced), self._solver, native)
            return MatrixMaster(priced, self._solver, native)

        return GuardedMaster(build, table.cost, self._options)

    def attacker(self, table: Table) -> PricedAttacker:
        return SwitchingAttacker(table, self._solver, self._allowance)

    def compile_now(self) -> None:
        self._allowance.left = 0.0

    def fork(self) -> "DirectEngine":
        return DirectEngine(compile_after=self._allowance.left)

    def close(self) -> None:
        """There is nothing to release."""
