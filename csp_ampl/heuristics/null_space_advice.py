"""Attacks that spread far, as small LPs over a basis of the deviations. Nothing here is trusted.

Any sum of deviations keeps the relations, so such an LP has a row only for each bound that it has
overrun. A proof that it is infeasible is a sum of cells that no deviation changes. The pivots of
the elimination turn that into the sum of relations that the audit asks for.
"""

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from csp_ampl.auditing.leaf_form import LeafForm
from csp_ampl.auditing.lp import Suggestion, new_highs, run_alone
from csp_ampl.auditing.rows import per_row
from csp_ampl.auditing.subtable import DOWN, SIGN, UP, Subtable
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Table
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.null_space.elimination import eliminate
from csp_ampl.engines.direct.null_space.leaf_basis import LeafBasis

_GRADES = np.linspace(0.1, 0.9, 9)  # quantiles of the leaves' rooms
_LEAST_ROOM = 0.03  # of the distance: less does not raise a deviation's price further
_OVERRUN = 1e-10  # of the distance; less is rounding
_SPECK = 1e-12  # of the distance, or of the attacked cell's weight
_LEAST_TARGET = 1 / 16  # of the distance: a lower one is left to an attack in its own units
_LEAST_ROWS = 10  # are added in a round, or half as many as there are
_LARGEST_SHARE = 0.3  # of the entries of the audit's own LP, which is quicker beyond that
_SMALL = 2000  # entries
_MOST_ROUNDS = 300  # several times what the benchmark's attacks take
_OPTIONS: dict[str, bool | int | float | str] = {
    "simplex_iteration_limit": 20_000,  # after which the audit's own LP takes over
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
    "no_unnecessary_rebuild_refactor": False,
}


def table_of(room: Floats, relations: sp.csr_array) -> Table:
    """Cells with this room, and nothing to protect."""
    zero, no = np.zeros(room.shape[1]), np.zeros(room.shape[1], dtype=bool)
    bounds, flags, levels = (-room[DOWN], room[UP]), (no, no, no), (zero, zero, zero)
    return Table(zero, zero, *bounds, *flags, *levels, relations, np.zeros(relations.shape[0]))


