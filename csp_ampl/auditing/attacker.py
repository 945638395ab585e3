"""Solve the attacker's problem, closing in on its optimum from both sides with certificates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heapify, heappop, heappush
from threading import Event
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.certificates import Ceiling, first_ceiling, prove, refute
from csp_ampl.auditing.lp import Furthest, Smallest, Suggestion
from csp_ampl.auditing.subtable import SIGN, Subtable
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints

PRECISION = 1e-8
"""A reach is settled when its floor is this close to its ceiling, relatively."""

_STEP_BACK = 1e-9  # from a ceiling that rounding has put just out of reach
_LARGEST_CAPPED = 1e300  # the cap for a longer move would overflow


class AttackerProblem(NamedTuple):
    """How far can this cell move to this side, for someone who knows these other cells?"""

    cell: int
    side: int
    enough: float = math.inf  # no need to look further
    known: Ints = NO_CELLS
    proved: float = 0.0  # a floor that the caller has already checked
    witness: bool = False  # whether a sparse deviation is wanted with the bounds


class ReachBounds(NamedTuple):
    """The reach lies between `floor` and `ceiling`, which meet unless the floor is enough."""

    floor: float
    ceiling: Ceiling
    witnesses: list[Deviation]  # none if the floor is 0, or if another problem's witness shows it


@dataclass(frozen=True, eq=False)
class Chunk:
    """Attacker's problems, with the part of a subtable that they concern. It can be pickled."""

    subtable: Subtable
    problems: Sequence[AttackerProblem]

    def __len__(self) -> int:
        return len(self.problems)

    def solve(self, stop: Event | None = None) -> list[ReachBounds]:
        return _ReachSolver(self.subtable, stop or Event()).solve(self.problems)


@dataclass(eq=False)
class _Bracket:
    """What is proved so far about one problem. Cells are numbered as in the subtable."""

    problem: AttackerProblem
    cell: int
    ceiling: Ceiling
    floor: float
    witnesses: list[Deviation] = field(default_factory=list)
    cap: float = math.inf  # the least with which `Furthest` has been tried

    @property
    def goal(self) -> float:
        return min(self.problem.enough, self.ceiling.reach)

    def near(self, distance: float) -> bool:
        return distance >= self.goal * (1 - PRECISION)


class _ReachSolver:
    """Solves problems on one subtable, remembering what each deviation showed of every cell."""

    def __init__(self, subtable: Subtable, stop: Event) -> None:
        self._subtable, self._stop = subtable, stop
        self._floor = np.zeros_like(subtable.room)

    @cached_property
    def _furthest(self) -> Furthest:
        return Furthest(self._subtable, self._stop)

    @cached_property
    def _smallest(self) -> Smallest:
        return Smallest(self._subtable, self._stop)

    def solve(self, problems: Sequence[AttackerProblem]) -> list[ReachBounds]:
        """Take the largest goals first: their deviations often settle the smaller ones."""
        cells = self._subtable.index(np.array([problem.cell for problem in problems])).tolist()
        brackets = list(map(self._open, problems, cells))
        queue = [(-bracket.goal, k) for k, bracket in enumerate(brackets)]
        heapify(queue)
        while queue:
            k = heappop(queue)[1]
            bracket = brackets[k]
            if not len(bracket.problem.known):
                shown = float(self._floor[bracket.problem.side, bracket.cell])
                bracket.floor = max(bracket.floor, shown)
            if not bracket.near(bracket.floor):
                self._narrow(bracket)
                heappush(queue, (-bracket.goal, k))
        return [self._close(bracket) for bracket in brackets]

    def _open(self, problem: AttackerProblem, cell: int) -> _Bracket:
        ceiling = first_ceiling(self._subtable, self._room(problem), cell, problem.side)
        return _Bracket(problem, cell, ceiling, problem.proved)

    def _close(self, bracket: _Bracket) -> ReachBounds:
        reach, cells = bracket.ceiling
        return ReachBounds(
            bracket.floor, Ceiling(reach, self._subtable.cells[cells]), bracket.witnesses
        )

    def _room(self, problem: AttackerProblem) -> Floats:
        if not len(problem.known):
            return self._subtable.room
        known, room = self._subtable.index(problem.known), self._subtable.room.copy()
        room[:, known[known >= 0]] = 0.0
        return room

    def _narrow(self, bracket: _Bracket) -> None:
        """Use the quick LP once at each scale, and the dependable one where that is not enough."""
        problem = bracket.problem
        if not (problem.witness or len(problem.known)) and bracket.goal < _LARGEST_CAPPED:
            cap = Furthest.cap_for(bracket.goal)
            if cap < bracket.cap:
                bracket.cap = cap
                self._check(bracket, self._furthest.move(bracket.cell, problem.side, cap))
                return
        try:
            self._reach_or_lower(bracket)
        except EngineError:
            self._smallest = Smallest(self._subtable, self._stop, quick=False)
            try:
                self._reach_or_lower(bracket)
            except EngineError as error:
                raise EngineError(f"the audit could not reach a verdict: {error}") from None

    def _reach_or_lower(self, bracket: _Bracket) -> None:
        """Ask for the goal: either a deviation gets there, or a lower ceiling is proved."""
        problem, goal = bracket.problem, bracket.goal
        room = self._room(problem)
        for distance in (goal, goal * (1 - _STEP_BACK)):
            self._check(bracket, self._smallest.move(room, bracket.cell, problem.side, distance))
            if bracket.near(bracket.floor) or bracket.goal < goal:
                return
        raise EngineError("HiGHS gave an answer that does not hold when checked")

    def _check(self, bracket: _Bracket, suggestion: Suggestion) -> None:
        """Narrow the bracket by as much as the suggestion proves."""
        (shift, weights), problem = suggestion, bracket.problem
        room = self._room(problem)
        if weights is not None and np.isfinite(weights).all():
            ceiling = refute(self._subtable, room, bracket.cell, problem.side, weights)
            if ceiling.reach < bracket.ceiling.reach:
                bracket.ceiling = ceiling
        if shift is not None and np.isfinite(shift).all():
            moved = np.flatnonzero((shift != 0) & room.any(axis=0))
            row = sp.csr_array((shift[moved], moved, [0, len(moved)]), shape=(1, len(shift)))
            proofs = prove(self._subtable, row)
            cells = proofs.moves.indices
            reach = proofs.reach(np.zeros_like(cells), SIGN[:, None] * proofs.moves.data)
            self._floor[:, cells] = np.maximum(self._floor[:, cells], reach)
            floor = float(reach[problem.side, cells == bracket.cell].sum())
            bracket.floor = max(bracket.floor, floor)
            if problem.witness:
                bracket.witnesses.append(Deviation(self._subtable.cells[moved], shift[moved]))
