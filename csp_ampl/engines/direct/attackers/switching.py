"""Choose how each subproblem is solved."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from csp_ampl.core.compiling import COMPILING
from csp_ampl.core.errors import EngineError
from csp_ampl.core.network import Network, find_network
from csp_ampl.core.table import Floats, Table
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Attack, Prices, Probe
from csp_ampl.engines.direct.attackers.lp import LpAttacker

_FIXED_PRICE = 0.1  # until told otherwise, prefer witnesses on cells that every pattern hides

# A search makes several attackers for its table, and more whenever a local search restarts.
_NETWORKS: WeakKeyDictionary[Table, Network | None] = WeakKeyDictionary()


class _Routine(Protocol):
    def face(self, y: Floats) -> None: ...

    def attack(self, probe: Probe, prices: Prices) -> Attack: ...


@dataclass
class Allowance:
    """The work left for the solver's LPs, shared by the attackers of one engine."""

    left: float


class SwitchingAttacker:
    """Uses the solver until the allowance is spent, and compiled code from then on.

    Compiled code is several times faster, but loading it takes longer than a small table does.
    """

    def __init__(self, table: Table, solver: str, allowance: Allowance) -> None:
        self._table, self._solver, self._allowance = table, solver, allowance
        self._y = np.zeros(0)
        # Do not begin where one LP for each sensitive cell would overspend the allowance.
        if TUNING.lp_work_per_cell * len(table) * table.sensitive.sum() > 2 * allowance.left:
            allowance.left = 0.0
        self._loaded = False
        self._facing: list[_Routine] = []
        self.prices = Prices(np.where(table.fixed, _FIXED_PRICE, 1.0))

    def face(self, y: Floats) -> None:
        self._y, self._facing = y.copy(), []

    def attack(self, probe: Probe) -> Attack:
        if self._allowance.left <= 0:
            with suppress(EngineError), nullcontext() if self._loaded else COMPILING:
                self._loaded = True
                return self._by(self._compiled, probe)
        found = self._by(self._lp, probe)
        self._allowance.left -= found.work
        return found

    def _by(self, routine: _Routine, probe: Probe) -> Attack:
        if routine not in self._facing:
            routine.face(self._y)
            self._facing.append(routine)
        if not len(probe.avoid):
            return routine.attack(probe, self.prices)
        price = self.prices.by_cell
        usual = price[probe.avoid]
        price[probe.avoid] = (usual + self.prices.length_penalty) * TUNING.avoided_price
        try:
            return routine.attack(probe, self.prices)
        finally:
            price[probe.avoid] = usual

    @cached_property
    def _lp(self) -> _Routine:
        return LpAttacker(self._table, self._solver)

    @cached_property
    def _compiled(self) -> _Routine:
        from csp_ampl.engines.direct.attackers.flow import FlowAttacker
        from csp_ampl.engines.direct.attackers.simplex import SimplexAttacker

        if self._table not in _NETWORKS:
            _NETWORKS[self._table] = find_network(self._table.relations)
        network = _NETWORKS[self._table]
        return (
            SimplexAttacker(self._table) if network is None else FlowAttacker(self._table, network)
        )
