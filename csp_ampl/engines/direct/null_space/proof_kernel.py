"""Prove requirements from a library of deviations, against outsiders and sole contributors.

A requirement is proved by witnesses that each reach its level, if no sole contributor but the
cell's own sees them all. Those who have seen all so far are the *suspects*. A suspect is also
cleared by a *blend*: a mean of two deviations in which their shifts of the suspect's cell cancel.
The audit finds that blend again from the two, so it need not be put together.

numba renews its cache only when this file changes, so delete that after editing what this calls.
"""

from typing import NamedTuple

import numpy as np

from csp_ampl.engines.direct.jit import Index, Records, compiled, inner, wide
from csp_ampl.engines.direct.null_space.combination_kernel import FOUND, GAVE_UP, combine
from csp_ampl.engines.direct.null_space.library_state import (
    COMBINED,
    FREE,
    MOST_ERROR,
    NONE,
    Shelves,
    buy,
    charge,
    has_space,
    set_hidden,
    shelve,
)
from csp_ampl.engines.direct.null_space.mending_kernel import mend

REQUIREMENT = [
    ("level", "f8"),
    *((name, "i8") for name in ("cell", "direction")),
    ("ceilings", "i8", 2),  # a slice of them
    ("status", "i8"),
    ("attacker", "i8"),  # against whom it failed: a sole contributor, or `NONE` for the outsider
    ("proof", "i8", 2),  # a slice of `listed`
    ("stamp", "i8"),  # of the last search for a cell's users that found it
]
LISTING = [(name, "i4") for name in ("deviation", "user", "earlier")]  # a deviation's, in `listed`
CEILING = [("level", "f8"), ("contributor", "i8")]

_LEAST_LEFT = 2e-3  # of a blend's two moves, once they have cancelled: twice the audit's
# Times the toll: the charge for moving a suspect's cell. Any that is left needs another witness.
_SHUNNED, _SHUNNED_IF_BUYING = 1e5, 1e3
_MOST_STILL_SUSPECT = 0.7  # new witnesses are shorter than mended ones, so they get this chance
_PAUSE = 3 * 10**7  # steps
_OUTSIDER = -1  # as a number of suspects: there is no witness yet


class Ledger(NamedTuple):
    """The requirements and their proofs."""

    requirements: Records
    ceilings: Records
    suspects: Index  # scratch
    listed: Records  # the proofs' deviations
    affected: Index  # scratch: the requirements that rely on a cell


@compiled
def go_through(s: Shelves, ledger: Ledger, turns: Index, pruning: bool) -> int:
    """Prove these requirements or, if `pruning`, publish those of these cells that can be spared.

    Returns how many were dealt with. It stops early for want of space, or for a pause. One routine
    does both, since a second would take as long again to compile.
    """
    for done in range(len(turns)):
        if s.counts[0].work > _PAUSE:
            return done
        if pruning:
            set_hidden(s, turns[done], not pruning)
            affected = _users(s, ledger, turns[done])
        else:
            affected, ledger.affected[0] = 1, turns[done]
        status = wide(FOUND)
        while affected and status == FOUND:
            affected -= 1
            status = _renew(s, ledger, ledger.affected[affected])
        if pruning and status != FOUND:
            set_hidden(s, turns[done], pruning)
        if status == NONE:
            return done
        if not pruning:
            ledger.requirements[turns[done]].status = status
    return len(turns)


@inner
def _users(s: Shelves, ledger: Ledger, cell: int) -> int:
    """Put in `affected` the requirements whose proofs move the cell. Returns how many."""
    count, found = s.counts[0], 0
    count.stamp += 1
    for shelf in (COMBINED, FREE):
        at = s.cells[cell].chain[shelf]
        while at != NONE:
            use, at = s.deviations[s.entries[at].deviation].last_use, s.entries[at].next
            while use != NONE:
                listing = ledger.listed[use]
                user = ledger.requirements[listing.user]
                if user.proof[0] <= use and user.stamp != count.stamp:
                    user.stamp, ledger.affected[found] = count.stamp, listing.user
                    found += 1
                use, count.work = listing.earlier, count.work + 20
    return found


@inner
def _renew(s: Shelves, ledger: Ledger, k: int) -> int:
    """Find a new proof. The old one stays if there is none. Returns `NONE` for want of space."""
    count, requirement = s.counts[0], ledger.requirements[k]
    if count.listed + 2 * len(ledger.suspects) + 2 >= len(ledger.listed):
        return NONE
    ceilings = ledger.ceilings[requirement.ceilings[0] : requirement.ceilings[1]]
    for ceiling in ceilings:
        s.contributors[ceiling.contributor].ceiling = ceiling.level
    first = count.listed
    status = _prove_one(s, requirement, ledger.suspects, ledger.listed)
    for ceiling in ceilings:
        s.contributors[ceiling.contributor].ceiling = np.inf
    if status != FOUND:
        count.listed = first
        return status
    requirement.proof[0], requirement.proof[1] = first, count.listed
    for use in range(first, count.listed):
        listing = ledger.listed[use]
        deviation = s.deviations[listing.deviation]
        listing.user, listing.earlier, deviation.last_use = k, deviation.last_use, use
    return status


