"""The `solve` command: choose the solver, call it, and bring its reply into the entities."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from csp_ampl.core.errors import EngineError
from csp_ampl.language.model.entities import Entity
from csp_ampl.language.model.predefined import TIMERS, read_timers
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.solve.driver_options import read_driver_options
from csp_ampl.language.solve.inspecting import ScriptValues
from csp_ampl.language.solve.matrix import MemberName, NamedMatrix, generate, member_name
from csp_ampl.language.solve.rays import elastic, solve_and_explain
from csp_ampl.language.solve.solvers import (
    Ending,
    SizeRefused,
    SolverLink,
    SolverReply,
    Vector,
    is_installed,
)
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.values import Atom, Key, number_text, plural
from csp_ampl.solvers.program import Program

_TITLES = {"highs": "HiGHS", "cplex": "CPLEX"}
_RESULTS = {  # `solve_result`, `solve_result_num`, and the message
    Ending.OPTIMAL: ("solved", 0, "optimal solution"),
    Ending.INFEASIBLE: ("infeasible", 200, "infeasible problem"),
    Ending.UNBOUNDED: ("unbounded", 300, "unbounded problem"),
    Ending.LIMIT: ("limit", 400, "stopped by a limit"),
    Ending.FAILURE: ("failure", 500, "the solve failed"),
}
_LIMIT_WITHOUT_POINT = 470


@dataclass(frozen=True, eq=False)
class SolveRecord:
    """What a hook is told after each solve. `values` is live: it changes as the script goes on."""

    problem: str
    objective: MemberName | None
    objective_value: float | None  # None if the solver gave no feasible point
    result: str  # as in `solve_result`
    solver: str
    matrix: NamedMatrix
    x: Vector | None  # by the matrix's columns
    values: ScriptValues


class SolveCommand:
    def __init__(self, note: Callable[[str], None], override: str | None = None) -> None:
        self._note, self._override = note, override
        self._link = SolverLink()
        self._cplex_outgrown = False
        self._mentioned: set[str] = set()

    def close(self) -> None:
        self._link.close()

    def run(self, workspace: Workspace) -> SolveRecord:
        options = workspace.options
        # It may be a path, or the name of an older driver such as cplexamp.
        named = re.split(r"[/\\]", options.get("solver", ""))[-1].lower().removesuffix(".exe")
        text = options.get(f"{named}_options", "")
        relax = options.number("relax_integrality") or read_driver_options(text, "highs").relax
        matrix = generate(workspace, bool(relax))
        began, solver = read_timers(), self._choose(named)
        try:
            reply = self._call(solver, text, matrix, workspace)
        except SizeRefused:
            self._cplex_outgrown = True
            self._note("the problem is too large for CPLEX's Community Edition: using HiGHS")
            reply = self._call(solver := "highs", text, matrix, workspace)
        _record_times(workspace, began)
        x = _store_solution(workspace, matrix, reply)
        if reply.ending is Ending.INFEASIBLE and matrix.program.integer is None:
            self._store_nearest(workspace, matrix)
        value = None
        if x is not None and matrix.objective is not None:
            value = matrix.sign * (float(matrix.program.cost @ x) + matrix.program.offset)
        _store_result(workspace, matrix, reply, _TITLES[solver], value)
        workspace.solution.fire()
        workspace.meter.check_clock()
        return SolveRecord(
            problem=workspace.problem.name,
            objective=member_name(*matrix.objective) if matrix.objective else None,
            objective_value=value,
            result=_RESULTS[reply.ending][0],
            solver=solver,
            matrix=matrix,
            x=x,
            values=ScriptValues(workspace),
        )

    def _store_nearest(self, workspace: Workspace, matrix: NamedMatrix) -> None:
        """After an infeasible LP, AMPL holds the solver's last point, and scripts go on from it.

        The simplex method's first phase ends where the total violation is least.
        """
        program = matrix.program
        with suppress(EngineError):  # HiGHS refuses bounds that no number meets
            reply = self._link.solve("highs", elastic(program), {}, workspace.meter.seconds_left())
            if reply.x is not None:
                _store_point(workspace, matrix, reply.x[: len(program.cost)])

    def _choose(self, named: str) -> str:
        solver = self._override or next((s for s in _TITLES if named.startswith(s)), named)
        if not is_installed(solver):
            self._once("solver", f"the solver {solver[:40]!r} is not available here: using HiGHS")
            return "highs"
        return "highs" if self._cplex_outgrown else solver

    def _once(self, subject: str, note: str) -> None:
        if subject not in self._mentioned:
            self._mentioned.add(subject)
            self._note(note)

    def _call(
        self, solver: str, text: str, matrix: NamedMatrix, workspace: Workspace
    ) -> SolverReply:
        options = read_driver_options(text, solver, matrix.sign)
        if unused := [n for n in (*options.ignored, *options.unknown) if n not in self._mentioned]:
            self._mentioned.update(unused)
            self._note(f"ignoring solver options that have no meaning here: {', '.join(unused)}")

        def solve(program: Program) -> SolverReply:
            return self._link.solve(solver, program, options.native, workspace.meter.seconds_left())

        def solve_auxiliary(program: Program) -> SolverReply:  # larger, so never for CPLEX
            return self._link.solve("highs", program, {}, workspace.meter.seconds_left())

        try:
            return solve_and_explain(matrix.program, solve, solve_auxiliary)
        except SizeRefused:
            raise
        except EngineError as error:
            raise ScriptError(str(error)) from None


def _record_times(workspace: Workspace, began: Sequence[float]) -> None:
    for timer, start, end in zip(TIMERS, began, read_timers(), strict=True):
        workspace.last_solve[f"_solve_{timer}"] = spent = max(end - start, 0.0)
        total = f"_total_solve_{timer}"
        workspace.last_solve[total] = float(workspace.last_solve[total]) + spent


def _store_solution(workspace: Workspace, matrix: NamedMatrix, reply: SolverReply) -> Vector | None:
    """The feasible point, if there is one. Without duals, those are 0."""
    duals = np.zeros(len(matrix.program.row_lower)) if reply.duals is None else reply.duals
    _spread(matrix.row_members, "dual", matrix.sign * duals)
    reduced = matrix.sign * (matrix.store_cost - matrix.store_matrix.T @ duals) + 0.0
    workspace.problem.reduced_costs = () if reply.duals is None else reduced
    workspace.problem.sign = matrix.sign
    _spread(matrix.column_members, "unbdd", reply.primal_ray)
    dual_ray = None if reply.dual_ray is None else matrix.sign * reply.dual_ray
    _spread(matrix.row_members, "dunbdd", dual_ray)
    return None if reply.x is None else _store_point(workspace, matrix, reply.x)


def _store_point(workspace: Workspace, matrix: NamedMatrix, x: Vector) -> Vector:
    program, values = matrix.program, workspace.columns.values
    x = np.clip(x, program.lower, program.upper)
    if program.integer is not None:
        x = np.where(program.integer, np.round(x), x)
    solved = (x + 0.0).tolist()
    precision, places = workspace.options.rounding("solution")
    if precision > 0 or places is not None:
        solved = [float(number_text(value, precision, places)) + 0.0 for value in solved]
    for column, value in zip(matrix.store_columns.tolist(), solved, strict=True):
        values[column] = value
    return np.array(solved)


def _spread(
    members: Sequence[tuple[Entity, list[Key]]], suffix: str, values: Vector | None
) -> None:
    """Give a suffix its values, entity by entity, or with None take the old ones away."""
    remaining = iter(() if values is None else (values + 0.0).tolist())
    for entity, keys in members:
        if values is not None:
            entity.suffixes.setdefault(suffix, {}).update(zip(keys, remaining, strict=False))
        elif old := entity.suffixes.get(suffix):
            old.update(dict.fromkeys(keys, 0.0))


def _store_result(
    workspace: Workspace, matrix: NamedMatrix, reply: SolverReply, title: str, value: float | None
) -> None:
    result, number, words = _RESULTS[reply.ending]
    if reply.ending is Ending.LIMIT and reply.x is None:
        number, words = _LIMIT_WITHOUT_POINT, f"{words}, with no feasible point"
    if value is not None and reply.ending is not Ending.UNBOUNDED:
        words += f"; objective {number_text(value, *workspace.options.rounding('objective'))}"
    lines = [f"{title}: {words}", plural(reply.iterations, "simplex iteration")]
    lines += [] if reply.nodes is None else [plural(reply.nodes, "branching node")]
    suffixes: dict[str, Atom] = {
        "result": result,
        "result_num": float(number),
        "message": "\n".join(lines),
        "exitcode": 0.0,
    }
    workspace.last_solve.update({f"solve_{name}": each for name, each in suffixes.items()})
    solved_lp = reply.nodes is None and reply.ending is Ending.OPTIMAL
    bound = value if solved_lp and value is not None else matrix.sign * reply.bound
    gap = np.inf if value is None else abs(value - bound)
    suffixes |= {"bestbound": bound, "absmipgap": gap, "relmipgap": gap / (1e-10 + abs(value or 0))}
    for entity, key in filter(None, (workspace.problem_member, matrix.objective)):
        for name, each in suffixes.items():
            entity.suffixes.setdefault(name, {})[key] = each
