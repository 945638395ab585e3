"""The course of `fast` on a table too large to take a requirement at a time."""

import math
from contextlib import closing
from dataclasses import replace
from threading import Timer

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.core_problem import CoreMaster
from csp_ampl.benders.loop import iterate
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.relation_cuts import contributor_cuts
from csp_ampl.benders.requirements import requirements_of
from csp_ampl.benders.screen import Screen
from csp_ampl.benders.screening import ScreeningSeparator
from csp_ampl.benders.subproblem import SubproblemSolver
from csp_ampl.benders.tiers import dear_from
from csp_ampl.benders.tree_master import TreeMaster
from csp_ampl.core.table import Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.engine import DirectEngine
from csp_ampl.engines.direct.null_space.loading import load_kernels
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.exploration import Exploration
from csp_ampl.heuristics.first_sweep import FirstSweep, Swept
from csp_ampl.heuristics.leaf_pattern import leaf_pattern
from csp_ampl.heuristics.region_search import RegionSearch
from csp_ampl.heuristics.sweep import QUICK
from csp_ampl.heuristics.sweep_team import SweepTeam
from csp_ampl.solvers.program import too_wide


def search_by_sweeps(start: Mask, context: Context) -> Mask | None:
    """Returns a safe pattern to go on from in the usual way, if it has dear cells to set aside."""
    bounds, clock = context.bounds, context.clock
    table, meter = bounds.table, bounds.meter()
    requirements = requirements_of(table)
    task = Task.of(table, requirements)
    sweep = FirstSweep(task, requirements, context)
    first = _first_pattern(task, sweep, start, context, meter)
    if first is None:
        bounds.raise_bound(math.inf)
        return None
    has_dear_cells = dear_from(table.cost * first.pattern.hidden) < math.inf
    bounds.offer(first.pattern, steer=not has_dear_cells)
    if has_dear_cells:
        return first.pattern.hidden
    attainable = np.bincount(first.left, minlength=len(requirements)) == 0
    unlimited = context.heuristic_engine.attacker(table)
    unlimited.face(np.ones(len(table)))
    solver = SubproblemSolver(table, clock, unlimited, meter)
    screen = Screen(task, requirements, attainable, solver, context.engine.attacker(table), clock)
    master = _master(screen, context)
    bounds.raise_bound(master.pool.shared_cost_bound(table.cost))

    subproblems = ScreeningSeparator(screen, context)
    own = replace(screen, attacker=context.heuristic_engine.attacker(table))
    regions = RegionSearch(master, own, first.pattern, context)
    care = sweep.care if meter.spent > TUNING.slow_sweep else sweep.care.finer()
    known = Exploration(first.pattern, care, meter.spent)
    with closing(SweepTeam(task, known, master, subproblems, context)) as team:
        if not master.finished():
            if sweep.care is QUICK:  # on a larger table, the first screening needs the memory
                team.start()
            master.pool.add_tightened(
                contributor_cuts(table, requirements, lambda k, c: attainable[k] * task.level(k, c))
            )

        def after_each() -> None:
            regions.take_turn()
            team.exchange()

        iterate(master, subproblems, team, bounds, after_each)
    return None


def _master(screen: Screen, context: Context) -> MasterProblem:
    """A tree of our own would pass over the user's choice of engine, solver or solver's options."""
    table, engine = screen.task.table, context.engine
    model = engine.master(table)
    if isinstance(engine, DirectEngine) and engine.is_plain and not too_wide(table.cost):
        return TreeMaster(model, screen.requirements, context, screen)
    return CoreMaster(model, screen.requirements, context)


def _first_pattern(
    task: Task, sweep: FirstSweep, start: Mask, context: Context, meter: Meter
) -> Swept | None:
    """If the sweep is slow, as when the kernels must be compiled, a makeshift is offered meanwhile.

    A start that hides as much as the makeshift is set aside, since a sweep would keep most of it.
    """
    makeshift, clock = leaf_pattern(task), context.clock
    if makeshift and (start >= makeshift.hidden).all():
        start = task.table.fixed
    wait = min(TUNING.first_sweep_wait, TUNING.first_sweep_share * clock.left())

    def offer() -> None:
        if makeshift:
            context.bounds.offer(makeshift, steer=False)

    timer = Timer(wait, offer)
    timer.start()
    try:
        load_kernels()
        context.heuristic_engine.compile_now()
        first = meter.run(sweep.steps(start), clock.check)
    finally:
        timer.cancel()
        timer.join()
    if first and makeshift and makeshift.cost < first.pattern.cost:
        return first._replace(pattern=replace(makeshift, makeshift=False))
    return first
