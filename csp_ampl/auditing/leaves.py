"""A ceiling with no LP: a total moves no further than the leaves under it, which are no totals.

A sole contributor who makes up most of a total meets just this ceiling, under any pattern.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.subtable import DOWN, UP
from csp_ampl.core.limits import MAX_NONZEROS
from csp_ampl.core.table import Floats, Ints, Table

_SUBSTITUTIONS = 60  # more than a hierarchy has levels; the sums are true after any number


def leaf_ceilings(table: Table, positions: Ints, singletons: Ints) -> Floats:
    """Sides by pairs: how far each cell can move at most, with its singleton's cells at rest."""
    sums = _leaf_sums(table.relations, positions).tocoo()
    size = len(table)
    owner = np.repeat(np.arange(len(table.singletons)), list(map(len, table.singletons)))
    owned = owner * size + np.concatenate(table.singletons)
    free = ~np.isin(singletons[sums.row].astype(np.int64) * size + sums.col, owned)
    pair, leaf, times = sums.row[free], sums.col[free], sums.data[free]
    ceilings = np.zeros((2, len(positions)))
    for side, room in ((DOWN, table.room_down), (UP, table.room_up)):
        ceilings[side] = np.bincount(pair, times * room[leaf], len(positions))
    return ceilings


def _leaf_sums(relations: sp.csr_array, positions: Ints) -> sp.csr_array:
    """Each of these cells as a sum of others, by putting parts in place of totals.

    The coefficients are whole and positive, so nothing is rounded and nothing cancels.
    """
    rows, size = relations.shape
    terms = relations.tocoo()
    minus, plus = (np.bincount(terms.row, terms.data == sign, rows) for sign in (-1, 1))
    adds_up = (minus == 1) & (minus + plus == np.diff(relations.indptr))
    is_total = (terms.data == -1) & adds_up[terms.row]
    totals, first = np.unique(terms.col[is_total], return_index=True)
    defining = np.ones(len(totals)), (totals, terms.row[is_total][first])
    same = sp.eye_array(size, format="csr")
    parts = sp.csr_array(sp.csr_array(defining, shape=(size, rows)) @ relations + same)
    sums = same[positions]
    for _ in range(_SUBSTITUTIONS):
        too_long = np.diff(parts.indptr)[sums.indices].sum() > MAX_NONZEROS
        if too_long or not np.isin(sums.indices, totals).any():
            break
        sums = sums @ parts
    return sums