class NullSpaceAdviser:
    def __init__(self, subtable: Subtable) -> None:
        self._room, self._form = subtable.room, LeafForm(subtable)
        terms, room = self._form.terms, subtable.room[:, self._form.leaves]
        leaves, count = terms.shape
        # Each relation is like a published total over its leaves. The largest go first.
        self._order = np.argsort(-np.bincount(terms.indices, minlength=count), kind="stable")
        paths = sp.hstack([sp.eye_array(leaves, format="csr"), terms[:, self._order]], format="csr")
        table = table_of(np.pad(room, [(0, 0), (0, count)]), paths[:0])
        start = LeafBasis(table, np.arange(leaves), paths, paths[:, :0])
        grades = np.unique(np.quantile(room.min(axis=0), _GRADES, method="lower"))
        steps = eliminate(start, grades, np.arange(leaves, leaves + count))
        space = Meter().run(steps, lambda: None)
        self._basis = basis = space.basis[:, :leaves]
        self._by_leaf, self._pivots = basis.T.tocsr(), space.pivots[:, :leaves]
        ahead = (basis.data > 0) * leaves + basis.indices
        rooms = (each.take(ahead) / np.abs(basis.data) for each in (room[::-1], room))
        self._stretch = np.array([per_row(np.minimum, basis, each) for each in rooms])
        broken = space.pivots[:, leaves:]
        self._first = np.minimum.reduceat(broken.indices, broken.indptr[:-1])
        self._triangle = splu(broken[:, self._first].tocsc())

    def __call__(self, cell: int, side: int, distance: float, known: Ints) -> Suggestion:
        """By Newton's method: each proof that the target is out of reach gives the next target."""
        limits = self._room * (SIGN[:, None] / distance)
        limits[:, known], limits[:, cell] = 0.0, SIGN[side]
        lp, pull = _Combination(self._stretch, np.diff(self._basis.indptr), distance), None
        new, target = np.append(cell, known), 1.0
        for _ in range(_MOST_ROUNDS):
            if len(new):
                lp.watch(new, self._form.sums[new] @ self._by_leaf, limits[:, new])
            if lp.entries > max(_LARGEST_SHARE * self._form.terms.nnz, _SMALL):
                break
            status = lp.solve(SIGN[side] * target)
            if status == highspy.HighsModelStatus.kOptimal:
                chosen, times = lp.solution()
                shift = self._form.sums @ _despeckled(times @ self._basis[chosen])
                limits[:, cell] = SIGN[side] * target
                within = np.clip(shift, *limits)
                if not len(new := self._worst(np.abs(shift - within), lp.cells)):
                    return Suggestion(_despeckled(within) * distance, self._weights(pull))
            elif status == highspy.HighsModelStatus.kInfeasible and (ray := lp.ray()) is not None:
                pull, used = np.zeros(limits.shape[1]), np.flatnonzero(ray)[1:]
                np.add.at(pull, lp.cells, ray)
                giving = limits[np.where(ray[used] > 0, 1 - side, side), lp.cells[used]]
                bound = float(np.abs(ray[used] * giving).sum())
                if not _LEAST_TARGET < bound < target:
                    break
                new, target = NO_CELLS, bound
            else:
                break
        return Suggestion(weights=self._weights(pull))

    def _worst(self, overrun: Floats, watched: Ints) -> Ints:
        """The cells to watch next. Leaves come first, since their totals usually follow."""
        overrun[watched], leaves = 0.0, self._form.leaves
        cells = leaves[overrun[leaves] > _OVERRUN]
        cells = cells if len(cells) else np.flatnonzero(overrun > _OVERRUN)
        return cells[np.argsort(-overrun[cells])[: max(_LEAST_ROWS, len(watched) // 2)]]

    def _weights(self, pull: Floats | None) -> Floats | None:
        """For the relations, whose sum is `-pull`: a sum of cells that no deviation changes."""
        if pull is None:
            return None
        duals, changes = np.zeros(len(self._order)), self._pivots @ (pull @ self._form.sums)
        duals[self._order[self._first]] = self._triangle.solve(-changes)
        return self._form.weights(duals, pull)


class _Combination:
    """The cheapest sum of deviations within some cells' limits. The first cell has a target.

    A deviation that moves a watched cell has two columns: backward and forward.
    """

    def __init__(self, stretch: Floats, lengths: Ints, distance: float) -> None:
        self._price = lengths / np.clip(stretch / distance, _LEAST_ROOM, 1.0)
        self._highs, self._place = new_highs(_OPTIONS), np.full(len(lengths), -1)
        self.cells = self._deviations = NO_CELLS
        self.entries = 0

    def watch(self, cells: Ints, terms: sp.csr_array, limits: Floats) -> None:
        new = np.unique(terms.indices[self._place[terms.indices] < 0])
        self._place[new] = len(self._deviations) + np.arange(len(new))
        self.cells, self._deviations = (
            np.append(self.cells, cells),
            np.append(self._deviations, new),
        )
        price, zeros = self._price[:, new].T.ravel(), np.zeros(2 * len(new))
        no_entries = 0, zeros.astype(np.int32), NO_CELLS, zeros[:0]
        self._highs.addCols(len(price), price, zeros, zeros + np.inf, *no_entries)
        columns = (2 * self._place[terms.indices, None] + [DOWN, UP]).ravel()
        entries = len(columns), 2 * terms.indptr[:-1], columns, np.outer(terms.data, SIGN).ravel()
        self._highs.addRows(len(cells), *limits, *entries)
        self.entries += terms.nnz

    def solve(self, target: float) -> highspy.HighsModelStatus:
        if not len(self._deviations):
            return highspy.HighsModelStatus.kInfeasible
        self._highs.changeRowBounds(0, target, target)
        run_alone(self._highs)
        return highspy.HighsModelStatus(self._highs.getModelStatus())

    def solution(self) -> tuple[Ints, Floats]:
        times = np.reshape(self._highs.getSolution().col_value, (-1, 2)) @ SIGN
        return self._deviations[times != 0], times[times != 0]

    def ray(self) -> Floats | None:
        """Weights for the cells, 1 for the first, with which their moves add up to nothing."""
        if not len(self._deviations):
            return np.eye(1, len(self.cells)).ravel()
        ray = np.array(self._highs.getDualRay()[2])
        return _despeckled(ray / ray[0]) if ray[0] else None


def _despeckled(values: Floats) -> Floats:
    return np.where(np.abs(values) > _SPECK, values, 0.0)
