"""Cuts that follow from other cuts because a cell is either hidden or not.

The relaxation can meet an odd number of cuts by hiding, by half, cells that each serve two of them.
Half the sum of those cuts, rounded up, forbids that. These are Caprara and Fischetti's (1996)
zero-half cuts. They are found by elimination modulo 2, after Koster, Zymolka and Kutschka.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.benders.odd_sums import odd_sums
from csp_ampl.core.cut import by_row
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tolerances import SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter


def zero_half_cuts(
    rows: sp.csr_array, need: Floats, y: Floats, meter: Meter
) -> tuple[sp.csr_array, Floats]:
    """The rows and needs of some that `y` violates, given `rows @ y >= need` in whole numbers.

    Each odd coefficient of a sum is made even with the nearer of its cell's bounds. If the sum's
    need is then odd, `y` violates the cut by half of what the rows' and bounds' slacks leave of 1.
    """
    high, slack = y > 0.5, np.maximum(rows @ y - need, 0.0)
    to_bound = np.where(high, 1 - y, y)
    columns = np.flatnonzero(to_bound > SOLVER_FEASIBILITY)
    columns = columns[np.argsort(-to_bound[columns], kind="stable")]
    odd = rows[:, columns]
    odd.data %= 2
    odd.eliminate_zeros()
    useful = np.flatnonzero((slack < TUNING.zero_half_slack) & (np.diff(odd.indptr) > 0))
    useful = useful[np.lexsort((np.diff(rows.indptr)[useful], slack[useful].round(6)))]
    parity = (need + rows @ high)[useful] % 2 == 1
    picks = odd_sums(odd[useful], parity, np.append(to_bound[columns], slack[useful]), meter)
    return _halved(rows[useful], need[useful], picks, high)


def _halved(
    rows: sp.csr_array, need: Floats, picks: sp.csr_array, high: Mask
) -> tuple[sp.csr_array, Floats]:
    sums = sp.csr_array(picks @ rows)
    lowered = sums.data % 2 * high[sums.indices]  # where `y <= 1` is added, rather than `y >= 0`
    halved_need = np.ceil((picks @ need - by_row(sums, lowered)) / 2)
    sums.data = np.ceil((sums.data - lowered) / 2)
    sums.eliminate_zeros()
    return sums, halved_need
