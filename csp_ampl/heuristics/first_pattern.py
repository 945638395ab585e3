"""The first safe pattern, which comes before any master, and what it shows about dear cells."""

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.tiers import dear_from
from csp_ampl.core.table import Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.repair import Repair


def find_first_pattern(start: Mask, repair: Repair, context: Context) -> bool:
    """Leave a safe pattern in `repair.draft`, and offer it. False if no pattern at all is safe.

    Each requirement that `start` does not meet gets its cheapest deviation, largest level first.
    That pattern is offered at once, since time may be short, and again once it is pruned.
    """
    return repair.complete(start, (), urgent=context.bounds.cheapest is None)


def dear_and_unavoidable(draft: Draft, context: Context) -> Mask:
    """Those of a safe draft's dear cells that every safe pattern hides, if not known already."""
    table, known = draft.table, context.bounds.unavoidable
    found, cost = np.zeros_like(known), np.where(known, 0.0, table.cost * draft.y)
    dear = np.flatnonzero(cost >= dear_from(cost))
    if len(dear):
        trial = Draft(table, draft.requirements, context.heuristic_engine, context.clock)
        for cell in dear[np.argsort(-cost[dear])][: TUNING.most_dear_cells].tolist():
            trial.take(~table.frozen & (np.arange(len(table)) != cell), draft.proofs)
            found[cell] = any(trial.failing(sorted(draft.users[cell]), may_give_up=False))
    return found
