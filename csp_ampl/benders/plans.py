"""The methods. Each is a plan for what to ask the master next, and what to make of the answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.bounds import Ledger
from csp_ampl.benders.cuts import cover, tighten
from csp_ampl.benders.goals import Goal
from csp_ampl.benders.pool import Pool
from csp_ampl.benders.rules import NeverAlone, companion_cuts
from csp_ampl.core.cut import Cut
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Floats, Mask
from csp_ampl.engines.base import Query
from csp_ampl.engines.solvers.program import Effort, Outcome, Status

_FIRST_NODES = 1000  # of the first integer master; a master that runs out of them gets more
_MOST_NODES = 2**30
_MOST_CANDIDATES = 6  # of the patterns that one integer master met
_NEVER_ALONE_TERMS = 5000  # given to the integer master before any pattern violates them


class Plain:
    """`classic` and `monolithic`: the integer master, to optimality, with the cuts as they come."""

    relaxed = False  # whether the next master is an LP
    root: Outcome | None = None  # the last LP's outcome

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self.table, self.ledger, self.settings = ledger.table, ledger, settings
        self.pool = Pool(self.table.fixed)
        self._must_hide, self._may_hide = self.table.fixed, ~self.table.frozen
        self._exhausted = False  # the master has nothing more to tell
        self._gap_given = 0.0  # to the last master

    def finished(self) -> bool:
        limited = self.ledger.iterations == self.settings.max_iterations
        return self._exhausted or limited or self.ledger.closed()

    def ask(self) -> tuple[Query, Effort]:
        return Query(list(self.pool.cuts), self._must_hide, self._affordable()), self._effort()

    def take_bound(self, outcome: Outcome, effort: Effort) -> None:
        bound = math.inf if outcome.status is Status.INFEASIBLE else outcome.bound
        self.ledger.raise_bound(bound, effort.cutoff)
        self._gap_given = effort.gap

    def candidates(self, outcome: Outcome) -> list[Floats]:
        """The patterns to attack. Rounding comes first: 1e-6 of a huge bound looks like cover."""
        return [] if outcome.x is None else [(outcome.x > 0.5).astype(float)]

    def add(self, y: Floats, cuts: Sequence[Cut]) -> int:
        """Take the cuts that `y` violates. Returns how many were new.

        Where `y` would meet one within a solver's tolerances, its cover is added too.
        """
        blurred = np.minimum(y + 1e-5, 1.0)
        close = [cut for cut in cuts if cut.weights @ blurred[cut.cells] > cut.need * (1 - 1e-4)]
        return self.pool.add([*cuts, *(cover(cut, y > 0) for cut in close)])

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        self._exhausted = not new_cuts and self._effort().gap >= self._gap_given / 2

    def _affordable(self) -> Mask:
        """The cells that may be hidden, less those whose cost would drown a safe pattern's."""
        known = self.ledger.repeatable
        if known is None or self.settings.own_master:
            return self._may_hide
        return self._must_hide | (self._may_hide & (self.table.cost <= 1e3 * known.cost))

    def _effort(self) -> Effort:
        """The master gets half the target gap, as a share of a cost that the optimum reaches."""
        known = 0.0 if self.settings.own_master else self.ledger.bound
        if known and (pattern := self.ledger.repeatable):
            known = min(known, self.ledger.stake(pattern))
        return Effort(gap=self.settings.gap / 2 * known if known else 0.0, seed=self.settings.seed)


