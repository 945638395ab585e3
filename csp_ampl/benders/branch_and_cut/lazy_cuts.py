"""The subproblems of a tree. Few requirements ever fail there, so those are *watched*."""

import numpy as np

from csp_ampl.benders.cuts import cover, tighten
from csp_ampl.benders.relation_cuts import NeverAlone
from csp_ampl.benders.requirements import Pattern, Proof, pooled, with_proofs
from csp_ampl.benders.screen import Screen
from csp_ampl.core import work
from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.direct.null_space.library import Library


class LazyCuts:
    """A requirement needs no subproblem while its proof in the `known` safe pattern holds."""

    def __init__(self, screen: Screen, known: Pattern, *, may_give_up: bool) -> None:
        """With `may_give_up`, a pattern with a slow subproblem is left undecided."""
        self._screen, self._table, self._meter = screen, screen.task.table, screen.solver.meter
        self.known, self._may_give_up = known, may_give_up
        self._never_alone, self._by_level = NeverAlone(self._table), screen.task.by_level()
        self._proofs: dict[int, Proof] = {}
        self._fractional_proofs: dict[int, Proof] = {}  # these say nothing of safety
        self._watched: dict[int, int] = {}  # with the passes since each last failed
        self._found: list[Cut] = []
        self._screening = 0.0  # the work that the last one took
        self._deciding = np.array([work.ATTACK(), 1])  # the work of all decisions, and how many

    def harvest(self) -> list[Cut]:
        """The Benders cuts met since the last call."""
        cuts, self._found = self._found, []
        return cuts

    def watch_none(self) -> None:
        self._watched.clear()

    def cut_off(self, y: Floats) -> list[Cut]:
        """Cuts for a fractional pattern, from the watched requirements alone."""
        due = [k for k, passes in self._watched.items() if passes < TUNING.watched_passes]
        failed = self._failing(due, y, fractional=True)
        tight = (tighten(cut, self._table.fixed) for cut in failed if cut)
        cuts = [c for c in tight if c and c.weights @ y[c.cells] < TUNING.cover_violated_under]
        self._found += cuts
        return cuts

    def judge(self, hidden: Mask) -> tuple[list[Cut], Pattern | None]:
        """Cuts that a whole pattern violates, or else the pattern with its evidence, or neither."""
        y, known = hidden.astype(float), self.known.evidence
        assert known is not None
        broken = known.broken_by(hidden)
        self._meter.add(work.BROKEN_PROOFS(known.witnesses.nnz + known.uses.nnz))
        due = self._by_level[broken[self._by_level]]
        watched = [k for k in self._watched if broken[k]]
        failed = self._failing(watched, y) if self._are_few(watched, y) else []
        library = None
        if not failed and not self._are_few(due.tolist(), y):
            library, due, failed = self._screened(due, y)
        if failed := failed or self._failing(due.tolist(), y):
            return self._cuts_from([cut for cut in failed if cut], y), None
        proofs: list[Proof | None] = [None] * len(broken)
        for k in due.tolist():
            proofs[k] = self._proofs[k]
        parts = [known.of_only(np.flatnonzero(~broken)), *([library.evidence()] if library else [])]
        lowered = self.known.lowered or (library is not None and self._screen.task.lowers(due))
        return [], with_proofs(self._table, pooled(self._table, parts, lowered), proofs)

    def _screened(self, due: Ints, y: Floats) -> tuple[Library, Ints, list[Cut | None]]:
        """A library, the requirements that it leaves unproved, and the cuts of some."""
        before = self._meter.spent
        library, left = self._screen.prove(y, due, relaxed=False)
        self._screening = self._meter.spent - before
        refuted = dict(self._screen.refute(library, left, y, relaxed=False))
        self._watched |= dict.fromkeys(refuted, 0)
        return library, left, [finding.cut for finding in refuted.values()]

    def _are_few(self, due: list[int], y: Floats) -> bool:
        """Whether their subproblems should take less than a screening."""
        affordable = self._screening * self._deciding[1] / self._deciding[0]
        return bool(sum(not _holds(self._proofs.get(k), y) for k in due) <= affordable)

    def _cuts_from(self, raw: list[Cut], y: Floats) -> list[Cut]:
        tight = [cut for each in raw if (cut := tighten(each, self._table.fixed))]
        self._found += tight
        wasteful = self._never_alone.violated(y) if raw else []
        return [*tight, *(cover(cut, y > 0) for cut in raw), *wasteful]

    def _failing(self, due: list[int], y: Floats, fractional: bool = False) -> list[Cut | None]:
        """The cut of each that fails. If a subproblem is given up, the list ends with None."""
        screen, proofs = self._screen, self._fractional_proofs if fractional else self._proofs
        self._meter.add(work.CHECK_CUT(times=len(due)))
        for k in self._watched.keys() & due:
            self._watched[k] += 1
        due = [k for k in due if not (_holds(self._proofs.get(k), y) or _holds(proofs.get(k), y))]
        if due:
            screen.attacker.face(y)
        failed = []
        for k in due:
            before = self._meter.spent
            found = screen.solver.decide(
                screen.requirements[k],
                y,
                screen.attacker.attack,
                fractional=fractional,
                old=self._proofs.get(k),
                may_give_up=fractional or self._may_give_up,
            )
            self._deciding += self._meter.spent - before, 1
            if isinstance(found, Proof):
                proofs[k] = found
                continue
            failed.append(found.cut)
            self._watched[k] = 0 if found.cut else TUNING.watched_passes
            if not found.cut:
                break
        return failed


def _holds(proof: Proof | None, y: Floats) -> bool:
    return proof is not None and bool((y[proof.cells] >= proof.need).all())
