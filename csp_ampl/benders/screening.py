"""Separation on a large table: prove all that can be proved at once, and attack only the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.requirements import Pattern, Proof, Requirement, pooled, with_proofs
from csp_ampl.benders.separation import Separator
from csp_ampl.benders.subproblem import SubproblemSolver
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Attacker
from csp_ampl.engines.direct.null_space.elimination import eliminate
from csp_ampl.engines.direct.null_space.library import Library
from csp_ampl.engines.direct.null_space.task import Task


class ScreeningSeparator(Separator):
    """A library names the attacker who refutes a requirement, so one subproblem gives its cut."""

    def __init__(
        self,
        requirements: Sequence[Requirement],
        solver: SubproblemSolver,
        attacker: Attacker,
        context: Context,
        task: Task,
        attainable: Mask,
    ) -> None:
        """`attainable` marks the requirements whose levels in the `task` some pattern has met."""
        super().__init__(requirements, solver, attacker, context)
        self._task, self._attainable, self._clock = task, attainable, context.clock
        self.passed: Pattern | None = None  # the last integer pattern, if it got no cut

    def cuts(self, y: Floats, relaxed: bool) -> list[Cut]:
        """An integer master is slow, so look ahead too, at its cheapest ways to meet these."""
        found = last = super().cuts(y, relaxed)
        for _ in range(0 if relaxed or self._settings.cuts == "one" else TUNING.looks_ahead):
            if last:
                y = _meeting(last, y, self._task.table.cost)
                self._attacker.face(y)
                library, left = self._screen(y, relaxed)
                last = [each.cut for each in self._refute(library, left, y, relaxed) if each.cut]
                found = found + last
        return found

    def _screen(self, y: Floats, relaxed: bool) -> tuple[Library, Ints]:
        """Also returns the requirements that it leaves unproved."""
        task, meter, check = self._task, self._solver.meter, self._clock.check
        steps = eliminate(task.start, task.grades(), task.dearest_first(y == 0), with_pivots=False)
        library = Library(task, meter.run(steps, check), y if relaxed else None)
        patience = TUNING.relaxed_screening_patience if relaxed else TUNING.screening_patience
        return library, meter.run(library.prove(task.by_level(), patience), check)

    def _rounds(self, y: Floats, relaxed: bool) -> Iterator[Iterator[Finding]]:
        task, self.passed = self._task, None
        library, left = self._screen(y, relaxed)
        for side in self._sides:
            yield self._refute(library, left[side[left]], y, relaxed)
        if not relaxed:
            self.proofs = [None] * len(self._requirements)
            yield self._decide_in_full(left, y)
            if all(self.proofs[k] for k in left.tolist()):
                proved = pooled(task.table, [library.evidence()], task.lowers(left))
                self.passed = with_proofs(task.table, proved, self.proofs)

    def _refute(self, library: Library, left: Ints, y: Floats, relaxed: bool) -> Iterator[Finding]:
        """Largest level first, for a limited work: the next pattern will meet many of the rest."""
        solver, attack = self._solver, self._attacker.attack
        limit = solver.meter.spent + TUNING.refuting_work
        for k in left.tolist():
            requirement, (refuted, contributor) = self._requirements[k], library.refuter(k)
            found: Proof | Finding | None = None
            if not self._attainable[k]:
                found = solver.decide(requirement, y, attack, fractional=relaxed, may_give_up=True)
            elif refuted:
                lowered = requirement._replace(level=self._task.level(k, contributor))
                found = solver.refute(lowered, contributor, attack, fractional=relaxed)
            if isinstance(found, Finding) and found.cut:
                yield found
            if solver.meter.spent > limit:
                return

    def _decide_in_full(self, left: Ints, y: Floats) -> Iterator[Finding]:
        for k in left.tolist():
            found = self._solver.decide(self._requirements[k], y, self._attacker.attack)
            if isinstance(found, Proof):
                self.proofs[k] = found
            else:
                yield found


def _meeting(cuts: Sequence[Cut], y: Floats, cost: Floats) -> Floats:
    """The pattern with one more cell for each cut that is still short: the best for its cost."""
    y = y.copy()
    for cut in cuts:
        short, published = cut.need - cut.weights @ y[cut.cells], y[cut.cells] == 0
        if short > 0 and published.any():
            cells, weights = cut.cells[published], np.minimum(cut.weights[published], short)
            y[cells[np.argmin(cost[cells] / weights)]] = 1.0
    return y
