"""Find how far a cell can move by asking whether it can move by a given target.

That question is an LP whose cheapest answer is a sparse deviation, which outlives many changes of
pattern. Where there is none, the proof of infeasibility is a dual solution of the subproblem, and
its bound is the next target. This is Newton's method, and it ends at the optimum.
"""

from collections.abc import Callable

import numpy as np

from csp_ampl.core.errors import EngineError
from csp_ampl.engines.base import STILL, Attack, Probe

_MOST_STEPS = 1000  # far more than any sound table takes
_LEAST_STEP = 1e-9  # of the target, so that a bound equal to it cannot stall the descent
_FALSE_PROOF = 1e-8  # a bound further over the target does not show that it is out of reach


def descend(
    probe: Probe, room: float, relations: int, attempt: Callable[[float], Attack]
) -> Attack:
    """`room` is the cell's own. `attempt(target)` gives a deviation, or duals and their bound."""
    target, duals, work = min(probe.enough, room), np.zeros(relations), 0.0
    for _ in range(_MOST_STEPS):
        if target <= 0:
            return Attack(0.0, STILL, duals, work)
        if target < probe.enough and not probe.exact:
            return Attack(target, None, duals, work)
        found = attempt(target)
        work += found.work
        if found.duals is None:
            return Attack(target, found.deviation, duals, work)
        if found.reach > target * (1 + _FALSE_PROOF):
            break
        target, duals = min(found.reach, target * (1 - _LEAST_STEP)), found.duals
    raise EngineError("a subproblem could not be settled; the table's numbers may be too extreme")
