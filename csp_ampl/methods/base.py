"""What a method may choose, and the course of a search under any of them."""

import math
from importlib import import_module

from csp_ampl.benders.context import Context
from csp_ampl.benders.loop import iterate
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.requirements import requirements_of
from csp_ampl.benders.separation import Separator
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Mask
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.first_pattern import dear_and_unavoidable, find_first_pattern
from csp_ampl.heuristics.repair import Repair
from csp_ampl.methods import method_names


class Method:
    """A subclass overrides the choices in which it differs."""

    master_problem: type[MasterProblem] = MasterProblem  # what the master is asked
    separator: type[Separator] = Separator  # which subproblems are solved
    whole_model = False  # whether the undecomposed model stands in for the master
    merges_cells = False  # whether the table is reduced first
    repairs_steer = (
        False  # whether repair gives cuts and a cutoff, or only an answer to fall back on
    )

    def search(self, start: Mask, context: Context) -> None:
        """All that it finds goes into `context.bounds`, so it may be abandoned at any moment."""
        bounds, engine = context.bounds, context.engine
        while True:  # once, unless setting dear cells aside changes the costs
            table = bounds.table
            requirements = requirements_of(table)
            model = engine.master(table, whole=self.whole_model)
            master = self.master_problem(model, requirements, context)
            draft = Draft(
                table, requirements, context.heuristic_engine, context.clock, bounds.meter()
            )
            repair = Repair(draft, master, context)
            bounds.floor = context.contract.floor(model, table, bounds.unavoidable, context.clock)
            if not find_first_pattern(start, repair, context):
                bounds.raise_bound(math.inf)
                return
            unavoidable = dear_and_unavoidable(draft, context)
            if not unavoidable.any():
                break
            bounds.set_aside(unavoidable)
            start = draft.y > 0
        subproblems = self.separator(requirements, draft.solver, engine.attacker(table), context)
        self.iterate(master, subproblems, repair, context)

    def iterate(
        self, master: MasterProblem, subproblems: Separator, repair: Repair, context: Context
    ) -> None:
        """Go on from the first safe pattern."""
        iterate(master, subproblems, repair, context.bounds)


def method_named(name: str) -> Method:
    if name not in (names := method_names()):
        raise InputError(f"method must be one of {', '.join(names)}, not {name!r}")
    method: Method = import_module(f"csp_ampl.methods.{name}").METHOD
    return method
