"""The Benders cuts that an unsafe pattern breaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csp_ampl.benders.cuts import add_up, capacity_cut
from csp_ampl.core.cut import Cut
from csp_ampl.core.table import LEVEL_TOLERANCE, Mask, Table
from csp_ampl.core.tolerances import LEVERAGE
from csp_ampl.engines.base import Probe
from csp_ampl.engines.direct.engine import DirectEngine


class Violation(NamedTuple):
    cell: int
    level: str  # "lower", "upper" or "sliding"
    cut: Cut


class CutFinder:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._attacker = DirectEngine().attacker(table)

    def violations(self, hidden: Mask, cells: Mask) -> Iterator[Violation]:
        """For these sensitive cells. Every safe pattern obeys each cut."""
        table = self._table
        self._attacker.face(hidden.astype(float))
        for cell in np.flatnonzero(cells).tolist():
            levels = {-1: table.lpl[cell], 1: table.upl[cell]}
            cuts = {
                name: self._cut(cell, direction, level)
                for name, (direction, level) in zip(("lower", "upper"), levels.items(), strict=True)
                if level > 0
            }
            if (width := table.spl[cell]) > 0:
                cuts["sliding"] = add_up(self._cut(cell, -1, width), self._cut(cell, 1, width))
            for name, cut in cuts.items():
                # As y is binary, a weight over the level says no more than the level.
                capped = Cut(cut.cells, np.minimum(cut.weights, cut.need), cut.need)
                if capped.weights @ hidden[cut.cells] < cut.need * (1 - LEVEL_TOLERANCE):
                    yield Violation(cell, name, capped)

    def _cut(self, cell: int, direction: int, level: float) -> Cut:
        duals = self._attacker.attack(Probe(cell, direction, float(level) * LEVERAGE)).duals
        duals = np.zeros(len(self._table.rhs)) if duals is None else duals  # any give a true cut
        return capacity_cut(self._table, cell, direction, float(level), duals)
