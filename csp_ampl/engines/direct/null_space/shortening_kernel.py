"""Shorten each deviation by adding or subtracting earlier ones, as long as that cancels cells.

Elimination gives many deviations the same long detours. Without them they are several times
shorter, and so are all the steps that follow.
"""

from typing import NamedTuple

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import Index, Records, compiled, inner, unsigned
from csp_ampl.engines.direct.null_space.elimination_kernel import CANCELLED

CELL = [("shift", "f8"), ("met", "i4"), ("listed", "i4")]
# `saved`: by how much the deviation in hand shrinks if this one is subtracted, or added
OTHER = [("saved", "i4", 2), ("met", "i4"), ("listed", "i4")]

_MOST_PER_CELL = 50  # deviations that are tried: a total has thousands, of which few help


class Rows(NamedTuple):
    """A sparse matrix."""

    starts: Index
    places: Index
    shifts: Floats


@compiled
def shorten(old: Rows, by_cell: Rows, new: Rows, cells: Records, others: Records) -> int:
    """Fill in `new`, using only the deviations in `by_cell`. Returns the work."""
    work = size = 0
    for own in range(len(old.starts) - 1):
        chosen, times, cell_count, other_count = own, 1.0, 0, 0
        while chosen >= 0:
            for at in range(old.starts[chosen], old.starts[chosen + 1]):
                index = old.places[at]
                cell, first = cells[index], by_cell.starts[index]
                before, after = cell.shift, cell.shift + times * old.shifts[at]
                cell.shift = after = after if abs(after) > CANCELLED else 0.0
                if not cell.met:
                    cell.met, cells[cell_count].listed = 1, index
                    cell_count += 1
                shared = (after != 0) - (before != 0)
                for k in range(first, min(by_cell.starts[index + 1], first + _MOST_PER_CELL)):
                    row, shift = unsigned(by_cell.places[k]), by_cell.shifts[k]
                    if by_cell.places[k] >= own:
                        break
                    other = others[row]
                    if not other.met:
                        other.met, others[other_count].listed = 1, row
                        length = old.starts[by_cell.places[k] + 1] - old.starts[row]
                        other.saved[0] = other.saved[1] = -length
                        other_count += 1
                    other.saved[0] += shared + (after == shift) - (before == shift)
                    other.saved[1] += shared + (after == -shift) - (before == -shift)
                    work += 3
            chosen, times = _best(others, other_count)
            work += other_count
        for at in range(other_count):
            others[others[at].listed].met = 0
        for at in range(cell_count):
            cell = cells[cells[at].listed]
            if cell.shift:
                new.places[size], new.shifts[size] = cells[at].listed, cell.shift
                size += 1
            cell.shift, cell.met = 0.0, 0
        new.starts[own + 1] = size
    return work


@inner
def _best(others: Records, count: int) -> tuple[int, float]:
    chosen, times, most = -1, 0.0, 0
    for at in range(count):
        saved = others[others[at].listed].saved
        for way in range(2):
            if saved[way] > most:
                chosen, times, most = others[at].listed, 2.0 * way - 1, saved[way]
    return chosen, times
