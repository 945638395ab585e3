"""A cut: a linear inequality on a pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Cut:
    """The inequality `weights @ y[cells] >= need` on a pattern `y`."""

    cells: Ints
    weights: Floats
    need: float

    @cached_property
    def scale(self) -> float:
        """Divide the cut by this, and a solver's tolerance is relative to what the cut needs."""
        return abs(self.need) or float(np.abs(self.weights).max(initial=0)) or 1.0

    def scaled(self) -> "Cut":
        return Cut(self.cells, self.weights / self.scale, self.need / self.scale)


def stack(cuts: Sequence[Cut], size: int) -> tuple[sp.csr_array, Floats]:
    """The cuts as `matrix @ y >= need`."""
    starts = np.cumsum([0] + [len(cut.cells) for cut in cuts])
    cells = np.concatenate([NO_CELLS] + [cut.cells for cut in cuts])
    weights = np.concatenate([np.zeros(0)] + [cut.weights for cut in cuts])
    matrix = sp.csr_array((weights, cells, starts), shape=(len(cuts), size))
    return matrix, np.array([cut.need for cut in cuts], dtype=float)


def unstack(matrix: sp.csr_array, need: Floats) -> list[Cut]:
    """The cuts of `matrix @ y >= need`."""
    spans = map(slice, matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist())
    return [
        Cut(matrix.indices[span].copy(), matrix.data[span].copy(), each)
        for span, each in zip(spans, need.tolist(), strict=True)
    ]


def by_row(matrix: sp.csr_array, terms: Floats | Mask) -> Floats:
    """Sum by row what is given for each of the matrix's entries."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.bincount(row, terms, matrix.shape[0]).astype(float)
