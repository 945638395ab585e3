"""A compiled dual simplex method that touches only the part of the table that it needs.

It solves `min Σ price |x|` with `A x = 0`, `x[own] = ±1` and bounds. It starts from "only the own
cell moves" and mends one broken relation or bound a step, so the basis is a small square of *tight*
relations and *basic* cells, whose inverse is kept in full. A general solver spends most of such a
solve on setting up the rest of the table.

Nothing rests on its being right: cuts are recomputed from its duals, its deviations are audited,
and where it has doubts it gives up and the solver takes over.

numba renews its cache only when this file changes, so delete that after editing `simplex_state`.
"""

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.attackers.simplex_state import (
    COLUMN,
    CROSS,
    NORM,
    OUTSIDE,
    RAY,
    UNMET,
    State,
)
from csp_ampl.engines.direct.jit import Index, compiled, inner

FOUND, REFUTED, GAVE_UP = range(3)
# In units of the target, from fine to coarse.
_TIE = 1e-12  # added in the ratio test, so that among ties the largest pivot wins
_ZERO = 1e-11  # rounding
_FEASIBLE = 1e-10  # an error that is left unmended: far inside the tolerance of a level
_PIVOT = 1e-7  # a smaller pivot would spoil the basis inverse
_LEAST_NORM = 1e-4  # keeps a steepest-edge weight positive, whatever its updates round to
_LEAST_ROOM = 1e-3  # less does not raise a cell's price further
# Shares of a cell's price.
_JITTER = 1e-3  # differs by cell, so that equal prices cannot make the method cycle
_UNDOING = 0.1  # for a move back from the hinted deviation, which favours short witnesses


@compiled
def solve(
    s: State,
    room: Floats,
    y: Floats,
    price: Floats,
    length_penalty: float,
    patience: float,
    own: int,
    direction: float,
    target: float,
    cap: float,
    known: Index,
    near_cells: Index,
    near_shift: Floats,
    where: Index,
    values: Floats,
) -> tuple[int, int, float, int]:
    """Returns the status, the answer's length, the duals' bound on the reach, and the work.

    The answer, in `where` and `values`, is cells and their shifts, or relations and their duals.
    The search begins at the deviation `near`, cut down to the bounds.
    """
    count = s.counts[0]
    count.cells = count.pulled = count.rows = count.basis = count.work = 0
    _begin_at(s, own, direction)
    for cell in known:
        _begin_at(s, cell, 0.0)
    movable = count.cells  # the cells so far keep no room, and so stay where they are
    for at in range(len(near_cells)):
        cell, shift = near_cells[at], near_shift[at]
        free = min(room[cell, 0 if shift > 0 else 1], cap) * y[cell]
        _begin_at(s, cell, max(min(shift, free), -free) / target)
    status, bound, largest = GAVE_UP, 0.0, s.dense.shape[1] - 1
    for _ in range(10 * largest + 10):
        row, place, error, rest = _worst(s)
        if row < 0 and place < 0:
            status = FOUND
            break
        _express(s, row, place, 1.0 if error > 0 else -1.0)
        for at in range(movable, count.cells):
            cell = s.lists[at].cell
            for side in range(2):
                free = min(room[cell, side], cap) * y[cell] / target
                gone = (1 - 2 * side) * s.cells[cell].origin
                s.cells[cell].room[side] = max(free - gone, 0.0)
                # Going back towards 0 is cheap, and uneven costs prevent cycling. A cell with
                # little room buys only part of the move, so its unit price is higher.
                share = (_UNDOING if gone < 0 else 1.0) + _JITTER * (cell * 618 % 1001) / 1001
                s.cells[cell].cost[side] = (
                    share * (price[cell] + length_penalty) / min(max(free, _LEAST_ROOM), 1.0)
                )
        movable = count.cells
        entering, left = _choose(s, place, abs(error))
        if entering < 0 and left > 0 and s.cells[own].pull * direction > _PIVOT:
            status, bound = REFUTED, target * max(1 - left / abs(s.cells[own].pull), 0.0)
        if entering < 0 or count.work > patience or (row >= 0 and count.basis == largest):
            break
        _pivot(s, row, place, rest, entering, left)

    size = 0
    for t in range(count.basis + 1 if status == REFUTED else 0):
        if s.dense[RAY, t]:
            where[size] = s.lists[t].tight
            values[size] = s.dense[RAY, t] * direction / s.cells[own].pull
            size += 1
    for at in range(count.cells):
        met = s.cells[s.lists[at].cell]
        if status == FOUND and abs(met.origin + met.x) > _ZERO:
            where[size], values[size] = s.lists[at].cell, (met.origin + met.x) * target
            size += 1
        met.place = UNMET
    for at in range(count.rows):
        relation = s.rows[s.lists[at].row]
        if status == FOUND and not abs(relation.excess) <= 2 * _FEASIBLE:
            status = GAVE_UP
        relation.place = UNMET
    return status, size, bound, count.work


