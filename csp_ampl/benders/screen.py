"""Prove at once all the requirements that a library can, and get cuts for the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import Proof, Requirement
from csp_ampl.benders.subproblem import SubproblemSolver
from csp_ampl.core.progress import Finding
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Attacker
from csp_ampl.engines.direct.null_space.elimination import eliminate
from csp_ampl.engines.direct.null_space.library import Library
from csp_ampl.engines.direct.null_space.task import Task


@dataclass(frozen=True, eq=False)
class Screen:
    """A library names the attacker who refutes a requirement, so one subproblem gives its cut."""

    task: Task
    requirements: Sequence[Requirement]
    attainable: Mask  # the requirements whose levels in the `task` some pattern has met
    solver: SubproblemSolver
    attacker: Attacker
    clock: Clock

    def prove(self, y: Floats, chosen: Ints, relaxed: bool) -> tuple[Library, Ints]:
        """Also returns those of the chosen requirements that it leaves unproved."""
        task, meter, check = self.task, self.solver.meter, self.clock.check
        steps = eliminate(task.start, task.grades(), task.dearest_first(y == 0), with_pivots=False)
        library = Library(task, meter.run(steps, check), y if relaxed else None)
        patience = TUNING.relaxed_screening_patience if relaxed else TUNING.screening_patience
        return library, meter.run(library.prove(chosen, patience), check)

    def refute(
        self, library: Library, left: Ints, y: Floats, relaxed: bool
    ) -> Iterator[tuple[int, Finding]]:
        """In this order, for a limited work: the next pattern will meet many of the rest."""
        solver, attack = self.solver, self.attacker.attack
        limit = solver.meter.spent + TUNING.refuting_work
        self.attacker.face(y)
        for k in left.tolist():
            requirement, (refuted, contributor) = self.requirements[k], library.refuter(k)
            found: Proof | Finding | None = None
            if not self.attainable[k]:
                found = solver.decide(requirement, y, attack, fractional=relaxed, may_give_up=True)
            elif refuted:
                lowered = requirement._replace(level=self.task.level(k, contributor))
                found = solver.refute(lowered, contributor, attack, fractional=relaxed)
            if isinstance(found, Finding) and found.cut:
                yield k, found
            if solver.meter.spent > limit:
                return
