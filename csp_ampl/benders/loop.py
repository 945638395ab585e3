"""The Benders loop."""

import math
from contextlib import closing
from dataclasses import replace

from csp_ampl.benders.bounds import Ledger
from csp_ampl.benders.clock import Clock
from csp_ampl.benders.goals import goals_of
from csp_ampl.benders.plans import plan_for
from csp_ampl.benders.separation import Separator
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Mask
from csp_ampl.engines.base import Engine, HeuristicEngine
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.improvement import Improvement
from csp_ampl.heuristics.repair import Heuristics, dear_and_unavoidable


def search(
    start: Mask,
    engine: Engine,
    helper: HeuristicEngine,
    ledger: Ledger,
    clock: Clock,
    settings: Settings,
) -> None:
    """All that it finds goes into the ledger, so it may be abandoned at any moment."""
    table, goals = ledger.table, goals_of(ledger.table)
    master = engine.master(table, whole=settings.method == "monolithic")
    plan = plan_for(ledger, settings, goals)
    draft = Draft(table, goals, helper, clock)
    heuristics = Heuristics(draft, plan.pool, master, ledger, clock, settings)

    heuristics.find_floor()
    if not heuristics.complete(start, ()):
        ledger.raise_bound(math.inf)  # not even hiding every cell is safe
        return
    if (unavoidable := dear_and_unavoidable(draft, ledger.unavoidable, helper, clock)).any():
        ledger.set_aside(unavoidable)
        search(draft.y > 0, engine, helper, ledger, clock, settings)
        return
    subproblems = Separator(draft, engine.attacker(table), ledger, settings)
    ledger.record(len(plan.pool.cuts))

    with closing(Improvement(plan, draft, helper, clock)) as improvement:
        while not plan.finished():
            clock.check()
            # The master gives the lower bound.
            query, effort = plan.ask()
            outcome = master.solve(query, replace(effort, seconds=clock.left(), stop=clock.stop))
            plan.take_bound(outcome, effort)
            ledger.iterations += 1

            # The subproblems pass each of its patterns, or cut it off.
            candidates, new_cuts = plan.candidates(outcome), 0
            for y in candidates:
                cuts = subproblems.cuts(y, query.relax)
                new_cuts += plan.add(y, cuts)
                if not cuts and not query.relax:
                    heuristics.accept(y > 0, subproblems.proofs)
            plan.learn(outcome, new_cuts)

            # Repair and local search give the upper bound.
            if candidates and not ledger.closed():
                heuristics.round_up(candidates[0], subproblems.proofs, optional=plan.relaxed)
            improvement.exchange(outcome.work)
            ledger.record(len(plan.pool.cuts))
