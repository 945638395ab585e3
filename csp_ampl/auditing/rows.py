"""Work on the stored entries of a sparse matrix, row by row."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from csp_ampl.core.table import Floats, Ints, Mask, spans

_AT_ONCE = 2**14  # entries that a search looks at: they stay in the processor's cache


def entry_rows(matrix: sp.csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_of(matrix: sp.csr_array, row: int) -> tuple[Ints, Floats]:
    """Its columns and its values."""
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[entries], matrix.data[entries]


def combined(times: Floats, matrix: sp.csr_array) -> Floats:
    """`times @ matrix`, without a look at the rows that it does not take."""
    rows = np.flatnonzero(times != 0)
    first, end = matrix.indptr[rows], matrix.indptr[rows + 1]
    at = spans(first, end)
    terms = matrix.data[at] * np.repeat(times[rows], end - first)
    return np.bincount(matrix.indices[at], terms, matrix.shape[1]).astype(float, copy=False)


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


def rows_only(matrix: sp.csr_array, kept: Mask) -> sp.csr_array:
    """The matrix with its other rows emptied."""
    return only(matrix, np.repeat(kept, np.diff(matrix.indptr)))


def lookup(matrix: sp.csr_array, rows: Ints, columns: Ints) -> NDArray[Any]:
    """The entries at these places, by bisection: the rows must be sorted."""
    if not (matrix.nnz and len(rows)):
        return np.zeros(len(rows), dtype=matrix.dtype)
    at, count = matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows]
    filled = count > 0
    while count.max() > 1:
        half = count >> 1
        at += half * (matrix.indices.take(at + half, mode="clip") <= columns)
        count -= half
    there = filled & (matrix.indices.take(at, mode="clip") == columns)
    return np.where(there, matrix.data.take(at, mode="clip"), 0)


def shortest_first(matrix: sp.csr_array, entries: int) -> list[Ints]:
    """The rows' numbers by rising length, in runs with about so many entries each."""
    lengths = np.diff(matrix.indptr)
    order = np.argsort(lengths, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(np.cumsum(lengths[order]) // entries)) + 1)


def search(
    first: Ints, end: Ints, goal: Floats, worth: Callable[[Ints, Ints], Floats]
) -> tuple[Floats, Ints]:
    """Go through many ranges of entries side by side, each until an entry is worth its goal.

    `worth` takes the numbers of some ranges, and an entry of each. Returns each range's best
    worth, at least 0, and the first entry that met its goal, or -1.
    """
    best, met = np.zeros(len(first)), np.full(len(first), -1)
    looking, passed, step = np.flatnonzero((first < end) & (goal > 0)), 0, 1
    while len(looking):
        for some in np.array_split(looking, -(-len(looking) // (_AT_ONCE // step))):
            start = first[some] + passed
            count = np.minimum(end[some] - start, step)
            owner, at = np.repeat(some, count), spans(start, start + count)
            found = worth(owner, at)
            best[some] = np.maximum(best[some], np.maximum.reduceat(found, count.cumsum() - count))
            enough = np.flatnonzero(found >= goal[owner])
            enough = enough[np.diff(owner[enough], prepend=-1) > 0]
            met[owner[enough]] = at[enough]
        passed, step = passed + step, min(2 * step, _AT_ONCE)
        looking = looking[(met[looking] < 0) & (first[looking] + passed < end[looking])]
    return best, met
