"""Combine a library's deviations into one that moves a cell so far, within every bound.

Any sum of deviations keeps the relations, so only bounds are left. This dual simplex method takes
them up as they are broken, a row of its tableau each, and most attacks need just a few.

A variable is the weight of a deviation or the shift of a cell, in units of the level. It has room
and a price on each side of 0. One outside the basis rests at 0 or at the end of its room, and its
dual lies between the slopes of its cost there. A basic one's dual is the slope where it should be.
"""

import numpy as np

from csp_ampl.engines.direct.jit import Records, inner, unsigned, wide
from csp_ampl.engines.direct.null_space.library_state import (
    FOR_SALE,
    FREE,
    NONE,
    Shelves,
    forget,
    move,
)

FOUND, REFUTED, GAVE_UP = range(3)
# In units of the level, from fine to coarse.
_EXACT = 1e-14  # an error that refining would not lessen
_TIE = 1e-12  # added in the ratio test, so that among ties the largest pivot wins
_FEASIBLE = 1e-10  # an error that is left unmended: far inside the tolerance of a level
_PIVOT = 1e-7  # a smaller pivot would spoil the tableau
_LEAST_ROOM = 0.003  # less does not raise a deviation's price further
_SHUNNING_SHARE = 0.4  # of the patience, and of half the tableau: the rest is for the bounds
_ROWS_PER_ROW = 3  # a tableau grows by one row in so many, since putting together takes long
_LEAST_SAVED = 10.0  # times the toll: cancelling a cell takes another deviation, so less is no gain
_JITTER = 1e-3  # of a price; it differs by deviation, so that ties cannot make the method cycle


@inner
def combine(s: Shelves, own: int, direction: int, level: float, patience: float) -> int:
    """If it is `FOUND`, the deviation is left put together, in units of the level.

    Each cell has the room that its origin leaves.
    """
    begin(s, own, direction, level)
    status = pursue(s, level, patience)
    end(s, own, 1.0 * direction, level, status)
    return status


@inner
def begin(s: Shelves, own: int, direction: int, level: float) -> None:
    """The attacked cell's variable is by how much it misses its goal, and has no room."""
    count, goal = s.counts[0], s.basic[0]
    count.rows = count.columns = 0
    _add_row(s, own, level)
    goal.x, goal.room[0], goal.room[1] = -direction, 0.0, 0.0


@inner
def pursue(s: Shelves, level: float, patience: float) -> int:
    """Mend rows and add new ones, until no bound is broken or one cannot be mended."""
    count = s.counts[0]
    began = count.work
    while count.work < began + patience:
        row = _worst_row(s)
        if row != NONE:
            if _mend(s, row):
                continue
            count.refuting = row
            return REFUTED if count.columns < len(s.outside) else GAVE_UP
        rows = count.rows
        _put_together(s)
        spent = max((count.work - began) / patience, 2 * rows / len(s.basic))
        if not _take_up_cells(s, level, spent < _SHUNNING_SHARE):
            return FOUND
        if count.rows == rows:
            break
    return GAVE_UP


@inner
def end(s: Shelves, own: int, goal: float, level: float, status: int) -> None:
    """`goal` is the attacked cell's shift, in units of the level."""
    count = s.counts[0]
    if status == FOUND:
        _refine(s, own, goal)
    for at in range(count.rows + count.columns):
        name = s.basic[at].name if at < count.rows else s.outside[at - count.rows].name
        if name >= 0:
            s.deviations[name].column = NONE
        else:
            s.cells[~name].row = 0
    for at in range(count.met):
        met = s.cells[s.met[at]]
        up, down = _room(s, met, 0, level), _room(s, met, 1, level)
        within = max(min(met.shift, up), -down)
        met.shift = within if abs(within) > _FEASIBLE else 0.0
    if status != FOUND:
        forget(s)


@inner
def move_goal(s: Shelves, own: int, by: float) -> None:
    """No dual changes, so the attack can be pursued from where it is."""
    count = s.counts[0]
    for basic in s.basic[: count.rows]:
        if basic.name == ~own:
            basic.x -= by
    for column in range(count.columns):
        if s.outside[column].name == ~own:
            for row in range(count.rows):
                s.basic[row].x += s.tableau[row, column] * by


@inner
def drop_slack_rows(s: Shelves) -> bool:
    """Most bounds that were once broken end up with room to spare. False if none has."""
    count, before = s.counts[0], s.counts[0].rows
    for row in range(before - 1, -1, -1):
        basic = s.basic[row]
        if basic.name >= 0 or basic.dual or not -basic.room[1] < basic.x < basic.room[0]:
            continue
        s.cells[~basic.name].row = 0
        count.rows -= 1
        if row < count.rows:
            s.basic[row] = s.basic[count.rows]
            line, last = s.tableau[row], s.tableau[count.rows]
            for column in range(unsigned(count.columns)):
                line[column] = last[column]
            count.work += count.columns
            if s.basic[row].name >= 0:
                s.deviations[s.basic[row].name].column = _row_of(row)
    return bool(count.rows < before)


