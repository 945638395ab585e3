"""The bounds of a run: the best safe pattern above, the master's bound below."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import RLock

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.goals import Pattern
from csp_ampl.benders.reduction import Reduction
from csp_ampl.benders.tiers import dear_from
from csp_ampl.core.progress import Finding, Step, Trace
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tolerances import COST_NOISE, PROVEN_GAP
from csp_ampl.engines.solvers.program import round_up

_FINEST = 1e-10  # cheap cells that make up less of a pattern's cost are beyond a solver's sight


class Ledger:
    """Costs here are those of the reduced table; steps, which users see, have the original's.

    The search steers by `best` alone. `spare` is the cheapest pattern from any source, among them
    those that a plain method may not use and those whose arrival depends on timing.
    """

    def __init__(
        self,
        reduction: Reduction,
        clock: Clock,
        settings: Settings,
        tell: Callable[[Step | Trace], None],
    ) -> None:
        self._reduction, self._clock, self._settings, self._tell = reduction, clock, settings, tell
        self.table = table = reduction.table
        self._whole_costs = not settings.own_master and bool((table.cost % 1 == 0).all())
        self.unavoidable = table.fixed  # the cells known to be in every safe pattern
        self.floor = 0.0  # the price of those alone, which only a user's master does not set aside
        self._lock = RLock()
        self._cuts = 0
        self.best: Pattern | None = None
        self.spare: Pattern | None = None
        self.bound = -math.inf if settings.own_master else float(table.cost[table.fixed].sum())
        self.steps: list[Step] = []
        self.iterations = 0

    @property
    def cutoff(self) -> float:
        """Only patterns that cost less than this can beat the best."""
        return math.inf if self.best is None else self.best.cost - 0.99 * self._whole_costs

    @property
    def repeatable(self) -> Pattern | None:
        """The cheapest pattern that the same run would find again."""
        if self.best and self.spare and self.best.cost <= self.spare.cost:
            return self.best
        return self.spare if self._settings.plain else self.best or self.spare

    def closed(self) -> bool:
        """Whether the gap is small enough. Short of a proof, a plain method's spare counts too."""
        target, best = self._settings.gap, self.best
        if target > PROVEN_GAP:
            return self._gap(self.repeatable) <= target
        if best is None or self._gap(best) > target:
            return False
        # A user's objective may hide a penalty that no pattern escapes, so it is solved to the end.
        return not self._settings.own_master or best.cost - self.bound <= COST_NOISE * abs(
            best.cost
        )

    def stake(self, pattern: Pattern) -> float:
        """The cost that a proof is measured against: what can be avoided, less any dear cells.

        One of two dear cells may be unavoidable, though neither is.
        """
        avoidable = pattern.cost - self.floor
        cost = self.table.cost[pattern.hidden & ~self.unavoidable]
        cheap, total = float(cost[cost < dear_from(cost)].sum()), float(cost.sum())
        return avoidable * (cheap / total) if cheap > _FINEST * total else avoidable

    def set_aside(self, unavoidable: Mask) -> None:
        """Take note of cells that every safe pattern hides. Call it before the first master."""
        with self._lock:
            self.unavoidable = self.unavoidable | unavoidable
            if not self._settings.own_master:
                reduction = self._reduction.without_costs(self._reduction.expand(self.unavoidable))
                self._reduction, self.table = reduction, reduction.table
                self._whole_costs = bool((self.table.cost % 1 == 0).all())
                self.best, self.spare = (p and self._repriced(p) for p in (self.best, self.spare))

    def offer(self, pattern: Pattern) -> None:
        if self.best is None or pattern.cost < self.best.cost:
            self.best = pattern
        self.keep_spare(pattern)

    def keep_spare(self, pattern: Pattern) -> None:
        with self._lock:
            if self.spare is None or pattern.cost < self.spare.cost:
                self.spare = pattern
                self._tell(self.step_for(pattern))

    def raise_bound(self, bound: float, cutoff: float = math.inf) -> None:
        """The master was not asked about patterns at `cutoff` or over, so no bound passes it."""
        bound = min(bound, cutoff)
        if self._whole_costs:
            bound = math.ceil(cutoff) if cutoff - bound < 1e-3 else round_up(bound)
        self.bound = max(self.bound, float(bound))

    def record(self, cuts: int) -> None:
        """End an iteration."""
        with self._lock:
            self._cuts = cuts
            self.steps.append(self.step_for(self.repeatable))
            self._tell(self.step_for(self.spare))

    def trace(self, y: Floats, findings: Sequence[Finding]) -> None:
        if self._settings.trace:
            cost = float(self._reduction.original.cost @ y)
            self._tell(Trace(self.iterations, y, cost, tuple(findings)))

    def step_for(self, pattern: Pattern | None) -> Step:
        with self._lock:
            full_cost, bound = self._reduction.full_cost, self.bound
            step = Step(self.iterations, self._clock.elapsed(), None, None, None, self._cuts)
            if pattern is not None:
                pattern = self._repriced(pattern)  # it may be from before `set_aside`
                gap, bound = self._gap(pattern), min(bound, pattern.cost)
                step = replace(
                    step, cost=full_cost(pattern.cost), gap=gap if gap < math.inf else None
                )
            return replace(step, bound=full_cost(bound)) if math.isfinite(bound) else step

    def refutes_bound(self, pattern: Pattern) -> bool:
        """Whether the bound is over this pattern's cost, by more than a solver's tolerances."""
        with self._lock:
            cost = self._repriced(pattern).cost
            return bool(
                self.bound > cost + 1e-5 * abs(cost) + 1e-9 * self.table.cost.max(initial=0)
            )

    def _repriced(self, pattern: Pattern) -> Pattern:
        if self._settings.own_master:
            return pattern
        return replace(pattern, cost=float(np.multiply(self.table.cost, pattern.hidden).sum()))

    def _gap(self, pattern: Pattern | None) -> float:
        if pattern is None or self.bound == -math.inf:
            return math.inf
        excess, avoidable = pattern.cost - self.bound, pattern.cost - self.floor
        exact = excess <= COST_NOISE * abs(pattern.cost)
        if exact and not self._drowned(pattern):
            return 0.0
        excess = max(excess, math.ulp(pattern.cost))
        gap = excess / abs(avoidable or excess)
        return gap if gap > PROVEN_GAP else excess / abs(self.stake(pattern))

    def _drowned(self, pattern: Pattern) -> bool:
        """Whether the fixed part of a user's objective leaves too few digits for the rest."""
        if not self._settings.own_master or not (pattern.hidden & ~self.unavoidable).any():
            return False
        cost = self.table.cost[~self.unavoidable]
        stake = self.stake(pattern) or float(cost[cost > 0].min(initial=1.0))
        return math.ulp(pattern.cost) > PROVEN_GAP * abs(stake)
