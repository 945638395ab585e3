"""Cuts that follow from other cuts because a cell is either hidden or not.

The relaxation can meet an odd number of cuts by hiding, by half, cells that each serve two of them.
Half the sum of those cuts, rounded up, forbids that. These are Caprara and Fischetti's (1996)
zero-half cuts. They are found by elimination modulo 2, after Koster, Zymolka and Kutschka.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.cut import Cut, unstack
from csp_ampl.core.table import Floats, Ints, Mask, indicator
from csp_ampl.core.tolerances import SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter


def zero_half_cuts(rows: sp.csr_array, need: Floats, y: Floats, meter: Meter) -> list[Cut]:
    """Some that `y` violates, given `rows @ y >= need` in whole numbers.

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
    found = _odd_sums(
        odd[useful], parity.tolist(), np.append(to_bound[columns], slack[useful]), meter
    )
    chosen = [useful[np.array(each) - len(columns)] for each in found]
    return _halved(rows, need, chosen, high)


def _odd_sums(
    odd: sp.csr_array, parity: list[bool], slacks: Floats, meter: Meter
) -> Iterator[list[int]]:
    """Eliminate the columns that are furthest from a bound first.

    A sum is the set of its odd columns and, numbered on from those, of its rows. `slacks` has both.
    """
    size, slack_of = odd.shape[1], slacks.tolist().__getitem__
    starts, places = odd.indptr.tolist(), odd.indices.tolist()
    pivots: dict[int, tuple[frozenset[int], bool]] = {}
    steps = 0
    for row, is_odd in enumerate(parity):
        members, found = frozenset([size + row, *places[starts[row] : starts[row + 1]]]), False
        while (first := min(members)) < size and len(members) <= TUNING.zero_half_members:
            if first not in pivots:
                pivots[first] = members, is_odd
                break
            members, is_odd = members ^ pivots[first][0], is_odd != pivots[first][1]
            steps += len(members)
            if is_odd and not found and sum(map(slack_of, members)) < TUNING.zero_half_slack:
                found = True
                yield [each for each in members if each >= size]
    meter.add(work.ZERO_HALF(len(parity), steps))


def _halved(rows: sp.csr_array, need: Floats, chosen: list[Ints], high: Mask) -> list[Cut]:
    picks = indicator(chosen, rows.shape[0])
    sums = sp.csr_array(picks @ rows)
    lowered = sums.copy()  # where `y <= 1` is added, rather than `y >= 0`
    lowered.data = sums.data % 2 * high[sums.indices]
    sums.data = np.ceil((sums.data - lowered.data) / 2)
    sums.eliminate_zeros()
    return unstack(sums, np.ceil((picks @ need - lowered.sum(axis=1)) / 2))
