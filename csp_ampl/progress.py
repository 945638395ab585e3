"""What a run tells its caller while it works."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from csp_ampl.table import NO_CELLS, Floats, Ints, Mask


@dataclass(frozen=True)
class Step:
    """The state after one iteration. Iteration 0 is the time before the first master solve."""

    iteration: int
    seconds: float
    bound: float | None
    cost: float | None  # of the best safe pattern so far
    gap: float | None
    cuts: int  # found so far


@dataclass(frozen=True, eq=False)
class Cut:
    """The inequality `weights @ y[cells] >= need` on a pattern `y`."""

    cells: Ints
    weights: Floats
    need: float


def stack(cuts: Sequence[Cut], size: int) -> tuple[sp.csr_array, Floats]:
    """The cuts as `matrix @ y >= need`."""
    starts = np.cumsum([0] + [len(cut.cells) for cut in cuts])
    cells = np.concatenate([NO_CELLS] + [cut.cells for cut in cuts])
    weights = np.concatenate([np.zeros(0)] + [cut.weights for cut in cuts])
    matrix = sp.csr_array((weights, cells, starts), shape=(len(cuts), size))
    return matrix, np.array([cut.need for cut in cuts], dtype=float)


@dataclass(frozen=True, eq=False)
class Finding:
    """The outcome of one subproblem."""

    cell: int
    direction: int  # -1 lower level, +1 upper level, 0 sliding level
    level: float
    reach: float
    duals: Floats | None  # one a relation, for `max direction * x[cell]`
    cut: Cut | None  # None where the level is met


@dataclass(frozen=True, eq=False)
class Trace:
    """One iteration in full, for teaching."""

    iteration: int
    y: Floats  # the master's solution; fractional while the master is relaxed
    cost: float  # of `y`, by the table
    findings: tuple[Finding, ...]
    sums: tuple[Finding, ...] = ()  # in these, `cell` indexes `Table.sums`

    @property
    def pattern(self) -> Mask:
        return self.y > 0.5
