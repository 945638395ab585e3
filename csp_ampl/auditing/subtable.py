"""What an attacker faces: the hidden cells, their relations and their room."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.auditing.rows import only
from csp_ampl.core.table import Floats, Ints, Mask, Table

DOWN, UP = 0, 1  # the two sides, as indices
SIGN = np.array([-1.0, 1.0])  # by side


@dataclass(frozen=True, eq=False)
class Subtable:
    """The relations among some hidden cells, and the room that each cell has on each side."""

    cells: Ints  # their positions in the table, ascending
    terms: sp.csr_array  # cells by relations; each relation's smallest coefficient is ±1
    room: Floats  # sides by cells

    @classmethod
    def of(cls, table: Table, hidden: Mask) -> "Subtable":
        cells = np.flatnonzero(hidden)
        terms = sp.csr_array(table.relations[:, cells].T, dtype=float)
        terms.sum_duplicates()
        terms.eliminate_zeros()
        smallest = np.full(terms.shape[1], np.inf)
        np.minimum.at(smallest, terms.indices, np.abs(terms.data))
        terms.data /= smallest[terms.indices]
        room = np.maximum([table.room_down[cells], table.room_up[cells]], 0.0)
        return cls(cells, _without_empty_relations(terms), room)

    def __len__(self) -> int:
        return len(self.cells)

    def part(self, kept: Ints) -> "Subtable":
        """The subtable in which all cells but these are published."""
        terms = _without_empty_relations(self.terms[kept])
        return Subtable(self.cells[kept], terms, self.room[:, kept])

    def index(self, positions: Ints) -> Ints:
        """Where the table's cells are in this subtable: -1 for those that are not."""
        at = np.searchsorted(self.cells, positions)
        return np.where(self._padded[at] == positions, at, -1)

    def within(self, rows: sp.csr_array) -> sp.csr_array:
        """Rows by the table's cells as rows by these.

        The other entries are left out, so a deviation that needs them breaks its relations.
        """
        place = np.full(rows.shape[1], -1, dtype=np.int32)
        place[self.cells] = np.arange(len(self))
        rows = only(rows, place[rows.indices] >= 0)
        entries = rows.data.astype(float), place[rows.indices], rows.indptr.astype(np.int32)
        return sp.csr_array(entries, (rows.shape[0], len(self)))

    @cached_property
    def relations(self) -> sp.csr_array:
        return self.terms.T.tocsr()

    @cached_property
    def block(self) -> Ints:
        """For each cell, a label that it shares with all the cells that it can affect."""
        graph = sp.block_array([[None, self.terms], [self.relations, None]], format="csr")
        labels: Ints = connected_components(graph, directed=False)[1][: len(self)]
        return labels

    @cached_property
    def twins(self) -> Ints:
        """Sides by cells: a label that moves share if each forces the other, by the same amount.

        So it is with a total and its only hidden part, or with the only two hidden parts of one.
        """
        unknown = only(self.relations, ~self.recoverable[self.relations.indices])
        pairs = unknown[np.diff(unknown.indptr) == 2]
        equal = (np.abs(pairs.data.reshape(-1, 2)) == 1).all(axis=1)
        cells, signs = (each.reshape(-1, 2)[equal].T for each in (pairs.indices, pairs.data))
        sides, opposed = np.array([[DOWN], [UP]]), signs[0] == signs[1]
        ends = (
            (sides * len(self) + cells[0]).ravel(),
            ((sides ^ opposed) * len(self) + cells[1]).ravel(),
        )
        graph = sp.coo_array((np.ones(len(ends[0])), ends), (2 * len(self),) * 2)
        labels: Ints = connected_components(graph, directed=False)[1].reshape(2, -1)
        return labels

    @cached_property
    def recoverable(self) -> Mask:
        """The cells that a reader can work out one by one, each the last unknown of a relation."""
        found = np.zeros(len(self), dtype=bool)
        unknowns = np.diff(self.relations.indptr)
        while len(last := self.relations[unknowns == 1].indices):
            new = np.unique(last[~found[last]])
            found[new] = True
            unknowns = unknowns - np.bincount(self.terms[new].indices, minlength=len(unknowns))
        return found

    @cached_property
    def sizes(self) -> sp.csr_array:
        """The terms without their signs."""
        return abs(self.terms)

    @cached_property
    def weight(self) -> Floats:
        """The sum of the sizes of each cell's coefficients."""
        return np.asarray(self.sizes.sum(axis=1))

    @cached_property
    def _padded(self) -> Ints:
        return np.append(self.cells, -1)


def _without_empty_relations(terms: sp.csr_array) -> sp.csr_array:
    used, column = np.unique(terms.indices, return_inverse=True)
    entries = terms.data, column.astype(np.int32), terms.indptr.astype(np.int32)
    return sp.csr_array(entries, shape=(terms.shape[0], len(used)))
