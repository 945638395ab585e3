"""The Benders loop."""

from collections.abc import Callable, Sequence
from typing import Protocol

from csp_ampl.benders.bounds import Bounds
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.requirements import Proof
from csp_ampl.benders.separation import Separator
from csp_ampl.core.table import Floats, Mask


class UpperBounding(Protocol):
    """Takes the master's patterns, and offers safe ones to the bounds."""

    def accept(self, hidden: Mask, proofs: Sequence[Proof | None]) -> None:
        """The subproblems passed this one."""

    def round_up(self, y: Floats, proofs: Sequence[Proof | None]) -> None:
        """This one may be fractional or unsafe."""


def iterate(
    master: MasterProblem,
    subproblems: Separator,
    upper: UpperBounding,
    bounds: Bounds,
    after_each: Callable[[], None] = lambda: None,
) -> None:
    bounds.record(len(master.pool.cuts))
    while not master.finished():
        # 1. Solve the master. Its bound holds for every safe pattern.
        outcome = master.solve()
        bounds.iterations += 1

        candidates, new_cuts = master.candidates(outcome), 0
        for y in candidates:
            # 2. Solve the subproblems of its pattern.
            cuts = subproblems.cuts(y, master.relaxed)
            # 3. Add their cuts. If there are none, the pattern is safe.
            new_cuts += master.add(y, cuts)
            if not cuts and not master.relaxed:
                upper.accept(y > 0, subproblems.proofs)
        master.learn(outcome, new_cuts)

        # So that a run which is cut short has an answer, repair the pattern by hiding more.
        if candidates and not bounds.closed():
            upper.round_up(candidates[0], subproblems.proofs)
        after_each()
        bounds.record(len(master.pool.cuts))
