"""Sweep again and again, each time in another order, and cross each result with the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import Pattern, pooled
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Steps
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.crossing import cross
from csp_ampl.heuristics.sweep import THOROUGH, Care, Covered, complete, sweep


@dataclass(frozen=True, eq=False)
class Exploration:
    """How far it has got."""

    best: Pattern
    care: Care  # that has been doing best
    usual_work: float  # of a sweep with that care
    usual_cost: float = math.inf
    work: float = 0.0
    sweeps: int = 0


def explore(
    task: Task,
    known: Exploration,
    guide: Floats,
    chosen: Mask | None,
    random: np.random.Generator,
    clock: Clock,
) -> Iterator[Exploration]:
    """Yield after each step, without end.

    Args:
        guide: A solution of the master. The cells that it hides are tried late.
        chosen: Its last solution as a pattern, to make safe first.
    """
    while True:
        completing, began = chosen is not None and not known.sweeps, known.work
        if chosen is not None and completing:
            care, steps = known.care, complete(task, known.care, chosen)
        else:
            care = _varied(known, random)
            steps = sweep(task, care, _priority(task, known.best, guide, random))
        crossing = _crossed(task, steps, known.best)
        try:
            while known.work - began < TUNING.sweep_overrun * known.usual_work + care.pruning:
                clock.check()
                known = replace(known, work=known.work + next(crossing))
                yield known
            known = replace(known, usual_work=known.usual_work * TUNING.usual_work_growth)
        except StopIteration as end:
            cost, best = end.value
            known = replace(
                known, best=best, usual_cost=known.usual_cost * (1 + TUNING.care_fading)
            )
            if cost < known.usual_cost and not completing:
                spent = known.work - began
                care = care.finer() if spent < TUNING.quick_sweep else care
                known = replace(known, care=care, usual_work=spent, usual_cost=cost)
        known = replace(known, sweeps=known.sweeps + 1)
        yield known


def _varied(known: Exploration, random: np.random.Generator) -> Care:
    """Which guard and how much fill-in pay differs from table to table."""
    care, slow = known.care, known.usual_work > TUNING.slow_sweep
    guard = care.guard * random.lognormal(-TUNING.guard_drift, TUNING.guard_spread)
    drift = -TUNING.slow_fill_drift if slow else TUNING.fill_drift
    fill = care.fill * random.lognormal(drift, TUNING.fill_spread)
    return replace(care, guard=max(guard, TUNING.least_guard), fill=min(fill, THOROUGH.fill))


def _priority(task: Task, best: Pattern, guide: Floats, random: np.random.Generator) -> Floats:
    priority = task.table.cost * (1 - guide * random.uniform(*TUNING.guide_discounts))
    priority *= 1 - best.hidden * random.uniform(*TUNING.best_discounts)
    return priority * random.lognormal(0, random.choice(TUNING.order_noises), len(priority))


def _crossed(task: Task, steps: Steps[Covered], best: Pattern) -> Steps[tuple[float, Pattern]]:
    """The sweep's own cost, and the best pattern after it."""
    assert best.evidence is not None
    evidence, left = yield from steps
    swept = pooled(task.table, [evidence, best.evidence.of_only(left)], best.lowered)
    crossed = yield from cross(task.table, best, swept)
    return swept.cost, crossed if crossed.cost < best.cost else best
