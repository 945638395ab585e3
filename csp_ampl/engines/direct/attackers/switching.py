"""Choose how each subproblem is solved."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats, Table
from csp_ampl.engines.base import Attack, Probe, Terms
from csp_ampl.engines.direct.attackers.lp import LpRouter
from csp_ampl.engines.direct.attackers.network import Network, find_network

LOADING = Lock()
"""Held while compiled code may be being built. Quitting then would leave it to be built again."""

# A search makes several routers for its table, and more each time that a local search restarts.
_NETWORKS: WeakKeyDictionary[Table, Network | None] = WeakKeyDictionary()


class _Way(Protocol):
    def face(self, y: Floats) -> None: ...

    def attack(self, probe: Probe, terms: Terms) -> Attack: ...


@dataclass
class Allowance:
    """The work left for the solver's LPs, shared by the routers of one engine."""

    left: float


class SwitchingRouter:
    """Uses the solver until the allowance is spent, and compiled code from then on.

    Compiled code is several times faster, but loading it takes longer than a small table does.
    """

    def __init__(self, table: Table, solver: str, allowance: Allowance) -> None:
        self._table, self._solver, self._allowance = table, solver, allowance
        self._y = np.zeros(0)
        # Do not begin where one LP for each sensitive cell would overspend the allowance.
        if 1e-6 * len(table) * table.sensitive.sum() > 2 * allowance.left:
            allowance.left = 0.0
        self._loaded = False
        self._facing: list[_Way] = []
        self.terms = Terms(np.where(table.fixed, 0.1, 1.0))

    def face(self, y: Floats) -> None:
        self._y, self._facing = y.copy(), []

    def attack(self, probe: Probe) -> Attack:
        if self._allowance.left <= 0:
            with suppress(EngineError), nullcontext() if self._loaded else LOADING:
                self._loaded = True
                return self._by(self._compiled, probe)
        found = self._by(self._lp, probe)
        self._allowance.left -= found.work
        return found

    def _by(self, way: _Way, probe: Probe) -> Attack:
        if way not in self._facing:
            way.face(self._y)
            self._facing.append(way)
        return way.attack(probe, self.terms)

    @cached_property
    def _lp(self) -> _Way:
        return LpRouter(self._table, self._solver)

    @cached_property
    def _compiled(self) -> _Way:
        from csp_ampl.engines.direct.attackers.flow import FlowRouter
        from csp_ampl.engines.direct.attackers.simplex import SimplexRouter

        if self._table not in _NETWORKS:
            _NETWORKS[self._table] = find_network(self._table.relations)
        network = _NETWORKS[self._table]
        return SimplexRouter(self._table) if network is None else FlowRouter(self._table, network)
