"""Separation on a large table: screen the master's pattern, and then others like it."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.requirements import Pattern, Proof, pooled, with_proofs
from csp_ampl.benders.screen import Screen
from csp_ampl.benders.separation import Separator
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask
from csp_ampl.core.tuning import TUNING


class ScreeningSeparator(Separator):
    def __init__(self, screen: Screen, context: Context) -> None:
        super().__init__(screen.requirements, screen.solver, screen.attacker, context)
        self._screen, self._table = screen, screen.task.table
        self._cheap_quantiles = cycle(TUNING.cheap_hidden_quantiles)
        self._credit = 0.0  # work that may go to patterns with the cheap cells hidden
        self._left: Ints = NO_CELLS  # the requirements that the last screening left unproved
        self.passed: Pattern | None = None  # the last integer pattern, if it got no cut

    def cuts(self, y: Floats, relaxed: bool) -> list[Cut]:
        before = self._solver.meter.spent
        found = super().cuts(y, relaxed)
        if not found or self._settings.cuts == "one":
            return found
        self._credit += TUNING.cheap_hidden_share * (self._solver.meter.spent - before)
        dear = self._among_dear_cells(y > TUNING.completed_from)
        return found + dear + ([] if relaxed else self._looking_ahead(y, found))

    def _among_dear_cells(self, hidden: Mask) -> list[Cut]:
        """A subproblem stops at the nearest cut, which some cheap cell will meet.

        Those that raise the bound most lie behind many such, and show once cheap cells are hidden.
        """
        table, meter, found = self._table, self._solver.meter, []
        for _ in TUNING.cheap_hidden_quantiles:
            if self._credit <= 0:
                break
            before, quantile = meter.spent, next(self._cheap_quantiles)
            cheap = table.movable & (table.cost <= np.quantile(table.cost[~table.fixed], quantile))
            found += self._cuts_of((hidden | cheap).astype(float), self._left)[0]
            self._credit -= meter.spent - before
        return found

    def _looking_ahead(self, y: Floats, cuts: list[Cut]) -> list[Cut]:
        """An integer master is slow, so screen its cheapest ways to meet these cuts too."""
        found, left = [], self._left
        for _ in range(TUNING.looks_ahead):
            if cuts:
                y = _meeting(cuts, y, self._table.cost)
                cuts, left = self._cuts_of(y, left)
                found += cuts
        return found

    def _cuts_of(self, y: Floats, chosen: Ints) -> tuple[list[Cut], Ints]:
        """For a whole pattern. Also returns the requirements that are still unproved."""
        library, left = self._screen.prove(y, chosen, relaxed=False)
        findings = self._screen.refute(library, left, y, relaxed=False)
        return [each.cut for _, each in findings if each.cut], left

    def _rounds(self, y: Floats, relaxed: bool) -> Iterator[Iterator[Finding]]:
        screen, task, self.passed = self._screen, self._screen.task, None
        library, left = screen.prove(y, task.by_level(), relaxed)
        self._left = left
        for side in self._sides:
            yield (each for _, each in screen.refute(library, left[side[left]], y, relaxed))
        if not relaxed:
            self.proofs = [None] * len(self._requirements)
            yield self._decide_in_full(left, y)
            if all(self.proofs[k] for k in left.tolist()):
                proved = pooled(task.table, [library.evidence()], task.lowers(left))
                self.passed = with_proofs(task.table, proved, self.proofs)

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
