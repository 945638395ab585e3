"""Back substitution for answers that are nearly all zeros, over which SuperLU takes far longer."""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.compiling import COMPILING
from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import Index, compiled


class Triangle:
    """An upper triangular matrix with no zero on its diagonal."""

    def __init__(self, matrix: sp.csr_array) -> None:
        columns = matrix.tocsc().sorted_indices()
        starts, rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
        self._columns = starts, rows, columns.data
        with COMPILING:
            self.solve(np.zeros(matrix.shape[0]))

    def solve(self, sums: Floats) -> Floats:
        """The `x` with `matrix @ x == sums`."""
        x = sums.copy()
        _substitute(*self._columns, x)
        return x


@compiled
def _substitute(starts: Index, rows: Index, values: Floats, x: Floats) -> None:
    for column in range(len(x) - 1, -1, -1):
        if x[column]:
            diagonal = starts[column + 1] - 1
            x[column] /= values[diagonal]
            for at in range(starts[column], diagonal):
                x[rows[at]] -= values[at] * x[column]
