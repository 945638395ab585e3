"""CPLEX behind the `LoadedProgram` face."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import cplex
import numpy as np
import scipy.sparse as sp
from cplex.exceptions import CplexError

from csp_ampl.core import work
from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.table import LEVEL_TOLERANCE, Floats, Ints
from csp_ampl.core.tolerances import ROUNDING
from csp_ampl.solvers.program import Effort, Outcome, Program, Status, cost_unit, on_stop

_LIMITS = (
    *(10, 11, 12, 13, 21, 22, 25),  # an LP's iterations, time, objective and ticks, and an abort
    *(104, 105, 106, 107, 108, 111, 112, 113, 114, 128, 131, 132),  # also solutions, nodes, memory
)
# Numerical trouble, or a failure in mid-search. There may be a point, but the bound is no proof.
_TROUBLES = (5, 6, 109, 110, 115, 116, 117)
_STATUS = {
    **dict.fromkeys((1, 101, 102), Status.OPTIMAL),
    **dict.fromkeys((3, 103), Status.INFEASIBLE),
    **dict.fromkeys((*_LIMITS, *_TROUBLES), Status.STOPPED),
}
_RESTRICTED_VERSION = 1016
_NODE_UNSOLVED = 3019  # how a search ends when a limit stops one of its LPs
_NO_LIMIT = 1e75  # as CPLEX writes it
_TICKS_PER_SECOND = 700
_REPEATED = {"preprocessing.presolve": 0, "lpmethod": 2, "simplex.tolerances.feasibility": ROUNDING}
_MIP = {"mip.tolerances.mipgap": 0.0, "mip.tolerances.integrality": LEVEL_TOLERANCE}


class CplexModel:
    def __init__(self, program: Program, options: Mapping[str, str]) -> None:
        self._cplex: Any = cplex.Cplex()
        for stream in ("log", "results", "warning", "error"):
            getattr(self._cplex, f"set_{stream}_stream")(None)
        self._mip = program.integer is not None and bool(program.integer.any())
        self._unit = cost_unit(program.cost)
        self._options = options
        self._set({"threads": 1} | (_MIP if self._mip else _REPEATED if program.repeated else {}))
        self._set(options)
        self._cplex.variables.add(
            obj=(program.cost / self._unit).tolist(),
            lb=_finite(program.lower),
            ub=_finite(program.upper),
        )
        self._cplex.objective.set_offset(program.offset / self._unit)
        if self._mip:  # any call to set_types makes the problem a MILP
            integer = np.flatnonzero(np.asarray(program.integer)).tolist()
            self._cplex.variables.set_types([(column, "I") for column in integer])
        self.add_rows(program.matrix, program.row_lower, program.row_upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        if len(columns):
            self._cplex.objective.set_linear(_pairs(columns, cost / self._unit))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        if len(columns):
            self._cplex.variables.set_lower_bounds(_pairs(columns, lower))
            self._cplex.variables.set_upper_bounds(_pairs(columns, upper))

    def add_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None:
        if not len(lower):
            return
        senses = np.select([lower == upper, np.isinf(upper), np.isinf(lower)], list("EGL"), "R")
        starts, columns, values = (v.tolist() for v in (matrix.indptr, matrix.indices, matrix.data))
        spans = map(slice, starts, starts[1:])
        self._cplex.linear_constraints.add(
            lin_expr=[[columns[span], values[span]] for span in spans],
            senses="".join(senses),
            rhs=_finite(np.where(senses == "L", upper, lower)),
            range_values=np.where(senses == "R", upper - lower, 0.0).tolist(),
        )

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
            if _RESTRICTED_VERSION not in error.args:
                raise EngineError(f"CPLEX failed: {error}") from error
            rows, columns = (
                self._cplex.linear_constraints.get_num(),
                self._cplex.variables.get_num(),
            )
            raise EngineError(
                "the CPLEX Community Edition is limited to 1000 rows and 1000 columns, and this "
                f"problem needs {rows} rows and {columns} columns: use --solver highs, or a "
                "licensed CPLEX"
            ) from error
        finally:
            self._cplex.remove_aborter()
        if self._cplex.solution.get_status() not in _STATUS:
            raise EngineError(f"CPLEX ended with '{self._cplex.solution.get_status_string()}'")
        return _STATUS[self._cplex.solution.get_status()]

    def _set_limits(self, effort: Effort) -> None:
        limits: dict[str, object] = {"timelimit": min(max(effort.seconds, 0.0), _NO_LIMIT)}
        if self._mip:
            limits["mip.tolerances.absmipgap"] = effort.gap / self._unit
            limits["mip.tolerances.uppercutoff"] = min(effort.cutoff / self._unit, _NO_LIMIT)
            limits["mip.limits.nodes"] = effort.nodes or 2**62
            limits["randomseed"] = effort.seed % 2_100_000_000
        self._set({name: value for name, value in limits.items() if name not in self._options})

    def _set(self, options: Mapping[str, object]) -> None:
        for name, value in options.items():
            try:
                parameter = reduce(getattr, name.split("."), self._cplex.parameters)
                parameter.set(parameter.type()(value))
            except (AttributeError, TypeError, ValueError, CplexError) as error:
                raise InputError(f"CPLEX does not accept the option {name}={value}") from error


def _finite(values: Floats) -> list[float]:
    return list(np.clip(values, -cplex.infinity, cplex.infinity).tolist())


def _pairs(columns: Ints, values: Floats) -> list[tuple[int, float]]:
    return list(zip(columns.tolist(), _finite(values), strict=True))
