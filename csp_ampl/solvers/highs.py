"""HiGHS behind the `LoadedProgram` face."""

from collections.abc import Mapping

import highspy
import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats, Ints
from csp_ampl.core.tolerances import ROUNDING
from csp_ampl.solvers import highs_calls
from csp_ampl.solvers.highs_calls import PRIMAL, check
from csp_ampl.solvers.program import Effort, Outcome, Program, Status, cost_unit, on_stop

_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kTimeLimit: Status.STOPPED,
    highspy.HighsModelStatus.kSolutionLimit: Status.STOPPED,
    highspy.HighsModelStatus.kIterationLimit: Status.STOPPED,
    highspy.HighsModelStatus.kMemoryLimit: Status.STOPPED,
    highspy.HighsModelStatus.kObjectiveBound: Status.STOPPED,
    highspy.HighsModelStatus.kObjectiveTarget: Status.STOPPED,
    highspy.HighsModelStatus.kInterrupt: Status.STOPPED,
    highspy.HighsModelStatus.kHighsInterrupt: Status.STOPPED,  # type: ignore[attr-defined]
}
_REPEATED_LP = {
    "presolve": "off",
    "primal_feasibility_tolerance": ROUNDING,
    "simplex_scale_strategy": 0,
}
_LONG_SOLVE = 25  # iterations: undoing a longer one takes more time than starting afresh
_MIP: dict[str, object] = {
    "mip_rel_gap": 0.0,
    "mip_improving_solution_save": True,
}
# The loop has its own heuristics and reductions. HiGHS's would take most of the time.
_REPEATED_MIP = {
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_PRESOLVED_MIP = {"presolve": "on", "mip_allow_restart": True, "mip_pscost_minreliable": 1}


class HighsModel:
    def __init__(self, program: Program, options: Mapping[str, str]) -> None:
        self._highs = highs_calls.start()
        self._mip = program.is_mip
        self._repeated = program.repeated and not self._mip
        self._unit = cost_unit(program.cost)
        self._options, self._iterations = options, 0
        self._set(_MIP if self._mip else {})
        if program.repeated:
            self._set(_REPEATED_MIP if self._mip else _REPEATED_LP)
        self._set(options)
        highs_calls.pass_program(self._highs, program, self._unit)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        check(self._highs.changeColsCost(len(columns), columns, cost / self._unit))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def add_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None:
        entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        check(self._highs.addRows(len(lower), lower, upper, *entries))

    def delete_rows(self, rows: Ints) -> None:
        check(self._highs.deleteRows(len(rows), rows))

    def solve(self, effort: Effort) -> Outcome:
        if self._repeated:
            return self._solve_again()
        self._set_limits(effort)
        if self._mip and effort.start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = effort.start.tolist()
            self._highs.setSolution(solution)
        with on_stop(effort.stop, lambda: highs_calls.abort(self._highs)):
            status = self._run()
        return self._mip_outcome(status, effort) if self._mip else self._lp_outcome(status)

    def ray(self) -> Floats:
        _, found, ray = self._highs.getDualRay()
        if not found:
            raise EngineError("HiGHS called a subproblem infeasible, but gave no proof")
        return np.asarray(ray)

    def _run(self) -> Status:
        highs_calls.run(self._highs)
        if self._highs.getModelStatus() not in _STATUS:  # often a stale basis: try once afresh
            self._highs.clearSolver()
            highs_calls.run(self._highs)
        if self._highs.getModelStatus() not in _STATUS and not self._repeated:
            self._set(PRIMAL)  # the dual method gives up on costs that are far apart
            self._highs.clearSolver()
            highs_calls.run(self._highs)
        status = self._highs.getModelStatus()
        if status not in _STATUS:
            raise EngineError(f"HiGHS ended with '{self._highs.modelStatusToString(status)}'")
        return _STATUS[status]

    def _solve_again(self) -> Outcome:
        if self._iterations > _LONG_SOLVE:
            self._highs.setBasis()
        status = self._run()
        x = np.array(self._highs.getSolution().col_value) if status is Status.OPTIMAL else None
        return Outcome(status, x, work=self._work())

    def _lp_outcome(self, status: Status) -> Outcome:
        if status is not Status.OPTIMAL:
            return Outcome(status, work=self._work())
        solution = self._highs.getSolution()
        objective = self._highs.getObjectiveValue() * self._unit
        duals, reduced = (np.array(v) * self._unit for v in (solution.row_dual, solution.col_dual))
        x = np.array(solution.col_value)
        return Outcome(status, x, objective, objective, duals, reduced, work=self._work())

    def _mip_outcome(self, status: Status, effort: Effort) -> Outcome:
        info = self._highs.getInfo()
        spent = work.HIGHS_BRANCHING(max(info.mip_node_count, 0), on_top_of=self._work())
        if status is Status.INFEASIBLE:
            return Outcome(status, work=spent)
        if not info.valid:  # it stopped before it began
            return Outcome(Status.STOPPED, work=spent)
        bound = min(info.mip_dual_bound * self._unit, effort.cutoff)
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Outcome(Status.STOPPED, bound=bound, work=spent)
        x = np.array(self._highs.getSolution().col_value)
        others = tuple(np.array(met.col_value) for met in self._highs.getSavedMipSolutions())
        objective = info.objective_function_value * self._unit
        return Outcome(status, x, objective, bound, others=others, work=spent)

    def _work(self) -> float:
        size = self._highs.getNumCol() + self._highs.getNumRow()
        self._iterations = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        if self._mip:
            return work.HIGHS_MIP(size) + work.HIGHS_MIP_ITERATION(size, times=self._iterations)
        return work.HIGHS_LP(size) + work.HIGHS_LP_ITERATION(size, times=self._iterations)

    def _set_limits(self, effort: Effort) -> None:
        spent = 0.0 if self._mip else self._highs.getRunTime()  # an LP's clock is never reset
        limits: dict[str, object] = {"time_limit": spent + max(effort.seconds, 0.0)}
        if self._mip:
            limits["mip_abs_gap"] = effort.gap / self._unit
            limits["mip_max_nodes"] = effort.nodes or 2**31 - 1
            limits["random_seed"] = effort.seed % 2**31
            limits |= _PRESOLVED_MIP if effort.presolve else {}
        self._set({name: value for name, value in limits.items() if name not in self._options})

    def _set(self, options: Mapping[str, object]) -> None:
        highs_calls.set_options(self._highs, options)
