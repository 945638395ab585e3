"""Work on the stored entries of a sparse matrix, row by row."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from csp_ampl.core.table import Floats, Ints, Mask


def entry_rows(matrix: sp.csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def per_row(operation: np.ufunc, matrix: sp.csr_array, values: Floats) -> Floats:
    """Reduce one value an entry to one a row: 0 for an empty row."""
    filled, reduced = np.diff(matrix.indptr) > 0, np.zeros(matrix.shape[0], dtype=values.dtype)
    reduced[filled] = operation.reduceat(values, matrix.indptr[:-1][filled])
    return reduced


def with_data(matrix: sp.csr_array, data: NDArray[np.generic]) -> sp.csr_array:
    return sp.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def only(matrix: sp.csr_array, kept: Mask) -> sp.csr_array:
    """The matrix without its other entries."""
    if kept.all():
        return matrix
    at = np.flatnonzero(kept)
    starts = np.searchsorted(at, matrix.indptr).astype(matrix.indptr.dtype)
    return sp.csr_array((matrix.data[at], matrix.indices[at], starts), matrix.shape)


def lookup(matrix: sp.csr_array, rows: Ints, columns: Ints) -> NDArray[Any]:
    """The entries at these places."""
    return np.asarray(matrix[rows, columns]) if len(rows) else matrix.data[:0]
