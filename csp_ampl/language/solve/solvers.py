"""One program in, one reply out. Unlike the search, a script may need unbounded rays."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from enum import Enum, auto
from importlib.util import find_spec
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.solvers import highs_calls
from csp_ampl.solvers.program import Program
from csp_ampl.solvers.program import SizeRefused as SizeRefused

Vector = NDArray[np.float64]

_POLL_SECONDS = 0.1  # how long Ctrl-C may wait, on systems where it cannot break a lock
_PRESOLVE_FROM = 20_000  # nonzeros: a smaller LP is quick as it is, and then gives its rays at once
# With the big coefficients of cell suppression, the usual 1e-5 or 1e-6 would let `y` leak.
_INTEGRALITY_TOLERANCE = 1e-8
_CPLEX_ABORTED = (13, 113, 114)


class Ending(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    NO_OPTIMUM = auto()  # infeasible or unbounded
    LIMIT = auto()
    FAILURE = auto()


@dataclass(frozen=True, eq=False)
class SolverReply:
    """For a minimisation. The rays are as the solver gave them, and `rays` checks them."""

    ending: Ending
    x: Vector | None = None  # only if it is feasible
    duals: Vector | None = None
    bound: float = -math.inf
    primal_ray: Vector | None = None
    dual_ray: Vector | None = None
    iterations: int = 0
    nodes: int | None = None


def is_installed(solver: str) -> bool:
    return solver == "highs" or (solver == "cplex" and find_spec("cplex") is not None)


class SolverLink:
    """Runs the solvers in a thread of their own, so that Ctrl-C reaches this one."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="solver")

    def solve(
        self, solver: str, program: Program, options: Mapping[str, str], seconds: float
    ) -> SolverReply:
        """`options` have the solver's own names. Unless they say otherwise, the gap is zero."""
        try:
            call = (_HighsCall if solver == "highs" else _CplexCall)(program, options, seconds)
        except InputError as error:  # an option, for which the caller adds the script's line
            raise EngineError(str(error)) from None
        future = self._worker.submit(call.run)
        try:
            while not wait([future], _POLL_SECONDS).done:
                pass
        finally:
            while not future.done():
                call.abort()
                wait([future], _POLL_SECONDS)
        return future.result()

    def close(self) -> None:
        self._worker.shutdown()


def _skips_presolve(program: Program) -> bool:
    return not program.is_mip and program.matrix.nnz < _PRESOLVE_FROM


class _HighsCall:
    def __init__(self, program: Program, options: Mapping[str, str], seconds: float) -> None:
        self._highs, self._mip = highs_calls.start(), program.is_mip
        settings: dict[str, float | str] = {
            "mip_rel_gap": 0.0,
            "mip_feasibility_tolerance": _INTEGRALITY_TOLERANCE,
            "presolve": "off" if _skips_presolve(program) else "choose",
            **options,
            "time_limit": max(min(seconds, float(options.get("time_limit", math.inf))), 0.0),
        }
        highs_calls.set_options(self._highs, settings)
        highs_calls.pass_program(self._highs, program)

    def abort(self) -> None:
        highs_calls.abort(self._highs)

    def run(self) -> SolverReply:
        highs = self._highs
        highs_calls.run(highs)
        if self._ending() is Ending.FAILURE and not self._mip:  # the other simplex often succeeds
            highs.clearSolver()
            highs_calls.set_options(highs, highs_calls.PRIMAL)
            highs_calls.run(highs)
        ending, info, solution = self._ending(), highs.getInfo(), highs.getSolution()
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        solved_lp = ending is Ending.OPTIMAL and not self._mip
        return SolverReply(
            ending,
            x=np.array(solution.col_value) if feasible or ending is Ending.OPTIMAL else None,
            duals=np.array(solution.row_dual) if solved_lp else None,
            bound=info.mip_dual_bound if self._mip else -math.inf,
            iterations=max(info.simplex_iteration_count, 0),
            nodes=max(info.mip_node_count, 0) if self._mip else None,
            primal_ray=self._ray(highs.getPrimalRay) if ending is Ending.UNBOUNDED else None,
            dual_ray=self._ray(highs.getDualRay) if ending is Ending.INFEASIBLE else None,
        )

    def _ending(self) -> Ending:
        name = self._highs.getModelStatus().name
        endings = {
            "kOptimal": Ending.OPTIMAL,
            "kInfeasible": Ending.INFEASIBLE,
            "kUnbounded": Ending.UNBOUNDED,
            "kUnboundedOrInfeasible": Ending.NO_OPTIMUM,
            "kObjectiveBound": Ending.LIMIT,
        }
        return endings.get(name, Ending.LIMIT if name.endswith("Limit") else Ending.FAILURE)

    def _ray(self, fetch: Callable[[], tuple[Any, bool, Any]]) -> Vector | None:
        _, found, ray = (None, False, None) if self._mip else fetch()
        return np.array(ray) if found else None


class _CplexCall:
    def __init__(self, program: Program, options: Mapping[str, str], seconds: float) -> None:
        import cplex

        from csp_ampl.solvers import cplex_calls

        self._calls, self._refusal = cplex_calls, cplex.exceptions.CplexError
        self._cplex, self._mip = cplex_calls.start(), program.is_mip
        self._aborter = self._cplex.use_aborter(cplex.Aborter())
        settings: dict[str, float | str] = {
            "mip.tolerances.mipgap": 0.0,
            "mip.tolerances.integrality": _INTEGRALITY_TOLERANCE,
            "preprocessing.presolve": int(not _skips_presolve(program)),
            **options,
            "timelimit": max(
                min(seconds, float(options.get("timelimit", cplex_calls.NO_LIMIT))), 0.0
            ),
        }
        cplex_calls.set_options(self._cplex, settings)
        cplex_calls.pass_program(self._cplex, program)

    def abort(self) -> None:
        self._aborter.abort()

    def run(self) -> SolverReply:
        try:
            self._cplex.solve()
        except self._refusal as error:
            raise self._calls.failure(self._cplex, error) from None
        solution = self._cplex.solution
        if solution.get_status() in _CPLEX_ABORTED:  # it catches Ctrl-C itself while it solves
            raise KeyboardInterrupt
        endings = {
            **dict.fromkeys(self._calls.OPTIMAL, Ending.OPTIMAL),
            **dict.fromkeys(self._calls.INFEASIBLE, Ending.INFEASIBLE),
            **dict.fromkeys((2, 118), Ending.UNBOUNDED),
            **dict.fromkeys((4, 119), Ending.NO_OPTIMUM),
            **dict.fromkeys((10, 11, 12, 104, 105, 106, 107, 108), Ending.LIMIT),
        }
        ending = endings.get(solution.get_status(), Ending.FAILURE)
        solved_lp, advanced = ending is Ending.OPTIMAL and not self._mip, solution.advanced
        return SolverReply(
            ending,
            x=self._fetch(solution.is_primal_feasible(), solution.get_values),
            duals=self._fetch(solved_lp, solution.get_dual_values),
            bound=solution.MIP.get_best_objective() if self._mip else -math.inf,
            iterations=solution.progress.get_num_iterations(),
            nodes=solution.progress.get_num_nodes_processed() if self._mip else None,
            # Its primal rays are left out: they are dense, and their cuts take many more rounds.
            dual_ray=self._fetch(ending is Ending.INFEASIBLE, lambda: advanced.dual_farkas()[0]),
        )

    def _fetch(self, wanted: bool, fetch: Callable[[], list[float]]) -> Vector | None:
        try:
            return np.array(fetch(), dtype=float) if wanted else None
        except self._refusal:
            return None
