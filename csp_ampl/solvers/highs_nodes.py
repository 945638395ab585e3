"""HiGHS for the nodes of a search tree: thousands of small LPs, each much like the last."""

import math

import highspy
import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.table import Floats, Ints
from csp_ampl.core.work import Meter
from csp_ampl.solvers import highs_calls
from csp_ampl.solvers.highs_calls import check
from csp_ampl.solvers.program import Outcome, Program, Status, cost_unit

_Ending = highspy.HighsModelStatus
_CUT_OFF = _Ending.kInfeasible, _Ending.kObjectiveBound
_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights take longer than a node's LP
}
_MOST_ITERATIONS = 20_000  # no clock is watched during an LP, so a stalled one must end


class NodeLP:
    """`min cost @ x` with `rows @ x >= need`, for `x` between bounds of 0 or 1."""

    def __init__(self, cost: Floats, meter: Meter) -> None:
        self._highs, self._unit, self._meter = highs_calls.start(), cost_unit(cost), meter
        self._lower, self._upper = np.zeros(len(cost)), np.ones(len(cost))
        no_rows = sp.csr_array((0, len(cost))), np.zeros(0), np.zeros(0)
        highs_calls.set_options(self._highs, _OPTIONS)
        program = Program(cost, self._lower, self._upper, *no_rows)
        highs_calls.pass_program(self._highs, program, self._unit)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        moved = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        check(self._highs.changeColsBounds(len(moved), moved, lower[moved], upper[moved]))
        self._lower, self._upper = lower, upper

    def add_rows(self, rows: sp.csr_array, need: Floats) -> None:
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        check(self._highs.addRows(len(need), need, np.full(len(need), np.inf), *entries))

    def delete_rows(self, rows: Ints) -> None:
        check(self._highs.deleteRows(len(rows), rows))

    def solve(self, cutoff: float) -> Outcome:
        """`INFEASIBLE` if no solution is under the cutoff, and `STOPPED` if HiGHS cannot tell."""
        ending = self._run(cutoff, _MOST_ITERATIONS)
        if ending != _Ending.kOptimal and ending not in _CUT_OFF:  # often a stale basis
            self._highs.clearSolver()
            ending = self._run(cutoff, _MOST_ITERATIONS)
        if ending != _Ending.kOptimal:
            return Outcome(Status.INFEASIBLE if ending in _CUT_OFF else Status.STOPPED)
        if (objective := self._highs.getObjectiveValue() * self._unit) >= cutoff:
            return Outcome(Status.INFEASIBLE)
        solution = self._highs.getSolution()
        duals, reduced = (np.array(v) * self._unit for v in (solution.row_dual, solution.col_dual))
        return Outcome(
            Status.OPTIMAL, np.array(solution.col_value), objective, objective, duals, reduced
        )

    def probe(self, columns: Ints, cutoff: float, iterations: int) -> Floats:
        """Guess the objective with each column at 0, and at 1. The basis is left as it was."""
        highs, guesses = self._highs, np.zeros((2, len(columns)))
        basis = highs.getBasis()
        for at, column in enumerate(columns.tolist()):
            for value in (0, 1):
                highs.changeColBounds(column, value, value)
                beyond = self._run(cutoff, iterations) in _CUT_OFF
                guesses[value, at] = math.inf if beyond else highs.getObjectiveValue() * self._unit
                highs.setBasis(basis)
            highs.changeColBounds(column, self._lower[column], self._upper[column])
        return guesses

    def _run(self, cutoff: float, iterations: int) -> highspy.HighsModelStatus:
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff / self._unit)
        highs.setOptionValue("simplex_iteration_limit", iterations)
        highs_calls.run(highs)
        size = highs.getNumCol() + highs.getNumRow()
        taken = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        self._meter.add(work.HIGHS_LP(size) + work.HIGHS_LP_ITERATION(size, times=taken))
        return highspy.HighsModelStatus(highs.getModelStatus())
