"""The adapter of the `mathprog` engine: GLPK translates, and HiGHS or CPLEX solves."""

import math
import re
import time
from dataclasses import replace

from csp_ampl.core.table import Floats
from csp_ampl.engines.modelled.glpk import translate
from csp_ampl.engines.modelled.job import Answer, Job, Values
from csp_ampl.engines.solvers.loading import load
from csp_ampl.engines.solvers.option_names import native_options
from csp_ampl.engines.solvers.program import Effort, Outcome, Program, Status, too_wide


class MathProgAdapter:
    name = "mathprog"

    def __init__(self, solver: str) -> None:
        self._solver = solver

    def run(self, job: Job, effort: Effort) -> Answer:
        began = time.monotonic()
        with job.files() as files:
            made = translate(files)
        program = made.program if job.integer else replace(made.program, integer=None)
        found = self._solve(
            program, job, replace(effort, seconds=effort.seconds - (time.monotonic() - began))
        )
        work = found.work + 1e-3 + 2e-7 * sum(map(len, job.data)) + 3e-6 * program.matrix.nnz
        if found.x is None:
            return Answer(found.status, bound=found.bound, work=work)
        duals = None if found.duals is None else made.sign * found.duals
        return Answer(
            status=found.status,
            values=_members(job.variable, made.columns, found.x),
            objective=made.sign * found.objective,
            bound=found.bound,
            duals={}
            if job.duals is None or duals is None
            else _members(job.duals, made.rows, duals),
            others=tuple(_members(job.variable, made.columns, x) for x in found.others),
            work=work,
        )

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


def _members(entity: str, names: list[str], values: Floats) -> Values:
    """The values of `entity[1]`, `entity[2]` and so on."""
    member = re.compile(rf"{entity}\[(\d+)\]")
    pairs = zip(map(member.fullmatch, names), values.tolist(), strict=True)
    return {int(found[1]): value for found, value in pairs if found}
