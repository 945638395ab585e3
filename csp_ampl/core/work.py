"""Work: seconds as estimated from counts, and so the same in every run.

The search divides its effort by work and never by the clock, so timing cannot change a result.
A change to a cost does change results. `scripts/calibrate_work.py` measures them afresh.
"""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

_Outcome = TypeVar("_Outcome")
Steps: TypeAlias = Generator[float, None, _Outcome]
"""A long task that yields the work of each step, so that its caller can pause or drop it."""


class Cost:
    """The work of one operation: a fixed part, and a rate for each thing that it counts."""

    def __init__(self, fixed: float, *rates: float) -> None:
        self.fixed, self.rates = fixed, rates

    def __call__(self, *counts: float, times: int = 1, on_top_of: float = 0.0) -> float:
        work = on_top_of + self.fixed
        for rate, count in zip(self.rates, counts, strict=True):
            work += rate * count
        return times * work


class Meter:
    """The work that one thread has done."""

    def __init__(self) -> None:
        self.spent = 0.0

    def add(self, work: float) -> None:
        self.spent += work

    def run(self, steps: Steps[_Outcome], between: Callable[[], None]) -> _Outcome:
        """Take all the steps."""
        while True:
            between()
            try:
                self.spent += next(steps)
            except StopIteration as end:
                outcome: _Outcome = end.value
                return outcome


# Solvers. A program's size is its rows and columns together.
HIGHS_LP = Cost(2e-4, 3e-7)  # by size
HIGHS_LP_ITERATION = Cost(1e-5, 1e-8)  # by size
HIGHS_MIP = Cost(1.6e-3, 2.4e-6)  # by size
HIGHS_MIP_ITERATION = Cost(8e-5, 8e-8)  # by size
HIGHS_BRANCHING = Cost(0.01, 1e-3)  # by node
CPLEX_SOLVE = Cost(1e-3, 1.0)  # by second of its deterministic clock

# Compiled attackers.
FLOW_GRAPH = Cost(0.0, 2e-8)  # by arc, to list the hidden ones
FLOW_CALL = Cost(3e-5)
FLOW_SEARCH = Cost(0.0, 2e-8)  # by arc scanned
SIMPLEX_CALL = Cost(3e-5, 2e-9)  # by step


# The null space.
ELIMINATION = Cost(0.0, 4e-9)  # by step
ELIMINATION_SETUP = Cost(3e-3, 1e-7)  # by entry of the deviations before and after
SHORTENING = Cost(0.0, 2e-9)  # by step
CROSSING = Cost(4e-3, 2e-7, 1e-8)  # by edge, and by entry of the witnesses
LIBRARY_SETUP = Cost(2e-3, 2e-7, 3e-7)  # by cell, and by requirement
LIBRARY = Cost(3e-5, 1e-9)  # by step

# Rounding cuts.
ROUNDING_CUTS = Cost(2e-3, 5e-8, 4e-8, 2e-6)  # by cell, by term of the rows, and by cut found
ZERO_HALF = Cost(5e-4, 3e-7, 3e-9)  # by row, and by member of the sums

# Branch and cut.
NODE = Cost(3e-4, 1e-8)  # by term of the cuts, on top of each LP
NODE_CUTS = Cost(8e-4, 3e-8)  # by term of those added
PICK_REGION = Cost(4e-3, 5e-8)  # by cell or term of the cuts
BROKEN_PROOFS = Cost(1e-4, 3e-9)  # by entry of the evidence

# Subproblems.
ATTACK = Cost(6e-5)  # on top of the attacker's own work
ATTACK_GIVEN_UP = Cost(0.0, 1.0)  # by the patience that it had
BUILD_PROOF = Cost(4e-5, 3e-7)  # by cell of its witnesses
BUILD_CUT = Cost(1.5e-4)

# Heuristics.
FACE_PATTERN = Cost(2e-5, 3e-9)  # by cell
CHECK_CUT = Cost(6e-6)
GROW_REGION = Cost(1.5e-5)
REROUTE = Cost(6e-4, 2e-8, 5e-8)  # by cell, and by requirement
REGION_MASTER = Cost(2e-3, 2e-6)  # by cut or requirement, on top of the solver's own work
