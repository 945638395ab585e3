"""Solve the attacker's problem, closing in on its optimum from both sides with certificates."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heapify, heappop, heappush
from threading import Event
from typing import NamedTuple, TypeAlias

import numpy as np

from csp_ampl.auditing.certificates import Ceiling, first_ceiling, prove, refute
from csp_ampl.auditing.evidence import as_matrix
from csp_ampl.auditing.lp import Furthest, Smallest, Suggestion
from csp_ampl.auditing.rows import entry_rows
from csp_ampl.auditing.subtable import SIGN, Subtable
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints

PRECISION = 1e-8
"""A reach is settled when its floor is this close to its ceiling, relatively."""

_STEP_BACK = 1e-9  # from a ceiling that rounding has put just out of reach
_LARGEST_CAPPED = 1e300  # the cap for a longer move would overflow
_ADVISED_AT_ONCE = 32  # problems: their deviations are checked together, and may settle later ones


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


Advise: TypeAlias = Callable[[int, int, float, Ints], Suggestion]
"""Tries to move a subtable's cell to a side by a distance, with some cells known. Untrusted."""

Adviser: TypeAlias = Callable[[Subtable], Advise]
"""A quicker source of suggestions than the audit's own LPs, which solve whatever it leaves open."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """Attacker's problems, with the part of a subtable that they concern. It can be pickled."""

    subtable: Subtable
    problems: Sequence[AttackerProblem]
    adviser: Adviser | None = None

    def __len__(self) -> int:
        return len(self.problems)

    def solve(self, stop: Event | None = None) -> list[ReachBounds]:
        return _ReachSolver(self.subtable, stop or Event()).solve(self.problems, self.adviser)


