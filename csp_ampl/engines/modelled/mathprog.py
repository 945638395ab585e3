"""The adapter of the `mathprog` engine, in which GLPK translates."""

import re

from csp_ampl.core.work import Cost
from csp_ampl.engines.modelled import glpk
from csp_ampl.engines.modelled.job import Indexed, Job
from csp_ampl.engines.modelled.translated import TranslatedJob, TranslatingAdapter

_TRANSLATION = Cost(1e-3, 2e-7, 3e-6)  # by character of data, and by coefficient


class MathProgAdapter(TranslatingAdapter):
    name = "mathprog"

    def translate(self, job: Job) -> TranslatedJob:
        with job.files() as files:
            made = glpk.translate(files)
        columns = _places(job.variable, made.columns)
        rows = _places(job.constraint, made.rows) if job.constraint else {}
        work = _TRANSLATION(sum(map(len, job.data)), made.program.matrix.nnz)
        return TranslatedJob(made.program, made.sign, columns, rows, work)


def _places(entity: Indexed, names: list[str]) -> dict[int, int]:
    """Where `entity[1]`, `entity[2]` and so on are among the names."""
    members = map(re.compile(rf"{entity.name}\[(\d+)\]").fullmatch, names)
    return {int(found[1]): place for place, found in enumerate(members) if found}
