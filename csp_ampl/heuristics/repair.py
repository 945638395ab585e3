"""Turn the master's patterns, safe or not, into safe ones: the upper bound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.requirements import Pattern, Proof
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.heuristics.draft import Draft


class Repair:
    def __init__(self, draft: Draft, master: MasterProblem, context: Context) -> None:
        self.draft, self._master, self._clock = draft, master, context.clock
        self._bounds, self._contract = context.bounds, context.contract
        self._next_rounding = TUNING.first_rounding_after

    def accept(self, hidden: Mask, proofs: Sequence[Proof | None]) -> None:
        """Offer a pattern that the master chose and the subproblems passed."""
        if self._make_safe(hidden, proofs, self.draft.table.cost, may_give_up=False):
            pattern = self.draft.pattern()
            self._offer(pattern, steer=True)
            if self._contract.may_refuse:  # its constraints may need the cells that cost nothing
                self._offer(replace(pattern, hidden=hidden | pattern.hidden), steer=True)

    def round_up(self, y: Floats, proofs: Sequence[Proof | None]) -> None:
        """Complete a solution of the master: while that is relaxed, only now and then."""
        meter = self.draft.meter
        before = meter.spent
        if not self._master.relaxed or before > self._next_rounding:
            self.complete(y > 0.5, proofs, discount=y)
            self._next_rounding = before + TUNING.rounding_interval * (meter.spent - before)

    def complete(
        self,
        hidden: Mask,
        proofs: Sequence[Proof | None],
        discount: Floats | float = 0.0,
        *,
        urgent: bool = False,
    ) -> bool:
        """Repair and prune a pattern, and offer it. False if no pattern at all is safe.

        It is offered before pruning too if that is `urgent`, or if the master may refuse it after.
        """
        draft, pool, steer = self.draft, self._master.pool, self._bounds.repairs_steer
        cost, before = draft.table.cost, draft.meter.spent
        if not self._make_safe(hidden, proofs, cost * (1 - discount), may_give_up=True):
            return False
        if urgent or self._contract.may_refuse:
            self._offer(draft.pattern(), steer)
            draft.stop_hurrying()
        loose = (draft.y > 0) & ~pool.essential(draft.y > 0)
        could_win = draft.cost - cost[loose].sum() < self._bounds.cutoff
        if could_win or not self._contract.pays_table_costs:
            earned = TUNING.pruning_per_repair * (draft.meter.spent - before)
            draft.prune(np.flatnonzero(loose).tolist(), allowed=TUNING.least_pruning_work + earned)
            self._offer(draft.pattern(), steer)
        cuts = draft.harvest()
        pool.add_tightened(cuts if steer else ())
        return True

    def _make_safe(
        self, hidden: Mask, proofs: Sequence[Proof | None], cost: Floats, may_give_up: bool
    ) -> bool:
        draft = self.draft
        draft.take(hidden, proofs)
        return draft.repair([k for k, _ in draft.failing(draft.unproved(), may_give_up)], cost)

    def _offer(self, pattern: Pattern, steer: bool) -> None:
        model, table = self._master.model, self.draft.table
        if priced := self._contract.priced(pattern, model, table, self._clock):
            self._bounds.offer(priced, steer=steer)
