"""The adapter of the `builtin` engine, in which our own interpreter translates."""

from collections.abc import Sequence
from functools import lru_cache
from threading import Lock

from csp_ampl.core.work import Cost
from csp_ampl.engines.modelled.job import Indexed, Job, Rejection
from csp_ampl.engines.modelled.translated import TranslatedJob, TranslatingAdapter
from csp_ampl.language.model.entities import Entity
from csp_ampl.language.solve.matrix import NamedMatrix
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.tokens import ScriptText
from csp_ampl.language.syntax.values import Key
from csp_ampl.language.translating import ModelTranslator

_TRANSLATION = Cost(2e-3, 5e-6)  # by coefficient: most of the data is as in the job before
_MODELS_KEPT = 4  # the subproblem, and the master under each of the objectives that it is given


class BuiltinAdapter(TranslatingAdapter):
    name = "builtin"

    def __init__(self, solver: str) -> None:
        super().__init__(solver)
        self._translator = lru_cache(_MODELS_KEPT)(_compile)
        self._one_at_a_time = Lock()  # a translator keeps its last job's data

    def translate(self, job: Job) -> TranslatedJob:
        made = self._matrix(job)
        columns = _places(job.variable, made.column_members)
        rows = _places(job.constraint, made.row_members) if job.constraint else {}
        work = _TRANSLATION(made.program.matrix.nnz)
        return TranslatedJob(made.program, made.sign, columns, rows, work)

    def close(self) -> None:
        self._translator.cache_clear()

    def _matrix(self, job: Job) -> NamedMatrix:
        """Each text is named by its number among `Job.files`."""
        data = [ScriptText(str(number), text) for number, text in enumerate(job.data, 1)]
        try:
            with self._one_at_a_time:
                return self._translator(job.model).translate(data)
        except ScriptError as error:
            message = "\n".join([error.message, *(f"  {each}" for each in error.trail)])
            if (place := error.place) is None:
                raise Rejection(message) from None
            raise Rejection(message, int(place.source.name), place.line, error) from None


def _compile(model: str) -> ModelTranslator:
    return ModelTranslator(ScriptText("0", model))


def _places(wanted: Indexed, members: Sequence[tuple[Entity, list[Key]]]) -> dict[int, int]:
    start = 0
    for entity, keys in members:
        if entity.name == wanted.name:
            numbered = enumerate(keys, start)
            return {int(k): at for at, k in numbered if isinstance(k, int | float) and k % 1 == 0}
        start += len(keys)
    return {}