@inner
def _prove_one(s: Shelves, requirement: Records, suspects: Index, listed: Records) -> int:
    """Returns `NONE` for want of space."""
    count, level, left = s.counts[0], requirement.level, wide(_OUTSIDER)
    requirement.attacker, count.must_buy, began = NONE, 0, count.listed
    if not requirement.direction:
        return GAVE_UP
    for shelf, used in ((COMBINED, 1), (FREE, 1), (FREE, 0)):  # the fewer in all, the better
        at = s.cells[requirement.cell].chain[shelf]
        while at != NONE and left:
            entry = s.entries[at]
            at, deviation = entry.next, s.deviations[entry.deviation]
            count.work += 30
            if deviation.used == used and _reaches(s, requirement, entry, level):
                left = _take(s, requirement.cell, wide(entry.deviation), suspects, left, listed)
    if left > 0:
        left = _blend(s, requirement, suspects, left, listed)
    mending = False
    while left:
        attacker, needed = NONE, level
        if left != _OUTSIDER:
            attacker = requirement.attacker = suspects[left - 1]
            needed = min(level, s.contributors[attacker].ceiling)
        if not needed:
            left -= 1
            continue
        witness = _recall(s, requirement, attacker, needed) if needed < level else NONE
        if witness == NONE and not has_space(s):
            return NONE
        if mending and needed == level:
            witness = _mended(s, requirement, suspects[:left], listed[began : count.listed])
        if witness == NONE:
            status = _attack(s, requirement, suspects, left, needed)
            if status == GAVE_UP and not mending and left > 0 and needed == level:
                mending = True
                continue
            if status != FOUND:
                return status
            witness = count.deviations - 1
        if needed < level:  # then it serves against this attacker alone
            _list(s, witness, listed)
            left -= 1
        else:
            before, left = left, _take(s, requirement.cell, witness, suspects, left, listed)
            if before != _OUTSIDER:
                mending = mending or left > _MOST_STILL_SUSPECT * before
            elif left:
                left = _blend(s, requirement, suspects, left, listed)
    return FOUND


@inner
def _blend(s: Shelves, requirement: Records, suspects: Index, left: int, listed: Records) -> int:
    """Clear the suspects whose cells some deviation can take back out of the furthest witness."""
    count, anchor, reach = s.counts[0], wide(NONE), 0.0
    for shelf in (COMBINED, FREE):
        at = s.cells[requirement.cell].chain[shelf]
        while at != NONE:
            entry = s.entries[at]
            at = entry.next
            s.deviations[entry.deviation].own = entry.shift
            count.work += 30
            far = _reach(s, entry, requirement.direction, requirement.level)
            if far > reach:
                anchor, reach = wide(entry.deviation), far
    before, witness = count.listed, s.deviations[anchor]
    times = requirement.direction * reach / witness.own
    left = _take(s, requirement.cell, anchor, suspects, left, listed)
    for at in range(witness.first, witness.unowned):
        s.cells[s.entries[at].cell].shift = s.entries[at].shift * times
    kept, taken = 0, count.listed > before
    for at in range(left):
        cells, other = s.contributors[suspects[at]].cells, NONE
        if cells[1] - cells[0] == 1:
            known = s.cells[s.links[cells[0]]]
            other = _offset(s, requirement, known, witness, reach)
        if other == NONE:
            suspects[kept] = suspects[at]
            kept += 1
        else:
            _list(s, other, listed)
    if kept < left and not taken:
        _list(s, anchor, listed)
    for at in range(witness.first, witness.unowned):
        s.cells[s.entries[at].cell].shift = 0.0
    for shelf in (COMBINED, FREE):
        at = s.cells[requirement.cell].chain[shelf]
        while at != NONE:
            s.deviations[s.entries[at].deviation].own = 0.0
            at = s.entries[at].next
    return kept


@inner
def _offset(s: Shelves, requirement: Records, known: Records, anchor: Records, reach: float) -> int:
    """A deviation to blend with the anchor, which moves a known cell as it gets to `reach`."""
    count, shift, times = s.counts[0], known.shift, reach / abs(anchor.own)
    back = -1 if shift > 0 else 1
    for shelf in (FREE, COMBINED):
        at = known.chain[shelf]
        while at != NONE:
            entry = s.entries[at]
            at, other = entry.next, s.deviations[entry.deviation]
            count.work += 40
            far = _reach(s, entry, back, requirement.level)
            share = far / (far + abs(shift))
            aside = requirement.direction * other.own / entry.shift * -shift
            other_times = abs(shift / entry.shift)
            missed = times * anchor.error + other_times * other.error
            least = min(times * anchor.least, other_times * other.least, reach + aside)
            sound = missed <= MOST_ERROR * least and reach + aside >= _LEAST_LEFT * (
                reach + abs(aside)
            )
            if sound and share * (reach + aside) >= requirement.level * count.enough:
                return int(entry.deviation)
    return NONE


