"""The cheapest pattern in which each requirement keeps its proof from one of two safe patterns.

A requirement ties the cells that only its first proof needs to those that only its second needs:
one lot or the other must stay hidden. The cheapest way to meet all such ties is a minimum cut.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from csp_ampl.benders.requirements import Pattern, pooled
from csp_ampl.core import work
from csp_ampl.core.pooled_proofs import PooledProofs
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.core.work import Steps

_CAPACITY = 2**29  # of all the cells together: SciPy's flows are 32-bit integers


def cross(table: Table, first: Pattern, second: Pattern) -> Steps[Pattern]:
    """Both must have evidence."""
    assert first.evidence is not None
    assert second.evidence is not None
    only_first, only_second = first.hidden & ~second.hidden, second.hidden & ~first.hidden
    whole = table.cost[only_first | only_second].sum()
    capacity = np.ceil(table.cost * (_CAPACITY / whole)) if whole else table.cost
    layers = [
        *_layers(first.evidence, only_first, capacity),
        *(layer.T for layer in reversed(_layers(second.evidence, only_second, capacity))),
    ]
    starts = np.cumsum([0, *(layer.shape[0] for layer in layers), 1])
    edges = sp.block_diag(layers, format="coo")  # each layer leads on to the next
    graph = sp.csr_array(
        (edges.data.astype(np.int32), (edges.row, edges.col + 1)), (starts[-1],) * 2
    )
    residual = graph - maximum_flow(graph, 0, int(starts[-1]) - 1).flow
    reached = np.zeros(starts[-1], dtype=bool)
    reached[breadth_first_order(residual > 0, 0, return_predecessors=False)] = True
    takes_second = reached[starts[3] : starts[4]]
    parts = (
        first.evidence.of_only(np.flatnonzero(~takes_second)),
        second.evidence.of_only(np.flatnonzero(takes_second)),
    )
    yield work.CROSSING(graph.nnz, first.evidence.witnesses.nnz + second.evidence.witnesses.nnz)
    return pooled(table, parts, first.lowered or second.lowered)


def _layers(evidence: PooledProofs, own: Mask, capacity: Floats) -> list[sp.csr_array]:
    """The edges from one end to its own cells, from those to witnesses, and on to requirements."""
    moves = evidence.witnesses[:, own] != 0
    uncut = 2.0 * _CAPACITY
    return [sp.csr_array(capacity[own][None, :]), moves.T * uncut, (evidence.uses != 0).T * uncut]