@inner
def _meet(s: State, index: int) -> None:
    cell, count = s.cells[index], s.counts[0]
    s.lists[count.cells].cell = index
    count.cells += 1
    cell.place, cell.pulled = OUTSIDE, 0
    cell.origin = cell.x = cell.dual = cell.pull = cell.room[0] = cell.room[1] = 0.0


@inner
def _meet_row(s: State, index: int) -> None:
    row, count = s.rows[index], s.counts[0]
    if row.place == UNMET:
        s.lists[count.rows].row = index
        count.rows += 1
        row.place, row.excess, row.norm = OUTSIDE, 0.0, 1.0


@inner
def _begin_at(s: State, index: int, shift: float) -> None:
    cell = s.cells[index]
    if cell.place == UNMET:
        _meet(s, index)
        cell.origin = shift
        for at in range(cell.first, cell.last):
            _meet_row(s, s.by_cell[at].index)
            s.rows[s.by_cell[at].index].excess += shift * s.by_cell[at].value


@inner
def _worst(s: State) -> tuple[int, int, float, float]:
    """The most broken relation or basic cell, by how much, and where that cell will rest."""
    count = s.counts[0]
    worst_row, place, error, rest, best = -1, -1, 0.0, 0.0, 0.0
    for at in range(count.rows):
        row = s.rows[s.lists[at].row]
        off = row.excess
        if abs(off) > _FEASIBLE and row.place < 0 and off * off > best * row.norm:
            worst_row, error, best = s.lists[at].row, off, off * off / row.norm
    for p in range(count.basis):
        cell = s.cells[s.lists[p].basic]
        sign = 1 - 2 * cell.side
        nearest = sign * min(max(sign * cell.x, 0.0), cell.room[cell.side])
        off = cell.x - nearest
        if abs(off) > _FEASIBLE and off * off > best * s.dense[NORM, p]:
            worst_row, place, error, rest, best = -1, p, off, nearest, off * off / s.dense[NORM, p]
    count.work += 4 * count.rows + 10 * count.basis + 200
    return worst_row, place, error, rest


@inner
def _express(s: State, row: int, place: int, sign: float) -> None:
    """Find the multipliers (the ray) that give the error in terms of cells outside the basis."""
    count, inverse, ray = s.counts[0], s.dense, s.dense[RAY]
    for at in range(count.pulled):
        cell = s.cells[s.lists[at].pulled]
        cell.pull, cell.pulled = 0.0, 0
    size, count.pulled = count.basis, 0
    ray[size], s.lists[size].tight = sign if row >= 0 else 0.0, row
    for t in range(size):
        ray[t] = 0.0 if row >= 0 else -sign * inverse[t, place]
    if row >= 0:
        for at in range(s.rows[row].first, s.rows[row].last):
            p, weight = s.cells[s.by_row[at].index].place, sign * s.by_row[at].value
            for t in range(size if p >= 0 else 0):
                ray[t] -= weight * inverse[t, p]
    for t in range(size + 1):
        if abs(ray[t]) <= _ZERO:
            ray[t] = 0.0
            continue
        tight = s.rows[s.lists[t].tight]
        for at in range(tight.first, tight.last):
            index = s.by_row[at].index
            cell = s.cells[index]
            if cell.place == UNMET:
                _meet(s, index)
            cell.pull += ray[t] * s.by_row[at].value
            if not cell.pulled:
                cell.pulled, s.lists[count.pulled].pulled = 1, index
                count.pulled += 1
    count.work += 10 * count.pulled


