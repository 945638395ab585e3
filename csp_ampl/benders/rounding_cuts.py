"""Cut the relaxation further, with cuts that need no subproblem.

Benders cuts leave a gap of several percent, which is spread over many small parts of the table.
Branching would multiply the parts' efforts, but these cuts close each part's gap by itself. They
are sums of the pool's cuts and of each other, rounded because `y` is 0 or 1, so they hold for every
pattern that meets the pool, whichever LP pointed to them.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.benders.knapsack_covers import knapsack_covers
from csp_ampl.benders.zero_half import zero_half_cuts
from csp_ampl.core import work
from csp_ampl.core.cut import Cut, by_row, stack, unstack
from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import ROUNDING, SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter


class RoundingCuts:
    """They are soon dense, so only those that bear the bound are kept."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self.cuts: list[Cut] = []
        self._idle = np.zeros(0, dtype=int)  # by cut: relaxations since it last had a dual

    def bearing(self) -> list[Cut]:
        return [cut for cut, idle in zip(self.cuts, self._idle, strict=True) if not idle]

    def age(self, duals: Floats) -> None:
        """These are the duals of `cuts`."""
        idle = np.where(np.abs(duals) > ROUNDING, 0, self._idle + 1)
        kept = np.flatnonzero(idle < TUNING.rounding_idle_rounds)
        self.cuts, self._idle = [self.cuts[k] for k in kept.tolist()], idle[kept]

    def separate(self, rows: sp.csr_array, need: Floats, y: Floats) -> int:
        """Add cuts that `y` violates and that follow from `rows @ y >= need`. Returns how many."""
        own, own_need = stack(self.cuts, len(y))
        rows, need = sp.vstack([rows, own], format="csr"), np.append(need, own_need)
        new = rounded(rows, need, y, self._meter)
        self.cuts += new
        self._idle = np.append(self._idle, np.zeros(len(new), dtype=int))
        return len(new)


def rounded(rows: sp.csr_array, need: Floats, y: Floats, meter: Meter) -> list[Cut]:
    """Cuts that `y` violates, and that hold for every pattern with `rows @ y >= need`."""
    whole = (by_row(rows, rows.data % 1 != 0) == 0) & (need % 1 == 0)
    partial = ~whole & (by_row(rows, rows.data < 0) == 0) & (need > 0)
    covers = knapsack_covers(sp.csr_array(sp.diags_array(1 / need[partial]) @ rows[partial]), y)
    ones = np.ones(covers.shape[0])
    violated = covers @ y < TUNING.cover_violated_under
    in_whole_numbers = sp.vstack([rows[whole], covers.sign()], format="csr")
    halves, half_need = zero_half_cuts(in_whole_numbers, np.append(need[whole], ones), y, meter)
    meter.add(work.ROUNDING_CUTS(len(y), rows.nnz, len(half_need)))
    found = sp.vstack([covers[violated], halves], format="csr")
    return _deepest(found, np.append(ones[violated], half_need), y)


def _deepest(rows: sp.csr_array, need: Floats, y: Floats) -> list[Cut]:
    """Those that cut furthest, each with some fractional cell that the ones before it lack."""
    untouched = (y > SOLVER_FEASIBILITY) & (y < 1 - SOLVER_FEASIBILITY)
    lengths = np.diff(rows.indptr)
    light = by_row(rows, np.abs(rows.data) > TUNING.heaviest_rounding_weight) == 0
    short = np.flatnonzero((lengths > 0) & (lengths <= TUNING.longest_rounding_cut) & light)
    depth = (need - rows @ y)[short] / np.sqrt(by_row(rows, rows.data**2)[short])
    order = short[np.argsort(-depth, kind="stable")]
    # A cut that is passed over has no untouched cell, so each cell goes to the first that has it.
    cells = rows[order].tocsc()[:, untouched]
    chosen = order[np.unique(cells.indices[cells.indptr[:-1][np.diff(cells.indptr) > 0]])]
    return unstack(rows[chosen], need[chosen])