@inner
def _room(s: Shelves, cell: Records, side: int, level: float) -> float:
    count = s.counts[0]
    if cell.charge == np.inf:
        return 0.0
    share = 1.0 if count.buying and cell.cost < np.inf else cell.share
    room = min(cell.room[side], count.cap) * share - (1 - 2 * side) * cell.origin
    return float(max(room, 0.0) / level)


@inner
def _price(cell: Records) -> float:
    for_sale = not cell.share and cell.cost < np.inf
    return float(cell.charge + (cell.cost if for_sale else 0.0))


@inner
def _worst_row(s: Shelves) -> int:
    """The basic variable that is furthest from where its dual puts it, by steepest edge."""
    worst, most = NONE, 0.0
    for row in range(s.counts[0].rows):
        off = abs(s.basic[row].x - _rest(s.basic[row]))
        if off > _FEASIBLE and off * off > most * s.basic[row].norm:
            worst, most = row, off * off / s.basic[row].norm
    return worst


@inner
def _rest(variable: Records) -> float:
    low = -variable.room[1] if variable.dual <= -variable.price[1] else 0.0
    high = variable.room[0] if variable.dual >= variable.price[0] else 0.0
    return float(min(max(variable.x, low), high))


@inner
def _slope(variable: Records, x: float, sign: float) -> float:
    """Of the variable's cost, just beyond `x` in the direction `sign`."""
    side = int(sign < 0)
    if sign * x >= variable.room[side]:
        return sign * np.inf
    return float(sign * variable.price[side] if sign * x >= 0 else -sign * variable.price[1 - side])


@inner
def _put_together(s: Shelves) -> None:
    count = s.counts[0]
    forget(s)
    for weight in s.basic[: count.rows]:
        if weight.name >= 0 and abs(weight.x) > _TIE:
            deviation, times = s.deviations[weight.name], weight.x
            count.work += 6 * (deviation.end - deviation.first)
            for entry in s.entries[deviation.first : deviation.end]:
                move(s, unsigned(entry.cell), times * entry.shift)


@inner
def _refine(s: Shelves, own: int, goal: float) -> None:
    """Take out the errors that the tableau has gathered, as the cells' true shifts show them."""
    count, refined = s.counts[0], False
    for column in range(count.columns):
        name = s.outside[column].name
        if name >= 0:
            continue
        off = s.outside[column].x + goal * (~name == own) - s.cells[~name].shift
        if abs(off) > _EXACT:
            refined = True
            count.work += 3 * count.rows
            for row in range(count.rows):
                s.basic[row].x += s.tableau[row, column] * off
    if refined:
        _put_together(s)


