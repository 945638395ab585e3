"""Make a pattern safe, and then no larger than it need be."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import Pattern, Proof, Requirement, unproved
from csp_ampl.benders.subproblem import SubproblemSolver
from csp_ampl.core import work
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.core.tolerances import SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.engines.base import Attack, HeuristicEngine, OutOfPatience, Probe


class Draft:
    """A pattern being edited. It knows whose proofs use each cell, so edits stay local.

    Requirements go by their index, `k`.
    """

    def __init__(
        self,
        table: Table,
        requirements: Sequence[Requirement],
        engine: HeuristicEngine,
        clock: Clock,
        meter: Meter | None = None,
    ) -> None:
        self.table, self.requirements = table, requirements
        self._repairer, self._checker = engine.attacker(table), engine.attacker(table)
        self._repairer.face(np.ones(len(table)))
        unlimited = engine.attacker(table)
        unlimited.face(np.ones(len(table)))
        self.meter = meter or Meter()
        self.solver = SubproblemSolver(table, clock, unlimited, self.meter)
        positive = table.cost[table.cost > 0]
        self._unit = float(np.quantile(positive, TUNING.cheap_quantile)) if len(positive) else 1.0
        self._free = np.where(table.fixed, TUNING.fixed_price, TUNING.hidden_price)
        # By cell: the requirements and cuts that last showed it to be needed.
        self._blockers: defaultdict[int, deque[tuple[int, Cut | None]]] = defaultdict(
            lambda: deque(maxlen=TUNING.blockers_kept)
        )
        self._costless = np.flatnonzero((table.cost == 0) & ~table.fixed)
        self._cuts: list[Cut] = []
        share = TUNING.first_pattern_work / max(len(requirements), 1)
        self._patience = max(share, TUNING.first_least_patience)  # for one cheapest deviation
        self.y = table.fixed.astype(float)
        self.proofs: list[Proof | None] = [None] * len(requirements)
        self.users: defaultdict[int, set[int]] = defaultdict(set)

    @property
    def cost(self) -> float:
        return float(np.multiply(self.table.cost, self.y).sum())

    def pattern(self) -> Pattern:
        """The repaired draft, less the cells that cost nothing and help nothing."""
        self.prune(self._costless[self.y[self._costless] > 0].tolist())
        return Pattern(self.y > 0, self.cost, tuple(filter(None, self.proofs)))

    def stop_hurrying(self) -> None:
        """There is a safe pattern to fall back on, so repairs may look longer for cheap ones."""
        share = TUNING.later_pattern_work / (len(self.requirements) + 1)
        self._patience = max(self._patience, TUNING.later_least_patience, share)

    def take(self, hidden: Mask, proofs: Sequence[Proof | None]) -> None:
        """Go on from this pattern, and from those proofs, broken or not."""
        self.y = hidden.astype(float)
        for k, (proof, held) in enumerate(zip(proofs, self.proofs, strict=False)):
            if proof is not held and proof is not None:
                self._keep(k, proof)

    def cells_of(self, k: int) -> list[int]:
        """The secondary cells that the requirement's proof uses."""
        proof = self.proofs[k]
        return proof.cells.tolist() if proof else []

    def unproved(self) -> list[int]:
        """Those without a sound proof, largest level first: their cells then serve the rest."""
        return self._by_level(np.flatnonzero(unproved(self.proofs, self.y)).tolist())

    def failing(
        self, requirements: Iterable[int], may_give_up: bool = True
    ) -> Iterator[tuple[int, Cut | None]]:
        """Prove these as the pattern stands. Yield the rest, each with its cut, if any."""
        self._checker.face(self.y)
        self.meter.add(work.FACE_PATTERN(len(self.y)))
        for k in requirements:
            found = self.solver.decide(
                self.requirements[k],
                self.y,
                self._checker.attack,
                old=self.proofs[k],
                may_give_up=may_give_up,
            )
            if isinstance(found, Proof):
                self._keep(k, found)
            else:
                self._cuts += [found.cut] if found.cut else []
                yield k, found.cut

    def repair(self, requirements: Iterable[int], cost: Floats, mend: bool = True) -> bool:
        """Meet each by the cheapest deviation at `cost`. False if one cannot be met at all.

        With `mend`, a long witness is changed as little as may be; without, it is found afresh.
        """
        self._repairer.prices.by_cell = np.where(
            self.y > 0,
            self._free,
            np.clip(cost / self._unit, TUNING.least_price, TUNING.most_price),
        )
        for k in requirements:
            old = self.proofs[k] if mend else None
            found = self.solver.decide(self.requirements[k], self.y, self._hide_cheapest, old=old)
            if isinstance(found, Finding):
                return False
            self._keep(k, found)
        return True

    def prune(self, cells: Iterable[int], allowed: float = math.inf) -> None:
        """Publish each of these cells, dearest first, that the pattern can do without.

        Once the `allowed` work is spent, only cells that no proof uses are published.
        """
        cost, fixed, y = self.table.cost, self.table.fixed, self.y
        limit = self.meter.spent + allowed
        for cell in sorted((c for c in cells if y[c] and not fixed[c]), key=lambda c: -cost[c]):
            y[cell] = 0.0
            if self.users[cell] and (self.meter.spent >= limit or self._is_needed(cell)):
                y[cell] = 1.0

    def harvest(self) -> list[Cut]:
        """The cuts met since the last call."""
        cuts, self._cuts = self._cuts, []
        return cuts

    def _is_needed(self, cell: int) -> bool:
        blockers = self._blockers[cell]
        for _, cut in blockers:
            self.meter.add(work.CHECK_CUT())
            if cut and cut.weights @ self.y[cut.cells] < cut.need * (1 - SOLVER_FEASIBILITY):
                return True
        suspects = {k for k, _ in blockers}
        # A failure ends the test, so the likely and the quick requirements come first.
        requirements = self._by_level(self.users[cell])
        requirements.sort(key=lambda k: (k not in suspects, len(self.cells_of(k))))
        for failure in self.failing(requirements):
            blockers.appendleft(failure)
            return True
        return False

    def _by_level(self, requirements: Iterable[int]) -> list[int]:
        return sorted(requirements, key=lambda k: (-self.requirements[k].level, k))

    def _hide_cheapest(self, probe: Probe) -> Attack:
        found = self._attack_in_time(probe)
        if found.deviation is not None and (found.reach >= probe.enough or probe.exact):
            cells = found.deviation.cells
            self.y[cells], self._repairer.prices.by_cell[cells] = 1.0, self._free[cells]
        return found

    def _attack_in_time(self, probe: Probe) -> Attack:
        """The cheapest deviation may wind through thousands of hidden cells, and take long to find.

        So the length penalty rises while attacks outlast the patience, and otherwise falls.
        """
        prices, high = self._repairer.prices, TUNING.high_length_penalty
        prices.length_penalty = min(TUNING.length_penalty_decay * prices.length_penalty, high)
        while prices.length_penalty < TUNING.last_length_penalty:
            longer = 1 if prices.length_penalty < high / 2 else TUNING.patience_at_high_penalty
            patience = self._patience * longer
            try:
                return self._repairer.attack(replace(probe, patience=patience))
            except OutOfPatience:
                self.meter.add(work.ATTACK_GIVEN_UP(patience))
                raised = TUNING.length_penalty_growth * prices.length_penalty
                prices.length_penalty = max(raised, TUNING.first_length_penalty)
        return self._repairer.attack(probe)

    def _keep(self, k: int, proof: Proof) -> None:
        before, after = set(self.cells_of(k)), set(proof.cells.tolist())
        for cell in before - after:
            self.users[cell].discard(k)
        for cell in after - before:
            self.users[cell].add(k)
        self.proofs[k] = proof
