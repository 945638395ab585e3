"""Solve the subproblems for one of the master's patterns."""

from collections.abc import Iterator

import numpy as np

from csp_ampl.benders.bounds import Ledger
from csp_ampl.benders.goals import Proof, unproved
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Floats, Mask
from csp_ampl.engines.base import Attacker
from csp_ampl.heuristics.draft import Draft


class Separator:
    """Skips a goal for as long as its last proof holds, except in the classic method."""

    def __init__(
        self, draft: Draft, attacker: Attacker, ledger: Ledger, settings: Settings
    ) -> None:
        self._goals = goals = draft.goals
        self._attacker, self._prover = attacker, draft.prover
        self._ledger, self._settings = ledger, settings
        later = {"lower": 1, "upper": -1}.get(settings.order)
        self._late = np.array([goal.direction == later for goal in goals], dtype=bool)
        self._rough: list[Proof | None] = [None] * len(goals)  # for fractional patterns only
        self.proofs: list[Proof | None] = [None] * len(goals)

    def cuts(self, y: Floats, relaxed: bool) -> list[Cut]:
        """Cuts that `y` falls short of. If an integer `y` gets none, it is safe."""
        if known := self._ledger.repeatable:
            for goal in np.flatnonzero(
                unproved(self.proofs, y) & ~unproved(known.proofs, y)
            ).tolist():
                self.proofs[goal] = known.proofs[goal]
        self._attacker.face(y)
        findings = self._findings(y, relaxed)
        self._ledger.trace(y, findings)
        return [finding.cut for finding in findings if finding.cut]

    def _findings(self, y: Floats, relaxed: bool) -> list[Finding]:
        findings = []
        for solved in self._rounds(y, relaxed):
            for finding in solved:
                findings.append(finding)
                if finding.cut and self._settings.cuts == "one":
                    return findings
            if any(finding.cut for finding in findings):
                break
        return findings

    def _rounds(self, y: Floats, relaxed: bool) -> Iterator[Iterator[Finding]]:
        """Each round runs only if those before it gave no cut. Slow subproblems come last."""
        sides = (~self._late, self._late)
        if self._settings.method == "classic":
            yield from (self._measure(side) for side in sides)
        if self._settings.method != "classic" or self._ledger.table.singletons:
            for hasty in (True,) if relaxed else (True, False):
                yield from (self._decide(side, y, relaxed, hasty) for side in sides)

    def _measure(self, goals: Mask) -> Iterator[Finding]:
        for k in np.flatnonzero(goals).tolist():
            yield self._prover.measure(self._goals[k], self._attacker.attack)

    def _decide(self, goals: Mask, y: Floats, relaxed: bool, hasty: bool) -> Iterator[Finding]:
        if not goals.any():
            return
        proofs = self._rough if relaxed else self.proofs
        due = goals & unproved(self.proofs, y) & (unproved(self._rough, y) if relaxed else True)
        for k in np.flatnonzero(due).tolist():
            found = self._prover.decide(
                self._goals[k],
                y,
                self._attacker.attack,
                rough=relaxed,
                old=self.proofs[k],
                hasty=hasty,
            )
            if isinstance(found, Proof):
                proofs[k] = found
            elif found.cut:
                yield found