@dataclass(eq=False)
class _Bracket:
    """What is proved so far about one problem. Cells are numbered as in the subtable."""

    problem: AttackerProblem
    cell: int
    ceiling: Ceiling
    floor: float
    witnesses: list[Deviation] = field(default_factory=list)
    cap: float = math.inf  # the least with which `Furthest` has been tried
    restarted: bool = False  # whether that has been from a cold start too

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
        self._all_room = float(subtable.room[subtable.room < _LARGEST_CAPPED].sum())

    @cached_property
    def _furthest(self) -> Furthest:
        return Furthest(self._subtable, self._stop)

    @cached_property
    def _smallest(self) -> Smallest:
        return Smallest(self._subtable, self._stop)

    def solve(
        self, problems: Sequence[AttackerProblem], adviser: Adviser | None
    ) -> list[ReachBounds]:
        """Take the largest goals first: their deviations often settle the smaller ones."""
        cells = self._subtable.index(np.array([problem.cell for problem in problems])).tolist()
        brackets = list(map(self._open, problems, cells))
        if adviser is not None:
            advise = adviser(self._subtable)
            # Rounding errors build up on the way down to a ceiling, and can spoil the deviation.
            self._take_advice(advise, self._take_advice(advise, brackets))
        queue = [(-bracket.goal, k) for k, bracket in enumerate(brackets)]
        heapify(queue)
        while queue:
            k = heappop(queue)[1]
            bracket = brackets[k]
            if not self._settled(bracket):
                self._narrow(bracket)
                heappush(queue, (-bracket.goal, k))
        return [self._close(bracket) for bracket in brackets]

    def _settled(self, bracket: _Bracket) -> bool:
        if not len(bracket.problem.known):
            shown = float(self._floor[bracket.problem.side, bracket.cell])
            bracket.floor = max(bracket.floor, shown)
        return bracket.near(bracket.floor)

    def _aim(self, bracket: _Bracket) -> float:
        """The goal, or if that has no end, a distance that few ceilings exceed."""
        return bracket.goal if bracket.goal < math.inf else self._all_room

    def _take_advice(self, advise: Advise, brackets: list[_Bracket]) -> list[_Bracket]:
        """Returns those that got a deviation for an aim which has since been lowered."""
        moves: list[tuple[_Bracket, Deviation]] = []
        lowered = []
        for bracket in sorted(brackets, key=lambda each: -each.goal):
            if self._stop.is_set():
                raise CancelledError
            aim, known = math.inf, self._known(bracket.problem)
            move: list[tuple[_Bracket, Deviation]] = []
            # A ceiling with no deviation is worth another try, if it is much lower.
            while not (move or self._settled(bracket)) and 0 < self._aim(bracket) < aim / 2:
                aim = self._aim(bracket)
                move = self._lower_ceiling(
                    bracket, advise(bracket.cell, bracket.problem.side, aim, known)
                )
            moves += move
            if move and self._aim(bracket) < aim:
                lowered.append(bracket)
            if len(moves) == _ADVISED_AT_ONCE:
                self._raise_floors(moves)
                moves = []
        self._raise_floors(moves)
        return lowered

    def _open(self, problem: AttackerProblem, cell: int) -> _Bracket:
        ceiling = first_ceiling(self._subtable, self._room(problem), cell, problem.side)
        return _Bracket(problem, cell, ceiling, problem.proved)

    def _close(self, bracket: _Bracket) -> ReachBounds:
        reach, cells = bracket.ceiling
        return ReachBounds(
            bracket.floor, Ceiling(reach, self._subtable.cells[cells]), bracket.witnesses
        )

    def _known(self, problem: AttackerProblem) -> Ints:
        known = self._subtable.index(problem.known)
        return known[known >= 0]

    def _room(self, problem: AttackerProblem) -> Floats:
        if not len(problem.known):
            return self._subtable.room
        room = self._subtable.room.copy()
        room[:, self._known(problem)] = 0.0
        return room

    def _narrow(self, bracket: _Bracket) -> None:
        """Use the quick LP once at each scale, and the dependable one where that is not enough."""
        problem = bracket.problem
        goal = self._aim(bracket)
        if not problem.witness and 0 < goal < _LARGEST_CAPPED:
            cap = Furthest.cap_for(goal)
            if cap == bracket.cap and not bracket.restarted:  # a warm basis can go bad
                bracket.cap, bracket.restarted = math.inf, True
                self._furthest = Furthest(self._subtable, self._stop)
            if cap < bracket.cap:
                bracket.cap, room = cap, self._room(problem)
                self._check(bracket, self._furthest.move(room, bracket.cell, problem.side, cap))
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
        self._raise_floors(self._lower_ceiling(bracket, suggestion))

    def _lower_ceiling(
        self, bracket: _Bracket, suggestion: Suggestion
    ) -> list[tuple[_Bracket, Deviation]]:
        """Check the weights. Returns the deviation, if any, with the known cells put to rest."""
        (shift, weights), problem = suggestion, bracket.problem
        room = self._room(problem)
        if weights is not None and np.isfinite(weights).all():
            ceiling = refute(self._subtable, room, bracket.cell, problem.side, weights)
            if ceiling.reach < bracket.ceiling.reach:
                bracket.ceiling = ceiling
        if shift is None or not np.isfinite(shift).all():
            return []
        moved = np.flatnonzero(shift != 0)
        moved = moved[room[:, moved].any(axis=0)]
        return [(bracket, Deviation(moved, shift[moved]))]

    def _raise_floors(self, moves: list[tuple[_Bracket, Deviation]]) -> None:
        if not moves:
            return
        proofs = prove(self._subtable, as_matrix((move for _, move in moves), len(self._subtable)))
        cells, starts = proofs.moves.indices, proofs.moves.indptr
        reach = proofs.reach(entry_rows(proofs.moves), SIGN[:, None] * proofs.moves.data)
        for (bracket, move), own in zip(moves, map(slice, starts, starts[1:]), strict=True):
            self._floor[:, cells[own]] = np.maximum(self._floor[:, cells[own]], reach[:, own])
            floor = float(reach[bracket.problem.side, own][cells[own] == bracket.cell].sum())
            bracket.floor = max(bracket.floor, floor)
            if bracket.problem.witness:
                bracket.witnesses.append(Deviation(self._subtable.cells[move.cells], move.shift))
