"""The attacker's subproblem as a .mod file."""

import math
from dataclasses import replace

import numpy as np

from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Deviation, Floats, Ints, Table, reduced_costs
from csp_ampl.core.tolerances import ROUNDING
from csp_ampl.engines.base import STILL, Attack, Probe
from csp_ampl.engines.modelled import data
from csp_ampl.engines.modelled.job import Adapter, Indexed, Job
from csp_ampl.engines.modelled.text import ModelFile
from csp_ampl.solvers.program import Effort, Status

_LEVEL_IN_UNITS = 64  # so that a solver's absolute tolerance is well inside a level's
_FIRST_CAP = 1e3  # in levels: room for nearly every attack, and a range that solvers handle well
_DUALITY_GAP = 1e-2  # a share beyond any tolerance: the duals were lost, or have another sign
_NO_CAP = 1e30  # the models' word for infinity


class ModelledAttacker:
    """Sends only the hidden cells, as a table of zeros whose bounds are their rooms."""

    def __init__(self, adapter: Adapter, model: ModelFile, table: Table) -> None:
        self._adapter, self._model, self._table = adapter, model, table
        self._y = np.zeros(len(table))

    def face(self, y: Floats) -> None:
        self._y = np.clip(y, 0.0, 1.0)

    def attack(self, probe: Probe) -> Attack:
        """Solvers do badly with bounds that dwarf the level, so narrower ones are tried first."""
        table, cell, y = self._table, probe.cell, self._y.copy()
        y[probe.known] = 0.0
        own = min((table.room_up if probe.direction > 0 else table.room_down)[cell], probe.cap)
        if own * y[cell] <= 0:
            return Attack(0.0, STILL, np.zeros(len(table.rhs)))
        level = (table.upl if probe.direction > 0 else table.lpl)[cell] or table.spl[cell] or own
        size = float(min(probe.enough if 0 < probe.enough < math.inf else level, own * y[cell]))
        for cap in sorted({min(_FIRST_CAP * size, probe.cap), probe.cap}):
            found = self._solve(replace(probe, cap=cap), y, size)
            if found.reach >= probe.enough:
                return found
            excess = self._most_allowed(probe, y, np.asarray(found.duals)) - found.reach
            if excess <= ROUNDING * size:
                return found
        if excess > _DUALITY_GAP * max(size, found.reach):
            raise EngineError(f"the duals from {self._adapter.name} do not match its optimum")
        return found

    def _solve(self, probe: Probe, y: Floats, size: float) -> Attack:
        table, unit = self._table, 2.0 ** math.floor(math.log2(size)) / _LEVEL_IN_UNITS
        cells = np.flatnonzero((y > 0) & table.movable)
        rows = np.flatnonzero(np.diff(table.relations[:, cells].indptr))
        statements = (
            data.table_data(_part(table, probe, cells, rows, unit))
            | data.vectors(1, ybar=y[cells])
            | data.scalars(target=int(np.searchsorted(cells, probe.cell)) + 1)
            | data.scalars(
                direction=int(probe.direction), cap=min(float(probe.cap) / unit, _NO_CAP)
            )
        )
        x = Indexed("x", range(1, len(cells) + 1))
        relation = Indexed("Relation", range(1, len(rows) + 1)) if len(rows) else None
        text = "\n".join(statements.values())
        job = Job(self._model.source.text, [text], self._model.objective, x, relation)
        found = self._adapter.run(job, Effort())
        if found.status is not Status.OPTIMAL or found.x is None:
            raise EngineError(f"a subproblem ended as {found.status.name.lower()}, not as optimal")
        shift, duals = found.x, np.zeros(len(table.rhs))
        if found.duals is not None:
            duals[rows] = found.duals
        moved = np.abs(shift) > ROUNDING
        deviation = Deviation(cells[moved], shift[moved] * unit)
        return Attack(max(0.0, found.objective) * unit, deviation, duals, found.work)

    def _most_allowed(self, probe: Probe, y: Floats, duals: Floats) -> float:
        """The bound that the duals put on the probe's reach."""
        table = self._table
        reduced = reduced_costs(table, probe.cell, probe.direction, duals)
        room = np.minimum(np.where(reduced > 0, table.room_up, table.room_down), probe.cap)
        return float((np.abs(reduced) * room * y)[np.abs(reduced) > ROUNDING].sum())


def _part(table: Table, probe: Probe, cells: Ints, rows: Ints, unit: float) -> Table:
    zero, no = np.zeros(len(cells)), np.zeros(len(cells), dtype=bool)
    return Table(
        value=zero,
        cost=zero,
        lower=-np.minimum(table.room_down[cells], probe.cap) / unit,
        upper=np.minimum(table.room_up[cells], probe.cap) / unit,
        sensitive=cells == probe.cell,
        frozen=no,
        forced=no,
        lpl=zero,
        upl=zero,
        spl=zero,
        relations=table.relations[rows][:, cells],
        rhs=np.zeros(len(rows)),
        first=1,
    )
