"""The audit's two linear programs, on HiGHS. They only make suggestions, which the caller checks.

Both work in units close to the distance in problem, which makes the solver's tolerances relative.
"""

import math
from concurrent.futures import CancelledError
from threading import Event
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.leaf_form import LeafForm
from csp_ampl.auditing.rows import row_of
from csp_ampl.auditing.subtable import DOWN, SIGN, UP, Subtable
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import NO_CELLS, Floats, Mask

_Status = highspy.HighsModelStatus
_Options = dict[str, bool | int | float | str]

_FEASIBILITY = 1e-10  # the tightest that HiGHS takes, so that its solutions pass the certificates
_SPECK = 1e-13  # what is left where moves of a few units cancel
_ITERATIONS = 2000  # between two looks for Ctrl-C
_MOST_RESTARTS = 1000  # an LP that needs more rounds of them is cycling
_CAP_STEP = 16.0  # a coarse ladder of caps seldom changes a bound, which keeps the basis warm

_ALWAYS: _Options = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # it would lose the warm start and the proof of infeasibility
    "solver": "simplex",
    "primal_feasibility_tolerance": _FEASIBILITY,
    "simplex_iteration_limit": _ITERATIONS,
}
_QUICK: _Options = {
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
}
_PRIMAL: _Options = {
    "simplex_strategy": 4,
    "no_unnecessary_rebuild_refactor": False,  # errors would build up from one LP to the next
}


class Suggestion(NamedTuple):
    """A deviation, or weights for a sum of relations that limits the move, or both."""

    shift: Floats | None = None
    weights: Floats | None = None


def new_highs(options: _Options) -> Any:  # highspy's own annotations have gaps
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in (_ALWAYS | options).items():
        highs.setOptionValue(name, value)
    return highs


def run_alone(highs: Any) -> None:
    """Neither use nor leave a pool of HiGHS's in this thread: the caller's has its own size."""
    highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highs.resetGlobalScheduler(True)


class _WarmLp:
    """A warm LP whose every row equals zero."""

    def __init__(self, columns: sp.csr_array, cost: float, options: _Options, stop: Event) -> None:
        self._highs = new_highs(options)
        count, rows = columns.shape
        self._stop, self._bounds = stop, np.zeros((2, count))
        zeros, nothing = np.zeros(rows), np.zeros(0, dtype=np.int32)
        self._highs.addRows(rows, zeros, zeros, 0, nothing, nothing, np.zeros(0))
        entries = (columns.nnz, columns.indptr[:-1], columns.indices, columns.data)
        self._highs.addCols(count, np.full(count, cost), *self._bounds, *entries)

    def _solve(self, bounds: Floats) -> highspy.HighsModelStatus:
        changed = np.flatnonzero((bounds != self._bounds).any(axis=0)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, *bounds[:, changed])
        self._bounds = bounds
        for _ in range(_MOST_RESTARTS):
            if self._stop.is_set():
                raise CancelledError
            run_alone(self._highs)
            if self._highs.getModelStatus() != _Status.kIterationLimit:
                break
        return _Status(self._highs.getModelStatus())


class Furthest(_WarmLp):
    """The attacker's LP, with every room capped. Its deviations move many cells at once.

    It has a column for each leaf. A total gets a row only once its room is overrun, which its
    leaves' own rooms usually prevent.
    """

    def __init__(self, subtable: Subtable, stop: Event) -> None:
        self._form = form = LeafForm(subtable)
        super().__init__(form.terms, 0.0, _QUICK | _PRIMAL, stop)
        self._watched = NO_CELLS  # the totals that have rows

    @staticmethod
    def cap_for(distance: float) -> float:
        """The first cap on the ladder that is at least twice the distance."""
        return _CAP_STEP ** math.ceil(math.log2(2 * distance) / math.log2(_CAP_STEP))

    def move(self, room: Floats, cell: int, side: int, cap: float) -> Suggestion:
        """Move the cell as far as it goes."""
        form, unit = self._form, cap / _CAP_STEP
        with np.errstate(over="ignore"):
            limits = room * (SIGN[:, None] / unit)
        bounds = np.clip(limits[:, form.leaves], -_CAP_STEP, _CAP_STEP)
        leaves, times = row_of(form.sums, cell)
        self._highs.changeColsCost(len(leaves), leaves, -SIGN[side] * times)
        try:
            while True:
                rows = np.arange(len(self._watched), dtype=np.int32) + form.terms.shape[1]
                self._highs.changeRowsBounds(len(rows), rows, *limits[:, self._watched])
                if self._solve(bounds) != _Status.kOptimal:
                    return Suggestion()
                solution = self._highs.getSolution()
                moves = np.clip(solution.col_value, *bounds)
                shift = form.sums @ np.where(np.abs(moves) > _SPECK, moves, 0.0)
                if not self._watch(np.abs(np.clip(shift, *limits) - shift) > _FEASIBILITY):
                    break
        finally:
            self._highs.changeColsCost(len(leaves), leaves, np.zeros(len(leaves)))
        duals, on_totals = np.split(np.array(solution.row_dual), [form.terms.shape[1]])
        pull = np.zeros(len(shift))
        pull[self._watched] = on_totals
        pull[cell] += SIGN[side]
        shift = np.where(np.abs(shift) > _SPECK, np.clip(shift, *limits), 0.0)
        return Suggestion(shift * unit, form.weights(duals, pull))

    def _watch(self, overrun: Mask) -> bool:
        overrun[self._watched] = False
        new = np.flatnonzero(overrun)
        if len(new):
            rows, zeros = self._form.sums[new], np.zeros(len(new))
            entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
            self._highs.addRows(len(new), zeros, zeros, *entries)
            self._watched = np.append(self._watched, new)
        return len(new) > 0


class Smallest(_WarmLp):
    """The smallest deviation that moves a cell so far: sparse, and free of huge entries.

    It has two columns a cell: how far it goes down, and how far up.
    """

    def __init__(self, subtable: Subtable, stop: Event, *, quick: bool = True) -> None:
        columns = sp.vstack([-subtable.terms, subtable.terms], format="csr")
        super().__init__(columns, 1.0, _QUICK if quick else {}, stop)

    def move(self, room: Floats, cell: int, side: int, distance: float) -> Suggestion:
        """Move the cell by `distance`. If that is infinite, find a deviation with no end."""
        if math.isinf(distance):
            distance, room = 1.0, np.where(np.isinf(room), np.inf, 0.0)
        unit = math.ldexp(0.5, math.frexp(distance)[1])
        bounds = np.zeros((2, *room.shape))
        with np.errstate(over="ignore"):
            bounds[1] = room / unit
        bounds[:, :, cell] = 0.0
        bounds[:, side, cell] = distance / unit
        status = self._solve(bounds.reshape(2, -1))
        if status == _Status.kOptimal:
            moves = np.reshape(self._highs.getSolution().col_value, room.shape)
            shift = np.clip(moves[UP] - moves[DOWN], -bounds[1, DOWN], bounds[1, UP])
            return Suggestion(shift=shift * unit)
        if status == _Status.kInfeasible:
            return Suggestion(weights=np.asarray(self._highs.getDualRay()[2]))
        raise EngineError(f"HiGHS ended with status '{self._highs.modelStatusToString(status)}'")
