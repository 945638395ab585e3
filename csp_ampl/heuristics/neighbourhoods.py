"""Improve a safe pattern by freeing a region of it and protecting that region again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.cuts import cover
from csp_ampl.benders.goals import Goal, Pattern
from csp_ampl.benders.pool import Pool
from csp_ampl.benders.rules import NeverAlone
from csp_ampl.core.cut import Cut
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.engines.base import HeuristicEngine, Query
from csp_ampl.engines.solvers.program import Effort, Outcome, Status
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.regions import Regions


@dataclass(frozen=True, eq=False)
class Brief:
    """All that a local search depends on."""

    table: Table
    goals: Sequence[Goal]
    start: Pattern
    cuts: Sequence[Cut]
    root: Outcome | None  # the master's relaxation
    seed: Sequence[int]


class Neighbourhoods:
    """The moves of the local search. Each leaves `draft` safe."""

    def __init__(self, brief: Brief, engine: HeuristicEngine, clock: Clock) -> None:
        self._table = table = brief.table
        self._clock, self._master = clock, engine.master(table)
        self.draft = Draft(table, brief.goals, engine, clock)
        self.draft.take(brief.start.hidden, brief.start.proofs)
        self.pool = Pool(table.fixed)
        self.pool.add(brief.cuts)
        self._never_alone = NeverAlone(table)
        self._random = np.random.default_rng(brief.seed)
        self._regions = Regions(self.draft, self._random)
        self._size = 16.0
        normal = self._random.normal(size=2 * len(table))
        self._noises = [np.exp(spread * normal) for spread in (0.1, 0.3, 0.6)]
        root = brief.root
        self._relaxed = np.zeros(len(table)) if root is None or root.x is None else root.x
        self._reduced = table.cost if root is None or root.reduced is None else root.reduced

    def reroute(self) -> None:
        """Publish a cell or two, and meet the goals that used them by other cheap deviations.

        A slightly worse pattern may be kept, to get out of shallow local optima.
        """
        draft, random, cost = self.draft, self._random, self._table.cost
        hidden, proofs, before = draft.y > 0, draft.proofs.copy(), draft.cost
        count = np.count_nonzero(draft.y > self._table.fixed)
        limit = before + 0.05 * before / count * random.exponential()
        region = self._regions.pick(int(random.integers(1, 3)))
        near = self._rebuild(region, region[:1], penalty=10)
        added = np.flatnonzero(draft.y > hidden)
        if len(added) and draft.cost - cost[added].sum() <= limit:
            draft.prune(sorted(near | self._regions.beside(added)), work=0.02)
        if draft.cost > limit:
            draft.take(hidden, proofs)
        draft.harvest()
        draft.prover.work += 6e-4 + 2e-8 * len(cost) + 5e-8 * len(proofs)

    def kick(self) -> None:
        """Rebuild a large region, whatever it then costs."""
        draft = self.draft
        if count := np.count_nonzero(draft.y > self._table.fixed):
            region = self._regions.pick(1 + int(count * self._random.uniform(0.08, 0.22)))
            draft.prune(sorted(self._rebuild(region, region, penalty=1.5)), work=0.5)

    def resolve(self) -> None:
        """Free a region, which grows while that is easy to solve and shrinks while it is not."""
        draft, cost = self.draft, self._table.cost
        best, region = draft.pattern(), self._regions.pick(round(self._size))
        must_hide = best.hidden.copy()
        must_hide[region] = False
        may_hide = best.hidden | (self._promising(must_hide) & (cost <= cost[region].sum()))
        before = draft.prover.work
        easy = self._solve(best, must_hide, may_hide, 100) and draft.prover.work - before < 0.5
        self._size = min(max(self._size * (1.15 if easy else 0.87), 4), best.hidden.sum())

    def combine(self, best: Pattern, other: Pattern) -> None:
        """Look for a better pattern between two good ones."""
        self._solve(best, best.hidden & other.hidden, best.hidden | other.hidden, 500)

    def _rebuild(self, region: list[int], shunned: list[int], penalty: float) -> set[int]:
        """Publish the region and repair it at blurred costs. Returns the cells that it touched."""
        draft, random = self.draft, self._random
        goals = {goal for cell in region for goal in draft.users[cell]}
        before = {cell for goal in goals for cell in draft.cells_of(goal)}
        if random.random() < 0.85:  # also free what only these goals use
            region = region + [cell for cell in sorted(before) if draft.users[cell] <= goals]
        price = self._table.cost * self._noise(int(random.integers(3)))
        price *= 1 - 0.9 * random.integers(2) * self._relaxed
        price[shunned] *= penalty
        order = sorted(
            sorted(goals), key=lambda goal: -draft.goals[goal].level * random.lognormal()
        )
        draft.y[region] = 0.0
        if not draft.repair(order, price, mend=False):
            raise EngineError("a level that had been met could not be met again")
        near = before | {cell for goal in goals for cell in draft.cells_of(goal)}
        draft.prune(sorted(near), work=0)
        return near

    def _solve(self, best: Pattern, must_hide: Mask, may_hide: Mask, nodes: int) -> bool:
        """A few Benders iterations between two patterns. True if nothing better is left there."""
        draft, solved = self.draft, False
        free = best.hidden & ~must_hide
        margin = 1e-3 * self._table.cost[free].sum() / max(free.sum(), 1)  # ties are of no use
        for _ in range(6):
            cuts = self.pool.binding(must_hide, may_hide)
            query = Query(cuts, must_hide, may_hide, start=best.hidden, quick=True)
            cutoff = best.cost * (1 - 1e-9) - margin
            found = self._master.solve(
                query, Effort(nodes=nodes, cutoff=cutoff, stop=self._clock.stop)
            )
            draft.prover.work += found.work + 2e-3 + 2e-6 * (len(self.pool.cuts) + len(draft.goals))
            if found.x is None or found.objective >= cutoff:
                solved = found.status is not Status.STOPPED
                break
            if self._complete(found.x > 0.5, best, must_hide) and draft.cost <= best.cost:
                best = draft.pattern()
            if solved := best.cost <= found.objective * (1 + 1e-9):
                break
        draft.take(best.hidden, best.proofs)
        return solved

    def _complete(self, hidden: Mask, best: Pattern, kept: Mask) -> bool:
        """Cut off the master's pattern if it is unsafe, and make a safe one of it."""
        draft, pool = self.draft, self.pool
        draft.take(hidden, best.proofs)
        failed = dict(draft.failing(draft.open_goals()))
        pool.add(self._never_alone.violated(draft.y))
        pool.add(cover(cut, hidden) for cut in failed.values() if cut)
        pool.add_tightened(draft.harvest())
        repaired = draft.repair(failed, self._table.cost)
        changed = np.flatnonzero((draft.y > 0) & ~kept).tolist()
        loose = ~pool.essential(draft.y > 0)
        near = sorted({*changed, *self._regions.beside(np.flatnonzero(draft.y > best.hidden))})
        draft.prune((cell for cell in near if loose[cell]), work=0.05)
        pool.add_tightened(draft.harvest())
        return repaired

    def _promising(self, must_hide: Mask) -> Mask:
        """The cells that a better pattern might add: the best few of each broken cut."""
        score = (self._reduced + 0.1 * self._table.cost) * self._noise(1)
        chosen = self._relaxed > 1e-6
        for cut in self.pool.select(self.pool.slack(must_hide) < -1e-9):
            order = np.argsort(score[cut.cells] / np.abs(cut.weights), kind="stable")
            chosen[cut.cells[order[:6]]] = True
        return chosen & ~self._table.frozen

    def _noise(self, strength: int) -> Floats:
        """A factor for each cell: a window on numbers drawn once, as drawing takes long."""
        start = int(self._random.integers(len(self._table)))
        return self._noises[strength][start : start + len(self._table)]
