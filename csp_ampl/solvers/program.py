"""A linear or mixed-integer program in matrix form, and the face that every solver wears."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from threading import Event, Thread
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.core.tolerances import COST_RESOLUTION, COST_SPAN, FIXING_MARGIN, WHOLE_NOISE

_STOP_POLL = 0.05  # seconds: too short for a person to notice


@dataclass(frozen=True, eq=False)
class Program:
    """`min cost @ x + offset`, `row_lower <= matrix @ x <= row_upper`, `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    integer: Mask | None = None
    offset: float = 0.0
    repeated: bool = False  # one of many like it, so the solver should skip its preparations

    @property
    def is_mip(self) -> bool:
        return self.integer is not None and bool(self.integer.any())


class SizeRefused(EngineError):
    """The program is too large for CPLEX's Community Edition."""


@dataclass(frozen=True)
class Effort:
    """When one solve may end. Only `seconds` and `stop` depend on the clock."""

    seconds: float = math.inf
    gap: float = 0.0  # absolute, in the objective's units
    nodes: int | None = None
    cutoff: float = math.inf  # a hint: solutions that cost this much or more are of no interest
    start: Floats | None = None  # a solution to beat: HiGHS prunes by that, and not by a cutoff
    seed: int = 0
    stop: Event | None = None
    presolve: bool = False  # for a repeated program that has many of its columns fixed


class Status(Enum):
    OPTIMAL = auto()  # within `Effort.gap`
    INFEASIBLE = auto()
    STOPPED = auto()  # by a limit; there may be a point and a bound all the same
    UNPROVEN = auto()  # it ran to its end, but only `bound` says what that is worth


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solve gave. Any ending other than these statuses raises `EngineError`."""

    status: Status
    x: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf  # proven: no solution costs less
    duals: Floats | None = None  # LP only; the reduced costs are `cost - matrixᵀ duals`
    reduced: Floats | None = None  # LP only, and optional
    others: tuple[Floats, ...] = ()  # further integer solutions met on the way
    work: float = 0.0  # see `core/work`


class LoadedProgram(Protocol):
    """A program loaded into a solver. An LP restarts from its last basis after a change."""

    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def add_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None: ...

    def delete_rows(self, rows: Ints) -> None: ...

    def solve(self, effort: Effort) -> Outcome: ...

    def ray(self) -> Floats:
        """After an infeasible LP: row multipliers, of either sign, that prove it so."""


def cost_unit(cost: Floats) -> float:
    """A power of two to divide costs by, so that the solvers' absolute tolerances cannot hide one.

    It brings the smallest cost to 1 or more, unless that would take the largest past the span.
    """
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    return float(2.0 ** math.floor(math.log2(max(sizes.min(), sizes.max() / COST_SPAN))))


def too_wide(cost: Floats) -> bool:
    """Whether a solver would lose sight of the smallest of these costs."""
    sizes = np.abs(cost[cost != 0])
    return bool(len(sizes) and sizes.max() / COST_SPAN > sizes.min())


def crossed(program: Program, tolerance: float) -> bool:
    """Whether the bounds of a column or a row leave it no value. CPLEX would swap a row's."""
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    return bool(((lower > upper + tolerance) | (lower == np.inf) | (upper == -np.inf)).any())


def round_up(bound: float) -> float:
    """A bound on a sum of whole costs, raised to a whole number with an allowance for noise."""
    if not math.isfinite(bound):
        return bound
    return float(max(math.ceil(bound - WHOLE_NOISE - COST_RESOLUTION * abs(bound)), round(bound)))


def headroom(relaxed: float, cutoff: float) -> float:
    """How far a relaxation's objective may rise before it is surely over the cutoff."""
    return cutoff + FIXING_MARGIN * abs(cutoff) - relaxed


def fix_by_reduced_cost(reduced: Floats, relaxed: float, cutoff: float) -> tuple[Mask, Mask]:
    """The binary variables that are 0, and those that are 1, in every solution under the cutoff."""
    room = headroom(relaxed, cutoff)
    return reduced > room, -reduced > room


@contextmanager
def on_stop(stop: Event | None, abort: Callable[[], object]) -> Iterator[None]:
    """Call `abort` from another thread if `stop` is set while the block runs."""
    done = Event()

    def watch(stop: Event) -> None:
        while not done.wait(_STOP_POLL):
            if stop.is_set():
                abort()

    if stop is None:
        yield
        return
    watcher = Thread(target=watch, args=(stop,), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
