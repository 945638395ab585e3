"""Take sole contributors' cells out of a witness, so that it serves against them too.

A witness for a high level moves thousands of cells, and hundreds of those are sole contributors'.
A new search against each would find much the same witness, hundreds of times. But each sees only a
small part of the move, which a small combination can send another way. The witness is the *origin*
of those searches, and each result is added to it.
"""

import numpy as np

from csp_ampl.engines.direct.jit import Index, inner, unsigned, wide
from csp_ampl.engines.direct.null_space.combination_kernel import FOUND, combine
from csp_ampl.engines.direct.null_space.library_state import (
    FREE,
    Shelves,
    buy,
    charge,
    forget,
    has_space,
    move,
    shelve,
)

_CANCELLED = 1e-10  # of the last shift that was added to it: a smaller origin is rounding...
_NOISE = 1e-13  # ...and so is this share of the level
_LATER_PATIENCE = 0.2  # of the first suspect's: the others can wait for the next witness
_MOST_FAILURES = 1  # each cell at rest makes the next harder, but each witness takes memory


@inner
def mend(s: Shelves, index: int, times: float, own: int, level: float, suspects: Index) -> bool:
    """Clear the last suspect from so many times a witness, and as many others as go easily.

    If it can, the new witness is left put together, in units of the level. It passes over those
    against whom the level is lower.
    """
    count, witness = s.counts[0], s.deviations[index]
    for entry in s.entries[witness.first : witness.end]:
        _add_to_origin(s, wide(entry.cell), times * entry.shift)
    count.cap, s.cells[own].charge = count.leverage * level, np.inf
    mended, failures = False, 0
    for at in range(len(suspects) - 1, -1, -1):
        if s.contributors[suspects[at]].ceiling < level:
            continue
        if _put_at_rest(s, suspects[at], not mended):
            mended = True
            continue
        failures += 1
        if not mended or failures > _MOST_FAILURES:
            break
    s.cells[own].charge = 0.0
    for suspect in suspects:
        charge(s, suspect, 0.0)
    for place in s.mended[: count.mended]:
        cell = s.cells[place]
        if mended and abs(cell.origin) > _NOISE * level:
            move(s, unsigned(place), cell.origin / level)
        cell.origin, cell.mended = 0.0, 0
    count.work += 20 * count.mended
    count.mended = 0
    return mended


@inner
def _put_at_rest(s: Shelves, contributor: int, first: bool) -> bool:
    """Move a contributor's cells back to 0, and hold them there. Only the first may hide more."""
    count, cells = s.counts[0], s.contributors[contributor].cells
    for place in s.links[cells[0] : cells[1]]:
        known = s.cells[place]
        size, back = abs(known.origin), -1 if known.origin > 0 else 1
        for buying in range(2 if first and count.patience[1] else 1):
            count.buying = buying
            patience = count.patience[buying] * (1.0 if first else _LATER_PATIENCE)
            if known.origin and combine(s, place, back, size, patience) == FOUND:
                _add_detour(s, size)
        if known.origin:
            return False
        known.charge = np.inf
    return True


@inner
def _add_detour(s: Shelves, times: float) -> None:
    """Add the deviation that has been put together. One that hides more is kept for others too."""
    for place in s.met[: s.counts[0].met]:
        _add_to_origin(s, place, times * s.cells[place].shift)
    if buy(s) and has_space(s):
        shelve(s, wide(FREE))
    forget(s)


@inner
def _add_to_origin(s: Shelves, place: int, shift: float) -> None:
    cell, count = s.cells[place], s.counts[0]
    if not cell.mended:
        cell.mended, s.mended[count.mended] = 1, place
        count.mended += 1
    cell.origin += shift
    if abs(cell.origin) < _CANCELLED * abs(shift):
        cell.origin = 0.0
