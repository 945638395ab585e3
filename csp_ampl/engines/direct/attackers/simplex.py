"""The attacker's subproblem by the compiled local simplex method, for any table."""

import math

import numpy as np

from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Deviation, Floats, Table
from csp_ampl.engines.base import STILL, Attack, OutOfPatience, Probe, Terms
from csp_ampl.engines.direct.attackers import simplex_kernel as kernel
from csp_ampl.engines.direct.attackers.newton import descend
from csp_ampl.engines.direct.attackers.simplex_state import fresh_state, restricted

_STEP = 2e-9  # seconds, roughly


class SimplexRouter:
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
            # Cells that were hidden lately stay loaded, since they tend to come back.
            both = hidden | self._loaded
            self._loaded = (
                both if np.count_nonzero(both) < 1.2 * np.count_nonzero(hidden) else hidden
            )
            self._state = restricted(self._state, self._table, self._loaded)

    def attack(self, probe: Probe, terms: Terms) -> Attack:
        count, near = len(self._table.rhs), probe.near or STILL
        known, near_cells = (np.asarray(cells, np.int64) for cells in (probe.known, near.cells))

        def attempt(target: float) -> Attack:
            status, size, bound, steps = kernel.solve(
                self._state,
                self._room,
                self._y,
                terms.price,
                float(terms.toll),
                probe.patience / _STEP,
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
            work = 3e-5 + _STEP * steps
            if status == kernel.GAVE_UP and probe.patience < math.inf:
                raise OutOfPatience
            if status == kernel.GAVE_UP:
                raise EngineError("the local simplex method gave up")
            if status == kernel.FOUND:
                return Attack(target, Deviation(where, values), None, work)
            duals = np.zeros(count)
            duals[where] = values
            return Attack(bound if bound > 1e-12 * target else 0.0, None, duals, work)

        room = min(self._room[probe.cell, int(probe.direction < 0)], probe.cap)
        return descend(probe, room * self._y[probe.cell], count, attempt)
