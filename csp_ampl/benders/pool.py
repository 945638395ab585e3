"""The cuts found so far."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from csp_ampl.benders.cuts import tighten
from csp_ampl.core.cut import Cut, stack
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tolerances import CLEARLY_SHORT, ROUNDING, SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING


class Pool:
    """Holds each cut once. Cuts that stay slack leave the relaxation, until they are violated."""

    def __init__(self, fixed: Mask) -> None:
        self._fixed = fixed
        self._keys: set[int] = set()
        self._matrix, self._need = stack([], len(fixed))
        self._idle = np.zeros(0, dtype=int)  # by cut: relaxations since it was last tight
        self.cuts: list[Cut] = []

    def add(self, cuts: Iterable[Cut]) -> int:
        """Returns how many were new."""
        before = len(self.cuts)
        for cut in cuts:
            key = hash((cut.cells.astype(np.int64).tobytes(), cut.weights.tobytes(), cut.need))
            if key not in self._keys:
                self._keys.add(key)
                self.cuts.append(cut)
        return len(self.cuts) - before

    def add_tightened(self, cuts: Iterable[Cut]) -> int:
        return self.add(filter(None, (tighten(cut, self._fixed) for cut in cuts)))

    def select(self, chosen: Mask) -> list[Cut]:
        return [self.cuts[k] for k in np.flatnonzero(chosen).tolist()]

    def active(self) -> list[Cut]:
        self._catch_up()
        return self.select(self._idle < TUNING.idle_rounds)

    def slack(self, y: Floats | Mask) -> Floats:
        self._catch_up()
        return np.asarray(self._matrix @ y - self._need)

    def within(self, y: Floats, slack: float) -> tuple[sp.csr_array, Floats]:
        """The cuts that `y` meets with less slack, as `rows @ y >= need`."""
        chosen = self.slack(y) < slack
        return self._matrix[chosen], self._need[chosen]

    def age(self, y: Floats) -> int:
        """Note which cuts `y` leaves slack. Returns how many it brought back."""
        revived = self.revive(y)
        tight = (self._idle < TUNING.idle_rounds) & (self.slack(y) < SOLVER_FEASIBILITY)
        self._idle = np.where(tight, 0, self._idle + 1)
        return revived

    def revive(self, y: Floats) -> int:
        """Bring back the cuts that `y` violates. Returns how many."""
        revived = (self.slack(y) < -SOLVER_FEASIBILITY) & (self._idle >= TUNING.idle_rounds)
        self._idle[revived] = 0
        return int(revived.sum())

    def binding(self, must_hide: Mask, may_hide: Mask) -> list[Cut]:
        """The cuts that some pattern between these two violates."""
        worst = self.slack(must_hide) + self._matrix.minimum(0) @ (may_hide & ~must_hide)
        return self.select(worst < -ROUNDING)

    def essential(self, hidden: Mask) -> Mask:
        """The hidden cells without which a cut shows the pattern to be unsafe."""
        surplus = self.slack(hidden) + CLEARLY_SHORT * self._need
        surplus[self._need <= 0] = np.inf  # the rules against waste say nothing of safety
        short = self._matrix.data > np.repeat(surplus, np.diff(self._matrix.indptr))
        needed = np.zeros(len(hidden), dtype=bool)
        needed[self._matrix.indices[short]] = True
        return needed & hidden

    def shared_cost_bound(self, cost: Floats) -> float:
        """A bound with no LP: a cell's cost is shared among its cuts, and each buys its cheapest.

        The cuts must be tightened ones.
        """
        self._catch_up()
        matrix = self._matrix[np.diff(self._matrix.indptr) > 0]
        share = cost / np.maximum(matrix.sum(axis=0), SOLVER_FEASIBILITY)
        prices = np.minimum.reduceat(share[matrix.indices], matrix.indptr[:-1])
        return float(cost[self._fixed].sum() + prices.sum())

    def _catch_up(self) -> None:
        if new := self.cuts[len(self._need) :]:
            matrix, need = stack(new, len(self._fixed))
            self._matrix = sp.vstack([self._matrix, matrix], format="csr")
            self._need = np.concatenate([self._need, need])
            self._idle = np.concatenate([self._idle, np.zeros(len(new), dtype=int)])
