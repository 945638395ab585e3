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
from csp_ampl.engines.direct.null_space.loading import load_kernels
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics.exploration import Exploration
from csp_ampl.heuristics.opening import Opening
from csp_ampl.heuristics.sweep_team import SweepTeam


def search_by_sweeps(start: Mask, context: Context) -> Mask | None:
    """Returns a safe pattern to go on from in the usual way, if it has dear cells to set aside."""
    bounds, clock = context.bounds, context.clock
    table, meter = bounds.table, bounds.meter()
    requirements = requirements_of(table)
    load_kernels()
    context.heuristic_engine.compile_now()
    task = Task.of(table, requirements)
    with closing(Opening(task, requirements, context, meter)) as opening:
        first = opening.first_pattern(start)
        if first is None:
            bounds.raise_bound(math.inf)
            return None
        has_dear_cells = dear_from(table.cost * first.pattern.hidden) < math.inf
        bounds.offer(first.pattern, steer=not has_dear_cells)
        if has_dear_cells:
            return first.pattern.hidden
        master = CoreMaster(context.engine.master(table), requirements, context)
        bounds.raise_bound(master.pool.shared_cost_bound(table.cost))
        if not master.finished() and (second := opening.second_pattern()):
            bounds.offer(second.pattern)

    attainable = np.bincount(first.left, minlength=len(requirements)) == 0
    unlimited = context.heuristic_engine.attacker(table)
    unlimited.face(np.ones(len(table)))
    solver = SubproblemSolver(table, clock, unlimited, meter)
    attacker = context.engine.attacker(table)
    subproblems = ScreeningSeparator(requirements, solver, attacker, context, task, attainable)
    known = Exploration(first.pattern, opening.next_care(), meter.spent)
    with closing(SweepTeam(task, known, master, subproblems, context)) as team:
        if not master.finished():
            if (
                not opening.in_blocks
            ):  # there, a sweep beside the first screening doubles the memory
                team.start()
            master.pool.add_tightened(
                contributor_cuts(table, requirements, lambda k, c: attainable[k] * task.level(k, c))
            )
        iterate(master, subproblems, team, bounds, after_each=team.exchange)
    return None
