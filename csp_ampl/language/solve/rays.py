"""Settle a program that has no optimum: is it infeasible or unbounded, and which ray shows it?

A solver's ray is used only if arithmetic confirms it. Otherwise a small LP finds one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from csp_ampl.language.solve.solvers import Ending, SolverReply, Vector
from csp_ampl.solvers.program import Program, crossed

Solve = Callable[[Program], SolverReply]

_NOISE = 1e-11  # of a ray's largest entry: anything smaller is rounding, and is made 0
_TOLERANCE = 1e-7  # of the terms that should cancel, like the solvers' own feasibility tolerance


def solve_and_explain(program: Program, solve: Solve, solve_auxiliary: Solve) -> SolverReply:
    """The reply never ends as `NO_OPTIMUM`. An LP without an optimum has a confirmed ray."""
    if crossed(program, _TOLERANCE):
        return SolverReply(Ending.INFEASIBLE)
    reply = solve(program) if len(program.cost) else _without_columns(program)
    if reply.ending is Ending.NO_OPTIMUM or (reply.ending is Ending.UNBOUNDED and reply.x is None):
        point = solve(replace(program, cost=np.zeros_like(program.cost)))
        if point.ending is Ending.OPTIMAL:
            reply = replace(reply, ending=Ending.UNBOUNDED, x=point.x)
        else:
            ending = Ending.INFEASIBLE if point.ending is Ending.NO_OPTIMUM else point.ending
            reply = replace(point, ending=ending)
    if program.integer is not None:
        return reply
    if reply.ending is Ending.UNBOUNDED:
        ray = _confirmed(program, reply.primal_ray, is_primal_ray)
        if ray is None:
            ray = _confirmed(program, _sparse_ray(program, solve_auxiliary), is_primal_ray)
        return replace(
            reply, primal_ray=ray, ending=Ending.FAILURE if ray is None else reply.ending
        )
    if reply.ending is Ending.INFEASIBLE:
        ray = _confirmed(program, reply.dual_ray, is_dual_ray)
        if ray is None:
            ray = _confirmed(program, solve_auxiliary(elastic(program)).duals, is_dual_ray)
        return replace(reply, dual_ray=ray)
    return reply


def is_primal_ray(program: Program, ray: Vector) -> bool:
    """Whether the cost falls along it, and no bound is ever met."""
    moves = _cancelled(program.matrix, ray)
    return bool(
        program.cost @ ray < 0
        and _unblocked(ray, program.lower, program.upper)
        and _unblocked(moves, program.row_lower, program.row_upper)
    )


def is_dual_ray(program: Program, ray: Vector) -> bool:
    """Whether the rows, with these multipliers, ask for more than the columns' bounds can give."""
    asked = _least(ray, program.row_lower, program.row_upper)
    given = -_least(-_cancelled(program.matrix.T, ray), program.lower, program.upper)
    return asked > given


def _confirmed(
    program: Program, ray: Vector | None, holds: Callable[[Program, Vector], bool]
) -> Vector | None:
    """Solvers differ in the sign that they give a ray, so both are tried."""
    if ray is None or not ray.any():
        return None
    ray = np.where(np.abs(ray) > _NOISE * np.abs(ray).max(), ray, 0.0)
    return next((each + 0.0 for each in (ray, -ray) if holds(program, each)), None)


def _cancelled(matrix: sp.sparray, ray: Vector) -> Vector:
    product: Vector = matrix @ ray
    return np.where(np.abs(product) > _TOLERANCE * (abs(matrix) @ np.abs(ray)), product, 0.0)


def _unblocked(moves: Vector, lower: Vector, upper: Vector) -> bool:
    return bool(np.isinf(upper[moves > 0]).all() and np.isinf(lower[moves < 0]).all())


def _least(weights: Vector, lower: Vector, upper: Vector) -> float:
    """The least value of `weights @ v` for `lower <= v <= upper`."""
    up, down = weights > 0, weights < 0
    return float(weights[up] @ lower[up] + weights[down] @ upper[down])


def _without_columns(program: Program) -> SolverReply:
    ray = (program.row_lower > _TOLERANCE) * 1.0 - (program.row_upper < -_TOLERANCE)
    if ray.any():
        return SolverReply(Ending.INFEASIBLE, dual_ray=ray)
    return SolverReply(Ending.OPTIMAL, x=np.zeros(0), duals=ray)


def _sparse_ray(program: Program, solve: Solve) -> Vector | None:
    """The best direction that meets no bound, of those whose entries' sizes sum to 1.

    It is the difference of two nonnegative vectors. Bounding each entry alone would give a dense
    ray, and so a weak cut.
    """
    matrix, columns = program.matrix, len(program.cost)
    may_move = np.isinf(np.concatenate([program.upper, program.lower]))
    directions = Program(
        cost=np.concatenate([program.cost, -program.cost]),
        lower=np.zeros(2 * columns),
        upper=np.where(may_move, np.inf, 0.0),
        matrix=sp.vstack([sp.hstack([matrix, -matrix]), np.ones((1, 2 * columns))], format="csr"),
        row_lower=np.append(np.where(np.isinf(program.row_lower), -np.inf, 0.0), 0.0),
        row_upper=np.append(np.where(np.isinf(program.row_upper), np.inf, 0.0), 1.0),
    )
    parts = solve(directions).x
    return None if parts is None else parts[:columns] - parts[columns:]


def elastic(program: Program) -> Program:
    """The least total violation of the rows. Its duals prove that it is not zero."""
    rows, columns = program.matrix.shape
    slack = sp.eye_array(rows)
    return replace(
        program,
        cost=np.concatenate([np.zeros(columns), np.ones(2 * rows)]),
        lower=np.concatenate([program.lower, np.zeros(2 * rows)]),
        upper=np.concatenate([program.upper, np.full(2 * rows, np.inf)]),
        matrix=sp.hstack([program.matrix, slack, -slack], format="csr"),
        offset=0.0,
    )
