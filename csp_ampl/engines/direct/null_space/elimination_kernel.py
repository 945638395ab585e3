"""Compiled Gaussian elimination: publish cells one by one, and keep a basis of the deviations left.

Cells are numbered in the order in which they are tried. A deviation waits in the queue of the next
cell that it moves. To publish that cell, one deviation of the queue, the pivot, is subtracted from
the others and leaves the basis.

Each deviation has a grade, for how far it can be stretched. The pivot is one of the highest grade,
so that the others keep theirs. A sensitive cell is *guarded* at a grade as long as the deviations
of that grade and over move it, and not in step with a sole contributor's cell. Two random sums of
those deviations, the cell's *trace*, tell both: it is 0 if the cell is stuck, and its ratio is the
same for cells that move in step.

Nothing rests on this test: it only proposes a pattern, whose witnesses are then looked for.
"""

from typing import NamedTuple

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import Records, compiled, inner, unsigned, wide

NONE = -1
CELL = [
    *((name, "i4") for name in ("queue", "hidden")),
    ("owner", "i4"),  # a sole contributor, or `NONE`
    ("grade", "i4"),  # up to which it is guarded
    ("worth", "f8"),  # the fill-in that publishing it may cause
    ("weight", "f8"),  # what it adds to a deviation's, of which a pivot should have little
]
DEVIATION = [
    *((name, "i8") for name in ("first", "size", "space", "at")),  # `at`: the entry it waits with
    *((name, "i4") for name in ("next", "grade", "pivot")),
    ("largest", "f8"),  # of the shifts that it has had
    ("weight", "f8"),
]
TRACE = [("sums", "f8", 2), ("ratio", "i8"), ("next", "i8")]
COUNT = [("cell", "i8"), ("entries", "i8"), ("work", "i8")]
TRACE_SIZE = 2.0**30  # of the random weights: whole numbers, so that most sums are exact

_STUCK = 0.1  # a smaller trace is rounding
_RATIOS = 2.0**35  # told apart: enough to make a chance match rare, and coarser than rounding
CANCELLED = 1e-9  # a smaller shift is rounding, since every deviation starts with shifts near 1
_NOUGHT, _ONE = unsigned(0), unsigned(1)
_MOST_CHARGED = 10  # deviations: a longer queue is a total's, whose fill-in soon cancels again


class Basis(NamedTuple):
    cells: Records
    deviations: Records
    moved: Records  # the entries' cells; the first stretch of the table's size is scratch
    shifts: Floats
    traces: Records  # by cell, then grade
    buckets: Records  # chains of the traces with like ratios
    counts: Records


@compiled
def eliminate(s: Basis, first_guarded: int, end: int, pause: int) -> int:
    """Try the cells up to `end`, or until the work reaches `pause`.

    Returns how many more entries there must be space for, if it stops for want of it, or else 0.
    """
    count = s.counts[0]
    while count.cell < end and count.work < pause:
        index = count.cell
        cell = s.cells[index]
        pivot, length, entries = _choose_pivot(s, cell.queue)
        size = s.deviations[pivot].size if length else 0
        if count.entries + 2 * (entries + length * size) > len(s.shifts):
            return 2 * (entries + length * size)
        cell.hidden = length > 0 and (
            size * min(length - 1, _MOST_CHARGED) > cell.worth
            or (index >= first_guarded and not s.deviations[pivot].grade)  # it may go one way only
            or (len(s.traces) > 0 and not _retrace(s, index, pivot, index >= first_guarded))
        )
        waiting = cell.queue
        while waiting != NONE:
            deviation, following = s.deviations[waiting], s.deviations[waiting].next
            if cell.hidden:
                deviation.at += 1
            elif waiting == pivot:
                deviation.pivot = 1
            else:
                _subtract(s, waiting, pivot, index)
            if not deviation.pivot and deviation.at < deviation.size:
                later = s.cells[s.moved[deviation.first + deviation.at]]
                deviation.next, later.queue = later.queue, waiting
            waiting = following
        count.cell += 1
        count.work += 10 * length + 10
    return 0


@inner
def _choose_pivot(s: Basis, waiting: int) -> tuple[int, int, int]:
    """The lightest and steadiest of the highest grade, the queue's length, and its entries."""
    pivot, grade, best, length, entries = 0, NONE, 0.0, 0, 0
    while waiting != NONE:
        each = s.deviations[waiting]
        score = each.weight * each.largest / abs(s.shifts[each.first + each.at])
        if each.grade > grade or (each.grade == grade and score < best):
            pivot, grade, best = waiting, each.grade, score
        length, entries, waiting = length + 1, entries + each.size, each.next
    return pivot, length, entries


