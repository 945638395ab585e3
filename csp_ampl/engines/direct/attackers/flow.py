"""The attacker's subproblem as a maximum flow, for tables that are networks."""

import numpy as np

from csp_ampl.core import work
from csp_ampl.core.network import Network
from csp_ampl.core.table import Deviation, Floats, Table
from csp_ampl.engines.base import Attack, Prices, Probe
from csp_ampl.engines.direct.attackers.flow_kernel import Graph, route, scratch


class FlowAttacker:
    """Its attacks are always quick, so it has no use for a length penalty, patience or hints."""

    def __init__(self, table: Table, network: Network) -> None:
        self._network = network
        self._nodes = len(network.sign) + 1
        self._end = np.column_stack([network.head, network.tail]).ravel().astype(np.int64)
        self._room = np.column_stack([table.room_up, table.room_down]).ravel()
        self._by_start = np.argsort(self._end, kind="stable") ^ 1
        self._memory = scratch(self._nodes, len(table))
        self._absent = np.ones(len(table), dtype=bool)
        self._graph: Graph | None = None
        self._y = np.zeros(0)

    def face(self, y: Floats) -> None:
        self._y = y
        if ((y > 0) & self._absent).any():
            self._graph = None

    def attack(self, probe: Probe, prices: Prices) -> Attack:
        own = 2 * probe.cell + (probe.direction < 0)
        target = min(probe.enough, min(self._room[own], probe.cap) * self._y[probe.cell])
        setup = work.FLOW_CALL() if self._graph else work.FLOW_GRAPH(len(self._end))
        self._graph = self._graph or self._hidden_arcs()
        memory = self._memory
        reach, size, stuck, scans = route(
            self._graph,
            memory,
            self._y,
            prices.by_cell,
            own,
            float(target),
            float(probe.cap),
            probe.known.astype(np.int64, copy=False),
        )
        duals = None
        if reach < probe.enough:
            inside = np.zeros(self._nodes)
            if stuck >= 0:
                inside[memory.seen[stuck, : memory.reached[stuck]]] = 1.0
            leaves = inside[self._end[own ^ 1]] - inside[self._end[own]]
            duals = leaves * (inside[:-1] - inside[-1]) * self._network.sign
        deviation = Deviation(memory.touched[:size].copy(), memory.shift[:size].copy())
        return Attack(reach, deviation, duals, setup + work.FLOW_SEARCH(scans))

    def _hidden_arcs(self) -> Graph:
        self._absent = self._y <= 0
        edges = self._by_start[~self._absent[self._by_start // 2]]
        first = np.searchsorted(self._end[edges ^ 1], np.arange(self._nodes + 1))
        return Graph(first, edges, self._end, self._room)
