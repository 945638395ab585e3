"""Generate the current problem's matrix, from rows that are kept between solves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from csp_ampl.language.model.entities import (
    ConstraintEntity,
    Entity,
    LinearRow,
    ObjectiveEntity,
    RowEntity,
    VarEntity,
)
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.values import Key, components, subscripted
from csp_ampl.solvers.program import Program

Subscript = tuple[int | float | str, ...]
Vector = NDArray[np.float64]


class MemberName(NamedTuple):
    """One row or column. It prints as `Cut[3]`."""

    entity: str
    subscript: Subscript

    def __str__(self) -> str:
        return subscripted(self.entity, self.subscript)


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    """The program minimises `sign` times the objective. Fixed variables are in its constants."""

    program: Program
    sign: int
    objective: tuple[ObjectiveEntity, Key] | None
    column_members: list[tuple[VarEntity, list[Key]]]
    row_members: list[tuple[ConstraintEntity, list[Key]]]
    store_columns: NDArray[np.int64]  # the place of each column in the workspace's store
    # The rows and the costs over all columns of the store, for fixed variables' reduced costs.
    store_matrix: sp.csr_array
    store_cost: Vector

    @cached_property
    def columns(self) -> list[MemberName]:
        return [member_name(entity, key) for entity, keys in self.column_members for key in keys]

    @cached_property
    def rows(self) -> list[MemberName]:
        return [member_name(entity, key) for entity, keys in self.row_members for key in keys]


def member_name(entity: Entity, key: Key) -> MemberName:
    return MemberName(entity.name, plain_subscript(key))


def plain_subscript(key: Key) -> Subscript:
    """Always a tuple, with whole numbers as `int`."""
    return tuple(
        int(atom) if not isinstance(atom, str) and atom % 1 == 0 else atom
        for atom in components(key)
    )


def generate(workspace: Workspace, relax: bool = False) -> NamedMatrix:
    """Of several objectives the first is taken, as AMPL's solvers do."""
    problem = workspace.problem
    workspace.run_checks()
    variables = [(entity, problem.keys(entity)) for entity in workspace.each(VarEntity)]
    constraints = [(entity, problem.keys(entity)) for entity in workspace.each(ConstraintEntity)]
    objectives = ((e, key) for e in workspace.each(ObjectiveEntity) for key in problem.keys(e))
    objective = next(objectives, None)
    free = np.array([e.column(key) for e, keys in variables for key in keys], dtype=np.int64)
    rows = [entity.row(key) for entity, keys in constraints for key in keys]
    goal = [objective[0].row(objective[1])] if objective else []
    sign = objective[0].sign if objective else 1

    width = len(workspace.columns.values)
    whole = _stack(rows, width)
    cost = sign * _stack(goal, width).sum(axis=0).astype(float)
    users: list[RowEntity] = [entity for entity, _ in constraints]
    users += [objective[0]] if objective else []
    held = _held_values(workspace, whole, cost, free, users)
    shift = whole @ held
    lower, upper, integer = _bounds(variables)
    program = Program(
        cost=cost[free],
        lower=lower,
        upper=upper,
        matrix=whole[:, free],
        row_lower=np.array([row.lower for row in rows]) - shift,
        row_upper=np.array([row.upper for row in rows]) - shift,
        integer=integer if integer.any() and not relax else None,
        offset=sign * sum(row.constant for row in goal) + float(cost @ held),
    )
    return NamedMatrix(program, sign, objective, variables, constraints, free, whole, cost)


def _stack(rows: list[LinearRow], width: int) -> sp.csr_array:
    columns = np.frombuffer(b"".join([row.columns for row in rows]), dtype=np.int64)
    values = np.frombuffer(b"".join([row.coefficients for row in rows]), dtype=np.float64)
    starts = np.cumsum([0, *(len(row.columns) for row in rows)])
    return sp.csr_array((values.copy(), columns.copy(), starts), shape=(len(rows), width))


def _held_values(
    workspace: Workspace,
    whole: sp.csr_array,
    cost: Vector,
    free: NDArray[np.int64],
    users: list[RowEntity],
) -> Vector:
    """The values of the variables that the rows use but the solver may not move; 0 for others."""
    used = cost != 0
    used[whole.indices] = True
    used[free] = False
    held = np.zeros(len(cost))
    for column in np.flatnonzero(used).tolist():
        entity, key = workspace.columns.owners[column]
        if entity.domain.bind(key) is None:  # its set has shrunk since a row was generated
            for user in users:
                user.rows.forget()
                for member in workspace.problem.keys(user):
                    user.row(member)  # one of them raises, with its own place
        held[column] = entity.value(key)
        if not np.isfinite(held[column]):
            raise ScriptError(f"{subscripted(entity.name, key)} is fixed at an infinite value")
    return held


def _bounds(
    variables: list[tuple[VarEntity, list[Key]]],
) -> tuple[Vector, Vector, NDArray[np.bool_]]:
    bounds = [entity.bounds(key) for entity, keys in variables for key in keys]
    lower, upper, integer = zip(*bounds, strict=True) if bounds else ((), (), ())
    whole = np.array(integer, dtype=bool)
    start = 0
    for entity, keys in variables:
        if relaxed := entity.suffixes.get("relax"):
            whole[start : start + len(keys)] &= np.array([not relaxed.get(k) for k in keys], bool)
        start += len(keys)
    return np.array(lower, dtype=float), np.array(upper, dtype=float), whole
