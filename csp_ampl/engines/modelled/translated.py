"""What `builtin` and `mathprog` share: a translator makes a matrix, and a solver gets it."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import ROUNDING
from csp_ampl.engines.modelled.job import Indexed, Job
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.option_names import native_options
from csp_ampl.solvers.program import Effort, Outcome, Program, Status, crossed, too_wide


@dataclass(frozen=True)
class TranslatedJob:
    """The program minimises `sign` times the model's objective."""

    program: Program
    sign: int
    columns: Mapping[int, int]  # of the job's variable, by subscript
    rows: Mapping[int, int]  # of the job's constraint
    work: float


class TranslatingAdapter(ABC):
    name: str

    def __init__(self, solver: str) -> None:
        self._solver = solver

    @abstractmethod
    def translate(self, job: Job) -> TranslatedJob:
        """Raises `Rejection` for a fault in the job's text."""

    def run(self, job: Job, effort: Effort) -> Outcome:
        began = time.monotonic()
        made = self.translate(job)
        program = made.program if job.integer else replace(made.program, integer=None)
        found = self._solve(
            program, job, replace(effort, seconds=effort.seconds - (time.monotonic() - began))
        )
        work = found.work + made.work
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
        if crossed(program, ROUNDING):
            return Outcome(Status.INFEASIBLE)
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

    def close(self) -> None:  # noqa: B027
        """There is nothing to release."""


def _members(entity: Indexed, places: Mapping[int, int], values: Floats) -> Floats:
    listed = values.tolist()
    return entity.array({subscript: listed[place] for subscript, place in places.items()})