@inner
def _choose(s: State, place: int, error: float) -> tuple[int, float]:
    """The ratio test: the cell to enter the basis, and the error left for it to mend.

    Cheaper cells that cannot mend it all go to their bounds. With no cell to enter, an error that
    is left proves that there is no solution; it is 0 where that proof is in doubt.
    """
    count = s.counts[0]
    while True:
        entering, step, span, doubt = -1, np.inf, 0.0, False
        for at in range(count.pulled):
            cell = s.cells[s.lists[at].pulled]
            if abs(cell.pull) <= _FEASIBLE:
                continue
            side = 1 if cell.pull > 0 else 0  # the way that mends the error
            sign = 1 - 2 * side
            if abs(cell.pull) < _PIVOT or (cell.place >= 0 and cell.place != place):
                doubt = True
                continue
            if cell.place >= 0:  # the leaving cell may cross 0 instead, and stay in the basis
                free = np.inf if side != cell.side and cell.room[side] > 0 else 0.0
                slope = cell.cost[side] - sign * cell.dual
            elif sign * cell.x < 0:  # back to 0, which saves cost
                free, slope = abs(cell.x), -cell.cost[1 - side] - sign * cell.dual
            else:
                free, slope = cell.room[side] - abs(cell.x), cell.cost[side] - sign * cell.dual
            ratio = (max(slope, 0.0) + _TIE) / abs(cell.pull)
            if free > 0 and ratio < step:
                entering, step, span = s.lists[at].pulled, ratio, free
        count.work += 3 * count.pulled
        if entering < 0:
            return -1, 0.0 if doubt else error
        chosen = s.cells[entering]
        if span * abs(chosen.pull) >= error - _FEASIBLE:
            for at in range(count.pulled):
                cell = s.cells[s.lists[at].pulled]
                cell.dual -= step * cell.pull
            return entering, error
        _move(s, int(entering), -span if chosen.pull > 0 else span)
        error -= span * abs(chosen.pull)


@inner
def _move(s: State, index: int, shift: float) -> None:
    """Shift a cell outside the basis, and the basic cells with it so that tight relations hold."""
    count, cell, column = s.counts[0], s.cells[index], s.dense[COLUMN]
    size = count.basis
    for at in range(count.rows):
        s.rows[s.lists[at].row].rate = 0.0
    for p in range(size):
        column[p] = 0.0
    for at in range(cell.first, cell.last):
        _meet_row(s, s.by_cell[at].index)
        row, value = s.rows[s.by_cell[at].index], s.by_cell[at].value
        row.rate, line = value, s.dense[max(row.place, 0)]
        for p in range(size if row.place >= 0 else 0):
            column[p] -= value * line[p]
    cell.x += shift
    for p in range(size):
        if abs(column[p]) <= _ZERO:
            column[p] = 0.0
            continue
        basic = s.cells[s.lists[p].basic]
        basic.x += shift * column[p]
        for at in range(basic.first, basic.last):
            s.rows[s.by_cell[at].index].rate += s.by_cell[at].value * column[p]
    for at in range(count.rows):
        row = s.rows[s.lists[at].row]
        row.excess += shift * row.rate
    count.work += 2 * count.rows + 3 * size


@inner
def _pivot(s: State, row: int, place: int, rest: float, index: int, error: float) -> None:
    """Bring a cell into the basis: beside the new tight `row`, or instead of the one at `place`."""
    count, cell, dense = s.counts[0], s.cells[index], s.dense
    if cell.place >= 0:
        cell.side = 1 - cell.side
        return
    size, pivot, column, cross = count.basis, cell.pull, dense[COLUMN], dense[CROSS]
    cell.side = 1 if (cell.x if cell.x else -pivot) < 0 else 0
    _move(s, index, -error / pivot)
    if row >= 0:
        place = s.rows[row].place = size
        count.basis += 1
    else:
        leaving = s.cells[s.lists[place].basic]
        leaving.x, leaving.place = rest, OUTSIDE
    for p in range(size):
        cross[p] = dense[size, p] = 0.0
    length = 0.0
    for t in range(count.basis):
        weight, line = dense[RAY, t], dense[t]
        scaled = weight / pivot
        if weight:
            length += weight * weight
            count.work += size // 2
            for p in range(size):
                cross[p] -= weight * line[p]
                line[p] += scaled * column[p]
        line[place] = scaled
    _reweigh(s, size, pivot, length)
    s.lists[place].basic, cell.place, dense[NORM, place] = index, place, length / (pivot * pivot)


@inner
def _reweigh(s: State, size: int, pivot: float, length: float) -> None:
    """Update the steepest-edge weights, by Forrest and Goldfarb's formula."""
    norm = s.dense[NORM]
    for p in range(size):
        share, cross, cell = (
            s.dense[COLUMN, p] / pivot,
            s.dense[CROSS, p],
            s.cells[s.lists[p].basic],
        )
        norm[p] = max(norm[p] + share * (share * length - 2 * cross), _LEAST_NORM)
        for at in range(cell.first, cell.last if cross else 0):
            s.rows[s.by_cell[at].index].cross += s.by_cell[at].value * cross
    for at in range(s.counts[0].rows):
        row = s.rows[s.lists[at].row]
        share = row.rate / pivot
        row.norm, row.cross = max(row.norm + share * (share * length - 2 * row.cross), 1.0), 0.0
