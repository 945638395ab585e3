"""The deviations gathered for one pattern, and what they prove against each attacker."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.blends import blend
from csp_ampl.auditing.evidence import Batch, Evidence, pooled
from csp_ampl.auditing.rows import search, shortest_first
from csp_ampl.auditing.subtable import DOWN, SIGN, UP, Subtable
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.table import LEVEL_TOLERANCE, Floats, Ints, Mask

OUTSIDER = -1  # any other attacker is an index into `Table.singletons`

BATCH_SIZE = 2**19  # entries: enough to outweigh the subtable, which travels with each batch
_SIGHT_SIZE = 2**24  # bytes

_Sight = Callable[[Ints, Ints], Mask]  # whether these pairs' attackers see these witnesses


class Witnesses:
    """Trusts no deviation. Cells are numbered among the subtable's `sensitive` ones.

    No reach is given as more than is `wanted` of its side and cell.
    """

    def __init__(
        self,
        subtable: Subtable,
        sensitive: Ints,
        wanted: Floats,
        singletons: sp.csr_array,
        workers: AuditWorkers,
    ) -> None:
        owned = subtable.within(singletons)
        self._batch = partial(Batch, subtable, sensitive, owned)
        self._wanted, self._workers, self._owners = wanted, workers, owned.T.tocsr()[sensitive]
        self._named = sp.csr_array((len(sensitive), 0))
        self._keep(Evidence.none(len(sensitive), owned.shape[0]))

    def add(
        self, deviations: sp.csr_array, noise: float = 0.0, named: sp.csr_array | None = None
    ) -> None:
        """Keep whatever these deviations, by the table's cells, prove.

        `named` marks those that are said to prove each sensitive cell.
        """
        if deviations.nnz:
            runs = shortest_first(deviations, BATCH_SIZE)  # those touch the fewest singletons
            batches = [self._batch(deviations[rows], noise) for rows in runs]
            checked = self._workers.run("checking deviations", batches)
            del batches
            if named is None:
                named = sp.csr_array((self._named.shape[0], deviations.shape[0]))
            self._named = sp.hstack([named[:, np.concatenate(runs)], self._named], format="csr")
            self._keep(pooled([*checked, self._evidence]))

    def _keep(self, evidence: Evidence) -> None:
        self._evidence, self._by_cell = evidence, evidence.proofs.moves.T.tocsr()
        self._touched = evidence.touches.T.tocsr()
        self._enough = self._wanted * (1 - LEVEL_TOLERANCE)
        every = np.arange(self._wanted.shape[1])
        self._furthest = np.array([self._search(side, every)[0] for side in (DOWN, UP)])
        self._enough = np.minimum(self._enough, self._furthest)

    def reach(self, cells: Ints, attackers: Ints) -> Floats:
        """Sides by cells: how far each is proved to move, with its attacker's own cells at rest."""
        reach: Floats = self._furthest[:, cells]
        for pairs, sees in self._sights(attackers):
            for side in (DOWN, UP):
                reach[side, pairs] = self._search(side, cells[pairs], sees)[0]
        return np.minimum(reach, self._wanted[:, cells])

    def blended(self, cells: Ints, attackers: Ints, needed: Floats) -> Floats:
        """Sides by cells: how far blends prove that each moves. They stop at what is needed."""
        reach = np.zeros_like(needed)
        side, pair = np.nonzero((needed > 0) & (attackers != OUTSIDER))
        if len(pair):
            aims = cells[pair], side, attackers[pair], needed[side, pair]
            stock = self._evidence, self._by_cell, self._touched, self._named
            reach[side, pair] = blend(*stock, *aims)
        return np.minimum(reach, self._wanted[:, cells])

    def suspects(self, cells: Ints) -> tuple[Ints, Ints]:
        """Pairs of a cell and a singleton who owns, not it, but a cell of its best witnesses.

        Against any other singleton, those witnesses prove as much as against an outsider.
        """
        touches = self._evidence.touches
        best = np.array([self._search(side, cells)[1] for side in (DOWN, UP)])
        side, row = np.nonzero(best >= 0)
        places = row, self._by_cell.indices[best[side, row]]
        chosen = sp.csr_array((np.ones(len(row)), places), shape=(len(cells), touches.shape[0]))
        suspected = (chosen @ touches > 0) > (self._owners[cells] > 0)
        row, singleton = suspected.sorted_indices().nonzero()
        return cells[row], singleton

    def _search(self, side: int, cells: Ints, sees: _Sight | None = None) -> tuple[Floats, Ints]:
        """Look through each cell's witnesses for one that is as good as any, or good enough."""
        by_cell, proofs = self._by_cell, self._evidence.proofs

        def unseen_reach(pairs: Ints, entries: Ints) -> Floats:
            witnesses = by_cell.indices.take(entries).astype(np.intp)
            reach = proofs.reach(witnesses, SIGN[side] * by_cell.data.take(entries))
            if sees is not None:
                reach[sees(pairs, witnesses)] = 0.0
            return reach

        first, end = by_cell.indptr[cells], by_cell.indptr[cells + 1]
        return search(first, end, self._enough[side, cells], unseen_reach)

    def _sights(self, attackers: Ints) -> Iterator[tuple[Ints, _Sight]]:
        """The pairs of a few singletons at a time, with a table of the witnesses that they see."""
        inside, count = np.flatnonzero(attackers != OUTSIDER), self._touched.shape[1]
        singletons, row = np.unique(attackers[inside], return_inverse=True)
        most = max(1, _SIGHT_SIZE // max(count, 1))
        for first in range(0, len(singletons), most):
            seen = self._touched[singletons[first : first + most]].astype(bool).toarray()
            due = row // most == first // most
            yield inside[due], partial(_sees, seen, (row[due] - first) * count)


def _sees(seen: Mask, starts: Ints, pairs: Ints, witnesses: Ints) -> Mask:
    return seen.take(starts[pairs] + witnesses)
