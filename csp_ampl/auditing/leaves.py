"""A ceiling with no LP: a total moves no further than the leaves under it, which are no totals.

A sole contributor who makes up most of a total meets just this ceiling, under any pattern.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.rows import entry_rows
from csp_ampl.auditing.subtable import DOWN, UP
from csp_ampl.core.limits import MAX_NONZEROS
from csp_ampl.core.table import Floats, Ints, Table

_SUBSTITUTIONS = 60  # more than a hierarchy has levels; the sums are true after any number


def leaf_ceilings(table: Table, positions: Ints, singletons: Ints) -> Floats:
    """Sides by pairs: how far each cell can move at most, with its singleton's cells at rest."""
    sums = DefiningRelations(table.relations).sums(positions).tocoo()
    size = len(table)
    owner = np.repeat(np.arange(len(table.singletons)), list(map(len, table.singletons)))
    owned = owner * size + np.concatenate(table.singletons)
    free = ~np.isin(singletons[sums.row].astype(np.int64) * size + sums.col, owned)
    pair, leaf, times = sums.row[free], sums.col[free], sums.data[free]
    ceilings = np.zeros((2, len(positions)))
    for side, room in ((DOWN, table.room_down), (UP, table.room_up)):
        ceilings[side] = np.bincount(pair, times * room[leaf], len(positions))
    return ceilings


class DefiningRelations:
    """For each total, one relation that adds up its parts.

    The coefficients are whole and positive, so putting parts in place of totals rounds nothing.
    """

    def __init__(self, relations: sp.csr_array) -> None:
        rows, size = relations.shape
        row = entry_rows(relations)
        minus, plus = (np.bincount(row, relations.data == sign, rows) for sign in (-1, 1))
        adds_up = (minus == 1) & (minus + plus == np.diff(relations.indptr))
        is_total = (relations.data == -1) & adds_up[row]
        self.totals, first = np.unique(relations.indices[is_total], return_index=True)
        chosen = np.ones(len(first)), (self.totals, row[is_total][first])
        self._defining = sp.csr_array(chosen, (size, rows))
        self._same = sp.eye_array(size, format="csr")
        self._parts = sp.csr_array(self._defining @ relations + self._same)

    def sums(self, positions: Ints) -> sp.csr_array:
        """Each of these cells as a sum of others: of leaves, unless that would never end."""
        sums, lengths = self._same[positions], np.diff(self._parts.indptr)
        for _ in range(_SUBSTITUTIONS):
            if lengths[sums.indices].sum() > MAX_NONZEROS or not self.has_totals(sums):
                break
            sums = sums @ self._parts
        return sums

    def unfolding(self) -> sp.csr_array:
        """Cells by relations: those that `sums` adds to each. No total may be a part of itself."""
        used = deeper = self._defining
        while deeper.nnz:
            deeper = self._parts @ deeper
            used = used + deeper
        return used

    def has_totals(self, sums: sp.csr_array) -> bool:
        return bool(np.isin(sums.indices, self.totals).any())
