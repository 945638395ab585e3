"""Cuts that can be read off single relations, with no subproblem."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from csp_ampl.benders.requirements import Requirement
from csp_ampl.core.cut import Cut, unstack
from csp_ampl.core.table import LEVEL_TOLERANCE, Floats, Ints, Mask, Table, indicator
from csp_ampl.core.tolerances import CLEARLY_SHORT

_BATCH = 1000  # requirements at a time, to bound the memory


def companion_cuts(table: Table, requirements: Sequence[Requirement]) -> Iterator[Cut]:
    """In each of a sensitive cell's relations, the other hidden cells must absorb its level.

    These are the Benders cuts whose duals are 0 but for one relation.
    """
    for _, rows in _companions(table, requirements):
        short = rows[rows @ table.fixed < 1 - LEVEL_TOLERANCE]
        yield from unstack(short, np.ones(short.shape[0]))


def contributor_cuts(
    table: Table, requirements: Sequence[Requirement], level: Callable[[int, int], float]
) -> Iterator[Cut]:
    """The same where a sole contributor knows a companion.

    `level(k, contributor)` is what some pattern gives requirement `k` against them, at the least.
    """
    owned = indicator(table.singletons, len(table))
    for owner, rows in _companions(table, requirements):
        known = (rows.multiply(table.fixed) @ owned.T).tocoo()
        short = (rows @ table.fixed)[known.row] - known.data < 1 - LEVEL_TOLERANCE
        for row, contributor in zip(*(each[short].tolist() for each in known.coords), strict=True):
            k, span = int(owner[row]), slice(rows.indptr[row], rows.indptr[row + 1])
            own, need = table.singletons[contributor].tolist(), level(k, contributor)
            if need and requirements[k].cell not in own:
                other = (rows.indices[span][:, None] != own).all(axis=1)
                yield Cut(
                    rows.indices[span][other], rows.data[span][other], need / requirements[k].level
                )


def _companions(
    table: Table, requirements: Sequence[Requirement]
) -> Iterator[tuple[Ints, sp.csr_array]]:
    """A row for each requirement and relation: the share of the level that each cell can absorb."""
    by_cell = table.relations.tocsc()
    by_cell.eliminate_zeros()
    directed = np.flatnonzero([requirement.direction for requirement in requirements])
    for start in range(0, len(directed), _BATCH):
        batch = directed[start : start + _BATCH]
        cell, direction, level = map(np.array, zip(*(requirements[k] for k in batch), strict=True))
        own = by_cell[:, cell].tocoo()
        rows = table.relations[own.row]
        row = np.repeat(np.arange(own.nnz), np.diff(rows.indptr))
        reduced = -rows.data * (direction[own.col] / own.data)[row]
        room = np.where(reduced > 0, table.room_up[rows.indices], table.room_down[rows.indices])
        rows.data = np.minimum(np.abs(reduced) * room / level[own.col][row], 1.0)
        rows.data[rows.indices == cell[own.col][row]] = 0.0
        rows.eliminate_zeros()
        yield batch[own.col], rows


class NeverAlone:
    """A cell that is hidden alone in a relation is known, and so was hidden for nothing.

    These cuts rule out waste, not unsafe patterns. They are wrong under a user's own master.
    """

    def __init__(self, table: Table) -> None:
        member = (table.relations != 0).multiply(table.movable[None, :]).tocsr().astype(float)
        member.eliminate_zeros()
        self._member = member[member @ table.fixed == 0]
        self._row = np.repeat(np.arange(self._member.shape[0]), np.diff(self._member.indptr))

    def violated(self, y: Floats) -> list[Cut]:
        share = y[self._member.indices]
        return self._cuts(2 * share > (self._member @ y)[self._row] + CLEARLY_SHORT)

    def among(self, cells: Mask, most: int) -> list[Cut]:
        """The cuts of the given cells, shortest first, up to `most` non-zeros among them."""
        terms = np.flatnonzero(cells[self._member.indices])
        length = (self._member @ cells.astype(float))[self._row[terms]]
        order = np.argsort(length, kind="stable")
        chosen = np.zeros(len(self._row), dtype=bool)
        chosen[terms[order][np.cumsum(length[order]) <= most]] = True
        return self._cuts(chosen)

    def _cuts(self, terms: Mask) -> list[Cut]:
        starts, members, cuts = self._member.indptr, self._member.indices, []
        for term in np.flatnonzero(terms).tolist():
            cells = members[starts[self._row[term]] : starts[self._row[term] + 1]]
            cuts.append(Cut(cells, np.where(cells == members[term], -1.0, 1.0), 0.0))
        return cuts
