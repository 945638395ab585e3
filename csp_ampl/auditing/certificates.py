"""The plain arithmetic that proves how far an attacker can move a cell.

A deviation proves that a cell can move at least so far. A sum of relations proves that it can
move at most so far. Neither proof depends on where the deviation or the sum came from.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.subtable import UP, Subtable, entry_rows
from csp_ampl.core.table import NO_CELLS, Floats, Ints

RESIDUAL = 1e-8
"""The most by which a deviation may miss a relation, over the sum of that relation's own terms.

It is also the most by which it may miss all the relations together, over the move that it proves.
"""

NOISE = 1e-11
"""An entry this small beside the largest of its vector is taken for rounding, and dropped."""

_CLEAR_OF_NOISE = 1e3  # times the noise, before a coefficient is safe to divide by
_SWEEPS = 10  # of specks out of unbalanced relations; each can unbalance the relations next to them
_EPSILON = float(np.finfo(float).eps)
_NEGLIGIBLE = _EPSILON**2  # beside a deviation's largest entry: dropped even where NOISE is not


class Proofs(NamedTuple):
    """For each cell that a deviation moves, how far down and up it proves that it can go."""

    deviation: Ints
    cell: Ints
    reach: Floats  # sides by entries


def prove(subtable: Subtable, deviations: sp.csr_array, noise: float = 0.0) -> Proofs:
    """Check deviations, one a row, each stretched both ways as far as the bounds allow.

    The rows hold finite numbers, and no cell twice. Entries up to `noise` times the largest of
    their row are dropped first.
    """
    count, row, cell = deviations.shape[0], entry_rows(deviations), deviations.indices
    largest = np.zeros(count)
    np.maximum.at(largest, row, np.abs(deviations.data))
    kept = np.abs(deviations.data) > max(noise, _NEGLIGIBLE) * largest[row]
    row, cell = row[kept], cell[kept]
    shift = np.ldexp(deviations.data[kept], -np.frexp(largest)[1][row])  # exact, and under 1
    row, cell, shift, missed = _balanced(subtable, row, cell, shift, count)
    size, side = np.abs(shift), (shift > 0).astype(int)

    # Huge entries can swallow a small one in the sums, so what they might hide counts as missed.
    swallowed = _EPSILON * np.bincount(row, size * subtable.weight[cell], count)
    residual = np.bincount(entry_rows(missed), np.abs(missed.data), count) + swallowed

    forward, backward = np.full((2, count), np.inf)
    with np.errstate(over="ignore"):
        np.minimum.at(forward, row, subtable.room[side, cell] / size)
        np.minimum.at(backward, row, subtable.room[1 - side, cell] / size)
    stretch = np.where(side == UP, [backward[row], forward[row]], [forward[row], backward[row]])
    return Proofs(row, cell, np.where(residual[row] <= RESIDUAL * size, stretch * size, 0.0))


def _balanced(
    subtable: Subtable, row: Ints, cell: Ints, shift: Floats, count: int
) -> tuple[Ints, Ints, Floats, sp.csr_array]:
    """The entries of the deviations that keep every relation, and what they miss each one by.

    A miss that is small beside the move may still be all that a relation holds, and a chain of
    relations can magnify it. So each is judged by its own terms. Specks that unbalance a relation
    are swept out, and the deviation stands if it holds without them.
    """
    for sweep in range(_SWEEPS + 1):
        starts = np.searchsorted(row, np.arange(count + 1))
        moves = sp.csr_array((shift, cell, starts), shape=(count, len(subtable)))
        missed = moves @ subtable.terms
        unbalanced = (
            abs(missed) > RESIDUAL * (abs(moves) @ subtable.sizes) if missed.nnz else missed
        )
        broken = np.diff(unbalanced.indptr)[row] > 0
        if not broken.any():
            break
        speck = broken & (np.abs(shift) <= RESIDUAL)
        if speck.any():
            speck[speck] = (unbalanced @ subtable.sizes.T)[row[speck], cell[speck]] > 0
        last = sweep == _SWEEPS or not speck.any()
        kept = ~(broken if last else speck)
        row, cell, shift = row[kept], cell[kept], shift[kept]
        if last:
            break
    return row, cell, shift, missed


class Ceiling(NamedTuple):
    """A cell can move no further than `reach`, for want of room in `cells`."""

    reach: float
    cells: Ints


def refute(subtable: Subtable, room: Floats, cell: int, side: int, weights: Floats) -> Ceiling:
    """The ceiling that a weighted sum of the relations puts on one cell."""
    total = subtable.terms @ weights
    noise = NOISE * np.abs(weights).max(initial=0.0)
    if abs(total[cell]) <= _CLEAR_OF_NOISE * noise:  # dependent relations can sum to mere rounding
        return Ceiling(np.inf, NO_CELLS)
    cells = np.flatnonzero(np.abs(total) > noise)
    return _ceiling(room, cell, side, cells, total[cells])


def first_ceiling(subtable: Subtable, room: Floats, cell: int, side: int) -> Ceiling:
    """The lowest ceiling that the cell's own bound or a single relation gives."""
    ceilings = [Ceiling(float(room[side, cell]), np.array([cell]))]
    for relation in _row(subtable.terms, cell)[0]:
        ceilings.append(_ceiling(room, cell, side, *_row(subtable.relations, relation)))
    return min(ceilings, key=lambda ceiling: ceiling.reach)


def _ceiling(room: Floats, cell: int, side: int, cells: Ints, coefficients: Floats) -> Ceiling:
    """In a true equation, a cell moves only as far as the others can make up for."""
    own = cells == cell
    others, ratio = cells[~own], coefficients[~own] / coefficients[own]
    giving = np.where(ratio > 0, 1 - side, side)
    return Ceiling(float((np.abs(ratio) * room[giving, others]).sum()), others)


def _row(matrix: sp.csr_array, row: int) -> tuple[Ints, Floats]:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[entries], matrix.data[entries]
