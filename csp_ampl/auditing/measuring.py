"""Measure how far cells can move, closing in from both sides with checked proofs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heapify, heappop, heappush
from threading import Event
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.certificates import Ceiling, Scene, first_ceiling, prove, refute
from csp_ampl.auditing.lp import Furthest, Smallest, Suggestion
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints

PRECISION = 1e-8
"""A reach is settled when its floor is this close to its ceiling, relatively."""

_STEP_BACK = 1e-9  # from a ceiling that rounding has put just out of reach
_LARGEST_CAPPED = 1e300


class Question(NamedTuple):
    """How far can this cell move to this side, for someone who knows these other cells?"""

    cell: int
    side: int
    enough: float = math.inf  # no need to look further
    known: Ints = NO_CELLS
    proved: float = 0.0  # a floor that the asker has already checked
    witness: bool = False  # whether a sparse deviation is wanted with the answer


class Answer(NamedTuple):
    """The reach lies between `floor` and `ceiling`, which meet unless the floor is enough."""

    floor: float
    ceiling: Ceiling
    witnesses: list[Deviation]  # none if the floor is 0, or if another answer's witness shows it


@dataclass(frozen=True, eq=False)
class Chunk:
    """Questions, with the part of a scene that they concern. It can be pickled."""

    scene: Scene
    questions: Sequence[Question]

    def answer(self, stop: Event | None = None) -> list[Answer]:
        return _Gauge(self.scene, stop or Event()).answer(self.questions)


@dataclass(eq=False)
class _Bracket:
    """What is proved so far about one question. Cells are numbered as in the scene."""

    question: Question
    cell: int
    ceiling: Ceiling
    floor: float
    witnesses: list[Deviation] = field(default_factory=list)
    cap: float = math.inf  # the least with which `Furthest` has been tried

    @property
    def goal(self) -> float:
        return min(self.question.enough, self.ceiling.reach)

    def near(self, distance: float) -> bool:
        return distance >= self.goal * (1 - PRECISION)


class _Gauge:
    """Answers questions about one scene, remembering what each deviation showed of every cell."""

    def __init__(self, scene: Scene, stop: Event) -> None:
        self._scene, self._stop = scene, stop
        self._floor = np.zeros_like(scene.room)

    @cached_property
    def _furthest(self) -> Furthest:
        return Furthest(self._scene, self._stop)

    @cached_property
    def _smallest(self) -> Smallest:
        return Smallest(self._scene, self._stop)

    def answer(self, questions: Sequence[Question]) -> list[Answer]:
        """Take the largest goals first: their deviations often settle the smaller ones."""
        cells = self._scene.index(np.array([question.cell for question in questions])).tolist()
        brackets = list(map(self._open, questions, cells))
        queue = [(-bracket.goal, k) for k, bracket in enumerate(brackets)]
        heapify(queue)
        while queue:
            k = heappop(queue)[1]
            bracket = brackets[k]
            if not len(bracket.question.known):
                shown = float(self._floor[bracket.question.side, bracket.cell])
                bracket.floor = max(bracket.floor, shown)
            if not bracket.near(bracket.floor):
                self._narrow(bracket)
                heappush(queue, (-bracket.goal, k))
        return [self._close(bracket) for bracket in brackets]

    def _open(self, question: Question, cell: int) -> _Bracket:
        ceiling = first_ceiling(self._scene, self._room(question), cell, question.side)
        return _Bracket(question, cell, ceiling, question.proved)

    def _close(self, bracket: _Bracket) -> Answer:
        reach, cells = bracket.ceiling
        return Answer(bracket.floor, Ceiling(reach, self._scene.cells[cells]), bracket.witnesses)

    def _room(self, question: Question) -> Floats:
        if not len(question.known):
            return self._scene.room
        known, room = self._scene.index(question.known), self._scene.room.copy()
        room[:, known[known >= 0]] = 0.0
        return room

    def _narrow(self, bracket: _Bracket) -> None:
        """Use the quick LP once at each scale, and the dependable one where that is not enough."""
        question = bracket.question
        if not (question.witness or len(question.known)) and bracket.goal < _LARGEST_CAPPED:
            cap = Furthest.cap_for(bracket.goal)
            if cap < bracket.cap:
                bracket.cap = cap
                self._check(bracket, self._furthest.move(bracket.cell, question.side, cap))
                return
        try:
            self._reach_or_lower(bracket)
        except EngineError:
            self._smallest = Smallest(self._scene, self._stop, quick=False)
            try:
                self._reach_or_lower(bracket)
            except EngineError as error:
                raise EngineError(f"the audit could not reach a verdict: {error}") from None

    def _reach_or_lower(self, bracket: _Bracket) -> None:
        """Ask for the goal: either a deviation gets there, or a lower ceiling is proved."""
        question, goal = bracket.question, bracket.goal
        room = self._room(question)
        for distance in (goal, goal * (1 - _STEP_BACK)):
            self._check(bracket, self._smallest.move(room, bracket.cell, question.side, distance))
            if bracket.near(bracket.floor) or bracket.goal < goal:
                return
        raise EngineError("HiGHS gave an answer that does not hold when checked")

    def _check(self, bracket: _Bracket, suggestion: Suggestion) -> None:
        """Narrow the bracket by as much as the suggestion proves."""
        (shift, weights), question = suggestion, bracket.question
        room = self._room(question)
        if weights is not None and np.isfinite(weights).all():
            ceiling = refute(self._scene, room, bracket.cell, question.side, weights)
            if ceiling.reach < bracket.ceiling.reach:
                bracket.ceiling = ceiling
        if shift is not None and np.isfinite(shift).all():
            moved = np.flatnonzero((shift != 0) & room.any(axis=0))
            row = sp.csr_array((shift[moved], moved, [0, len(moved)]), shape=(1, len(shift)))
            proofs = prove(self._scene, row)
            self._floor[:, proofs.cell] = np.maximum(self._floor[:, proofs.cell], proofs.reach)
            floor = float(proofs.reach[question.side, proofs.cell == bracket.cell].sum())
            bracket.floor = max(bracket.floor, floor)
            if question.witness:
                bracket.witnesses.append(Deviation(self._scene.cells[moved], shift[moved]))
