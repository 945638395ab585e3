"""The LP at a tree's nodes. It has only the free cells, and only the cuts that matter just now."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from csp_ampl.benders.rounding_cuts import rounded
from csp_ampl.core import work
from csp_ampl.core.cut import Cut, by_row, stack
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask
from csp_ampl.core.tolerances import CLEARLY_SHORT, ROUNDING, SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.solvers.highs_nodes import NodeLP
from csp_ampl.solvers.program import Outcome


class Relaxation:
    """`x` has an entry for each free cell, and `y` one for each of the table's."""

    def __init__(self, cost: Floats, must_hide: Mask, may_hide: Mask, meter: Meter) -> None:
        self._given, self._meter = must_hide.astype(float), meter
        self._free = np.flatnonzero(may_hide & ~must_hide)
        self.cost, self.offset = cost[self._free], float(cost[must_hide].sum())
        self.lp = NodeLP(self.cost, meter)
        self._rows, self._need = stack([], len(self._free))
        self._lasting = np.zeros(0, dtype=bool)  # by row: the others go when they leave the LP
        self._loaded: Ints = NO_CELLS  # the rows of the LP...
        self._idle: Ints = NO_CELLS  # ...and the solves since each last had a dual
        self._last: Floats | None = None  # the LP's last solution

    def pattern(self, x: Floats) -> Floats:
        y = self._given.copy()
        y[self._free] = np.where(is_fractional(x), x, x.round() + 0.0)
        return y

    def add(self, cuts: Sequence[Cut]) -> None:
        self.add_rows(*stack([cut.scaled() for cut in cuts], len(self._given)))

    def add_rows(self, rows: sp.csr_array, need: Floats) -> None:
        """Take `rows @ y >= need`. One that the given cells all but meet is left out."""
        self._meter.add(work.NODE_CUTS(rows.nnz))
        rows, need = rows[:, self._free], need - rows @ self._given
        least = by_row(rows, np.minimum(rows.data, 0))
        binding = need > least + CLEARLY_SHORT
        rows, need, least = rows[binding], need[binding], least[binding]
        shares = (least == 0) & (by_row(rows, rows.data % 1 != 0) > 0)
        terms = np.repeat(shares, np.diff(rows.indptr))
        rest = np.repeat(need - ROUNDING, np.diff(rows.indptr))
        rows.data[terms] = np.minimum(rows.data[terms] / rest[terms], 1.0)
        self._append(rows, np.where(shares, 1.0, need), lasting=True)

    def round(self, x: Floats) -> bool:
        """Add rounding cuts that `x` violates. False if there are none."""
        rows, need = self._rows, self._need
        undecided = by_row(rows, is_fractional(x)[rows.indices]) > 0
        near = undecided & (rows @ x - need < TUNING.zero_half_slack)
        cuts = rounded(rows[near], need[near], x, self._meter)
        if cuts:
            self._append(*stack(cuts, len(x)), lasting=False)
        return bool(cuts)

    def solve(self, cutoff: float, *, fully: bool = True) -> Outcome:
        """With all the cuts. The cutoff and the objective are without the `offset`.

        Unless it is solved `fully`, a fractional solution may violate some cuts.
        """
        self._load_violated()
        while (found := self.lp.solve(cutoff)).x is not None and found.duals is not None:
            self._last = found.x
            if (not fully and is_fractional(found.x).any()) or not self._load_violated():
                self._idle = np.where(found.duals > ROUNDING, 0, self._idle + 1)
                break
        return found

    def _load_violated(self) -> bool:
        """Take into the LP the cuts that its last solution violates. False if there are none."""
        if self._last is None:
            return False
        self._meter.add(work.NODE(self._rows.nnz + len(self.cost)))
        slack = self._rows @ self._last - self._need
        slack[self._loaded] = 0.0
        violated = np.flatnonzero(slack < -SOLVER_FEASIBILITY)
        if len(violated):
            self.lp.add_rows(self._rows[violated], self._need[violated])
            self._loaded = np.append(self._loaded, violated)
            self._idle = np.append(self._idle, np.zeros(len(violated), dtype=int))
        return len(violated) > 0

    def tidy(self) -> None:
        """Take the idle cuts out of the LP, once there are enough to be worth a new start."""
        idle = self._idle >= TUNING.node_idle_solves
        if idle.sum() > TUNING.node_idle_share * len(idle):
            self.lp.delete_rows(np.flatnonzero(idle))
            loaded, kept = self._loaded[~idle], self._lasting.copy()
            kept[loaded] = True
            self._rows, self._need = self._rows[kept], self._need[kept]
            self._loaded, self._idle = (np.cumsum(kept) - 1)[loaded], self._idle[~idle]
            self._lasting = self._lasting[kept]

    def keep_binding(self) -> None:
        """The rounding cuts that have a dual just now are kept for good."""
        self._lasting[self._loaded[self._idle == 0]] = True

    def _append(self, rows: sp.csr_array, need: Floats, lasting: bool) -> None:
        self._rows = sp.vstack([self._rows, rows], format="csr")
        self._need = np.append(self._need, need)
        self._lasting = np.append(self._lasting, np.full(len(need), lasting))


def is_fractional(x: Floats) -> Mask:
    return np.asarray(np.abs(x - x.round()) > SOLVER_FEASIBILITY)
