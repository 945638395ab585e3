"""Cuts with weights under their need, made stronger by taking some of their cells for hidden.

Whatever those cells do, the others must make up the rest of the need, and none counts for more
than that rest. These are known as knapsack cover inequalities.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.cut import by_row
from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import CLEARLY_SHORT, ROUNDING
from csp_ampl.core.tuning import TUNING


def knapsack_covers(shares: sp.csr_array, y: Floats) -> sp.csr_array:
    """For each row of `shares @ y >= 1`, one like it, which `y` meets as little as may be."""
    row, of_cell = np.repeat(np.arange(shares.shape[0]), np.diff(shares.indptr)), y[shares.indices]

    best = shares.data
    for least in TUNING.cover_thresholds:
        taken = (of_cell >= least) & (shares.data < 1)
        rest = 1 - ROUNDING - by_row(shares, shares.data * taken)
        weights = ~taken * np.minimum(shares.data / np.maximum(rest, CLEARLY_SHORT)[row], 1.0)
        less_met = by_row(shares, weights * of_cell) < by_row(shares, best * of_cell)
        better = (rest > CLEARLY_SHORT) & less_met
        best = np.where(better[row], weights, best)
    covers = sp.csr_array((best, shares.indices, shares.indptr), shares.shape, copy=True)
    covers.eliminate_zeros()
    return covers
