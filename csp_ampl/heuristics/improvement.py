"""Keep the local searches working on the best pattern, and bring their finds to the loop."""

import math
from functools import partial

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.goals import Pattern
from csp_ampl.benders.plans import Plain
from csp_ampl.engines.base import HeuristicEngine
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.lanes import Lane
from csp_ampl.heuristics.local_search import improve
from csp_ampl.heuristics.neighbourhoods import Brief

_MOST_LANES = 7  # they share Python's lock, so more would only queue
_LONG_RELAXATION = 1.5  # in work: the lanes do not wait for the end of a longer one


class Improvement:
    """It works for `fast` only, and not under a user's master, which the lanes cannot ask."""

    def __init__(self, plan: Plain, draft: Draft, engine: HeuristicEngine, clock: Clock) -> None:
        self._plan, self._draft, self._engine, self._clock = plan, draft, engine, clock
        self._lanes: list[Lane] = []
        self._retired: list[Lane] = []
        self._master_work = 0.0
        self._since = 0.0  # the loop's work when the lanes began
        self._known = math.inf  # the least cost that the lanes have reached
        self._guided = False  # whether they have the finished relaxation

    def exchange(self, master_work: float) -> None:
        """Call after each iteration, with the work of its master."""
        plan, ledger, settings = self._plan, self._plan.ledger, self._plan.settings
        if settings.method != "fast" or settings.own_master or ledger.closed():
            return
        self._master_work += master_work
        work = self._master_work + self._draft.prover.work
        for report in (report for lane in self._lanes for report in lane.until(work - self._since)):
            ledger.offer(report.best)
            plan.pool.add(report.cuts)
            self._known = min(self._known, report.best.cost)
            if ledger.closed():
                return
        if ledger.best is None or plan.finished() or (plan.relaxed and work < _LONG_RELAXATION):
            return
        if ledger.best.cost < self._known or not (plan.relaxed or self._guided):
            self._restart(ledger.best, work)

    def close(self) -> None:
        self._retire()
        for lane in self._retired:
            lane.join()

    def _retire(self) -> None:
        for lane in self._lanes:
            lane.stop()
        self._retired = [lane for lane in self._retired + self._lanes if lane.running]
        self._lanes = []

    def _restart(self, best: Pattern, work: float) -> None:
        self._retire()
        plan, settings, cuts = self._plan, self._plan.settings, tuple(self._plan.pool.cuts)
        self._since, self._known, self._guided = work, best.cost, not plan.relaxed
        for k in range(min(max(settings.jobs - 1, 1), _MOST_LANES)):
            seed = (settings.seed, plan.ledger.iterations, k)
            brief = Brief(plan.table, self._draft.goals, best, cuts, plan.root, seed)
            search = partial(improve, brief, self._engine.fork())
            self._lanes.append(Lane(search, self._clock, plan.ledger.keep_spare, settings.jobs > 1))
