"""`fast`: a smaller table, the LP relaxation first, and a local search beside the loop."""

from contextlib import closing

from csp_ampl.benders.context import Context
from csp_ampl.benders.loop import iterate
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.separation import Separator
from csp_ampl.benders.two_phase import TwoPhaseMaster
from csp_ampl.heuristics.repair import Repair
from csp_ampl.heuristics.workers import WorkerTeam
from csp_ampl.methods.base import Method


class Fast(Method):
    master_problem = TwoPhaseMaster
    merges_cells = True
    repairs_steer = True

    def iterate(
        self, master: MasterProblem, subproblems: Separator, repair: Repair, context: Context
    ) -> None:
        if not context.contract.allows_local_search:
            return super().iterate(master, subproblems, repair, context)
        with closing(WorkerTeam(master, repair.draft, context)) as workers:
            iterate(master, subproblems, repair, context.bounds, after_each=workers.exchange)


METHOD = Fast()
