"""Make a pattern safe, and then no larger than it need be."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.goals import Goal, Pattern, Proof, unproved
from csp_ampl.benders.subproblem import Prover
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.engines.base import Attack, HeuristicEngine, OutOfPatience, Probe

# In units of a cheap cell's cost. A higher length_penalty hides totals, for little gain in speed.
_HIGH_TOLL = 8.0


class Draft:
    """A pattern being edited. It knows whose proofs use each cell, so edits stay local."""

    def __init__(
        self, table: Table, goals: Sequence[Goal], engine: HeuristicEngine, clock: Clock
    ) -> None:
        self.table, self.goals = table, goals
        self._repairer, self._checker = engine.attacker(table), engine.attacker(table)
        self._repairer.face(np.ones(len(table)))
        unlimited = engine.attacker(table)
        unlimited.face(np.ones(len(table)))
        self.prover = Prover(table, clock, unlimited)
        # Prices near 1 suit the solver. A hidden cell is all but free, and a fixed one freer still.
        positive = table.cost[table.cost > 0]
        self._unit = float(np.quantile(positive, 0.1)) if len(positive) else 1.0
        self._free = np.where(table.fixed, 1e-4, 1e-3)
        # By cell: the goals and cuts that last showed it to be needed.
        self._blockers: defaultdict[int, deque[tuple[int, Cut | None]]] = defaultdict(
            lambda: deque(maxlen=6)
        )
        self._costless = np.flatnonzero((table.cost == 0) & ~table.fixed)
        self._cuts: list[Cut] = []
        self.patience = max(1.5 / max(len(goals), 1), 5e-4)  # the work for a cheapest deviation
        self.y = table.fixed.astype(float)
        self.proofs: list[Proof | None] = [None] * len(goals)
        self.users: defaultdict[int, set[int]] = defaultdict(set)

    @property
    def cost(self) -> float:
        return float(np.multiply(self.table.cost, self.y).sum())

    def pattern(self) -> Pattern:
        """The repaired draft, less the cells that cost nothing and help nothing."""
        self.prune(self._costless[self.y[self._costless] > 0].tolist())
        return Pattern(self.y > 0, self.cost, tuple(filter(None, self.proofs)))

    def take(self, hidden: Mask, proofs: Sequence[Proof | None]) -> None:
        """Go on from this pattern, and from those proofs, broken or not."""
        self.y = hidden.astype(float)
        for goal, (proof, held) in enumerate(zip(proofs, self.proofs, strict=False)):
            if proof is not held and proof is not None:
                self._keep(goal, proof)

    def cells_of(self, goal: int) -> list[int]:
        """The secondary cells that the goal's proof uses."""
        proof = self.proofs[goal]
        return proof.cells.tolist() if proof else []

    def open_goals(self) -> list[int]:
        """Those without a sound proof, largest level first: their cells then serve the rest."""
        return self._by_level(np.flatnonzero(unproved(self.proofs, self.y)).tolist())

    def failing(self, goals: Iterable[int], hasty: bool = True) -> Iterator[tuple[int, Cut | None]]:
        """Prove the goals as the pattern stands. Yield the rest, each with its cut, if any."""
        self._checker.face(self.y)
        self.prover.work += 2e-5 + 3e-9 * len(self.y)
        for goal in goals:
            found = self.prover.decide(
                self.goals[goal], self.y, self._checker.attack, old=self.proofs[goal], hasty=hasty
            )
            if isinstance(found, Proof):
                self._keep(goal, found)
            else:
                self._cuts += [found.cut] if found.cut else []
                yield goal, found.cut

    def repair(self, goals: Iterable[int], cost: Floats, mend: bool = True) -> bool:
        """Meet each goal by the cheapest deviation at `cost`. False if one cannot be met at all.

        With `mend`, a long witness is changed as little as may be; without, it is found afresh.
        """
        self._repairer.prices.by_cell = np.where(
            self.y > 0, self._free, np.clip(cost / self._unit, 2e-3, 1e7)
        )
        for goal in goals:
            old = self.proofs[goal] if mend else None
            found = self.prover.decide(self.goals[goal], self.y, self._route, old=old)
            if isinstance(found, Finding):
                return False
            self._keep(goal, found)
        return True

    def prune(self, cells: Iterable[int], work: float = math.inf) -> None:
        """Publish each of these cells, dearest first, that the pattern can do without.

        Once `work` is spent, only cells that no proof uses are published.
        """
        cost, fixed, y = self.table.cost, self.table.fixed, self.y
        limit = self.prover.work + work
        for cell in sorted((c for c in cells if y[c] and not fixed[c]), key=lambda c: -cost[c]):
            y[cell] = 0.0
            if self.users[cell] and (self.prover.work >= limit or self._is_needed(cell)):
                y[cell] = 1.0

    def harvest(self) -> list[Cut]:
        """The cuts met since the last call."""
        cuts, self._cuts = self._cuts, []
        return cuts

    def _is_needed(self, cell: int) -> bool:
        blockers = self._blockers[cell]
        for _, cut in blockers:
            self.prover.work += 6e-6
            if cut and cut.weights @ self.y[cut.cells] < cut.need * (1 - 1e-6):
                return True
        suspects = {goal for goal, _ in blockers}
        # A failure ends the test, so the likely and the quick goals come first.
        goals = self._by_level(self.users[cell])
        goals.sort(key=lambda goal: (goal not in suspects, len(self.cells_of(goal))))
        for failure in self.failing(goals):
            blockers.appendleft(failure)
            return True
        return False

    def _by_level(self, goals: Iterable[int]) -> list[int]:
        return sorted(goals, key=lambda goal: (-self.goals[goal].level, goal))

    def _route(self, probe: Probe) -> Attack:
        found = self._attack_in_time(probe)
        if found.deviation is not None and (found.reach >= probe.enough or probe.exact):
            cells = found.deviation.cells
            self.y[cells], self._repairer.prices.by_cell[cells] = 1.0, self._free[cells]
        return found

    def _attack_in_time(self, probe: Probe) -> Attack:
        """The cheapest deviation may wind through thousands of hidden cells, and take long to find.

        So the length_penalty rises while attacks outlast the patience, and falls while they do not.
        """
        prices = self._repairer.prices
        prices.length_penalty = min(0.9 * prices.length_penalty, _HIGH_TOLL)
        while prices.length_penalty < 100 * _HIGH_TOLL:
            patience = self.patience * (1 if prices.length_penalty < _HIGH_TOLL / 2 else 30)
            try:
                return self._repairer.attack(replace(probe, patience=patience))
            except OutOfPatience:
                self.prover.work += patience
                prices.length_penalty = max(4 * prices.length_penalty, 0.1)
        return self._repairer.attack(probe)

    def _keep(self, goal: int, proof: Proof) -> None:
        before, after = set(self.cells_of(goal)), set(proof.cells.tolist())
        for cell in before - after:
            self.users[cell].discard(goal)
        for cell in after - before:
            self.users[cell].add(goal)
        self.proofs[goal] = proof
