"""The audit's attacks, as small LPs over a basis of the deviations. Nothing here is trusted.

Any sum of deviations keeps the relations, so such an LP has a row only for each bound that it has
overrun. A proof that it is infeasible is a sum of cells that no deviation changes. The pivots of
the elimination turn that into the sum of relations that the audit asks for.
"""

from threading import local

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.leaf_form import LeafForm
from csp_ampl.auditing.lp import Suggestion
from csp_ampl.auditing.rows import combined
from csp_ampl.auditing.subtable import DOWN, SIGN, UP, Subtable
from csp_ampl.core.table import Floats, Ints, Table
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.null_space.elimination import eliminate
from csp_ampl.engines.direct.null_space.leaf_basis import LeafBasis
from csp_ampl.engines.direct.null_space.reach import Reach
from csp_ampl.engines.direct.null_space.triangle import Triangle

_GRADES = 0.1, 0.4  # quantiles of the leaves' rooms: more grades make the basis dense
_SPECK = 1e-12  # in a deviation of the basis, whose shifts are near 1
_DENOMINATOR = 840  # of a proof's weights: it has all the factors up to 8
_SNAPPED = 1e-8  # a weight so near such a fraction is that one, but for the tableau's errors
_PATIENCE = 7e-7  # work for each term of the relations: about what the audit's own LP would take
_FEWEST_TERMS = 3000  # with fewer, that LP takes no less to set up
_STEEPER_FROM = 40_000  # terms: beyond that, its time grows with their square
_LAST_RESORT_FROM = 250_000  # terms: that LP takes minutes to get a first basis...
_LAST_RESORT_PATIENCE = 60.0  # ...while the hardest attacks here take seconds


def _table_of(room: Floats, relations: sp.csr_array) -> Table:
    """Cells with this room, and nothing to protect."""
    zero, no = np.zeros(room.shape[1]), np.zeros(room.shape[1], dtype=bool)
    bounds, flags, levels = (-room[DOWN], room[UP]), (no, no, no), (zero, zero, zero)
    return Table(zero, zero, *bounds, *flags, *levels, relations, np.zeros(relations.shape[0]))


class NullSpaceAdviser:
    def __init__(self, subtable: Subtable) -> None:
        self._table, self._form = _table_of(subtable.room, subtable.relations), LeafForm(subtable)
        self._threads_own = local()
        terms, room = self._form.terms, subtable.room[:, self._form.leaves]
        leaves, count = terms.shape
        # Each relation is like a published total over its leaves. The largest go first.
        self._order = np.argsort(-np.bincount(terms.indices, minlength=count), kind="stable")
        paths = sp.hstack([sp.eye_array(leaves, format="csr"), terms[:, self._order]], format="csr")
        table = _table_of(np.pad(room, [(0, 0), (0, count)]), paths[:0])
        start = LeafBasis(table, np.arange(leaves), paths, paths[:, :0])
        grades = np.unique(np.quantile(room.min(axis=0), _GRADES, method="lower"))
        steps = eliminate(start, grades, np.arange(leaves, leaves + count))
        space = Meter().run(steps, lambda: None)
        self._basis = sp.csr_array(space.basis[:, :leaves] @ self._form.sums.T)
        self._basis.data[np.abs(self._basis.data) < _SPECK] = 0.0
        self._basis.eliminate_zeros()
        broken = space.pivots[:, leaves:]
        firsts = np.minimum.reduceat(broken.indices, broken.indptr[:-1])
        self._first, order = np.unique(firsts, return_index=True)
        self._pivots = space.pivots[order, :leaves].T.tocsr()  # leaves by pivots
        self._triangle = Triangle(broken[order][:, self._first])

    def __call__(self, cell: int, side: int, distance: float, known: Ints) -> Suggestion:
        if not hasattr(self._threads_own, "reach"):
            patience = _patience(max(self._table.relations.nnz, _FEWEST_TERMS))
            self._threads_own.reach = Reach(self._table, self._basis, patience)
        shift, pull = self._threads_own.reach.toward(cell, int(SIGN[side]), distance, known)
        return Suggestion(shift, None if pull is None else _snapped(self._weights(_snapped(pull))))

    def _weights(self, pull: Floats) -> Floats:
        """For the relations, whose sum is `-pull`: a sum of cells that no deviation changes."""
        changes = combined(combined(-pull, self._form.sums), self._pivots)
        duals = np.zeros(len(self._order))
        duals[self._order[self._first]] = self._triangle.solve(changes)
        return self._form.weights(duals, pull)


def _patience(terms: int) -> float:
    if terms >= _LAST_RESORT_FROM:
        return _LAST_RESORT_PATIENCE
    return _PATIENCE * terms * max(terms / _STEEPER_FROM, 1.0)


def _snapped(weights: Floats) -> Floats:
    """A speck on a cell with endless room would spoil the whole proof."""
    used = np.flatnonzero(weights != 0)
    simple = np.round(weights[used] * _DENOMINATOR) / _DENOMINATOR
    near = np.abs(weights[used] - simple) < _SNAPPED
    weights[used[near]] = simple[near]
    return weights
