"""Decide one goal: witnesses that meet it, or the cut that it is short of."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.cuts import LEVERAGE, add_up, capacity_cut
from csp_ampl.benders.goals import Goal, Proof
from csp_ampl.core.errors import EngineError
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import LEVEL_TOLERANCE, NO_CELLS, Deviation, Floats, Table
from csp_ampl.engines.base import Attack, Attacker, OutOfPatience, Probe

Attacking = Callable[[Probe], Attack]

_ENOUGH = 1 - 0.9 * LEVEL_TOLERANCE  # stricter than the audit, so that rounding cannot part them
_ROUGHLY_ENOUGH = 0.99  # for a fractional pattern: a cut that is barely violated is of no use
_LEAST_PATIENCE, _MOST_PATIENCE = 1e-3, 0.05
_LONG = 30  # a witness of more cells is quicker to mend than to find again


class Prover:
    """Attacks as the outsider, then as each sole contributor whose cells the witnesses move."""

    def __init__(self, table: Table, clock: Clock, unlimited: Attacker) -> None:
        """`unlimited` faces the pattern that hides every cell."""
        self._table, self._clock, self._unlimited = table, clock, unlimited
        self._contributors: dict[int, list[int]] = {}
        for contributor, cells in enumerate(table.singletons):
            for cell in cells.tolist():
                self._contributors.setdefault(cell, []).append(contributor)
        self._ceilings: dict[tuple[Goal, int], float] = {}
        self._last_through: dict[int, tuple[Deviation, float]] = {}
        self._patience = _MOST_PATIENCE  # it settles where about one attack in ten is given up
        self.work = 0.0

    def measure(self, goal: Goal, attack: Attacking) -> Finding:
        """The outsider's subproblem as the textbook has it: solved to its optimum."""
        probe = Probe(goal.cell, goal.direction, goal.level * LEVERAGE)
        finding = self._refusal(goal, probe, self._attacks(probe, attack))
        return replace(finding, cut=None) if finding.reach >= goal.level * _ENOUGH else finding

    def decide(
        self,
        goal: Goal,
        y: Floats,
        attack: Attacking,
        *,
        rough: bool = False,
        old: Proof | None = None,
        hasty: bool = False,
    ) -> Proof | Finding:
        """`attack` faces `y`, or else extends `y` by the cells that it uses.

        `rough` is for a fractional `y`. It caps every cell's room at the level, which strengthens
        the cuts; they are still worked out from the true bounds. A `hasty` decision may be given
        up, and its finding then has no cut.
        """
        mend = old and goal.direction and not rough and len(old.witnesses[0].cells) > _LONG
        cap, enough = (1.0, _ROUGHLY_ENOUGH) if rough else (LEVERAGE, _ENOUGH)
        probe = Probe(
            goal.cell,
            goal.direction,
            goal.level * cap,
            goal.level * enough,
            NO_CELLS,
            exact=not goal.direction,  # the two sides of a sliding level are added up
            near=old.witnesses[0] if old and mend else None,
            patience=self._patience if hasty else math.inf,
        )
        try:
            self._patience = min(self._patience * 1.01, _MOST_PATIENCE)
            return self._against_all(goal, probe, y, attack, rough)
        except OutOfPatience:
            self.work += probe.patience
            self._patience = max(self._patience * 0.9, _LEAST_PATIENCE)
            return Finding(*goal, reach=math.nan, duals=None, cut=None)

    def _against_all(
        self, goal: Goal, probe: Probe, y: Floats, attack: Attacking, rough: bool
    ) -> Proof | Finding:
        found = self._recall(probe, y) or self._ask(goal, probe, attack)
        if isinstance(found, Finding):
            return found
        witnesses, lowered = list(found), False
        suspects = self._moved_by(found).difference(self._contributors.get(goal.cell, ()))
        while suspects:
            contributor = min(suspects)
            suspects.remove(contributor)
            level = self._ceilings.get((goal, contributor), goal.level)
            found = self._against(contributor, goal, level, probe, attack)
            if isinstance(found, Finding) and self._ceiling(goal, contributor) < level:
                level = self._ceiling(goal, contributor)
                found = self._against(contributor, goal, level, probe, attack)
            if isinstance(found, Finding):
                return found
            if level == goal.level:  # then it serves against everyone whom it leaves alone
                suspects &= self._moved_by(found)
            witnesses, lowered = witnesses + found, lowered or level < goal.level
        cells = np.concatenate([witness.cells for witness in witnesses])
        need = (
            np.concatenate([self._need(w, probe) for w in witnesses])
            if rough
            else np.ones(len(cells))
        )
        optional = ~self._table.fixed[cells]
        self.work += 4e-5 + 3e-7 * len(cells)
        return Proof(cells[optional], need[optional], tuple(witnesses), lowered)

    def _against(
        self, contributor: int, goal: Goal, level: float, probe: Probe, attack: Attacking
    ) -> list[Deviation] | Finding:
        share, known = level / goal.level, self._table.singletons[contributor]
        probe = replace(
            probe, cap=probe.cap * share, enough=probe.enough * share, known=known, near=None
        )
        return self._ask(goal._replace(level=level), probe, attack) if level else []

    def _ask(self, goal: Goal, probe: Probe, attack: Attacking) -> list[Deviation] | Finding:
        attacks = self._attacks(probe, attack)
        if sum(found.reach for found in attacks.values()) < probe.enough:
            return self._refusal(goal, probe, attacks)
        witnesses = [found.deviation for found in attacks.values() if found.deviation is not None]
        for witness in witnesses:
            self._remember(witness)
        return witnesses

    def _attacks(self, probe: Probe, attack: Attacking) -> dict[int, Attack]:
        """By direction: a sliding level has two subproblems."""
        self._clock.check()
        probes = [probe] if probe.direction else [replace(probe, direction=d) for d in (-1, 1)]
        attacks = {each.direction: attack(each) for each in probes}
        self.work += sum(found.work + 6e-5 for found in attacks.values())
        return attacks

    def _refusal(self, goal: Goal, probe: Probe, attacks: dict[int, Attack]) -> Finding:
        cuts = []
        for direction, found in attacks.items():
            if found.duals is None:
                raise EngineError("a subproblem gave no duals")
            cuts.append(
                capacity_cut(
                    self._table, goal.cell, direction, goal.level, found.duals, probe.known
                )
            )
        self.work += 1.5e-4
        duals = attacks[goal.direction].duals if goal.direction else None
        return Finding(*goal, sum(f.reach for f in attacks.values()), duals, reduce(add_up, cuts))

    def _ceiling(self, goal: Goal, contributor: int) -> float:
        """The level to ask against a contributor: no more than hiding every cell would give."""
        if (goal, contributor) not in self._ceilings:
            known, level = self._table.singletons[contributor], goal.level
            for _ in range(20):  # a reach is exact only at its own scale, so ask again there
                probe = Probe(goal.cell, goal.direction, level * LEVERAGE, level * _ENOUGH, known)
                attacks = self._attacks(probe, self._unlimited.attack)
                if sum(found.reach for found in attacks.values()) >= probe.enough:
                    break
                cut = self._refusal(goal._replace(level=level), probe, attacks).cut
                level = min(float(cut.weights.sum()) if cut else 0.0, probe.enough)
                if not level:
                    break
            self._ceilings[goal, contributor] = level
        return self._ceilings[goal, contributor]

    def _moved_by(self, witnesses: list[Deviation]) -> set[int]:
        if not self._contributors:
            return set()
        cells = (cell for witness in witnesses for cell in witness.cells.tolist())
        return {contributor for cell in cells for contributor in self._contributors.get(cell, ())}

    def _remember(self, witness: Deviation) -> None:
        """Keep it for the sensitive cells that it moves, unless stretching would show errors."""
        size = np.abs(witness.shift)
        if 0 < len(size) <= 2 * _LONG:
            at = self._table.sensitive[witness.cells] & (size > 1e-2 * size.max())
            moves = zip(witness.cells[at].tolist(), witness.shift[at].tolist(), strict=True)
            self._last_through.update((cell, (witness, shift)) for cell, shift in moves)

    def _recall(self, probe: Probe, y: Floats) -> list[Deviation] | None:
        """Stretch the last witness that moved this cell, which often saves the subproblem."""
        last, own = self._last_through.get(probe.cell, (None, 0.0))
        if last is None or not probe.direction or not y[last.cells].all():
            return None
        witness = Deviation(last.cells, last.shift * (probe.direction * probe.enough / own))
        return [witness] if (self._need(witness, probe) <= y[witness.cells]).all() else None

    def _need(self, witness: Deviation, probe: Probe) -> Floats:
        """The least `y` at which each cell has room for its shift."""
        cells, shift = witness.cells, witness.shift
        room = np.where(shift > 0, self._table.room_up[cells], self._table.room_down[cells])
        return np.abs(shift) * (1 - 1e-10) / np.minimum(room + 1e-100 * probe.cap, probe.cap)
