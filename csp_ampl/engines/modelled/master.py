"""The master problem as a .mod file: ours, or the user's copy."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from csp_ampl.core.cut import Cut
from csp_ampl.core.errors import CspError, EngineError, InputError
from csp_ampl.core.table import Floats, Table
from csp_ampl.core.text import error_at
from csp_ampl.core.tolerances import CLEARLY_SHORT
from csp_ampl.engines.base import Query
from csp_ampl.engines.modelled import data
from csp_ampl.engines.modelled.job import Adapter, Indexed, Job, Rejection
from csp_ampl.engines.modelled.text import ModelFile
from csp_ampl.language.syntax.tokens import ScriptText
from csp_ampl.solvers.program import Effort, Outcome, Status, cost_unit

_TABLE_OBJECTIVE = "sum{iinCELLS}c[i]*y[i]"
_FAINT = 1e-3  # an objective under this is too near the solvers' absolute tolerances


class MasterRejected(InputError):
    """The translator does not take the user's master, or its data."""


def has_table_objective(model: ModelFile) -> bool:
    """Whether the objective is still the cost of the hidden cells, as master.mod has it."""
    return "".join(model.source.text[slice(*model.expression)].split()) == _TABLE_OBJECTIVE


def uses_costs(model: ModelFile) -> bool:
    """Whether the model does more with the table's costs than declare them."""
    return bool(re.search(r"\bc\s*\[", model.source.text))


class ModelledMaster:
    """Sends each query as data. An `edited` model is the user's, and so are its faults."""

    def __init__(
        self,
        adapter: Adapter,
        model: ModelFile,
        table: Table,
        cost: Floats | None,
        options: Mapping[str, str],
        *,
        edited: bool = False,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        """A `cost` takes the place of the objective. Side constraints still see the table's."""
        self._adapter, self._model, self._options, self._edited = adapter, model, options, edited
        self._first = data.first_cell(table)
        self._y = Indexed("y", range(self._first, self._first + len(table)))
        cells = f"{self._first} .. {self._first + len(table) - 1}"
        statements = data.table_data(table) | dict(settings or {})
        if table.labels is not None and edited:
            statements |= data.label_data(table)
        given = [statements[name] for name in statements if name in model.declared]
        self._unit = cost_unit(table.cost if cost is None else cost)
        self._scalable = not has_table_objective(model)
        if self._scalable:  # it may have nothing to do with the costs
            self._unit = min(self._unit, 1.0)
        # Translators drop a variable that no row uses, and its bounds with it.
        self._every_cell = f"subject to csp_uses_y: sum {{csp_i in {cells}}} y[csp_i] >= -1;"
        self._priced = None
        if cost is not None:
            objective = f"sum {{csp_i in {cells}}} csp_cost[csp_i] * y[csp_i]"
            self._priced = f"param csp_cost {{{cells}}}; {model.minimising(objective)}"
            given += data.vectors(self._first, csp_cost=cost / self._unit).values()
        self._table_data = "\n".join(given)

    def solve(self, query: Query, effort: Effort) -> Outcome:
        """A user's objective may be too small for a solver to see. It is then scaled up."""
        found = self._solve(query, effort)
        faint = 0 < abs(found.objective) < _FAINT * self._unit
        if faint and self._scalable and not query.relax:
            self._unit = cost_unit(np.array([found.objective * _FAINT]))
            self._scalable = False  # once, as an objective of 0 may come back as any speck
            return self._solve(query, effort)
        return found

    def _solve(self, query: Query, effort: Effort) -> Outcome:
        hopeless = any(cut.need > 0 and not cut.weights.any() for cut in query.cuts)
        if hopeless or (query.must_hide & ~query.may_hide).any():
            return Outcome(Status.INFEASIBLE)
        cuts = [_scaled(cut, query.relax) for cut in query.cuts if cut.weights.any()]
        query = replace(query, cuts=cuts)
        unit = self._unit
        found = self._run(
            query, replace(effort, gap=effort.gap / unit, cutoff=effort.cutoff / unit)
        )
        bare = Outcome(found.status, bound=found.bound * unit, work=found.work)
        if found.x is None:
            return bare
        if (broken := _broken(found.x, query)) is None:
            return replace(found, objective=found.objective * unit, bound=bare.bound)
        if found.status is Status.STOPPED:  # a solver that is cut short may return any values
            return bare
        fault = InputError if self._edited else EngineError
        raise fault(f"{self._model.source.name}: the master's solution {broken}")

    def _run(self, query: Query, effort: Effort) -> Outcome:
        window = data.vectors(self._first, must_hide=query.must_hide, may_hide=query.may_hide)
        asked = "\n".join((window | data.cut_data(query.cuts, self._first)).values())
        texts = [self._table_data, asked, *(source.text for source in self._model.data)]
        text = f"{self._priced or self._model.scaled(1 / self._unit)}\n{self._every_cell}"
        job = Job(text, texts, self._model.objective, self._y, None, not query.relax, self._options)
        try:
            return self._adapter.run(job, effort)
        except Rejection as rejection:
            raise self._located(rejection) from None

    def _located(self, rejection: Rejection) -> CspError:
        model, message = self._model, str(rejection)
        if not self._edited:
            return EngineError(f"{self._adapter.name} rejects {model.source.name}: {message}")
        return MasterRejected(str(self._in_users_text(rejection)))

    def _in_users_text(self, rejection: Rejection) -> InputError:
        model, message, marked = self._model, str(rejection), rejection.marked
        files = [model.source, None, None, *model.data]  # between them is the data that we wrote
        source = None if rejection.file is None else files[rejection.file]
        if source and rejection.line <= source.text.count("\n") + 1:  # not a line of ours
            if marked is None or marked.place is None:
                return error_at(source.name, rejection.line, message)
            named = ScriptText(source.name, marked.place.source.text)
            marked.place = marked.place._replace(source=named)
            return marked
        for name in re.findall(r"\w\w+|\by\b", message):  # AMPL names the entity instead
            if name in model.declared:
                return model.declared[name].error(message)
        return InputError(f"{model.source.name}: {message}")


def _scaled(cut: Cut, relax: bool) -> Cut:
    """On a binary `y`, a weight says no more than the need, so it is capped there.

    A huge one would let a `y` that the solver takes for 0 meet the cut.
    """
    top = 1.0 if not relax and cut.need > 0 and cut.weights.min() >= 0 else np.inf
    cut = cut.scaled()
    return Cut(cut.cells, np.minimum(cut.weights, top), cut.need)


def _broken(y: Floats, query: Query) -> str | None:
    """How a solution fails the query, as it does when a needed line was edited away."""
    if not query.relax and (np.abs(y - np.round(y)) > CLEARLY_SHORT).any():
        return "is fractional: y must be binary"
    if (y < query.must_hide - CLEARLY_SHORT).any() or (y > query.may_hide + CLEARLY_SHORT).any():
        return "ignores must_hide or may_hide: keep y binary, and keep Hidden and Published"
    for cut in query.cuts:
        if cut.weights @ y[cut.cells] < cut.need - CLEARLY_SHORT * max(
            1, np.abs(cut.weights).max()
        ):
            return "breaks a cut: keep the constraint Cut"
    return None
