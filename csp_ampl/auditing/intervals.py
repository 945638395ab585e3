"""The exact interval of each sensitive cell. A verdict needs far less, so these can wait."""

from dataclasses import dataclass

import numpy as np

from csp_ampl.auditing.attacker import AttackerProblem
from csp_ampl.auditing.findings import Interval
from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.table import Floats, Ints, Mask, Table


@dataclass(frozen=True, eq=False)
class IntervalFinder:
    """Arrays go by the table's cells."""

    table: Table
    unit: Floats  # in which the subtable and the reaches measure each cell
    subtable: Subtable
    workers: AuditWorkers
    safe: Mask
    reach: Floats  # by sides: what is proved so far
    exact: Mask  # by sides: where that is all there is

    def settle(self, positions: Ints) -> None:
        at, sides = np.nonzero(~self.exact[:, positions].T)
        cells = positions[at]
        problems = [
            AttackerProblem(cell, side, proved=self.reach[side, cell])
            for cell, side in zip(cells.tolist(), sides.tolist(), strict=True)
        ]
        found = self.workers.solve(self.subtable, problems, "finding intervals")
        self.reach[sides, cells] = [bounds.floor for bounds in found]
        self.exact[:, positions] = True

    def intervals(self, positions: Ints) -> tuple[Interval, ...]:
        table, value = self.table, self.table.value
        reach = np.where(self.exact, self.reach * self.unit, np.nan)
        attacker = np.clip([value - reach[DOWN], value + reach[UP]], table.lower, table.upper)
        columns = (value, *attacker, value - table.lpl, value + table.upl, table.spl, self.safe)
        fields = (column[positions].tolist() for column in columns)
        return tuple(map(Interval, map(table.name, positions.tolist()), *fields))


class Pending:
    """The `Deferred` intervals of some cells."""

    def __init__(self, finder: IntervalFinder, positions: Ints) -> None:
        self._finder, self._positions = finder, positions

    def so_far(self, exposed: int | None) -> tuple[Interval, ...]:
        if len(wanted := self._positions[~self._finder.safe[self._positions]][:exposed]):
            self._finder.settle(wanted)
        return self._finder.intervals(self._positions)

    def work_out(self) -> tuple[Interval, ...]:
        self._finder.settle(self._positions)
        return self._finder.intervals(self._positions)
