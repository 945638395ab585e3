"""Which subproblems are solved for one of the master's patterns, and in what order."""

from collections.abc import Iterator, Sequence

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.requirements import Proof, Requirement, unproved
from csp_ampl.benders.subproblem import SubproblemSolver
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import Floats, Mask
from csp_ampl.engines.base import Attacker


class Separator:
    """Skips a requirement for as long as its last proof holds."""

    def __init__(
        self,
        requirements: Sequence[Requirement],
        solver: SubproblemSolver,
        attacker: Attacker,
        context: Context,
    ) -> None:
        self._requirements, self._solver, self._attacker = requirements, solver, attacker
        self._bounds, self._settings = context.bounds, context.settings
        later = {"lower": 1, "upper": -1}.get(context.settings.order)
        late = np.array([each.direction == later for each in requirements], dtype=bool)
        self._sides = ~late, late
        self.proofs: list[Proof | None] = [None] * len(requirements)
        self._fractional_proofs = self.proofs.copy()  # these say nothing of safety

    def cuts(self, y: Floats, relaxed: bool) -> list[Cut]:
        """Cuts that `y` falls short of. If an integer `y` gets none, it is safe."""
        if (known := self._bounds.repeatable) and known.proofs:
            borrowed = unproved(self.proofs, y) & ~unproved(known.proofs, y)
            for k in np.flatnonzero(borrowed).tolist():
                self.proofs[k] = known.proofs[k]
        self._attacker.face(y)
        findings = self._findings(y, relaxed)
        self._bounds.trace(y, findings)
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
        for may_give_up in (True,) if relaxed else (True, False):
            for side in self._sides:
                yield self._decide(side, y, relaxed, may_give_up)

    def _decide(self, side: Mask, y: Floats, relaxed: bool, may_give_up: bool) -> Iterator[Finding]:
        if not side.any():
            return
        proofs = self._fractional_proofs if relaxed else self.proofs
        due = side & unproved(self.proofs, y) & (unproved(proofs, y) if relaxed else True)
        for k in np.flatnonzero(due).tolist():
            found = self._solver.decide(
                self._requirements[k],
                y,
                self._attacker.attack,
                fractional=relaxed,
                old=self.proofs[k],
                may_give_up=may_give_up,
            )
            if isinstance(found, Proof):
                proofs[k] = found
            elif found.cut:
                yield found


class TextbookSeparator(Separator):
    """Solves every subproblem of the outsider to its optimum. Sole contributors come after."""

    def _rounds(self, y: Floats, relaxed: bool) -> Iterator[Iterator[Finding]]:
        for side in self._sides:
            chosen = (self._requirements[k] for k in np.flatnonzero(side).tolist())
            yield (self._solver.measure(each, self._attacker.attack) for each in chosen)
        if self._bounds.table.singletons:
            yield from super()._rounds(y, relaxed)
