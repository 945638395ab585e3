"""The table as the search takes it, and the way back to the caller's own cells and units."""

from dataclasses import replace

import numpy as np

from csp_ampl.auditing import Shortfall
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding, Trace
from csp_ampl.core.scaling import scaled
from csp_ampl.core.sums import with_sum_cells
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.engines.base import Attacker, Engine, Master, Query
from csp_ampl.result import Result
from csp_ampl.solvers.program import Effort, Outcome


class Restatement:
    """`table` is well scaled, and has a cell for each sensitive sum after the caller's cells."""

    def __init__(self, own: Table) -> None:
        self._own = own
        self.table, self._unit, self._row_factor = scaled(with_sum_cells(own))

    def pattern(self, hidden: Mask) -> Mask:
        return np.append(hidden, self.table.fixed[len(self._own) :])

    def engine_for_own_master(self, engine: Engine) -> Engine:
        return engine if self.table is self._own else _OwnCellsEngine(engine, self._own)

    def own_result(self, result: Result) -> Result:
        end = -len(self._own.sums) or None
        return replace(
            result,
            sensitive=result.sensitive[:end],
            suppressed=result.suppressed[:end],
            shortfalls=tuple(map(self._own_shortfall, result.shortfalls)),
            table=self._own,
        )

    def own_trace(self, trace: Trace) -> Trace:
        size, findings = len(self._own), list(map(self._own_finding, trace.findings))
        cells = tuple(found for found in findings if found.cell < size)
        sums = (replace(f, cell=f.cell - size, duals=None) for f in findings if f.cell >= size)
        return replace(trace, y=trace.y[:size], findings=cells, sums=tuple(sums))

    def _own_shortfall(self, short: Shortfall) -> Shortfall:
        unit = float(self._unit[self.table.position(short.cell)])
        return replace(short, level=short.level * unit, reach=short.reach * unit)

    def _own_finding(self, found: Finding) -> Finding:
        unit, duals, cut = float(self._unit[found.cell]), found.duals, found.cut
        if duals is not None:
            duals = (duals * self._row_factor * unit)[: len(self._own.rhs)]
        if cut is not None:
            cut = _without_sums(Cut(cut.cells, cut.weights * unit, cut.need * unit), len(self._own))
        level, reach = found.level * unit, found.reach * unit
        return replace(found, level=level, reach=reach, duals=duals, cut=cut)


class _OwnCellsEngine:
    """A user's master is written for the user's table, so it gets that one as its data."""

    def __init__(self, engine: Engine, own: Table) -> None:
        self.name, self._engine, self._own = engine.name, engine, own

    def master(self, table: Table, *, whole: bool = False) -> Master:
        own = replace(self._own, cost=table.cost[: len(self._own)])
        return _OwnCellsMaster(self._engine.master(own, whole=whole), len(own))

    def attacker(self, table: Table) -> Attacker:
        return self._engine.attacker(table)

    def close(self) -> None:
        self._engine.close()


class _OwnCellsMaster:
    def __init__(self, master: Master, size: int) -> None:
        self._master, self._size = master, size

    def solve(self, query: Query, effort: Effort) -> Outcome:
        size = self._size
        own = replace(
            query,
            cuts=[_without_sums(cut, size) for cut in query.cuts],
            must_hide=query.must_hide[:size],
            may_hide=query.may_hide[:size],
            start=None if query.start is None else query.start[:size],
        )
        outcome = self._master.solve(own, effort)

        def with_sums(y: Floats) -> Floats:
            return np.append(y, np.ones(len(query.must_hide) - size))

        x = None if outcome.x is None else with_sums(outcome.x)
        return replace(outcome, x=x, others=tuple(map(with_sums, outcome.others)), reduced=None)


def _without_sums(cut: Cut, size: int) -> Cut:
    """Every pattern hides the sums, so their weights move to the right-hand side."""
    own = cut.cells < size
    return Cut(cut.cells[own], cut.weights[own], cut.need - float(cut.weights[~own].sum()))
