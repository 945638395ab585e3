"""Recognise a network in a table's relations.

A two-way table with at most one hierarchy is one: relations are nodes, cells are arcs, and a
deviation is a circulation. Files carry no shape, so it is read off the matrix.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from csp_ampl.core.table import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Network:
    """Node `r` is relation `r`; one more node ends the arcs of cells in fewer than two."""

    tail: Ints
    head: Ints
    sign: Floats  # `sign[r]` times relation `r` is outflow minus inflow; 0 for an implied relation


def find_network(relations: sp.csr_array) -> Network | None:
    """The network whose circulations are exactly the table's deviations, if one is found."""
    if not relations.nnz or (np.abs(relations.data) != 1).any():
        return None
    kept = _without_subtotal_rows(relations)
    sign = None if kept is None else _orient(relations, kept)
    if sign is None:
        return None
    arcs = (sp.diags_array(sign) @ relations).tocoo()
    tail, head = np.full((2, relations.shape[1]), len(sign))
    tail[arcs.col[arcs.data > 0]] = arcs.row[arcs.data > 0]
    head[arcs.col[arcs.data < 0]] = arcs.row[arcs.data < 0]
    network = Network(tail, head, sign)
    return network if _implies(network, relations[sign == 0]) else None


def _without_subtotal_rows(relations: sp.csr_array) -> Mask | None:
    """Drop relations until no cell is in three.

    A subtotal's row total is defined twice, along its row and down the hierarchy. Working up
    from the leaves, the definition with a cell in only two relations stays and the other goes.
    """
    member, totals = abs(relations), _totals(relations)
    kept = np.ones(relations.shape[0], dtype=bool)
    while (degree := member.T @ kept.astype(float)).max() > 2:
        needed = kept & (member @ (degree <= 2) > 0)
        defined = totals.T @ needed.astype(float) > 0
        second = kept & ~needed & (totals @ defined > 0)
        if not second.any():
            return None
        kept &= ~second
    return kept


def _totals(relations: sp.csr_array) -> sp.csr_array:
    """Each relation's total: its only negative term or, failing that, its only positive one."""
    negative, positive = (relations < 0).astype(float), (relations > 0).astype(float)
    by_negative = negative.sum(axis=1) == 1
    by_positive = ~by_negative & (positive.sum(axis=1) == 1)
    return (
        sp.diags_array(by_negative * 1.0) @ negative + sp.diags_array(by_positive * 1.0) @ positive
    )


def _orient(relations: sp.csr_array, kept: Mask) -> Floats | None:
    """Signs for the kept relations under which each cell leaves one and enters the other."""
    count = len(kept)
    by_cell = (sp.diags_array(kept * 1.0) @ relations).tocsc()
    by_cell.eliminate_zeros()
    at = by_cell.indptr[:-1][np.diff(by_cell.indptr) == 2]
    one, other = by_cell.indices[at], by_cell.indices[at + 1]
    # Node r stands for relation r as written, node r + count for its negation.
    other = other + count * (by_cell.data[at] == by_cell.data[at + 1])
    ends = np.r_[one, one + count], np.r_[other, (other + count) % (2 * count)]
    graph = sp.coo_array((np.ones(2 * len(at)), ends), shape=(2 * count, 2 * count))
    _, side = connected_components(graph, directed=False)
    if (side[:count] == side[count:]).any():
        return None
    return np.where(side[:count] < side[count:], 1.0, -1.0) * kept


def _implies(network: Network, dropped: sp.csr_array) -> bool:
    """Whether every circulation obeys the dropped relations.

    It does if a random combination of them is a difference of potentials along each arc.
    """
    if not dropped.shape[0]:
        return True
    tail, head, nodes = network.tail, network.head, len(network.sign) + 1
    drop = dropped.T @ np.random.default_rng(0).integers(1, 2**30, dropped.shape[0]).astype(float)
    arcs = sp.coo_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    roots = np.unique(connected_components(arcs, directed=False)[1], return_index=True)[1]
    ends = np.r_[tail, roots], np.r_[head, np.full(len(roots), nodes)]
    joined = sp.coo_array((np.ones(len(ends[0])), ends), shape=(nodes + 1, nodes + 1))
    order, parent = breadth_first_order(joined, nodes, directed=False)
    step = np.zeros(nodes + 1)
    down, up = parent[head] == tail, parent[tail] == head
    step[head[down]], step[tail[up]] = -drop[down], drop[up]
    potential = np.zeros(nodes + 1)
    for node in order[1:].tolist():
        potential[node] = potential[parent[node]] + step[node]
    return bool((potential[tail] - potential[head] == drop).all())
