"""The calls to the cplex package that the search and the interpreter both make."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import cplex
import numpy as np
import scipy.sparse as sp
from cplex.exceptions import CplexError

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.table import Floats
from csp_ampl.solvers.program import Program, SizeRefused

# Values of its status
OPTIMAL, INFEASIBLE = (1, 101, 102), (3, 103)

NO_LIMIT = 1e75  # as CPLEX writes it
_RESTRICTED_VERSION = 1016


def start() -> Any:
    """A silent CPLEX on one core."""
    solver = cplex.Cplex()
    for stream in ("log", "results", "warning", "error"):
        getattr(solver, f"set_{stream}_stream")(None)
    set_options(solver, {"threads": 1})
    return solver


def set_options(solver: Any, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        try:
            parameter = reduce(getattr, name.split("."), solver.parameters)
            parameter.set(parameter.type()(value))
        except (AttributeError, TypeError, ValueError, OverflowError, CplexError) as error:
            raise InputError(f"CPLEX does not accept the option {name}={value}") from error


def pass_program(solver: Any, program: Program, unit: float = 1.0) -> None:
    """The objective is divided by `unit`."""
    try:
        lower, upper = finite(program.lower), finite(program.upper)
        solver.variables.add(obj=(program.cost / unit).tolist(), lb=lower, ub=upper)
        solver.objective.set_offset(program.offset / unit)
        if program.is_mip:  # any call to set_types makes the problem a MILP
            integer = np.flatnonzero(np.asarray(program.integer)).tolist()
            solver.variables.set_types([(column, "I") for column in integer])
        add_rows(solver, program.matrix, program.row_lower, program.row_upper)
    except CplexError as error:
        raise EngineError(f"CPLEX refused the problem: {error}") from error


def add_rows(solver: Any, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None:
    if not len(lower):
        return
    senses = np.select([lower == upper, np.isinf(upper), np.isinf(lower)], list("EGL"), "R")
    starts, columns, values = (v.tolist() for v in (matrix.indptr, matrix.indices, matrix.data))
    spans = map(slice, starts, starts[1:])
    solver.linear_constraints.add(
        lin_expr=[[columns[span], values[span]] for span in spans],
        senses="".join(senses),
        rhs=finite(np.where(senses == "L", upper, lower)),
        range_values=finite(np.where(senses == "R", upper - lower, 0.0)),
    )


def failure(solver: Any, error: CplexError) -> EngineError:
    """What to raise for an error in a solve."""
    if _RESTRICTED_VERSION not in error.args:
        return EngineError(f"CPLEX failed: {error}")
    rows, columns = solver.linear_constraints.get_num(), solver.variables.get_num()
    return SizeRefused(
        "the CPLEX Community Edition is limited to 1000 rows and 1000 columns, and this problem "
        f"needs {rows} rows and {columns} columns: use --solver highs, or a licensed CPLEX"
    )


def finite(values: Floats) -> list[float]:
    return list(np.clip(values, -cplex.infinity, cplex.infinity).tolist())
