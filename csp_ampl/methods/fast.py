"""`fast`: a smaller table, the LP relaxation first, and a local search beside the loop."""

from contextlib import closing

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.loop import iterate
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.rounding_master import RoundingMaster
from csp_ampl.benders.separation import Separator
from csp_ampl.core.network import find_network
from csp_ampl.core.table import Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.heuristics.repair import Repair
from csp_ampl.heuristics.workers import WorkerTeam
from csp_ampl.methods.base import Method


class Fast(Method):
    master_problem = RoundingMaster
    merges_cells = True
    repairs_steer = True

    def search(self, start: Mask, context: Context) -> None:
        left: Mask | None = start
        if _suits_sweeps(context):
            from csp_ampl.heuristics.large_tables import search_by_sweeps  # and with it numba

            left = search_by_sweeps(start, context)
        if left is not None:
            super().search(left, context)

    def iterate(
        self, master: MasterProblem, subproblems: Separator, repair: Repair, context: Context
    ) -> None:
        if not context.contract.allows_local_search:
            return super().iterate(master, subproblems, repair, context)
        with closing(WorkerTeam(master, repair.draft, context)) as workers:
            iterate(master, subproblems, repair, context.bounds, after_each=workers.exchange)


def _suits_sweeps(context: Context) -> bool:
    """A network with no sole contributors does not: its attacks are quick at any size."""
    if not context.contract.allows_local_search or context.settings.trace:
        return False
    table = context.bounds.table
    sensitive = int(np.count_nonzero(table.lpl + table.upl))
    if not table.singletons and sensitive < TUNING.sparse_share * len(table):
        least = TUNING.dense_sweeps_from
    elif table.relations.nnz > TUNING.many_dimensions * len(table):
        least = TUNING.sweeps_from_in_many_dimensions
    else:
        least = TUNING.sweeps_from
    large = len(table) * sensitive >= least
    return large and bool(table.singletons or not find_network(table.relations))


METHOD = Fast()
