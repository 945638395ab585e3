"""The deviations of the pattern that hides everything: each leaf, with the totals over it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.limits import MAX_NONZEROS
from csp_ampl.core.table import Floats, Ints, Table, indicator

_DOUBLINGS = 6  # each doubles the depth of hierarchy that is seen through
_SURELY_ENOUGH = 1e-9  # of a total's room: more than rounding takes when a part's is subtracted


@dataclass(frozen=True, eq=False)
class LeafBasis:
    table: Table
    leaves: Ints
    paths: sp.csr_array  # leaves by cells
    breaks: sp.csr_array  # leaves by the relations that paths do not keep, as in linked tables

    @classmethod
    def of(cls, table: Table) -> "LeafBasis":
        leaves, paths = _paths(table.relations)
        breaks = (paths @ table.relations.T).tocsr()
        breaks.eliminate_zeros()
        return cls(table, leaves, paths, breaks[:, np.unique(breaks.indices)])

    def ceilings(self, cells: Ints, sides: Ints, levels: Floats) -> sp.csr_array:
        """Requirements by sole contributors: how far the other leaves can move, if under the level.

        A side is 0 for up and 1 for down. A ceiling of 0 is stored too.
        """
        table, shape = self.table, (len(cells), len(self.table.singletons))
        room = np.array([table.room_up, table.room_down])[:, self.leaves]
        owned = indicator(table.singletons, len(table))[:, self.leaves]
        under = self.paths.T.tocsr()[cells]
        under.data = under.data * room[np.repeat(sides, np.diff(under.indptr)), under.indices]
        own, whole = (under @ owned.T).tocoo(), under.sum(axis=1)
        with np.errstate(invalid="ignore"):
            close = ~(whole[own.row] * (1 - _SURELY_ENOUGH) - own.data >= levels[own.row])
        unbounded = (under == np.inf).sum(axis=1)
        close &= unbounded[own.row] <= owned.sum(axis=1)[own.col]
        row, contributor = own.row[close], own.col[close]
        parts = under[row].tocoo()
        others = ~np.isin(
            contributor[parts.row].astype(np.int64) * len(self.leaves) + parts.col,
            np.ravel_multi_index(owned.nonzero(), owned.shape),
        )
        ceiling = np.bincount(parts.row[others], parts.data[others], len(row))
        low = ceiling < levels[row]
        return sp.csr_array((ceiling[low], (row[low], contributor[low])), shape)


def _paths(relations: sp.csr_array) -> tuple[Ints, sp.csr_array]:
    """Put parts in place of totals. Where that never ends, every cell is taken for a leaf."""
    rows, size = relations.shape
    terms, same = relations.tocoo(), sp.eye_array(size, format="csr")
    is_total = (terms.data == -1) & (np.bincount(terms.row, terms.data < 0, rows) == 1)[terms.row]
    totals, first = np.unique(terms.col[is_total], return_index=True)
    defining = np.ones(len(totals)), (totals, terms.row[is_total][first])
    sums = sp.csr_array(sp.csr_array(defining, shape=(size, rows)) @ relations + same)
    is_leaf = np.bincount(totals, minlength=size) == 0
    for _ in range(_DOUBLINGS):
        if is_leaf[sums.indices].all():
            return np.flatnonzero(is_leaf), sums.T.tocsr()[is_leaf]
        if np.diff(sums.indptr)[sums.indices].sum() > MAX_NONZEROS:
            break
        sums = sums @ sums
    return np.arange(size), same
