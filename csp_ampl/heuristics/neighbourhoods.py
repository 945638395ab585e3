"""Improve a safe pattern by freeing a region of it and protecting that region again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.cuts import cover
from csp_ampl.benders.pool import Pool
from csp_ampl.benders.relation_cuts import NeverAlone
from csp_ampl.benders.requirements import Pattern, Requirement
from csp_ampl.core import work
from csp_ampl.core.cut import Cut
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.core.tolerances import COST_TIE, ROUNDING, SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import HeuristicEngine, Query
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.regions import Regions
from csp_ampl.solvers.program import Effort, Outcome, Status


@dataclass(frozen=True, eq=False)
class StartingPoint:
    """All that a local search depends on."""

    table: Table
    requirements: Sequence[Requirement]
    pattern: Pattern
    cuts: Sequence[Cut]
    root: Outcome | None  # the master's relaxation
    seed: Sequence[int]


class Neighbourhoods:
    """The moves of the local search. Each leaves `draft` safe."""

    def __init__(self, start: StartingPoint, engine: HeuristicEngine, clock: Clock) -> None:
        self._table = table = start.table
        self._clock, self._master = clock, engine.master(table)
        self.draft = Draft(table, start.requirements, engine, clock)
        self.draft.take(start.pattern.hidden, start.pattern.proofs)
        self.pool = Pool(table.fixed)
        self.pool.add(start.cuts)
        self._never_alone = NeverAlone(table)
        self._random = np.random.default_rng(start.seed)
        self._regions = Regions(self.draft, self._random)
        self._size = TUNING.first_region
        normal = self._random.normal(size=2 * len(table))
        self._noises = [np.exp(spread * normal) for spread in TUNING.cost_noises]
        root = start.root
        self._relaxed = np.zeros(len(table)) if root is None or root.x is None else root.x
        self._reduced = table.cost if root is None or root.reduced is None else root.reduced

    def reroute(self) -> None:
        """Publish a cell or two, and meet the requirements that used them in other cheap ways.

        A slightly worse pattern may be kept, to get out of shallow local optima.
        """
        draft, random, cost = self.draft, self._random, self._table.cost
        hidden, proofs, before = draft.y > 0, draft.proofs.copy(), draft.cost
        count = np.count_nonzero(draft.y > self._table.fixed)
        limit = before + TUNING.worsening * before / count * random.exponential()
        region = self._regions.pick(int(random.integers(1, 3)))
        near = self._rebuild(region, region[:1], penalty=TUNING.reroute_penalty)
        added = np.flatnonzero(draft.y > hidden)
        if len(added) and draft.cost - cost[added].sum() <= limit:
            draft.prune(
                sorted(near | self._regions.beside(added)), allowed=TUNING.reroute_pruning_work
            )
        if draft.cost > limit:
            draft.take(hidden, proofs)
        draft.harvest()
        draft.meter.add(work.REROUTE(len(cost), len(proofs)))

    def kick(self) -> None:
        """Rebuild a large region, whatever it then costs."""
        draft = self.draft
        if count := np.count_nonzero(draft.y > self._table.fixed):
            region = self._regions.pick(1 + int(count * self._random.uniform(*TUNING.kick_shares)))
            near = self._rebuild(region, region, penalty=TUNING.kick_penalty)
            draft.prune(sorted(near), allowed=TUNING.kick_pruning_work)

    def resolve(self) -> None:
        """Free a region, which grows while that is easy to solve and shrinks while it is not."""
        draft, cost = self.draft, self._table.cost
        best, region = draft.pattern(), self._regions.pick(round(self._size))
        must_hide = best.hidden.copy()
        must_hide[region] = False
        may_hide = best.hidden | (self._promising(must_hide) & (cost <= cost[region].sum()))
        before = draft.meter.spent
        solved = self._solve(best, must_hide, may_hide, TUNING.region_nodes)
        easy = solved and draft.meter.spent - before < TUNING.easy_region_work
        size = self._size * (TUNING.region_growth if easy else TUNING.region_decay)
        self._size = min(max(size, TUNING.least_region), best.hidden.sum())

    def combine(self, best: Pattern, other: Pattern) -> None:
        """Look for a better pattern between two good ones."""
        self._solve(
            best, best.hidden & other.hidden, best.hidden | other.hidden, TUNING.crossing_nodes
        )

    def _rebuild(self, region: list[int], shunned: list[int], penalty: float) -> set[int]:
        """Publish the region and repair it at blurred costs. Returns the cells that it touched."""
        draft, random = self.draft, self._random
        requirements = {k for cell in region for k in draft.users[cell]}
        before = {cell for k in requirements for cell in draft.cells_of(k)}
        if random.random() < TUNING.free_private_cells:
            region = region + [cell for cell in sorted(before) if draft.users[cell] <= requirements]
        price = self._table.cost * self._noise(int(random.integers(len(self._noises))))
        price *= 1 - TUNING.relaxation_discount * random.integers(2) * self._relaxed
        price[shunned] *= penalty
        order = sorted(
            sorted(requirements), key=lambda k: -draft.requirements[k].level * random.lognormal()
        )
        draft.y[region] = 0.0
        if not draft.repair(order, price, mend=False):
            raise EngineError("a level that had been met could not be met again")
        near = before | {cell for k in requirements for cell in draft.cells_of(k)}
        draft.prune(sorted(near), allowed=0)
        return near

    def _solve(self, best: Pattern, must_hide: Mask, may_hide: Mask, nodes: int) -> bool:
        """A few Benders iterations between two patterns. True if nothing better is left there."""
        draft, solved = self.draft, False
        free = best.hidden & ~must_hide
        margin = TUNING.region_least_gain * self._table.cost[free].sum() / max(free.sum(), 1)
        for _ in range(TUNING.region_iterations):
            cuts = self.pool.binding(must_hide, may_hide)
            query = Query(cuts, must_hide, may_hide, start=best.hidden, quick=True)
            cutoff = best.cost * (1 - COST_TIE) - margin
            found = self._master.solve(
                query, Effort(nodes=nodes, cutoff=cutoff, stop=self._clock.stop)
            )
            size = len(self.pool.cuts) + len(draft.requirements)
            draft.meter.add(work.REGION_MASTER(size, on_top_of=found.work))
            if found.x is None or found.objective >= cutoff:
                solved = found.status is not Status.STOPPED
                break
            if self._complete(found.x > 0.5, best, must_hide) and draft.cost <= best.cost:
                best = draft.pattern()
            if solved := best.cost <= found.objective * (1 + COST_TIE):
                break
        draft.take(best.hidden, best.proofs)
        return solved

    def _complete(self, hidden: Mask, best: Pattern, kept: Mask) -> bool:
        """Cut off the master's pattern if it is unsafe, and make a safe one of it."""
        draft, pool = self.draft, self.pool
        draft.take(hidden, best.proofs)
        failed = dict(draft.failing(draft.unproved()))
        pool.add(self._never_alone.violated(draft.y))
        pool.add(cover(cut, hidden) for cut in failed.values() if cut)
        pool.add_tightened(draft.harvest())
        repaired = draft.repair(failed, self._table.cost)
        changed = np.flatnonzero((draft.y > 0) & ~kept).tolist()
        loose = ~pool.essential(draft.y > 0)
        near = sorted({*changed, *self._regions.beside(np.flatnonzero(draft.y > best.hidden))})
        draft.prune((cell for cell in near if loose[cell]), allowed=TUNING.region_pruning_work)
        pool.add_tightened(draft.harvest())
        return repaired

    def _promising(self, must_hide: Mask) -> Mask:
        """The cells that a better pattern might add: the best few of each broken cut."""
        score = (self._reduced + TUNING.promising_cost_share * self._table.cost) * self._noise(1)
        chosen = self._relaxed > SOLVER_FEASIBILITY
        for cut in self.pool.select(self.pool.slack(must_hide) < -ROUNDING):
            order = np.argsort(score[cut.cells] / np.abs(cut.weights), kind="stable")
            chosen[cut.cells[order[: TUNING.promising_per_cut]]] = True
        return chosen & ~self._table.frozen

    def _noise(self, strength: int) -> Floats:
        """A factor for each cell: a window on numbers drawn once, as drawing takes long."""
        start = int(self._random.integers(len(self._table)))
        return self._noises[strength][start : start + len(self._table)]
