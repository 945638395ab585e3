"""Check deviations in bulk, and keep of each only what a verdict needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from threading import Event
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.certificates import Proofs, prove
from csp_ampl.auditing.rows import entry_rows, with_data
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints

_BITS = 63  # of a sole contributor's cells are told apart by a mask; the next bit is for the rest


@dataclass(frozen=True, eq=False)
class Hints:
    """Deviations from outside, by the table's cells and then its sums. They are not trusted."""

    deviations: sp.csr_array
    named: sp.csr_array | None = None  # cells by deviations: those said to prove its levels


class Evidence(NamedTuple):
    """Checked deviations. One *touches* a sole contributor if it moves any of their cells."""

    proofs: Proofs  # their moves of the sensitive cells alone, stored by cell
    touches: sp.csr_array  # deviations by singletons: the touch's number, from 1
    known: Floats  # by touch: the shift that all the moved cells share, or else NaN
    masks: Ints  # by touch: equal where the same cells are moved

    @classmethod
    def none(cls, sensitive: int, singletons: int) -> "Evidence":
        proofs = Proofs(sp.csc_array((0, sensitive)), np.zeros((2, 0)), np.zeros((3, 0)))
        touches = sp.csr_array((0, singletons), dtype=np.int64)
        return cls(proofs, touches, np.zeros(0), np.zeros(0, dtype=np.uint64))


@dataclass(frozen=True, eq=False)
class Batch:
    """Deviations that are yet to be checked. It can be pickled."""

    subtable: Subtable
    sensitive: Ints
    owned: sp.csr_array  # singletons by the subtable's cells
    deviations: sp.csr_array  # by the table's cells
    noise: float

    def __len__(self) -> int:
        return int(self.deviations.shape[0])

    def solve(self, _stop: Event | None = None) -> Evidence:
        moves = self.subtable.within(self.deviations)
        while True:
            moves.data[~np.isfinite(moves.data)] = 0.0
            proofs = prove(self.subtable, moves, self.noise)
            by_cell = proofs.moves.T.tocsr()
            if by_cell.has_canonical_format:
                break
            moves.sum_duplicates()  # it takes a sort, so only where a cell is listed twice
        own = proofs._replace(moves=by_cell[self.sensitive].T)
        return Evidence(own, *_touches(by_cell, self.owned))


def _touches(by_cell: sp.csr_array, owned: sp.csr_array) -> tuple[sp.csr_array, Floats, Ints]:
    moved = by_cell[owned.indices].T.tocsr()  # with each singleton's cells side by side
    owner = entry_rows(owned)[moved.indices]
    first = np.flatnonzero(np.diff(entry_rows(moved), prepend=-1) | np.diff(owner, prepend=-1))
    bit = np.minimum(moved.indices - owned.indptr[owner], _BITS).astype(np.uint64)
    masks = np.bitwise_or.reduceat(np.uint64(1) << bit, first)
    low, high = np.minimum.reduceat(moved.data, first), np.maximum.reduceat(moved.data, first)
    whole = np.diff(first, append=moved.nnz) == np.diff(owned.indptr)[owner[first]]
    known = np.where((low == high) & (whole | (masks < 2**_BITS)), low, np.nan)
    numbers = np.arange(1, len(first) + 1), owner[first], np.searchsorted(first, moved.indptr)
    touches = sp.csr_array(numbers, (moved.shape[0], owned.shape[0]))
    return touches, known, np.where(whole, np.uint64(0), masks)


def pooled(parts: Sequence[Evidence]) -> Evidence:
    """All of it, in this order."""
    before = np.cumsum([0, *(part.touches.nnz for part in parts)])
    renumbered = [
        with_data(part.touches, part.touches.data + count)
        for part, count in zip(parts, before, strict=False)
    ]
    moves, stretch, error = zip(*(part.proofs for part in parts), strict=True)
    return Evidence(
        Proofs(sp.vstack(moves, format="csc"), np.hstack(stretch), np.hstack(error)),
        sp.vstack(renumbered, format="csr"),
        np.concatenate([part.known for part in parts]),
        np.concatenate([part.masks for part in parts]),
    )


def as_matrix(deviations: Iterable[Deviation], size: int) -> sp.csr_array:
    """Deviations by cells, without whatever is malformed."""
    formed = [each for each in deviations if len(each.cells) == len(each.shift)]
    cells = np.concatenate([NO_CELLS, *(each.cells for each in formed)])
    shifts = np.concatenate([np.zeros(0), *(each.shift for each in formed)])
    starts = np.cumsum([0, *(len(each.cells) for each in formed)])
    inside = (cells >= 0) & (cells < size)
    return sp.csr_array(
        (np.where(inside, shifts, 0.0), cells * inside, starts), (len(formed), size)
    )