@inner
def _reach(s: Shelves, entry: Records, direction: int, level: float) -> float:
    """How far an entry's deviation can move its cell."""
    deviation, size = s.deviations[entry.deviation], abs(entry.shift)
    if deviation.published or deviation.error > MOST_ERROR * size:
        return 0.0
    stretch = deviation.stretch[int(entry.shift * direction < 0)]
    return float(size * min(stretch, deviation.least_share * level * s.counts[0].leverage))


@inner
def _reaches(s: Shelves, requirement: Records, entry: Records, level: float) -> bool:
    return bool(_reach(s, entry, requirement.direction, level) >= level * s.counts[0].enough)


@inner
def _stamp_viewers(s: Shelves, index: int) -> int:
    """Mark the sole contributors whose cells a deviation moves."""
    count, deviation = s.counts[0], s.deviations[index]
    count.stamp += 1
    count.work += 10 * (deviation.unowned - deviation.first)
    for at in range(deviation.first, deviation.unowned):
        owners = s.cells[s.entries[at].cell].owners
        for k in range(owners[0], owners[1]):
            s.contributors[s.links[k]].seen = count.stamp
    return int(count.stamp)


@inner
def _take(s: Shelves, cell: int, index: int, suspects: Index, left: int, listed: Records) -> int:
    """List a witness if it clears a suspect. Returns how many are left."""
    stamp, kept, deviation = _stamp_viewers(s, index), 0, s.deviations[index]
    if left == _OUTSIDER:
        for k in range(s.cells[cell].owners[0], s.cells[cell].owners[1]):
            s.contributors[s.links[k]].seen = 0
        for at in range(deviation.first, deviation.unowned):
            owners = s.cells[s.entries[at].cell].owners
            for k in range(owners[0], owners[1]):
                if s.contributors[s.links[k]].seen == stamp:
                    s.contributors[s.links[k]].seen, suspects[kept] = 0, s.links[k]
                    kept += 1
    for at in range(left):
        if s.contributors[suspects[at]].seen == stamp:
            suspects[kept] = suspects[at]
            kept += 1
    if kept != left:
        _list(s, index, listed)
    return kept


@inner
def _list(s: Shelves, index: int, listed: Records) -> None:
    s.deviations[index].used, listed[s.counts[0].listed].deviation = 1, index
    s.counts[0].listed += 1


@inner
def _recall(s: Shelves, requirement: Records, attacker: int, level: float) -> int:
    """A deviation that reaches this level, unseen by this sole contributor."""
    at = s.cells[requirement.cell].chain[COMBINED]
    while at != NONE:
        entry = s.entries[at]
        at, index = entry.next, wide(entry.deviation)
        s.counts[0].work += 30
        if _reaches(s, requirement, entry, level):
            stamp = _stamp_viewers(s, index)
            if s.contributors[attacker].seen != stamp:
                return int(index)
    return NONE


@inner
def _mended(s: Shelves, requirement: Records, suspects: Index, listed: Records) -> int:
    """Shelve a witness against the last suspect, which is mended from the shortest so far."""
    level, shortest, size, times = requirement.level, wide(NONE), len(s.cells) + 1, 0.0
    for listing in listed:
        deviation = s.deviations[listing.deviation]
        if deviation.end - deviation.first >= size:
            continue
        s.counts[0].work += deviation.end - deviation.first
        for entry in s.entries[deviation.first : deviation.end]:
            if entry.cell == requirement.cell and _reaches(s, requirement, entry, level):
                reach = min(level, _reach(s, entry, requirement.direction, level))
                shortest, size = wide(listing.deviation), deviation.end - deviation.first
                times = requirement.direction * reach / entry.shift
    if mend(s, shortest, times, requirement.cell, level, suspects) and _kept(s, requirement, level):
        return int(s.counts[0].deviations - 1)
    return NONE


@inner
def _attack(s: Shelves, requirement: Records, suspects: Index, left: int, level: float) -> int:
    """Shelve a witness against the last suspect, which shuns the others, and hide its cells."""
    count = s.counts[0]
    status, count.cap = GAVE_UP, count.leverage * level
    for buying in range(count.must_buy, 2 if count.patience[1] else 1):
        price = count.toll * (_SHUNNED_IF_BUYING if buying else _SHUNNED)
        for at in range(left):
            charge(s, suspects[at], np.inf if at == left - 1 else price)
        count.buying = buying
        status = combine(s, requirement.cell, requirement.direction, level, count.patience[buying])
        if status == FOUND:
            break
        if status == GAVE_UP and count.patience[1]:  # so will its other attacks, most likely
            count.must_buy = 1
    for at in range(left):
        charge(s, suspects[at], 0.0)
    return GAVE_UP if status == FOUND and not _kept(s, requirement, level) else status


@inner
def _kept(s: Shelves, requirement: Records, level: float) -> bool:
    """Shelve the deviation that has been put together. False if it is unsound or falls short."""
    shelf = FREE if buy(s) else COMBINED
    before = s.cells[requirement.cell].chain[shelf]
    shelve(s, shelf)
    own = s.cells[requirement.cell].chain[shelf]
    return bool(own != before and _reaches(s, requirement, s.entries[own], level))