@inner
def _subtract(s: Basis, index: int, pivot_index: int, cell: int) -> None:
    """Take from a deviation as much of the pivot as leaves the cell at rest."""
    own, pivot, count = s.deviations[index], s.deviations[pivot_index], s.counts[0]
    times = s.shifts[own.first + own.at] / s.shifts[pivot.first + pivot.at]
    moved, shifts = s.moved[own.first : own.first + own.size], s.shifts[own.first :]
    at, size, end = _NOUGHT, _NOUGHT, unsigned(own.size)
    for k in range(pivot.first, pivot.first + pivot.size):  # merge the two into the scratch
        changed, shift = s.moved[k], -times * s.shifts[k]
        while at < end and moved[at] < changed:
            s.moved[size], s.shifts[size] = moved[at], shifts[at]
            at, size = at + _ONE, size + _ONE
        if at < end and moved[at] == changed:
            shift += shifts[at]
            at, own.weight = at + _ONE, own.weight - s.cells[changed].weight
        if changed == cell:
            own.at = size
        elif abs(shift) > CANCELLED:
            s.moved[size], s.shifts[size] = changed, shift
            size, own.weight = size + _ONE, own.weight + s.cells[changed].weight
            own.largest = max(own.largest, abs(shift))
    while at < end:
        s.moved[size], s.shifts[size] = moved[at], shifts[at]
        at, size = at + _ONE, size + _ONE
    count.work += own.size + 4 * pivot.size
    own.size = size
    if own.size > own.space:
        own.first, own.space = count.entries, own.size + own.size // 2
        count.entries += own.space
    moved, shifts = s.moved[own.first :], s.shifts[own.first :]
    for at in range(size):
        moved[at] = s.moved[at]
    for at in range(size):
        shifts[at] = s.shifts[at]


@inner
def _retrace(s: Basis, cell: int, pivot_index: int, guarded: bool) -> bool:
    """Update the traces for publishing the cell, unless that exposes a guarded one."""
    pivot, grades = s.deviations[pivot_index], len(s.traces) // len(s.cells)
    first, end, own = pivot.first, pivot.first + pivot.size, s.shifts[pivot.first + pivot.at]
    for grade in range(pivot.grade, -1, -1):  # the highest is the likeliest to fail
        one, two = s.traces[cell * grades + grade].sums
        clashes = 0
        s.counts[0].work += 10 * pivot.size
        for at in range(first, end):
            sums, times = s.traces[s.moved[at] * grades + grade].sums, s.shifts[at] / own
            after = _ratio(sums[0] - times * one, sums[1] - times * two)
            clashes += _file(s, wide(s.moved[at]), grade, after)
        if guarded and clashes > 0:
            for undone in range(grade, pivot.grade + 1):
                for at in range(first, end):
                    sums = s.traces[s.moved[at] * grades + undone].sums
                    _file(s, wide(s.moved[at]), undone, _ratio(sums[0], sums[1]))
            return False
    for grade in range(pivot.grade + 1):
        one, two = s.traces[cell * grades + grade].sums
        for at in range(first, end):
            sums, times = s.traces[s.moved[at] * grades + grade].sums, s.shifts[at] / own
            sums[0] -= times * one
            sums[1] -= times * two
    return True


@compiled
def file_traces(s: Basis) -> None:
    """Call once, before `eliminate`."""
    grades = len(s.traces) // len(s.cells)
    for cell in range(len(s.cells)):
        for grade in range(grades):
            sums = s.traces[cell * grades + grade].sums
            _file(s, cell, grade, _ratio(sums[0], sums[1]))


@inner
def _ratio(one: float, two: float) -> int:
    """0 for a stuck cell."""
    size = abs(one) + abs(two)
    return int(((one if two > 0 else -one) / size + 2) * _RATIOS) if size > _STUCK else 0


@inner
def _file(s: Basis, index: int, grade: int, ratio: int) -> int:
    """Move a trace to its new ratio's bucket. Returns how many more exposures there are then."""
    cell, grades = s.cells[index], len(s.traces) // len(s.cells)
    if cell.owner == NONE and cell.grade < grade:
        return 0
    node = index * grades + grade
    trace, more = s.traces[node], 0
    for sign in (-1, 1):  # out of the old bucket, then into the new
        if sign > 0:
            trace.ratio = ratio
        if not trace.ratio:
            more += sign * len(s.cells) * (cell.grade >= grade)  # outweighs any pairs that part
            continue
        bucket = (trace.ratio + grade) & (len(s.buckets) - 1)
        previous, at = NONE, s.buckets[bucket]
        while at != NONE:
            other = s.traces[at]
            if at == node and previous == NONE:
                s.buckets[bucket] = trace.next
            elif at == node:
                s.traces[previous].next = trace.next
            elif other.ratio == trace.ratio and s.cells[at // grades].owner != cell.owner:
                twin = s.cells[at // grades]
                more += sign * (cell.grade >= grade and twin.owner != NONE)
                more += sign * (twin.grade >= grade and cell.owner != NONE)
            previous, at = at, other.next
        if sign > 0:
            trace.next, s.buckets[bucket] = s.buckets[bucket], node
    return more