class Fast(Plain):
    """Cuts the LP relaxation first, then asks the integer master only for what beats the best."""

    def __init__(self, ledger: Ledger, settings: Settings, goals: Sequence[Goal]) -> None:
        super().__init__(ledger, settings)
        table, self.relaxed = self.table, True
        self.pool.add_tightened(companion_cuts(table, goals))
        self._never_alone = None if settings.own_master else NeverAlone(table)
        if not settings.own_master:
            self._may_hide = table.fixed | table.movable
        self._bounds: list[float] = []
        self._nodes = _FIRST_NODES

    def ask(self) -> tuple[Query, Effort]:
        self._may_hide = self._affordable()
        if self.relaxed:
            return Query(self.pool.active(), self._must_hide, self._may_hide, relax=True), Effort()
        if self._never_alone:
            self._fix_by_reduced_cost()
            self.pool.add(self._never_alone.among(self._may_hide, _NEVER_ALONE_TERMS))
        cuts = self.pool.binding(self._must_hide, self._may_hide)
        effort = replace(self._effort(), nodes=self._nodes, cutoff=self.ledger.cutoff)
        start = self.ledger.best.hidden if self.ledger.best else None
        return Query(cuts, self._must_hide, self._may_hide, start=start, quick=True), effort

    def candidates(self, outcome: Outcome) -> list[Floats]:
        if outcome.x is None:
            return []
        if self.relaxed:
            return [np.where(outcome.x > 1 - 1e-6, 1.0, np.where(outcome.x > 1e-6, outcome.x, 0.0))]
        met = ((x > 0.5).astype(float) for x in (outcome.x, *reversed(outcome.others)))
        return list({y.tobytes(): y for y in met}.values())[:_MOST_CANDIDATES]

    def add(self, y: Floats, cuts: Sequence[Cut]) -> int:
        tight = [cut for raw in cuts if (cut := tighten(raw, self.table.fixed))]
        new = self.pool.add(self._never_alone.violated(y) if self._never_alone else ())
        if not self.relaxed:
            return new + self.pool.add([*tight, *(cover(cut, y > 0) for cut in cuts)])
        violated = (cut for cut in tight if cut.weights @ y[cut.cells] < 0.995)
        return new + self.pool.age(y) + self.pool.add(violated)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        stopped = outcome.status is Status.STOPPED
        if not self.relaxed and stopped and self._nodes < _MOST_NODES:
            self._nodes = min(self._nodes * (2 if new_cuts else 8), _MOST_NODES)
        elif not self.relaxed:
            super().learn(outcome, new_cuts)
        elif outcome.status is Status.OPTIMAL:
            self.root = outcome
            self._bounds.append(outcome.objective)
            self.relaxed = bool(new_cuts) and not self._tailing_off()
        else:
            self.relaxed, self._exhausted = False, outcome.status is Status.INFEASIBLE

    def _tailing_off(self) -> bool:
        """Whether the last three rounds closed under 3% of the gap."""
        if len(self._bounds) <= 3:
            return False
        now, before = self._bounds[-1], self._bounds[-4]
        top = self.ledger.best.cost if self.ledger.best else now + abs(now)
        return now - before <= 0.03 * (top - now)

    def _fix_by_reduced_cost(self) -> None:
        """Settle each cell whose other value would lift the relaxation over the cutoff."""
        if self.root is not None and self.root.reduced is not None:
            spare = self.ledger.cutoff * (1 + 1e-7) - self.root.objective
            free = self._may_hide & ~self._must_hide
            self._may_hide = self._may_hide & ~(free & (self.root.reduced > spare))
            self._must_hide = self._must_hide | (free & (-self.root.reduced > spare))


class Stabilized(Fast):
    """Keeps the master within a Hamming ball around the best pattern, so that it cannot wander.

    A ball that gives no more cuts is doubled, and in the end dropped. Only the relaxation and the
    unrestricted master give bounds. After Baena, Castro and Frangioni.
    """

    _radius = 8
    _restricted = False

    def ask(self) -> tuple[Query, Effort]:
        query, effort = super().ask()
        free, best = np.flatnonzero(query.may_hide & ~query.must_hide), self.ledger.best
        centre = best.hidden[free] if best and not query.relax else np.zeros(0, dtype=bool)
        self._restricted = self._radius < int(centre.sum())
        if not self._restricted:
            return query, effort
        ball = Cut(free, np.where(centre, 1.0, -1.0), float(centre.sum() - self._radius))
        return replace(query, cuts=[*query.cuts, ball]), effort

    def take_bound(self, outcome: Outcome, effort: Effort) -> None:
        if not self._restricted:
            super().take_bound(outcome, effort)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if not self._restricted:
            super().learn(outcome, new_cuts)
        elif not new_cuts:
            self._radius *= 2


def plan_for(ledger: Ledger, settings: Settings, goals: Sequence[Goal]) -> Plain:
    if settings.plain:
        return Plain(ledger, settings)
    return (Stabilized if settings.method == "stabilized" else Fast)(ledger, settings, goals)
