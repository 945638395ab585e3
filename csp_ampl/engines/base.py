"""The boundary between the Benders loop and whatever solves its master and its subproblems."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from csp_ampl.core.cut import Cut
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints, Mask, Table
from csp_ampl.solvers.program import Effort, Outcome


@dataclass(frozen=True, eq=False)
class Query:
    """One master problem: the cheapest `y` with `must_hide <= y <= may_hide` that obeys `cuts`."""

    cuts: Sequence[Cut]  # all of them: mostly the last query's with more at the end
    must_hide: Mask
    may_hide: Mask
    relax: bool = False  # solve the LP relaxation
    start: Mask | None = None  # a hint: the best pattern so far
    quick: bool = False  # a hint: the caller has its own heuristics and reductions
    pricing: bool = False  # asked only for a price, which the user's limits must not cut short


class Master(Protocol):
    """Chooses patterns."""

    def solve(self, query: Query, effort: Effort) -> Outcome:
        """Solve it. `x`, `others` and `reduced` have one entry a cell; costs are the table's.

        Any `duals` are in the order of the query's cuts.
        """


@dataclass(frozen=True, eq=False)
class Probe:
    """One subproblem: `max direction * x[cell]` with `A x = 0` and `x[known] = 0`, where

        -min(room_down, cap) * y <= x <= min(room_up, cap) * y

    `cap` is finite, so there is always an optimum. The attacker may stop at `enough`, and unless
    `exact`, also as soon as it can prove `enough` out of reach.
    """

    cell: int
    direction: int
    cap: float
    enough: float = math.inf
    known: Ints = field(default_factory=NO_CELLS.copy)
    exact: bool = True
    near: Deviation | None = None  # a hint: a deviation that met this probe under another pattern
    avoid: Ints = field(default_factory=NO_CELLS.copy)  # a hint: better not to move these
    patience: float = math.inf  # the work after which the attacker may raise `OutOfPatience`


@dataclass(frozen=True, eq=False)
class Attack:
    """A subproblem's answer.

    If `reach >= enough`, `deviation` gets that far. If not, the `duals` prove that nothing gets
    further than `reach`; for an `exact` probe that is the optimum, and `deviation` gets there.
    """

    reach: float
    deviation: Deviation | None
    duals: Floats | None  # λ, one a relation: the reduced costs are `direction * e_cell - Aᵀλ`
    work: float = 0.0  # see `Outcome.work`


STILL = Deviation(NO_CELLS, np.zeros(0))
"""The deviation that moves nothing."""


class Attacker(Protocol):
    """Tries to move sensitive cells without contradicting what is published."""

    def face(self, y: Floats) -> None:
        """Take the pattern, which may be fractional, for the attacks that follow."""

    def attack(self, probe: Probe) -> Attack:
        """Solve one subproblem, or raise `EngineError`."""


@dataclass
class Prices:
    """What a deviation pays for moving cells. They may be changed between attacks."""

    by_cell: Floats  # above 0
    length_penalty: float = 0.0  # added to every price: short deviations are quick to find


class OutOfPatience(Exception):
    """The attack would take more work than the probe allows."""


class PricedAttacker(Attacker, Protocol):
    """An attacker that looks for a cheap deviation, as the heuristics need."""

    prices: Prices


class Engine(Protocol):
    """Supplies masters and attackers. It is used by one thread at a time."""

    name: str

    def master(self, table: Table, *, whole: bool = False) -> Master:
        """A master; with `whole`, the undecomposed model, to which cuts can be added as well."""

    def attacker(self, table: Table) -> Attacker: ...

    def close(self) -> None: ...


class HeuristicEngine(Protocol):
    """Supplies the heuristics, which run in this process whatever the engine."""

    def master(self, table: Table) -> Master: ...

    def attacker(self, table: Table) -> PricedAttacker: ...

    def compile_now(self) -> None:
        """Use compiled attackers from here on, since compiled code is loaded anyway."""

    def fork(self) -> "HeuristicEngine":
        """One like it, for another thread."""
