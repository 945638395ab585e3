"""The compiled inner loop of the network attacker: cheapest augmenting paths, from both ends.

scipy's flow and path routines cost time in proportion to the whole graph at each call, and its
flows are integers. Nearly every attack touches a few dozen arcs, and these routines visit no more.
"""

from typing import NamedTuple

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import Index, compiled, inner

_FULL = 1e-13  # of the target: an arc with no more room is full
_ARRIVED = 1e-12  # of the target may stay unsent; over `_FULL`, so that any rest finds an arc
_USED_PRICE = 1e-6  # of its price: a cell that the flow moves already is all but free
_MOST_MARKUP = 1e3  # on the price of a cell that has room for only part of the flow


class Graph(NamedTuple):
    """Edge `2 * cell` moves a cell up, from tail to head. Edge `2 * cell + 1` moves it down."""

    first: Index  # node v's outgoing edges are `edges[first[v]:first[v + 1]]`
    edges: Index
    end: Index  # by edge
    room: Floats  # by edge


class Scratch(NamedTuple):
    """Working memory. Index 0 is the search from the source, 1 the search from the sink."""

    flow: Floats  # by cell
    used: Index  # by cell: 1 once on a path, -1 if the attacker knows it
    touched: Index  # the cells with `used` 1
    distance: Floats  # by side and node
    via: Index  # by side and node: the edge that led there
    seen: Index  # by side: the nodes with a distance
    keys: Floats  # by side: a binary heap
    nodes: Index
    size: Index  # by side: of the heap
    reached: Index  # by side: of `seen`
    shift: Floats  # the answer, for the cells in `touched`


def scratch(nodes: int, cells: int) -> Scratch:
    def ints(*shape: int) -> Index:
        return np.zeros(shape, dtype=np.int64)

    return Scratch(
        flow=np.zeros(cells),
        used=ints(cells),
        touched=ints(cells),
        distance=np.full((2, nodes), np.inf),
        via=ints(2, nodes),
        seen=ints(2, nodes),
        keys=np.zeros((2, 2 * cells + 2)),
        nodes=ints(2, 2 * cells + 2),
        size=ints(2),
        reached=ints(2),
        shift=np.zeros(cells),
    )


@inner
def _push(keys: Floats, nodes: Index, size: int, key: float, node: int) -> None:
    while size and keys[(size - 1) // 2] > key:
        keys[size], nodes[size] = keys[(size - 1) // 2], nodes[(size - 1) // 2]
        size = (size - 1) // 2
    keys[size], nodes[size] = key, node


@inner
def _pop(keys: Floats, nodes: Index, last: int) -> None:
    at = 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at = child
    keys[at], nodes[at] = keys[last], nodes[last]


@compiled
def route(
    graph: Graph,
    memory: Scratch,
    y: Floats,
    price: Floats,
    own: int,
    target: float,
    cap: float,
    known: Index,
) -> tuple[float, int, int, int]:
    """Close a circulation of up to `target` through edge `own`.

    Returns its size; the number of its cells; the side whose `seen` nodes are a minimum cut, or -1;
    and the number of edges scanned.
    """
    first, edges, end, room = graph
    flow, used, touched, distance, via, seen, keys, nodes, size, reached, shift = memory
    for cell in known:
        used[cell] = -1
    used[own // 2] = -1
    left, moved, paths, scans, stuck = target, 0, 0, 0, -1
    while end[own] != end[own ^ 1] and left > _ARRIVED * target:
        for side in range(2):
            start = end[own ^ side]
            distance[side, start] = keys[side, 0] = 0.0
            seen[side, 0] = nodes[side, 0] = start
            size[side] = reached[side] = 1
        best, middle, lead = np.inf, -1, 0
        while size[0] and size[1] and keys[0, 0] + keys[1, 0] < best:
            side = 1 if lead > 0 else 0
            here, node = keys[side, 0], nodes[side, 0]
            size[side] -= 1
            _pop(keys[side], nodes[side], size[side])
            if here > distance[side, node]:
                continue
            scans += first[node + 1] - first[node]
            lead += (1 - 2 * side) * (first[node + 1] - first[node])
            for at in range(first[node], first[node + 1]):
                edge = edges[at] ^ side  # the sink's search walks edges backwards
                cell, there = edge // 2, end[edges[at]]
                if used[cell] < 0 or distance[side, there] <= here:
                    continue
                free = min(room[edge], cap) * y[cell] - (1 - 2 * (edge & 1)) * flow[cell]
                if free <= _FULL * target:
                    continue
                step = 1.0  # after very many paths, fewest edges first: that is sure to end
                if paths < 1000:
                    step = price[cell] * (
                        _USED_PRICE if used[cell] else min(max(left / free, 1.0), _MOST_MARKUP)
                    )
                if here + step < distance[side, there]:
                    if distance[side, there] == np.inf:
                        seen[side, reached[side]] = there
                        reached[side] += 1
                    distance[side, there], via[side, there] = here + step, edge
                    _push(keys[side], nodes[side], size[side], here + step, there)
                    size[side] += 1
                    if here + step + distance[1 - side, there] < best:
                        best, middle = here + step + distance[1 - side, there], there
        for side in range(2):
            for at in range(reached[side]):
                distance[side, seen[side, at]] = np.inf
        if middle < 0:
            stuck = 1 if size[0] else 0
            break
        amount = left
        for sending in range(2):  # find the bottleneck, then send that much
            for side in range(2):
                node = middle
                while node != end[own ^ side]:
                    edge = via[side, node]
                    cell, sign, node = edge // 2, 1 - 2 * (edge & 1), end[edge ^ 1 ^ side]
                    if not sending:
                        amount = min(amount, min(room[edge], cap) * y[cell] - sign * flow[cell])
                        continue
                    flow[cell] += sign * amount
                    if not used[cell]:
                        used[cell], touched[moved] = 1, cell
                        moved += 1
        left, paths = left - amount, paths + 1

    reach = target if stuck < 0 else target - left
    flow[own // 2], touched[moved] = (1 - 2 * (own & 1)) * reach, own // 2
    kept = 0
    for cell in touched[: moved + 1]:
        if flow[cell] != 0:
            touched[kept], shift[kept] = cell, flow[cell]
            kept += 1
        flow[cell], used[cell] = 0.0, 0
    for cell in known:
        used[cell] = 0
    return reach, kept, stuck, scans
