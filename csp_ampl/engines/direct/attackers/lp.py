"""The attacker's subproblem as one LP over the hidden cells, for HiGHS or CPLEX."""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Table
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import STILL, Attack, Prices, Probe
from csp_ampl.engines.direct.attackers.newton import descend
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.program import Effort, Program

# In units of the target.
_NOISE = 1e-10  # under the solver's tolerance for these LPs
_LEAST_ROOM = 1e-3  # less does not raise a cell's price further
_AMPLE_ROOM = 1e3  # more is as good as no bound, and would cost the solver its precision
_NO_LIMIT = Effort()


class LpAttacker:
    """Each cell has a column for moving up and one for moving down, in units of the target."""

    def __init__(self, table: Table, solver: str) -> None:
        self._table, self._solver = table, solver
        self._by_cell = table.relations.tocsc()
        self._column = np.full(len(table), -1)
        self._cells = NO_CELLS
        self._y = np.zeros(0)

    def face(self, y: Floats) -> None:
        cells = np.flatnonzero((y > 0) & self._table.movable)
        if (self._column[cells] < 0).any() or len(cells) < TUNING.lp_reload_under * len(
            self._cells
        ):
            self._cells = cells
            self._load()
        self._y = np.tile(y[self._cells], 2)

    def attack(self, probe: Probe, prices: Prices) -> Attack:
        count = len(self._table.rhs)
        if self._column[probe.cell] < 0:
            return Attack(0.0, STILL, np.zeros(count))
        room, own = self._rooms(probe)

        def attempt(target: float) -> Attack:
            self._aim(room / target, own, prices.by_cell[self._cells] + prices.length_penalty)
            outcome = self._model.solve(_NO_LIMIT)
            if outcome.x is not None:
                return Attack(target, self._deviation(outcome.x, target), None, outcome.work)
            duals = np.zeros(count)
            duals[self._rows], bound = self._proof(room, own)
            return Attack(bound, None, duals, outcome.work)

        return descend(probe, float(room[own]), count, attempt)

    def _load(self) -> None:
        cells, table = self._cells, self._table
        self._column[:] = -1
        self._column[cells] = np.arange(len(cells))
        matrix = self._by_cell[:, cells].tocsr()
        self._rows = np.flatnonzero(np.diff(matrix.indptr))
        matrix = sp.hstack([matrix[self._rows], -matrix[self._rows]], format="csr")
        self._transpose = matrix.T.tocsr()
        self._room = np.concatenate([table.room_up[cells], table.room_down[cells]])
        self._cost, self._upper = np.ones(2 * len(cells)), np.zeros(2 * len(cells))
        self._pinned = 0
        if len(cells):
            zero = np.zeros(len(self._rows))
            program = Program(
                self._cost, self._upper, self._upper, matrix, zero, zero, repeated=True
            )
            self._model = load(self._solver, program)

    def _rooms(self, probe: Probe) -> tuple[Floats, int]:
        """Each column's upper bound, and the column of the move that is asked for."""
        size = len(self._cells)
        room = np.minimum(self._room, probe.cap) * self._y
        if len(probe.known):
            known = self._column[probe.known]
            room[known[known >= 0]] = room[known[known >= 0] + size] = 0.0
        own = int(self._column[probe.cell]) + (size if probe.direction < 0 else 0)
        room[(own + size) % (2 * size)] = 0.0
        return room, own

    def _aim(self, upper: Floats, own: int, price: Floats) -> None:
        """Send the solver what differs from the last attack."""
        # A cell with little room buys only part of the move, so its unit price is higher.
        cost = np.concatenate([price, price]) / np.where(
            upper > 0, np.clip(upper, _LEAST_ROOM, 1), 1.0
        )
        changed = np.flatnonzero(cost != self._cost)
        self._model.set_costs(changed, cost[changed])
        upper[upper > _AMPLE_ROOM] = np.inf
        upper[own] = 1.0
        stale = upper != self._upper
        stale[own] = stale[self._pinned] = True
        changed = np.flatnonzero(stale)
        self._model.set_bounds(changed, (changed == own).astype(float), upper[changed])
        self._cost, self._upper, self._pinned = cost, upper, own

    def _deviation(self, x: Floats, target: float) -> Deviation:
        size = len(self._cells)
        shift = x[:size] - x[size:]
        moved = np.flatnonzero(np.abs(shift) > _NOISE)
        return Deviation(self._cells[moved], shift[moved] * target)

    def _proof(self, room: Floats, own: int) -> tuple[Floats, float]:
        """Row duals under which the cell's own reduced cost is 0, and the reach that they allow."""
        ray = self._model.ray()
        pull = self._transpose @ ray
        if abs(pull[own]) <= _NOISE * np.abs(pull).max():
            raise EngineError(f"{self._solver} gave a false proof for a subproblem")
        gain = -pull / pull[own]
        return ray / pull[own], float(gain[gain > _NOISE] @ room[gain > _NOISE])
