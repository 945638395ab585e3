"""The deviations gathered for one pattern, and what they prove against each attacker."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.blends import Ingredient, blended_reach
from csp_ampl.auditing.certificates import Proofs, prove
from csp_ampl.auditing.rows import entry_rows, lookup, with_data
from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints, spans

OUTSIDER = -1  # any other attacker is an index into `Table.singletons`

_BITS = 63  # of a sole contributor's cells can be told apart by a mask; the next bit is the rest's
_ANCHORS = 16  # tried for one blend, the furthest first
_AT_ONCE = 2**18  # blends


class Witnesses:
    """Trusts no deviation. Cells are numbered as in the subtable.

    For each cell and side it ranks the deviations that move the cell that way:
    the furthest first, up to what is `wanted`, and then those that touch the fewest singletons.
    """

    def __init__(self, subtable: Subtable, wanted: Floats, singletons: tuple[Ints, ...]) -> None:
        self._subtable, self._wanted = subtable, wanted
        self._owned = _stack(subtable, singletons, [np.ones(len(own)) for own in singletons])
        self._owners = self._owned.T.tocsr()
        self._proofs = Proofs(sp.csr_array((0, len(subtable))), np.zeros((2, 0)), np.zeros((3, 0)))
        self._mask, self._known = np.zeros(0, dtype=np.uint64), np.zeros(0)  # for each touch
        self._touches = sp.csr_array((0, len(singletons)))  # witnesses by singletons
        self._slot, self._witness, self._reach = NO_CELLS, NO_CELLS, np.zeros(0)
        self._starts: Ints = np.zeros(wanted.size + 1, dtype=int)  # of each slot: a side and a cell

    def add(self, deviations: Iterable[Deviation], noise: float = 0.0) -> None:
        """Keep whatever these deviations prove."""
        formed = [each for each in deviations if len(each.cells) == len(each.shift)]
        if not formed:
            return
        matrix = _stack(self._subtable, [d.cells for d in formed], [d.shift for d in formed])
        matrix.data[~np.isfinite(matrix.data)] = 0.0
        proofs = prove(self._subtable, matrix, noise)
        row, cell = entry_rows(proofs.moves), proofs.moves.indices
        reach = np.minimum(proofs.reach(row, proofs.moves.data), self._wanted[:, cell])
        side, entry = np.nonzero(reach > 0)
        slot = np.append(self._slot, side * len(self._subtable) + cell[entry])
        witness = np.append(self._witness, self._touches.shape[0] + row[entry])
        reach = np.append(self._reach, reach[side, entry])

        touches, mask = _touches(proofs.moves, self._owned)
        self._mask, self._known = np.append(self._mask, mask), np.append(self._known, touches.data)
        touches = sp.vstack([self._touches, touches], format="csr")
        self._touches = with_data(touches, np.arange(1, touches.nnz + 1))
        self._proofs = Proofs(
            sp.vstack([self._proofs.moves, proofs.moves], format="csr"),
            np.hstack([self._proofs.stretch, proofs.stretch]),
            np.hstack([self._proofs.error, proofs.error]),
        )
        order = np.lexsort((np.diff(self._touches.indptr)[witness], -reach, slot))
        self._slot, self._witness, self._reach = slot[order], witness[order], reach[order]
        self._starts = np.searchsorted(self._slot, np.arange(len(self._starts)))

    def reach(self, cells: Ints, attackers: Ints) -> Floats:
        """Sides by cells: how far each is proved to move, with its attacker's own cells at rest."""
        slots, attackers = self._slots(cells), np.tile(attackers, 2)
        reach = np.zeros(len(slots))
        rank, end = self._starts[slots], self._starts[slots + 1]
        looking = np.flatnonzero(rank < end)
        while len(looking):
            seen = attackers[looking] != OUTSIDER
            if seen.any():
                inside = looking[seen]
                seen[seen] = self._touches[self._witness[rank[inside]], attackers[inside]] > 0
            reach[looking[~seen]] = self._reach[rank[looking[~seen]]]
            looking = looking[seen]
            rank[looking] += 1
            looking = looking[rank[looking] < end[looking]]
        return reach.reshape(2, -1)

    def blended(self, cells: Ints, attackers: Ints, needed: Floats) -> Floats:
        """Sides by cells: how far blends prove that each moves. They stop at what is needed."""
        reach = np.zeros_like(needed)
        side, pair = np.nonzero((needed > 0) & (attackers != OUTSIDER))
        if not (len(pair) and self._touches.nnz):
            return reach
        cell, attacker, goal = cells[pair], attackers[pair], needed[side, pair]
        slots, slot = np.unique(2 * cell.astype(np.int64) + side, return_inverse=True)
        by_cell, offsets = self._proofs.moves.T.tocsr()[slots // 2], self._touches.T.tocsr()
        row = entry_rows(by_cell)
        far = self._proofs.reach(by_cell.indices, by_cell.data)[slots[row] % 2, np.arange(len(row))]
        ranked, best = np.lexsort((-far, row)), np.zeros(len(pair))
        for rank in range(_ANCHORS):
            trying = np.flatnonzero((best < goal) & (rank < np.diff(by_cell.indptr)[slot]))
            anchor = by_cell.indices[ranked[by_cell.indptr[slot[trying]] + rank]]
            first, end = offsets.indptr[attacker[trying]], offsets.indptr[attacker[trying] + 1]
            while len(trying):
                last = np.minimum(end, first + max(1, min(32, _AT_ONCE // len(trying))))
                k, at = np.repeat(trying, last - first), spans(first, last)
                witness = np.repeat(anchor, last - first), offsets.indices[at]
                touch = lookup(self._touches, witness[0], attacker[k]) - 1, offsets.data[at] - 1
                alike = (touch[0] >= 0) & (self._mask[touch[0]] == self._mask[touch[1]])
                ingredients = (
                    Ingredient(
                        (2 * side[k] - 1) * lookup(by_cell, slot[k], each),
                        np.where(alike, self._known[touched], np.nan),
                        self._proofs.stretch[:, each],
                        self._proofs.error[:, each],
                    )
                    for each, touched in zip(witness, touch, strict=True)
                )
                np.maximum.at(best, k, blended_reach(*ingredients))
                left = (best[trying] < goal[trying]) & (last < end)
                trying, anchor, first, end = trying[left], anchor[left], last[left], end[left]
        reach[side, pair] = np.minimum(best, self._wanted[side, cell])
        return reach

    def suspects(self, cells: Ints) -> tuple[Ints, Ints]:
        """Pairs of a cell and a singleton who owns, not it, but a cell of its best witnesses.

        Against any other singleton, those witnesses prove as much as against an outsider.
        """
        slots = self._slots(cells)
        witnessed = np.flatnonzero(self._starts[slots] < self._starts[slots + 1])
        best = (
            np.tile(np.arange(len(cells)), 2)[witnessed],
            self._witness[self._starts[slots[witnessed]]],
        )
        chosen = sp.csr_array(
            (np.ones(len(witnessed)), best), shape=(len(cells), self._touches.shape[0])
        )
        row, singleton = ((chosen @ self._touches > 0) > (self._owners[cells] > 0)).nonzero()
        order = np.lexsort((singleton, row))
        return cells[row[order]], singleton[order]

    def _slots(self, cells: Ints) -> Ints:
        return np.concatenate([side * len(self._subtable) + cells for side in (DOWN, UP)])


def _touches(moves: sp.csr_array, owned: sp.csr_array) -> tuple[sp.csr_array, Ints]:
    """Deviations by singletons: the one shift of their cells, or NaN. Then a mask of the cells."""
    moved = moves.T.tocsr()[owned.indices].T.tocsr()  # with each singleton's cells side by side
    row, owner = entry_rows(moved), entry_rows(owned)[moved.indices]
    first = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(owner, prepend=-1))
    bit = np.minimum(moved.indices - owned.indptr[owner], _BITS).astype(np.uint64)
    mask = np.bitwise_or.reduceat(np.uint64(1) << bit, first)
    low, high = np.minimum.reduceat(moved.data, first), np.maximum.reduceat(moved.data, first)
    whole = np.diff(first, append=moved.nnz) == np.diff(owned.indptr)[owner[first]]
    identified = (mask < 2**_BITS) | whole
    shift = np.where((low == high) & identified, low, np.nan)
    shape = moves.shape[0], owned.shape[0]
    touches = sp.csr_array((shift, owner[first], np.searchsorted(first, moved.indptr)), shape)
    return touches, np.where(whole, np.uint64(0), mask)


def _stack(subtable: Subtable, positions: Iterable[Ints], values: Iterable[Floats]) -> sp.csr_array:
    """Sparse vectors as the rows of a matrix over the subtable.

    Entries outside the subtable are left out, so a deviation that needs them breaks its relations.
    """
    positions = list(positions)
    row = np.repeat(np.arange(len(positions)), [len(each) for each in positions])
    cell = subtable.index(np.concatenate([NO_CELLS, *positions]))
    value = np.concatenate([np.zeros(0), *values])
    inside = cell >= 0
    entries = (value[inside], (row[inside], cell[inside]))
    return sp.csr_array(entries, shape=(len(positions), len(subtable)))
