"""The memory of a library of deviations, and the compiled routines that keep it in order.

Deviations are only ever added. Each entry links to the one before it in the same cell, so the
deviations through a cell are a chain. A side is 0 for up or forwards, and 1 for down or backwards.
"""

from typing import NamedTuple

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import Index, Records, compiled, inner, unsigned

NONE = -1
# The shelves. Deviations for sale move published cells. Combined ones are not combined again.
COMBINED, FREE, FOR_SALE = range(3)
RESERVE = 3  # deviations: a detour, a mended witness that proves unsound, and a new one
_EPSILON = float(np.finfo(float).eps)
MOST_ERROR = 2e-9
"""Of the move that a deviation proves, and of a relation's own terms: a fifth of the audit's."""

CELL = [
    ("room", "f8", 2),  # by side, were it hidden
    ("share", "f8"),  # of that room which the pattern gives: 0 if it is published
    ("cost", "f8"),  # of hiding it; infinite where that is not allowed
    ("shift", "f8"),  # in the deviation being put together
    ("origin", "f8"),  # in the witness being mended, to which that deviation will be added
    ("charge", "f8"),  # for moving it, in the present attack; infinite for a known cell
    ("chain", "i4", 3),  # by shelf: the last entry
    ("terms", "i4", 2),  # a slice of `terms`
    ("owners", "i4", 2),  # a slice of `links`: its sole contributors
    ("row", "i4"),  # 1 once it is in the tableau
    ("met", "i4"),  # 1 if `shift` is set
    ("mended", "i4"),  # 1 if `origin` is
]
ENTRY = [("shift", "f8"), ("cell", "i4"), ("deviation", "i4"), ("next", "i4")]
DEVIATION = [
    ("stretch", "f8", 2),  # by side: the most that the rooms allow
    ("least_share", "f8"),  # the least `share / |shift|` of its cells
    ("error", "f8"),  # by how much it misses the relations, at most
    ("least", "f8"),  # of the sizes of its shifts
    ("own", "f8"),  # its shift of the cell being proved
    ("debt", "f8"),  # the cost of its published cells
    ("first", "i4"),  # a slice of `entries`, in which sole contributors' cells come first...
    ("unowned", "i4"),  # ...and the others from here
    ("end", "i4"),
    ("published", "i4"),  # how many of its cells are
    ("column", "i4"),  # in the tableau
    ("used", "i4"),  # 1 once some proof has taken it
    ("last_use", "i4"),  # in the proofs that were completed
]
CONTRIBUTOR = [
    ("cells", "i4", 2),  # a slice of `links`
    ("seen", "i8"),  # the stamp of the last deviation that moved one of them
    ("ceiling", "f8"),  # on the reach of the requirement being proved, against this contributor
]
URGENT = [("cell", "i8"), ("by", "f8")]  # a cell that needs a row in the tableau
TERM = [("value", "f8"), ("relation", "i8")]
BALANCE = [("missed", "f8"), ("gross", "f8")]  # the sums of a relation's terms and of their sizes
VARIABLE = [
    *((name, "f8") for name in ("x", "dual", "norm")),
    ("room", "f8", 2),
    ("price", "f8", 2),
    ("name", "i8"),  # a deviation, or `~cell`
]
COUNT = [
    *(
        (name, "i8")
        for name in ("deviations", "entries", "listed", "met", "rows", "columns", "terms")
    ),
    ("mended", "i8"),  # how many cells are
    ("refuting", "i8"),  # the row of the tableau that the last attack could not mend
    ("work", "i8"),
    ("stamp", "i8"),  # the last that was put on a contributor or a requirement
    ("buying", "i8"),  # 1 while an attack may move published cells
    ("must_buy", "i8"),  # 1 once the hidden cells alone have proved too slow for this requirement
    ("leverage", "f8"),  # times the level: the cap on every room
    ("cap", "f8"),  # that cap, for the witness being looked for
    ("enough", "f8"),  # the share of a level that meets it
    ("patience", "f8", 2),  # steps for an attack among the hidden cells, and for one that buys
    ("toll", "f8"),  # for each cell that a deviation moves
]


class Shelves(NamedTuple):
    cells: Records
    deviations: Records
    entries: Records
    contributors: Records
    terms: Records  # of the relations, by cell
    links: Index  # between cells and their sole contributors
    balances: Records  # by relation: scratch
    met: Index  # the cells of the deviation being put together
    mended: Index  # those of the witness being mended
    urgent: Records
    basic: Records  # by row of the tableau
    outside: Records  # by column
    terms_of_row: Records  # the columns in which the row being mended is not 0
    tableau: Floats
    counts: Records


