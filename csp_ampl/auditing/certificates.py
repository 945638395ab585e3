"""The plain arithmetic that proves how far an attacker can move a cell.

A deviation proves that a cell can move at least so far. A sum of relations proves that it can
move at most so far. Neither proof depends on where the deviation or the sum came from.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.rows import entry_rows, only, per_row, row_of, rows_only, with_data
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.table import NO_CELLS, Floats, Ints, spans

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
    """Deviations that keep every relation. One that did not is left with no entries."""

    moves: sp.csr_array | sp.csc_array  # deviations by cells
    stretch: Floats  # backward and forward, by deviations: how many times over the bounds allow it
    error: Floats  # by deviations: its misses in all, its largest miss, and its smallest entry

    def reach(self, deviations: Ints, gains: Floats) -> Floats:
        """How far these entries prove that their cells can move: up, or down if negated."""
        size, way = np.abs(gains), (gains > 0) * self.stretch.shape[1]
        reach = self.stretch.take(way + deviations) * size
        return np.where(self.error[0].take(deviations) <= RESIDUAL * size, reach, 0.0)


def prove(subtable: Subtable, deviations: sp.csr_array, noise: float = 0.0) -> Proofs:
    """Check deviations, one a row, each stretched both ways as far as the bounds allow.

    The rows hold finite numbers, and no cell twice. Entries up to `noise` times the largest of
    their row are dropped first.
    """
    size, lengths = np.abs(deviations.data), np.diff(deviations.indptr)
    largest = per_row(np.maximum, deviations, size)
    kept = size > np.repeat(max(noise, _NEGLIGIBLE) * largest, lengths)
    shift = np.ldexp(deviations.data, np.repeat(-np.frexp(largest)[1], lengths))  # exact, under 1
    moves, missed = _balanced(subtable, only(with_data(deviations, shift), kept))
    size, cell = np.abs(moves.data), moves.indices

    # Huge entries can swallow a small one in the sums, so what they might hide counts as missed.
    swallowed = _EPSILON * (with_data(moves, size) @ subtable.weight)
    misses = np.abs(missed.data)
    error = [
        per_row(np.add, missed, misses) + swallowed,
        per_row(np.maximum, missed, misses) + _EPSILON,
        per_row(np.minimum, moves, size),
    ]
    ahead, rooms = cell + (moves.data > 0) * len(subtable), (subtable.room[::-1], subtable.room)
    with np.errstate(over="ignore"):
        stretch = [per_row(np.minimum, moves, room.take(ahead) / size) for room in rooms]
    return Proofs(moves, np.array(stretch), np.array(error))


def _balanced(subtable: Subtable, moves: sp.csr_array) -> tuple[sp.csr_array, sp.csr_array]:
    """The entries of the deviations that keep every relation, and what they miss each one by.

    A miss that is small beside the move may still be all that a relation holds, and a chain of
    relations can magnify it. So each is judged by its own terms. Specks that unbalance a relation
    are swept out, and the deviation stands if it holds without them.
    """
    for sweep in range(_SWEEPS + 1):
        missed, size = moves @ subtable.terms, np.abs(moves.data)
        worst = per_row(np.maximum, missed, np.abs(missed.data))
        doubtful = ~(worst <= RESIDUAL * per_row(np.minimum, moves, size))  # no term is smaller
        if not doubtful.any():
            break
        sizes = rows_only(with_data(moves, size), doubtful) @ subtable.sizes
        unbalanced = abs(rows_only(missed, doubtful)) > RESIDUAL * sizes
        row = entry_rows(moves)
        broken = np.diff(unbalanced.indptr)[row] > 0
        if not broken.any():
            break
        speck = broken & (size <= RESIDUAL)
        if speck.any():
            speck[speck] = (unbalanced @ subtable.sizes.T)[row[speck], moves.indices[speck]] > 0
        last = sweep == _SWEEPS or not speck.any()
        moves = only(moves, ~(broken if last else speck))
        if last:
            break
    return moves, missed


class Ceiling(NamedTuple):
    """A cell can move no further than `reach`, for want of room in `cells`."""

    reach: float
    cells: Ints


def refute(subtable: Subtable, room: Floats, cell: int, side: int, weights: Floats) -> Ceiling:
    """The ceiling that a weighted sum of the relations puts on one cell."""
    relations, used = subtable.relations, np.flatnonzero(weights != 0)
    first, end = relations.indptr[used], relations.indptr[used + 1]
    at = spans(first, end)
    cells, place = np.unique(relations.indices[at], return_inverse=True)
    total = np.bincount(place, relations.data[at] * np.repeat(weights[used], end - first))
    noise = NOISE * np.abs(weights[used]).max(initial=0.0)
    # Dependent relations can sum to mere rounding.
    if abs(total[cells == cell].sum()) <= _CLEAR_OF_NOISE * noise:
        return Ceiling(np.inf, NO_CELLS)
    kept = np.abs(total) > noise
    return _ceiling(room, cell, side, cells[kept], total[kept])


def first_ceiling(subtable: Subtable, room: Floats, cell: int, side: int) -> Ceiling:
    """The lowest ceiling that the cell's own bound or a single relation gives."""
    ceilings = [Ceiling(float(room[side, cell]), np.array([cell]))]
    for relation in row_of(subtable.terms, cell)[0]:
        ceilings.append(_ceiling(room, cell, side, *row_of(subtable.relations, relation)))
    return min(ceilings, key=lambda ceiling: ceiling.reach)


def _ceiling(room: Floats, cell: int, side: int, cells: Ints, coefficients: Floats) -> Ceiling:
    """In a true equation, a cell moves only as far as the others can make up for."""
    own = cells == cell
    others, ratio = cells[~own], coefficients[~own] / coefficients[own]
    giving = np.where(ratio > 0, 1 - side, side)
    return Ceiling(float((np.abs(ratio) * room[giving, others]).sum()), others)
