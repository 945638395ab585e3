"""The deviations gathered for one pattern, and what they prove against each attacker."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.certificates import prove
from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints

OUTSIDER = -1  # any other attacker is an index into `Table.singletons`


class Witnesses:
    """Trusts no deviation. Cells are numbered as in the subtable.

    For each cell and side it ranks the deviations that move the cell that way:
    the furthest first, up to what is `wanted`, and then those that touch the fewest singletons.
    """

    def __init__(self, subtable: Subtable, wanted: Floats, singletons: tuple[Ints, ...]) -> None:
        self._subtable, self._wanted = subtable, wanted
        self._owners = _stack(
            subtable, singletons, [np.ones(len(own)) for own in singletons]
        ).T.tocsr()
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
        reach = np.minimum(proofs.reach, self._wanted[:, proofs.cell])
        side, entry = np.nonzero(reach > 0)
        slot = np.append(self._slot, side * len(self._subtable) + proofs.cell[entry])
        witness = np.append(self._witness, self._touches.shape[0] + proofs.deviation[entry])
        reach = np.append(self._reach, reach[side, entry])

        moved = (np.ones(len(proofs.cell)), (proofs.deviation, proofs.cell))
        touches = sp.csr_array(moved, shape=matrix.shape) @ self._owners
        self._touches = sp.vstack([self._touches, touches], format="csr")
        self._touches.sort_indices()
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
