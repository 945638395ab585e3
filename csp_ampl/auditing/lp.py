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

from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats

_Status = highspy.HighsModelStatus
_Options = dict[str, bool | int | float | str]

_FEASIBILITY = 1e-10  # the tightest that HiGHS takes, so that its solutions pass the certificates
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
_PRIMAL: _Options = {"simplex_strategy": 4}


class Suggestion(NamedTuple):
    """A deviation, or weights for a sum of relations that limits the move, or both."""

    shift: Floats | None = None
    weights: Floats | None = None


def _new_highs(options: _Options) -> Any:  # highspy's own annotations have gaps
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in (_ALWAYS | options).items():
        highs.setOptionValue(name, value)
    return highs


class _WarmLp:
    """A warm LP whose every row equals zero."""

    def __init__(self, columns: sp.csr_array, cost: float, options: _Options, stop: Event) -> None:
        self._highs = _new_highs(options)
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
            self._run()
            if self._highs.getModelStatus() != _Status.kIterationLimit:
                break
        return _Status(self._highs.getModelStatus())

    def _run(self) -> None:
        """Neither use nor leave a pool of HiGHS's in this thread: the caller's has its own size."""
        self._highs.resetGlobalScheduler(True)
        try:
            self._highs.run()
        finally:
            self._highs.resetGlobalScheduler(True)


class Furthest(_WarmLp):
    """The attacker's LP, with every room capped. Its deviations move many cells at once."""

    def __init__(self, subtable: Subtable, stop: Event) -> None:
        super().__init__(subtable.terms, 0.0, _QUICK | _PRIMAL, stop)
        self._room = subtable.room

    @staticmethod
    def cap_for(distance: float) -> float:
        """The first cap on the ladder that is at least twice the distance."""
        return _CAP_STEP ** math.ceil(math.log2(2 * distance) / math.log2(_CAP_STEP))

    def move(self, cell: int, side: int, cap: float) -> Suggestion:
        """Move the cell as far as it goes."""
        unit = cap / _CAP_STEP
        bounds = np.minimum(self._room, cap) / [[-unit], [unit]]
        self._highs.changeColCost(cell, -1.0 if side == UP else 1.0)
        solved = self._solve(bounds) == _Status.kOptimal
        solution = self._highs.getSolution()
        self._highs.changeColCost(cell, 0.0)
        if not solved:
            return Suggestion()
        shift = np.clip(solution.col_value, *bounds) * unit
        return Suggestion(shift, np.array(solution.row_dual))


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
