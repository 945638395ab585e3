"""Turn the master's patterns, safe or not, into safe ones: the upper bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.bounds import Ledger
from csp_ampl.benders.clock import Clock
from csp_ampl.benders.goals import Pattern, Proof
from csp_ampl.benders.pool import Pool
from csp_ampl.benders.tiers import dear_from
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Floats, Mask
from csp_ampl.engines.base import HeuristicEngine, Master, Query
from csp_ampl.engines.solvers.program import Effort, Outcome
from csp_ampl.heuristics.draft import Draft

_MOST_DEAR_CELLS = 50  # to try publishing; a pattern with more has no few that drown the rest


def dear_and_unavoidable(draft: Draft, known: Mask, engine: HeuristicEngine, clock: Clock) -> Mask:
    """Those of a safe draft's dear cells that every safe pattern hides, if not `known` already."""
    table, found = draft.table, np.zeros_like(known)
    cost = np.where(known, 0.0, table.cost * draft.y)
    dear = np.flatnonzero(cost >= dear_from(cost))
    if len(dear):
        trial = Draft(table, draft.goals, engine, clock)
        for cell in dear[np.argsort(-cost[dear])][:_MOST_DEAR_CELLS].tolist():
            trial.take(~table.frozen & (np.arange(len(table)) != cell), draft.proofs)
            found[cell] = any(trial.failing(sorted(draft.users[cell]), hasty=False))
    return found


class Heuristics:
    def __init__(
        self,
        draft: Draft,
        pool: Pool,
        master: Master,
        ledger: Ledger,
        clock: Clock,
        settings: Settings,
    ) -> None:
        self._draft, self._pool, self._master = draft, pool, master
        self._ledger, self._clock, self._settings = ledger, clock, settings
        self._next_optional = 1.5  # in work

    def find_floor(self) -> None:
        """Ask a user's master for the part of its objective that no pattern can avoid."""
        if self._settings.own_master:
            outcome = self._price(self._ledger.unavoidable, ~self._draft.table.frozen)
            if outcome.x is not None:
                self._ledger.floor = outcome.objective
            else:  # no pattern obeys the master, or else there is no time left
                self._clock.check()

    def accept(self, hidden: Mask, proofs: Sequence[Proof | None]) -> None:
        """Offer a pattern that the master chose and the subproblems passed."""
        if self._repair(hidden, proofs, self._draft.table.cost, hasty=False):
            pattern = self._draft.pattern()
            self._offer(pattern, self._ledger.offer)
            if self._settings.own_master:  # its constraints may need the cells that cost nothing
                self._offer(replace(pattern, hidden=hidden | pattern.hidden), self._ledger.offer)

    def round_up(self, y: Floats, proofs: Sequence[Proof | None], *, optional: bool) -> None:
        """Complete a solution of the master. Optional ones get at most a third of the work."""
        before = self._draft.prover.work
        if not optional or before > self._next_optional:
            self.complete(y > 0.5, proofs, discount=y)
            self._next_optional = before + 3 * (self._draft.prover.work - before)

    def complete(
        self, hidden: Mask, proofs: Sequence[Proof | None], discount: Floats | float = 0.0
    ) -> bool:
        """Repair and prune a pattern, and offer it. False if no pattern at all is safe."""
        draft, ledger, settings = self._draft, self._ledger, self._settings
        cost, before = draft.table.cost, draft.prover.work
        if not self._repair(hidden, proofs, cost * (1 - discount), hasty=True):
            return False
        offer = ledger.keep_spare if settings.plain else ledger.offer
        if ledger.spare is None or settings.own_master:
            self._offer(draft.pattern(), offer)
            draft.patience = max(draft.patience, 3e-3, 6 / (len(draft.goals) + 1))  # no more haste
        loose = (draft.y > 0) & ~self._pool.essential(draft.y > 0)
        if draft.cost - cost[loose].sum() < ledger.cutoff or settings.own_master:
            # Pruning can take many times the work of the repair, for little more.
            draft.prune(np.flatnonzero(loose).tolist(), work=0.1 + 2 * (draft.prover.work - before))
            self._offer(draft.pattern(), offer)
        cuts = draft.harvest()
        self._pool.add_tightened(() if settings.plain else cuts)
        return True

    def _repair(
        self, hidden: Mask, proofs: Sequence[Proof | None], cost: Floats, hasty: bool
    ) -> bool:
        draft = self._draft
        draft.take(hidden, proofs)
        return draft.repair([goal for goal, _ in draft.failing(draft.open_goals(), hasty)], cost)

    def _offer(self, pattern: Pattern, to: Callable[[Pattern], None]) -> None:
        """A user's master prices the pattern, and may add cells to it, or refuse it."""
        if not self._settings.own_master:
            to(pattern)
            return
        for may_hide in (pattern.hidden, ~self._draft.table.frozen):
            outcome = self._price(pattern.hidden, may_hide)
            if outcome.x is not None:
                to(replace(pattern, hidden=outcome.x > 0.5, cost=outcome.objective))
                return

    def _price(self, must_hide: Mask, may_hide: Mask) -> Outcome:
        effort = Effort(self._clock.left(), stop=self._clock.stop)
        return self._master.solve(Query((), must_hide, may_hide, pricing=True), effort)
