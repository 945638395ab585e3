"""The course of `fast` on a table too large to take a requirement at a time."""

import math
from contextlib import closing

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.core_problem import CoreMaster
from csp_ampl.benders.loop import iterate
from csp_ampl.benders.relation_cuts import contributor_cuts
from csp_ampl.benders.requirements import requirements_of
from csp_ampl.benders.screening import ScreeningSeparator
from csp_ampl.benders.subproblem import SubproblemSolver
from csp_ampl.benders.tiers import dear_from
from csp_ampl.core.table import Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.direct.null_space.loading import load_kernels
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.exploration import Exploration
from csp_ampl.heuristics.sweep import QUICK, ROUGH
from csp_ampl.heuristics.sweep_blocks import split
from csp_ampl.heuristics.sweep_team import SweepTeam
from csp_ampl.heuristics.sweeper import Sweeper


def search_by_sweeps(start: Mask, context: Context) -> Mask | None:
    """Returns a safe pattern to go on from in the usual way, if it has dear cells to set aside."""
    bounds, clock, settings = context.bounds, context.clock, context.settings
    table, meter = bounds.table, bounds.meter()
    requirements = requirements_of(table)
    load_kernels()
    context.heuristic_engine.compile_now()
    task = Task.of(table, requirements)
    sweeper = Sweeper(task, requirements, context.heuristic_engine, clock)
    size, care = task.start.paths.nnz, QUICK.finer()
    if (start > table.fixed).any():
        steps = sweeper.complete(QUICK, start)
    elif size <= TUNING.most_swept_whole:
        steps = sweeper.sweep(QUICK)
    else:
        blocks, care = split(task, math.ceil(size / TUNING.swept_block)), QUICK
        steps = sweeper.sweep_blocks(ROUGH, blocks, settings.jobs, settings.cluster)
    first = meter.run(steps, clock.check)
    if first is None:
        bounds.raise_bound(math.inf)
        return None
    has_dear_cells = dear_from(table.cost * first.pattern.hidden) < math.inf
    bounds.offer(first.pattern, steer=not has_dear_cells)
    if has_dear_cells:
        return first.pattern.hidden

    attainable = np.bincount(first.left, minlength=len(requirements)) == 0
    master = CoreMaster(context.engine.master(table), requirements, context)
    bounds.raise_bound(master.pool.shared_cost_bound(table.cost))
    unlimited = context.heuristic_engine.attacker(table)
    unlimited.face(np.ones(len(table)))
    solver = SubproblemSolver(table, clock, unlimited, meter)
    attacker = context.engine.attacker(table)
    subproblems = ScreeningSeparator(requirements, solver, attacker, context, task, attainable)
    known = Exploration(first.pattern, care, meter.spent)
    with closing(SweepTeam(task, known, master, subproblems, context)) as team:
        if not master.finished():
            team.start()
            master.pool.add_tightened(
                contributor_cuts(table, requirements, lambda k, c: attainable[k] * task.level(k, c))
            )
        iterate(master, subproblems, team, bounds, after_each=team.exchange)
    return None
