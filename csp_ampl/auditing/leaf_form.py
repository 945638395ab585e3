"""A subtable in terms of its leaves: a far smaller LP, and the way back from its duals."""

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.leaves import DefiningRelations
from csp_ampl.auditing.rows import combined
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.table import Floats, Ints


class LeafForm:
    def __init__(self, subtable: Subtable) -> None:
        self._subtable, cells = subtable, np.arange(len(subtable))
        hierarchy = DefiningRelations(subtable.relations)
        sums = hierarchy.sums(cells)
        if hierarchy.has_totals(sums):  # some are parts of themselves
            hierarchy = DefiningRelations(0 * subtable.relations)
            sums = hierarchy.sums(cells)
        self.leaves = np.setdiff1d(cells, hierarchy.totals)
        self._unfolding = hierarchy.unfolding()
        self.sums = sums[:, self.leaves]  # cells by leaves
        rows = subtable.relations @ self.sums
        self._kept = _distinct(rows)
        self.terms = rows[self._kept].T.tocsr()  # leaves by the relations that still say something

    def weights(self, duals: Floats, pull: Floats) -> Floats:
        """Weights for all the relations, whose sum has `-pull` on the totals.

        `duals` are those of the kept relations. The totals' own relations make up the rest.
        """
        weights = np.zeros(self._subtable.terms.shape[1])
        weights[self._kept] = duals
        left = combined(weights, self._subtable.relations) + pull
        return weights + combined(left, self._unfolding)


def _distinct(rows: sp.csr_array) -> Ints:
    """One of each set of equal or opposite rows, and no empty one, as told by a random sum."""
    marks = np.abs(rows.sorted_indices() @ np.random.default_rng(0).random(rows.shape[1]))
    first = np.unique(marks, return_index=True)[1]
    return np.sort(first[marks[first] > 0])
