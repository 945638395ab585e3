"""The relations between a table's cells: every total is the sum of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.lattice import Space, search


@dataclass(frozen=True, eq=False)
class Relations:
    """A row of `matrix` for each total and each axis on which it has parts."""

    matrix: sp.csr_array  # -1 for the total, +1 for each part
    total: Ints  # the position of each row's total
    axis: Ints
    void: Mask  # the cells that a reader takes to be empty

    @cached_property
    def parts(self) -> sp.csr_array:
        """1 for each part of each row's total, unless it is void."""
        parts = self.matrix.copy()
        parts.data = ((parts.data > 0) & ~self.void[parts.indices]).astype(float)
        parts.eliminate_zeros()
        return parts

    @cached_property
    def only_parts(self) -> tuple[Ints, Ints]:
        """The totals that have just one of those parts, and that part of each."""
        rows = np.flatnonzero(np.diff(self.parts.indptr) == 1)
        return self.total[rows], self.parts.indices[self.parts.indptr[rows]]


@dataclass(frozen=True, eq=False)
class Totals:
    """Some relations along one axis: cell `over[i]` has cell `parts[i]` among its parts."""

    axis: int
    over: Ints  # positions
    parts: Ints


def relate(space: Space, keys: Ints, void: Mask) -> Relations:
    """Tie each cell to the nearest total over it on each axis."""
    everywhere = np.arange(len(keys))
    found = [
        nearest_totals(space, keys, everywhere, axis, dimension.parent)
        for axis, dimension in enumerate(space.dimensions)
    ]
    return gather(found, void)


def nearest_totals(space: Space, keys: Ints, among: Ints, axis: int, parent: Ints) -> Totals:
    """For the cells at the positions `among`: their parents, unless that level is left out."""
    keys = keys[among]
    over = np.full(len(keys), -1)
    climbing, reached = np.arange(len(keys)), keys
    while len(climbing):
        which, reached = space.step_up(reached, axis, parent)
        at, found = search(keys, reached)
        over[climbing[which[found]]] = at[found]
        climbing, reached = climbing[which[~found]], reached[~found]
    parts = np.flatnonzero(over >= 0)
    return Totals(axis, among[over[parts]], among[parts])


def gather(found: Sequence[Totals], void: Mask) -> Relations:
    """A row for each total in each of `found`. `void` has an entry for every cell."""
    blocks, totals, axes = [], [], []
    for one in found:
        total, row = np.unique(one.over, return_inverse=True)
        entries = np.r_[-np.ones(len(total)), np.ones(len(row))]
        places = (np.r_[np.arange(len(total)), row], np.r_[total, one.parts])
        blocks.append(sp.csr_array((entries, places), shape=(len(total), len(void))))
        totals.append(total)
        axes.append(np.full(len(total), one.axis))
    matrix = sp.vstack(blocks, format="csr")
    return Relations(matrix, np.concatenate(totals), np.concatenate(axes), void)


def sole_contributors(relations: Relations, alone: Mask, who: Ints) -> tuple[Ints, ...]:
    """For each sole contributor, the cells in which they are alone.

    Two such cells have the same contributor if `who` (-1 for unknown) says so, or if one contains
    the other.
    """
    if not alone.any():
        return ()
    terms = relations.matrix.tocoo()
    part, total = terms.col, relations.total[terms.row]
    nested = alone[part] & alone[total]
    known = np.flatnonzero(who >= 0)
    ends = (np.r_[part[nested], known], np.r_[total[nested], len(alone) + who[known]])
    size = len(alone) + int(who.max()) + 1
    graph = sp.coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    cells = np.flatnonzero(alone)
    owner = connected_components(graph, directed=False)[1][cells]
    order = np.argsort(owner, kind="stable")
    return tuple(np.split(cells[order], np.flatnonzero(np.diff(owner[order])) + 1))
