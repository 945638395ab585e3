"""All that a script has declared and computed since it began, or since its last `reset`."""

import random
from collections.abc import Callable
from difflib import get_close_matches
from typing import TypeVar

from csp_ampl.language.model.entities import ColumnStore, Entity
from csp_ampl.language.model.memo import Signal
from csp_ampl.language.model.options import DEFAULT_OPTIONS, OptionTable
from csp_ampl.language.model.problems import NamedProblem, ProblemEntity
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.limits import ScriptMeter
from csp_ampl.language.syntax.tokens import Place, as_number
from csp_ampl.language.syntax.values import Atom

Wanted = TypeVar("Wanted", bound=Entity)

# Solvers declare these themselves when they return them.
_SOLVER_SUFFIXES = ("unbdd", "dunbdd", "bestbound", "absmipgap", "relmipgap", "relax")


class Workspace:
    def __init__(self, meter: ScriptMeter, options: OptionTable | None = None) -> None:
        self.meter = meter
        self.entities: dict[str, Entity] = {}  # in the order of their declarations
        self.predefined: dict[str, Entity] = {}
        self.columns = ColumnStore()
        self.checks: list[Callable[[], None]] = []
        self.suffixes = set(_SOLVER_SUFFIXES)
        self.problem = initial = NamedProblem("Initial", OptionTable(options or DEFAULT_OPTIONS))
        self.problem_member: tuple[Entity, object] = (
            ProblemEntity("Initial", lambda _: initial),
            (),
        )
        self.predefined["Initial"] = self.problem_member[0]
        self.random = random.Random()
        self.seed()
        self.last_solve: dict[str, Atom] = {}  # `solve_result`, the timers and their like
        self.edition = 0  # rises when a name may have changed its meaning
        # Fired by a solve, and by any command that changes a variable, a suffix or a problem.
        self.solution = Signal()
        # Never fired: it marks what must not be remembered, such as chance and the clock.
        self.volatile = Signal()

    @property
    def options(self) -> OptionTable:
        return self.problem.options

    def reset_options(self) -> None:
        self.problem.options = OptionTable(DEFAULT_OPTIONS)
        self.solution.fire()

    def seed(self) -> None:
        """As in AMPL, a seed of 0 or none asks for a different run each time."""
        self.random.seed(as_number(self.options["randseed"]) or None)

    def run_checks(self) -> None:
        for check in self.checks:
            check()

    def options_for(self, name: str) -> tuple[OptionTable, str]:
        """The table and the option that `option` or `Problem.option` names."""
        owner, _, option = name.rpartition(".")
        if not owner:
            return self.options, option
        problem = self.find(owner)
        if not isinstance(problem, ProblemEntity) or problem.domain.dimension:
            raise ScriptError(f"{owner} is not a problem without subscripts")
        return problem.problem(()).options, option

    def get(self, name: str) -> Entity | None:
        return self.entities.get(name) or self.predefined.get(name)

    def find(self, name: str, place: Place | None = None) -> Entity:
        if (entity := self.get(name)) is not None:
            return entity
        spellings = {known.lower(): known for known in self.entities}
        close = get_close_matches(name.lower()[:100], spellings, n=1, cutoff=0.8)
        hint = f": is it {spellings[close[0]]}?" if close else ""
        raise ScriptError(f"{name} is not defined{hint}", place)

    def add(self, entity: Entity) -> None:
        if (earlier := self.entities.get(entity.name)) is not None:
            place = earlier.declaration.place if earlier.declaration else None
            where = f" ({place.source.name}, line {place.line})" if place else ""
            raise ScriptError(f"{entity.name} is already defined{where}")
        self.entities[entity.name] = entity
        self.problem.adopted.add(entity)
        self.solution.fire()

    def each(self, kind: type[Wanted]) -> list[Wanted]:
        return [entity for entity in self.entities.values() if isinstance(entity, kind)]

    def choose(self, entity: ProblemEntity, key: object) -> None:
        """Make a problem current."""
        self.problem, self.problem_member = entity.problem(key), (entity, key)
        self.solution.fire()
