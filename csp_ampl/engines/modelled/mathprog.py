"""The adapter of the `mathprog` engine: GLPK translates, and HiGHS or CPLEX solves."""

import math
import re
import time
from dataclasses import replace

from csp_ampl.core.table import Floats
from csp_ampl.core.work import Cost
from csp_ampl.engines.modelled.glpk import translate
from csp_ampl.engines.modelled.job import Indexed, Job
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.option_names import native_options
from csp_ampl.solvers.program import Effort, Outcome, Program, Status, too_wide

_TRANSLATION = Cost(1e-3, 2e-7, 3e-6)  # by character of data, and by coefficient


class MathProgAdapter:
    name = "mathprog"

    def __init__(self, solver: str) -> None:
        self._solver = solver

    def run(self, job: Job, effort: Effort) -> Outcome:
        began = time.monotonic()
        with job.files() as files:
            made = translate(files)
        program = made.program if job.integer else replace(made.program, integer=None)
        found = self._solve(
            program, job, replace(effort, seconds=effort.seconds - (time.monotonic() - began))
        )
        work = _TRANSLATION(sum(map(len, job.data)), program.matrix.nnz, on_top_of=found.work)
        if found.x is None:
            return Outcome(found.status, bound=found.bound, work=work)
        duals = None
        if job.constraint is not None and found.duals is not None:
            duals = _members(job.constraint, made.rows, made.sign * found.duals)
        x, *others = (_members(job.variable, made.columns, x) for x in (found.x, *found.others))
        objective = made.sign * found.objective
        return Outcome(found.status, x, objective, found.bound, duals, None, tuple(others), work)

    def _solve(self, program: Program, job: Job, effort: Effort) -> Outcome:
        """A user's objective may hold a constant or a cost that drowns the rest."""
        offset, options = program.offset, native_options(self._solver, job.options)
        model = load(self._solver, replace(program, offset=0.0), options)
        found = model.solve(replace(effort, cutoff=effort.cutoff - offset))
        if too_wide(program.cost):
            return replace(
                found,
                status=Status.STOPPED if found.status is Status.STOPPED else Status.UNPROVEN,
                objective=found.objective + offset,
                bound=-math.inf,
            )
        return replace(found, objective=found.objective + offset, bound=found.bound + offset)

    def close(self) -> None:
        """There is nothing to release."""


def _members(entity: Indexed, names: list[str], values: Floats) -> Floats:
    """The values of `entity[1]`, `entity[2]` and so on."""
    member = re.compile(rf"{entity.name}\[(\d+)\]")
    pairs = zip(map(member.fullmatch, names), values.tolist(), strict=True)
    return entity.array({int(found[1]): value for found, value in pairs if found})
