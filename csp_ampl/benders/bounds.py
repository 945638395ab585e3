"""The bounds of a run: the incumbent's cost above, the master's bound below, and the gap."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import RLock

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.contract import MasterContract
from csp_ampl.benders.reduction import Reduction
from csp_ampl.benders.requirements import Pattern
from csp_ampl.benders.tiers import dear_from
from csp_ampl.core import tolerances
from csp_ampl.core.progress import Finding, Step, Trace
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.work import Meter
from csp_ampl.solvers.program import round_up


class Bounds:
    """Costs here are those of the reduced table; steps, which users see, have the original's.

    The search steers by the `incumbent` alone. `cheapest` is the best safe pattern from any source,
    among them repairs that may not steer and patterns whose arrival depends on timing.
    """

    def __init__(
        self,
        reduction: Reduction,
        contract: MasterContract,
        clock: Clock,
        settings: Settings,
        tell: Callable[[Step | Trace], None],
        *,
        repairs_steer: bool,
    ) -> None:
        self._contract, self._clock, self._settings, self._tell = contract, clock, settings, tell
        self._lock, self._cuts = RLock(), 0
        self.repairs_steer = repairs_steer
        self._use(contract.set_costs_aside(reduction, reduction.original.fixed))
        self.unavoidable = self.table.fixed  # the cells known to be in every safe pattern
        self.floor = 0.0  # the price of those alone, where it cannot be set aside
        self.incumbent: Pattern | None = None
        self.cheapest: Pattern | None = None
        self.bound = contract.first_bound(self.table)
        self.steps: list[Step] = []
        self.iterations = 0
        self._meters: list[Meter] = []

    def set_aside(self, unavoidable: Mask) -> None:
        """Take note of cells that every safe pattern hides. Call it before the first master."""
        with self._lock:
            self.unavoidable = self.unavoidable | unavoidable
            original = self._reduction.expand(self.unavoidable)
            self._use(self._contract.set_costs_aside(self._reduction, original))
            self.bound = self._contract.first_bound(self.table)  # merged cells have new costs too
            self.incumbent = self.incumbent and self._repriced(self.incumbent)
            self.cheapest = self.cheapest and self._repriced(self.cheapest)

    def _use(self, reduction: Reduction) -> None:
        self._reduction, self.table = reduction, reduction.table
        whole = bool((self.table.cost % 1 == 0).all())
        self._whole_costs = whole and self._contract.pays_table_costs

    def _repriced(self, pattern: Pattern) -> Pattern:
        return self._contract.repriced(pattern, self.table)

    # The upper bound.

    def offer(self, pattern: Pattern, *, steer: bool = True) -> None:
        """Take a safe pattern. Unless it may `steer`, it is only kept to fall back on."""
        if steer and (self.incumbent is None or pattern.cost < self.incumbent.cost):
            self.incumbent = pattern
        with self._lock:
            if self.cheapest is None or pattern.cost < self.cheapest.cost:
                self.cheapest = pattern
                self._tell(self.step_for(pattern))

    @property
    def cutoff(self) -> float:
        """Only patterns that cost less than this can beat the incumbent."""
        if self.incumbent is None:
            return math.inf
        return self.incumbent.cost - tolerances.WHOLE_STEP * self._whole_costs

    @property
    def repeatable(self) -> Pattern | None:
        """The cheapest pattern that the same run would find again.

        Where repairs steer, only a worker that is ahead of the loop can beat the incumbent.
        """
        incumbent, cheapest = self.incumbent, self.cheapest
        if incumbent and cheapest and (self.repairs_steer or incumbent.cost <= cheapest.cost):
            return incumbent
        return cheapest

    # The lower bound.

    def raise_bound(self, bound: float, cutoff: float = math.inf) -> None:
        """The master was not asked about patterns at `cutoff` or over, so no bound passes it."""
        bound = min(bound, cutoff)
        if self._whole_costs:
            reached = cutoff - bound < tolerances.WHOLE_AT_CUTOFF
            bound = math.ceil(cutoff) if reached else round_up(bound)
        self.bound = max(self.bound, float(bound))

    def refutes_bound(self, pattern: Pattern) -> bool:
        """Whether the bound is over this pattern's cost, by more than a solver's tolerances."""
        with self._lock:
            cost, dearest = self._repriced(pattern).cost, self.table.cost.max(initial=0)
            allowed = tolerances.BOUND_EXCESS * abs(cost) + tolerances.ROUNDING * dearest
            return bool(self.bound > cost + allowed)

    # The gap.

    def closed(self) -> bool:
        """Whether the gap is small enough. Short of a proof, a repair that may not steer counts."""
        target, best = self._settings.gap, self.incumbent
        if target > tolerances.PROVEN_GAP:
            return self._gap(self.repeatable) <= target
        if best is None or self._gap(best) > target:
            return False
        return self._contract.may_stop(best.cost, self.bound)

    def stake(self, pattern: Pattern) -> float:
        """The cost that a proof is measured against: what can be avoided, less any dear cells.

        One of two dear cells may be unavoidable, though neither is.
        """
        avoidable = pattern.cost - self.floor
        cost = self.table.cost[pattern.hidden & ~self.unavoidable]
        cheap, total = float(cost[cost < dear_from(cost)].sum()), float(cost.sum())
        in_sight = cheap > tolerances.COST_RESOLUTION * total
        return avoidable * (cheap / total) if in_sight else avoidable

    def _gap(self, pattern: Pattern | None) -> float:
        """`cost - bound` as a share of the avoidable cost or, if that is a proof, of the stake."""
        if pattern is None or self.bound == -math.inf:
            return math.inf
        excess = pattern.cost - self.bound
        if excess <= tolerances.COST_NOISE * abs(pattern.cost):
            if not self._contract.drowns(
                pattern, self.stake(pattern), self.table, self.unavoidable
            ):
                return 0.0
            excess = max(excess, math.ulp(pattern.cost))  # the last digit may hide that much
        avoidable = pattern.cost - self.floor
        gap = excess / abs(avoidable) if avoidable else 1.0
        return gap if gap > tolerances.PROVEN_GAP else excess / abs(self.stake(pattern))

    # The limits that repeat.

    def meter(self) -> Meter:
        """A new one for some part of the loop's own thread."""
        self._meters.append(Meter())
        return self._meters[-1]

    @property
    def work(self) -> float:
        return sum(meter.spent for meter in self._meters)

    def limit_reached(self) -> str | None:
        if self.iterations == self._settings.max_iterations:
            return "iteration limit"
        limit = self._settings.work_limit
        return "work limit" if limit is not None and self.work >= limit else None

    # What users are told.

    def record(self, cuts: int) -> None:
        """End an iteration."""
        with self._lock:
            self._cuts = cuts
            self.steps.append(self.step_for(self.repeatable))
            self._tell(self.step_for(self.cheapest))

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