@inner
def move(s: Shelves, index: int, shift: float) -> None:
    """Add to the deviation being put together."""
    cell, count = s.cells[index], s.counts[0]
    if not cell.met:
        cell.met, cell.shift, s.met[count.met] = 1, 0.0, index
        count.met += 1
    cell.shift += shift


@inner
def forget(s: Shelves) -> None:
    """Begin another deviation."""
    count = s.counts[0]
    for at in range(count.met):
        cell = s.cells[s.met[at]]
        cell.met, cell.shift = 0, 0.0
    count.met = 0


@inner
def shelve(s: Shelves, shelf: int) -> None:
    """Add the deviation that has been put together, and work out what it is good for."""
    count = s.counts[0]
    new = s.deviations[count.deviations]
    new.first, new.column, new.last_use = count.entries, NONE, NONE
    new.stretch[0] = new.stretch[1] = new.least_share = new.least = np.inf
    for unowned in range(2):
        new.unowned = count.entries
        for at in range(count.met):
            cell = s.cells[s.met[at]]
            if not cell.shift or (cell.owners[0] == cell.owners[1]) != unowned:
                continue
            entry, size, side = s.entries[count.entries], abs(cell.shift), int(cell.shift < 0)
            entry.shift, entry.cell, entry.deviation = cell.shift, s.met[at], count.deviations
            entry.next, cell.chain[shelf] = cell.chain[shelf], count.entries
            count.entries += 1
            share = cell.share if cell.share else 1.0
            new.stretch[0] = min(new.stretch[0], cell.room[side] * share / size)
            new.stretch[1] = min(new.stretch[1], cell.room[1 - side] * share / size)
            new.least_share = min(new.least_share, share / size)
            new.least = min(new.least, size)
            if not cell.share:
                new.published += 1
                new.debt += cell.cost
            for k in range(cell.terms[0], cell.terms[1]):
                balance, term = s.balances[s.terms[k].relation], s.terms[k].value * cell.shift
                balance.missed += term
                balance.gross += abs(term)
    new.end = count.entries
    for at in range(new.first, new.end):
        cell = s.cells[s.entries[at].cell]
        for k in range(cell.terms[0], cell.terms[1]):
            balance = s.balances[s.terms[k].relation]
            new.error += abs(balance.missed) + _EPSILON * balance.gross
            if abs(balance.missed) > MOST_ERROR * balance.gross:
                new.error = np.inf
            balance.missed = balance.gross = 0.0
    count.deviations += 1
    count.work += 30 * count.met
    forget(s)


@compiled
def stock(s: Shelves, starts: Index, cells: Index, shifts: Floats, shelf: int) -> None:
    """Add the rows of a sparse matrix."""
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            move(s, unsigned(cells[at]), shifts[at])
        shelve(s, shelf)


@compiled
def line_up(s: Shelves) -> None:
    """Copy each chain's entries side by side, since a scattered chain is slow to follow."""
    count = s.counts[0]
    for cell in s.cells:
        for shelf in (FREE, FOR_SALE):
            at = cell.chain[shelf]
            if at != NONE:
                cell.chain[shelf] = count.entries
            while at != NONE:
                entry, copy = s.entries[at], s.entries[count.entries]
                at, count.entries = entry.next, count.entries + 1
                copy.shift, copy.deviation = entry.shift, entry.deviation
                copy.next = NONE if at == NONE else count.entries


@inner
def set_hidden(s: Shelves, index: int, hidden: bool) -> None:
    """Hide a published cell, or publish a hidden one."""
    cell, change = s.cells[index], -1 if hidden else 1
    cell.share = 1.0 if hidden else 0.0
    for shelf in range(3):
        at = cell.chain[shelf]
        while at != NONE:
            deviation = s.deviations[s.entries[at].deviation]
            deviation.published += change
            deviation.debt = max(deviation.debt + change * cell.cost, 0.0)
            at = s.entries[at].next
            s.counts[0].work += 10


@inner
def buy(s: Shelves) -> bool:
    """Hide the published cells of the deviation being put together. False if it has none."""
    bought = False
    for index in s.met[: s.counts[0].met]:
        if s.cells[index].shift and not s.cells[index].share:
            bought = True
            set_hidden(s, index, bought)
    return bought


@inner
def charge(s: Shelves, contributor: int, price: float) -> None:
    """Put a price on moving each of a sole contributor's cells."""
    cells = s.contributors[contributor].cells
    for k in range(cells[0], cells[1]):
        s.cells[s.links[k]].charge = price


@inner
def has_space(s: Shelves) -> bool:
    """For one more deviation, and still for what an attack may shelve after it."""
    count = s.counts[0]
    return bool(
        count.deviations + RESERVE <= len(s.deviations)
        and count.entries + RESERVE * len(s.cells) <= len(s.entries)
    )
