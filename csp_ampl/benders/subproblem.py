"""Decide one requirement: witnesses that meet it, or the cut that it is short of."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.cuts import add_up, capacity_cut
from csp_ampl.benders.requirements import Proof, Requirement
from csp_ampl.core import work
from csp_ampl.core.errors import EngineError
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Table
from csp_ampl.core.tolerances import LEVEL_MET, LEVERAGE
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter
from csp_ampl.engines.base import Attack, Attacker, OutOfPatience, Probe

Attacking = Callable[[Probe], Attack]
_Answer = TypeVar("_Answer")
_AtHand = list[tuple[Deviation, set[int]]]  # each with the sole contributors whose cells it moves

_CEILING_STEPS = 20  # each may shrink the level by the whole leverage, so this is ample
_LEAST_STRETCHED = 1e-2  # of a witness's largest shift: stretching less would magnify its errors
_AT_THE_LIMIT = 1 - 1e-10  # a shift that fills a cell's room fits it, rounding or not
_NO_ROOM = 1e-100  # of the cap, in place of 0, to divide by


class SubproblemSolver:
    """Attacks as the outsider, then as each sole contributor whose cells the witnesses move."""

    def __init__(self, table: Table, clock: Clock, unlimited: Attacker, meter: Meter) -> None:
        """`unlimited` faces the pattern that hides every cell."""
        self._table, self._clock, self._unlimited = table, clock, unlimited
        self._contributors: dict[int, list[int]] = {}
        for contributor, cells in enumerate(table.singletons):
            for cell in cells.tolist():
                self._contributors.setdefault(cell, []).append(contributor)
        self._ceilings: dict[tuple[Requirement, int], float] = {}
        kept = TUNING.witnesses_kept if table.singletons else 1
        self._last_through: defaultdict[int, deque[Deviation]] = defaultdict(
            lambda: deque(maxlen=kept)
        )
        self._patience = TUNING.most_patience
        self.meter = meter

    def measure(self, requirement: Requirement, attack: Attacking) -> Finding:
        """The outsider's subproblem as the textbook has it: solved to its optimum."""
        probe = Probe(requirement.cell, requirement.direction, requirement.level * LEVERAGE)
        finding = self._shortfall(requirement, probe, self._attacks(probe, attack))
        return (
            replace(finding, cut=None)
            if finding.reach >= requirement.level * LEVEL_MET
            else finding
        )

    def decide(
        self,
        requirement: Requirement,
        y: Floats,
        attack: Attacking,
        *,
        fractional: bool = False,
        old: Proof | None = None,
        may_give_up: bool = False,
    ) -> Proof | Finding:
        """`attack` faces `y`, or else extends `y` by the cells that it uses.

        For a `fractional` one, every cell's room is capped at the level, which strengthens the
        cuts; they are still worked out from the true bounds. A decision that is given up has a
        finding with no cut.
        """
        near = old.witnesses[0] if old and requirement.direction and not fractional else None
        probe = replace(
            _probe(requirement, fractional),
            near=near if near is not None and len(near.cells) > TUNING.long_witness else None,
            patience=self._patience if may_give_up else math.inf,
        )
        earlier = old.witnesses if old and self._table.singletons else ()
        decision = partial(self._against_all, requirement, probe, y, attack, fractional, earlier)
        return self._in_time(requirement, probe, decision)

    def refute(
        self, requirement: Requirement, contributor: int | None, attack: Attacking, fractional: bool
    ) -> Finding | None:
        """One attacker's finding, if it is short. Some pattern must meet the level against them."""
        known = NO_CELLS if contributor is None else self._table.singletons[contributor]
        probe = replace(_probe(requirement, fractional), known=known, patience=self._patience)
        found = self._in_time(requirement, probe, partial(self._ask, requirement, probe, attack))
        return found if isinstance(found, Finding) else None

    def _in_time(
        self, requirement: Requirement, probe: Probe, decision: Callable[[], _Answer]
    ) -> _Answer | Finding:
        try:
            self._patience = min(self._patience * TUNING.patience_growth, TUNING.most_patience)
            return decision()
        except OutOfPatience:
            self.meter.add(work.ATTACK_GIVEN_UP(probe.patience))
            self._patience = max(self._patience * TUNING.patience_decay, TUNING.least_patience)
            return Finding(*requirement, reach=math.nan, duals=None, cut=None)

    def _against_all(
        self,
        requirement: Requirement,
        probe: Probe,
        y: Floats,
        attack: Attacking,
        fractional: bool,
        earlier: Sequence[Deviation],
    ) -> Proof | Finding:
        at_hand = self._at_hand(probe, y, earlier)
        found = self._recall(at_hand, probe, y) or self._ask(requirement, probe, attack)
        if isinstance(found, Finding):
            return found
        witnesses, lowered = list(found), False
        suspects = self._moved_by(found).difference(self._contributors.get(requirement.cell, ()))
        while suspects:
            contributor = min(suspects)
            suspects.remove(contributor)
            singletons = self._table.singletons
            avoid = np.concatenate([NO_CELLS, *(singletons[other] for other in suspects)])
            own = replace(probe, known=singletons[contributor], near=None, avoid=avoid)
            meet = partial(self._meet, requirement, own, y, attack, at_hand, contributor)
            level = self._ceilings.get((requirement, contributor), requirement.level)
            found = meet(level)
            if isinstance(found, Finding) and self._ceiling(requirement, contributor) < level:
                level = self._ceiling(requirement, contributor)
                found = meet(level)
            if isinstance(found, Finding):
                return found
            if level == requirement.level:  # then it serves against everyone whom it leaves alone
                suspects &= self._moved_by(found)
            witnesses, lowered = witnesses + found, lowered or level < requirement.level
        cells = np.concatenate([witness.cells for witness in witnesses])
        need = (
            np.concatenate([self._need(w, probe) for w in witnesses])
            if fractional
            else np.ones(len(cells))
        )
        optional = ~self._table.fixed[cells]
        self.meter.add(work.BUILD_PROOF(len(cells)))
        return Proof(cells[optional], need[optional], tuple(witnesses), lowered)

    def _meet(
        self,
        requirement: Requirement,
        probe: Probe,
        y: Floats,
        attack: Attacking,
        at_hand: _AtHand,
        contributor: int,
        level: float,
    ) -> list[Deviation] | Finding:
        """Witnesses that leave the contributor's cells alone, and reach this level."""
        if not level:
            return []
        share = level / requirement.level
        probe = replace(probe, cap=probe.cap * share, enough=probe.enough * share)
        unseen = [(witness, moved) for witness, moved in at_hand if contributor not in moved]
        lowered = requirement._replace(level=level)
        return self._recall(unseen, probe, y) or self._ask(lowered, probe, attack)

    def _ask(
        self, requirement: Requirement, probe: Probe, attack: Attacking
    ) -> list[Deviation] | Finding:
        attacks = self._attacks(probe, attack)
        if sum(found.reach for found in attacks.values()) < probe.enough:
            return self._shortfall(requirement, probe, attacks)
        witnesses = [found.deviation for found in attacks.values() if found.deviation is not None]
        for witness in witnesses:
            self._remember(witness)
        return witnesses

    def _attacks(self, probe: Probe, attack: Attacking) -> dict[int, Attack]:
        """By direction: a sliding level has two subproblems."""
        self._clock.check()
        probes = [probe] if probe.direction else [replace(probe, direction=d) for d in (-1, 1)]
        attacks = {each.direction: attack(each) for each in probes}
        self.meter.add(sum(work.ATTACK(on_top_of=found.work) for found in attacks.values()))
        return attacks

    def _shortfall(
        self, requirement: Requirement, probe: Probe, attacks: dict[int, Attack]
    ) -> Finding:
        cuts = []
        for direction, found in attacks.items():
            if found.duals is None:
                raise EngineError("a subproblem gave no duals")
            cuts.append(
                capacity_cut(
                    self._table,
                    requirement.cell,
                    direction,
                    requirement.level,
                    found.duals,
                    probe.known,
                )
            )
        self.meter.add(work.BUILD_CUT())
        duals = attacks[requirement.direction].duals if requirement.direction else None
        return Finding(
            *requirement, sum(f.reach for f in attacks.values()), duals, reduce(add_up, cuts)
        )

    def _ceiling(self, requirement: Requirement, contributor: int) -> float:
        """The level to ask against a contributor: no more than hiding every cell would give."""
        if (requirement, contributor) not in self._ceilings:
            known, level = self._table.singletons[contributor], requirement.level
            for _ in range(_CEILING_STEPS):  # a reach is exact only at its own scale: ask again
                probe = Probe(
                    requirement.cell,
                    requirement.direction,
                    level * LEVERAGE,
                    level * LEVEL_MET,
                    known,
                )
                attacks = self._attacks(probe, self._unlimited.attack)
                if sum(found.reach for found in attacks.values()) >= probe.enough:
                    break
                cut = self._shortfall(requirement._replace(level=level), probe, attacks).cut
                level = min(float(cut.weights.sum()) if cut else 0.0, probe.enough)
                if not level:
                    break
            self._ceilings[requirement, contributor] = level
        return self._ceilings[requirement, contributor]

    def _moved_by(self, witnesses: list[Deviation]) -> set[int]:
        if not self._contributors:
            return set()
        cells = (cell for witness in witnesses for cell in witness.cells.tolist())
        return {contributor for cell in cells for contributor in self._contributors.get(cell, ())}

    def _remember(self, witness: Deviation) -> None:
        """Keep it for the sensitive cells that it moves, unless stretching would show errors."""
        size = np.abs(witness.shift)
        if 0 < len(size) <= TUNING.longest_stretched:
            at = self._table.sensitive[witness.cells] & (size > _LEAST_STRETCHED * size.max())
            for cell in witness.cells[at].tolist():
                self._last_through[cell].appendleft(witness)

    def _at_hand(self, probe: Probe, y: Floats, earlier: Sequence[Deviation]) -> _AtHand:
        """Witnesses through this cell that are still hidden, those that fewest can see first."""
        met = (*earlier, *self._last_through.get(probe.cell, ())) if probe.direction else ()
        hidden = [(w, self._moved_by([w])) for w in met if y[w.cells].all()]
        return sorted(hidden, key=lambda pair: len(pair[1]))

    def _recall(self, at_hand: _AtHand, probe: Probe, y: Floats) -> list[Deviation] | None:
        """Stretch one of these witnesses, which often saves the subproblem."""
        for last, _ in at_hand:
            own = float(last.shift[last.cells == probe.cell][0])
            witness = Deviation(last.cells, last.shift * (probe.direction * probe.enough / own))
            if (self._need(witness, probe) <= y[witness.cells]).all():
                return [witness]
        return None

    def _need(self, witness: Deviation, probe: Probe) -> Floats:
        """The least `y` at which each cell has room for its shift."""
        cells, shift = witness.cells, witness.shift
        room = np.where(shift > 0, self._table.room_up[cells], self._table.room_down[cells])
        return np.abs(shift) * _AT_THE_LIMIT / np.minimum(room + _NO_ROOM * probe.cap, probe.cap)


def _probe(requirement: Requirement, fractional: bool) -> Probe:
    cell, direction, level = requirement
    cap, enough = (1.0, TUNING.fractional_level_met) if fractional else (LEVERAGE, LEVEL_MET)
    exact = not direction  # the two sides of a sliding level are added up
    return Probe(cell, direction, level * cap, level * enough, exact=exact)
