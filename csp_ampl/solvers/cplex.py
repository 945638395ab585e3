"""CPLEX behind the `LoadedProgram` face."""

import math
from collections.abc import Mapping

import cplex
import numpy as np
import scipy.sparse as sp
from cplex.exceptions import CplexError

from csp_ampl.core import work
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import LEVEL_TOLERANCE, Floats, Ints
from csp_ampl.core.tolerances import ROUNDING
from csp_ampl.solvers import cplex_calls
from csp_ampl.solvers.cplex_calls import NO_LIMIT, finite
from csp_ampl.solvers.program import Effort, Outcome, Program, Status, cost_unit, on_stop

_LIMITS = (
    *(10, 11, 12, 13, 21, 22, 25),  # an LP's iterations, time, objective and ticks, and an abort
    *(104, 105, 106, 107, 108, 111, 112, 113, 114, 128, 131, 132),  # also solutions, nodes, memory
)
# Numerical trouble, or a failure in mid-search. There may be a point, but the bound is no proof.
_TROUBLES = (5, 6, 109, 110, 115, 116, 117)
_STATUS = {
    **dict.fromkeys(cplex_calls.OPTIMAL, Status.OPTIMAL),
    **dict.fromkeys(cplex_calls.INFEASIBLE, Status.INFEASIBLE),
    **dict.fromkeys((*_LIMITS, *_TROUBLES), Status.STOPPED),
}
_NODE_UNSOLVED = 3019  # how a search ends when a limit stops one of its LPs
_TICKS_PER_SECOND = 700
_REPEATED = {"preprocessing.presolve": 0, "lpmethod": 2, "simplex.tolerances.feasibility": ROUNDING}
_MIP = {"mip.tolerances.mipgap": 0.0, "mip.tolerances.integrality": LEVEL_TOLERANCE}


class CplexModel:
    def __init__(self, program: Program, options: Mapping[str, str]) -> None:
        self._cplex, self._mip = cplex_calls.start(), program.is_mip
        self._unit = cost_unit(program.cost)
        self._options = options
        self._set(_MIP if self._mip else _REPEATED if program.repeated else {})
        self._set(options)
        cplex_calls.pass_program(self._cplex, program, self._unit)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        if len(columns):
            self._cplex.objective.set_linear(_pairs(columns, cost / self._unit))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        if len(columns):
            self._cplex.variables.set_lower_bounds(_pairs(columns, lower))
            self._cplex.variables.set_upper_bounds(_pairs(columns, upper))

    def add_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None:
        cplex_calls.add_rows(self._cplex, matrix, lower, upper)

    def delete_rows(self, rows: Ints) -> None:
        if len(rows):
            self._cplex.linear_constraints.delete(rows.tolist())

    def solve(self, effort: Effort) -> Outcome:
        self._set_limits(effort)
        ticks = self._cplex.get_dettime()
        status = self._run(effort)
        spent = work.CPLEX_SOLVE((self._cplex.get_dettime() - ticks) / _TICKS_PER_SECOND)
        if status is Status.INFEASIBLE or (status is Status.STOPPED and not self._mip):
            return Outcome(status, work=spent)
        solution = self._cplex.solution
        if not self._mip:
            objective = solution.get_objective_value() * self._unit
            duals = np.array(solution.get_dual_values()) * self._unit
            reduced = np.array(solution.get_reduced_costs()) * self._unit
            x = np.array(solution.get_values())
            return Outcome(status, x, objective, objective, duals, reduced, work=spent)
        bound = min(self._bound(), effort.cutoff)
        if solution.get_solution_type() == solution.type.none:
            return Outcome(Status.STOPPED, bound=bound, work=spent)
        others = tuple(
            np.array(solution.pool.get_values(k)) for k in range(solution.pool.get_num())
        )
        objective = solution.get_objective_value() * self._unit
        x = np.array(solution.get_values())
        return Outcome(status, x, objective, bound, others=others, work=spent)

    def ray(self) -> Floats:
        try:
            return np.array(self._cplex.solution.advanced.dual_farkas()[0])
        except CplexError as error:
            raise EngineError(f"CPLEX gave no proof of infeasibility: {error}") from error

    def _bound(self) -> float:
        solution = self._cplex.solution
        if solution.get_status() in _TROUBLES or solution.get_status() not in _STATUS:
            return -math.inf
        try:
            bound = float(solution.MIP.get_best_objective())
        except CplexError:  # it stopped before it had one
            return -math.inf
        return bound * self._unit if abs(bound) < cplex.infinity else -math.inf

    def _run(self, effort: Effort) -> Status:
        aborter = self._cplex.use_aborter(cplex.Aborter())
        try:
            with on_stop(effort.stop, aborter.abort):
                self._cplex.solve()
        except CplexError as error:
            if _NODE_UNSOLVED in error.args:
                return Status.STOPPED
            raise cplex_calls.failure(self._cplex, error) from error
        finally:
            self._cplex.remove_aborter()
        if self._cplex.solution.get_status() not in _STATUS:
            raise EngineError(f"CPLEX ended with '{self._cplex.solution.get_status_string()}'")
        return _STATUS[self._cplex.solution.get_status()]

    def _set_limits(self, effort: Effort) -> None:
        limits: dict[str, object] = {"timelimit": min(max(effort.seconds, 0.0), NO_LIMIT)}
        if self._mip:
            limits["mip.tolerances.absmipgap"] = effort.gap / self._unit
            limits["mip.tolerances.uppercutoff"] = min(effort.cutoff / self._unit, NO_LIMIT)
            limits["mip.limits.nodes"] = effort.nodes or 2**62
            limits["randomseed"] = effort.seed % 2_100_000_000
        self._set({name: value for name, value in limits.items() if name not in self._options})

    def _set(self, options: Mapping[str, object]) -> None:
        cplex_calls.set_options(self._cplex, options)


def _pairs(columns: Ints, values: Floats) -> list[tuple[int, float]]:
    return list(zip(columns.tolist(), finite(values), strict=True))