@inner
def _take_up_cells(s: Shelves, level: float, shunning: bool) -> bool:
    """Add rows for the most broken bounds, or else the dearest cells. False if there are none."""
    count, any_broken, size = s.counts[0], False, 0
    for index in s.met[: count.met]:
        cell = s.cells[index]
        shift = abs(cell.shift)
        if shift <= _FEASIBLE or cell.row:
            continue
        by = shift - _room(s, cell, int(cell.shift < 0), level)
        if by > _FEASIBLE:
            any_broken, size = True, size if any_broken else 0
        else:
            by = _price(cell) * shift if shunning or not cell.share else 0.0
            if any_broken or by <= _LEAST_SAVED * count.toll:
                continue
        s.urgent[size].cell, s.urgent[size].by = index, by
        size += 1
    count.work += 10 * count.met
    urgent = s.urgent[:size]
    for _ in range(min(1 + count.rows // _ROWS_PER_ROW, len(urgent), len(s.basic) - count.rows)):
        worst = 0
        for at in range(len(urgent)):
            if urgent[at].by > urgent[worst].by:
                worst = at
        urgent[worst].by = -1.0
        _add_row(s, urgent[worst].cell, level)
    return size > 0


@inner
def _add_row(s: Shelves, index: int, level: float) -> None:
    """Express a cell's shift in the variables outside the basis."""
    count, cell = s.counts[0], s.cells[index]
    new, line = s.basic[count.rows], s.tableau[count.rows]
    new.name, new.x, new.dual, cell.row = ~index, cell.shift, 0.0, 1
    for side in range(2):
        new.room[side], new.price[side] = _room(s, cell, side, level), _price(cell)
    line[: count.columns] = 0.0
    count.rows += 1
    before = count.columns
    for shelf in range(FREE, FOR_SALE + count.buying):
        at = cell.chain[shelf]
        while at != NONE:
            entry = s.entries[at]
            at, deviation = entry.next, s.deviations[entry.deviation]
            count.work += 20
            if deviation.column == NONE and count.columns < len(s.outside):
                line[count.columns] = 0.0
                _add_column(s, wide(entry.deviation), level)
            if deviation.column >= 0:
                line[deviation.column] += entry.shift
            elif deviation.column != NONE:
                other, times = s.tableau[_row_of(deviation.column)], entry.shift
                count.work += before // 4
                for column in range(unsigned(before)):
                    line[column] += times * other[column]
    for row in range(count.rows - 1):
        s.tableau[row, before : count.columns] = 0.0
    norm = 1.0
    for column in range(unsigned(count.columns)):
        norm += line[column] * line[column]
    new.norm = norm
    count.work += count.columns + count.rows * (count.columns - before) // 2


@inner
def _row_of(column: int) -> int:
    """A basic deviation's `column` holds its row, beyond `NONE`. This is its own inverse."""
    return NONE - 1 - column


@inner
def _add_column(s: Shelves, index: int, level: float) -> None:
    """A narrow deviation buys only part of the move, so its unit price is higher."""
    count, deviation = s.counts[0], s.deviations[index]
    new, deviation.column = s.outside[count.columns], count.columns
    new.name, new.x, new.dual = index, 0.0, 0.0
    price = count.toll * (deviation.end - deviation.first) + deviation.debt
    price *= 1 + _JITTER * (index * 618 % 1001) / 1001
    for side in range(2):
        wide = min(deviation.stretch[side], deviation.least_share * count.cap) / level
        new.room[side], new.price[side] = np.inf, price / min(max(wide, _LEAST_ROOM), 1.0)
    count.columns += 1
    count.work += 40


@inner
def _mend(s: Shelves, row: int) -> bool:
    """Move a basic variable's dual as far as may be, and pivot. False if it has no end."""
    count, leaving, line = s.counts[0], s.basic[row], s.tableau[row]
    rest = _rest(leaving)
    sign = 1.0 if leaving.x > rest else -1.0
    slope = _slope(leaving, rest, sign)
    entering, step = wide(NONE), abs(slope - leaving.dual)
    terms = unsigned(0)
    for column in range(unsigned(count.columns)):
        s.terms_of_row[terms] = column
        terms += unsigned(abs(line[column]) > _TIE)
    count.terms = terms
    for column in s.terms_of_row[: count.terms]:
        rate = -sign * line[column]
        if abs(rate) > _PIVOT:
            each, way = s.outside[column], 1.0 if rate > 0 else -1.0
            bound = _slope(each, each.x, way)
            ratio = (max(way * (bound - each.dual), 0.0) + _TIE) / abs(rate)
            if ratio < step:
                entering, step, slope = wide(column), ratio, bound
    count.work += count.columns + 10 * count.terms + 10 * count.rows + 100
    if step == np.inf:
        return False
    for column in s.terms_of_row[: count.terms]:
        s.outside[column].dual -= step * sign * line[column]
    if entering == NONE:  # it is cheaper to pay for it
        leaving.dual = slope
        return True
    leaving.dual += step * sign
    s.outside[entering].dual = slope
    _pivot(s, row, entering, rest)
    return True


@inner
def _pivot(s: Shelves, row: int, column: int, rest: float) -> None:
    count, line, leaving, entering = s.counts[0], s.tableau[row], s.basic[row], s.outside[column]
    pivot, terms = line[column], s.terms_of_row[: count.terms]
    change = (rest - leaving.x) / pivot
    line[column], leaving.norm = -1.0, leaving.norm / (pivot * pivot)
    for at in terms:
        line[at] /= -pivot
    for other in range(count.rows):
        changed, basic = s.tableau[other], s.basic[other]
        times = changed[column]
        if other != row and abs(times) > _TIE:
            basic.x += times * change
            changed[column], grown = 0.0, -times * times
            count.work += len(terms)
            for at in terms:
                before = changed[at]
                changed[at] = after = before + times * line[at]
                grown += (after - before) * (after + before)
            basic.norm = max(basic.norm + grown, 1.0)
    leaving.x, entering.x = entering.x + change, rest
    leaving.name, entering.name = entering.name, leaving.name
    leaving.dual, entering.dual = entering.dual, leaving.dual
    for side in range(2):
        leaving.room[side], entering.room[side] = entering.room[side], leaving.room[side]
        leaving.price[side], entering.price[side] = entering.price[side], leaving.price[side]
    if leaving.name >= 0:
        s.deviations[leaving.name].column = _row_of(row)
    if entering.name >= 0:
        s.deviations[entering.name].column = column
