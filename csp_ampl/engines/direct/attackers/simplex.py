"""The attacker's subproblem by the compiled local simplex method, for any table."""

import math

import numpy as np

from csp_ampl.core import work
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Deviation, Floats, Table
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import STILL, Attack, OutOfPatience, Prices, Probe
from csp_ampl.engines.direct.attackers import simplex_kernel as kernel
from csp_ampl.engines.direct.attackers.newton import descend
from csp_ampl.engines.direct.attackers.simplex_state import fresh_state, restricted

_NO_REACH = 1e-12  # of the target: a smaller bound is rounding


class SimplexAttacker:
    """Raises `EngineError` where it gives up."""

    def __init__(self, table: Table) -> None:
        self._table, self._state = table, fresh_state(table)
        self._room = np.column_stack([table.room_up, table.room_down])
        self._where = np.zeros(len(table) + 1, dtype=np.int64)
        self._values = np.zeros(len(table) + 1)
        self._y = np.zeros(len(table))
        self._loaded = self._y > 0

    def face(self, y: Floats) -> None:
        self._y, hidden = y, y > 0
        if (hidden & ~self._loaded).any():
            both = hidden | self._loaded
            most = TUNING.simplex_spare_cells * np.count_nonzero(hidden)
            self._loaded = both if np.count_nonzero(both) < most else hidden
            self._state = restricted(self._state, self._table, self._loaded)

    def attack(self, probe: Probe, prices: Prices) -> Attack:
        count, near = len(self._table.rhs), probe.near or STILL
        known, near_cells = (np.asarray(cells, np.int64) for cells in (probe.known, near.cells))

        def attempt(target: float) -> Attack:
            status, size, bound, steps = kernel.solve(
                self._state,
                self._room,
                self._y,
                prices.by_cell,
                float(prices.length_penalty),
                probe.patience / work.SIMPLEX_CALL.rates[0],
                probe.cell,
                float(probe.direction),
                float(target),
                float(probe.cap),
                known,
                near_cells,
                near.shift,
                self._where,
                self._values,
            )
            where, values = self._where[:size].copy(), self._values[:size].copy()
            spent = work.SIMPLEX_CALL(steps)
            if status == kernel.GAVE_UP and probe.patience < math.inf:
                raise OutOfPatience
            if status == kernel.GAVE_UP:
                raise EngineError("the local simplex method gave up")
            if status == kernel.FOUND:
                return Attack(target, Deviation(where, values), None, spent)
            duals = np.zeros(count)
            duals[where] = values
            return Attack(bound if bound > _NO_REACH * target else 0.0, None, duals, spent)

        room = min(self._room[probe.cell, int(probe.direction < 0)], probe.cap)
        return descend(probe, room * self._y[probe.cell], count, attempt)
