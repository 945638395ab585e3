"""A cut: a linear inequality on a pattern."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import NO_CELLS, Floats, Ints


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
