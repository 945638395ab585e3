"""Named problems: which variables the solver may move, and which rows it sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from csp_ampl.language.model.entities import Entity
from csp_ampl.language.model.options import OptionTable
from csp_ampl.language.syntax.values import Key

Selection = dict[Entity, set[Key] | None]  # None stands for all of an entity's members


@dataclass(eq=False)
class NamedProblem:
    name: str
    options: OptionTable
    listed: Callable[[], Selection] = dict  # by its declaration, for today's data
    adopted: set[Entity] = field(default_factory=set)  # declared while it was current
    reduced_costs: Sequence[float] = ()  # by column, from its last solve
    sign: int = 1  # of the objective in that solve: -1 to maximise
    _whole: dict[Entity, bool] = field(default_factory=dict)
    _single: dict[Entity, dict[Key, bool]] = field(default_factory=dict)

    def switch(self, entity: Entity, keys: set[Key] | None, on: bool) -> None:
        """Restore or unfix, drop or fix."""
        if keys is None:
            self._whole[entity] = on
            self._single.pop(entity, None)
        else:
            self._single.setdefault(entity, {}).update(dict.fromkeys(keys, on))

    def undo_switches(self) -> None:
        self._whole.clear()
        self._single.clear()

    def includes(self, entity: Entity, key: Key) -> bool:
        if key in (single := self._single.get(entity, {})):
            return single[key]
        chosen = self._chosen(entity)
        return chosen is None or key in chosen

    def keys(self, entity: Entity) -> list[Key]:
        """Its members that are in the problem. One that is wholly outside needs no data."""
        chosen, single = self._chosen(entity), self._single.get(entity, {})
        if chosen is None and not single:
            return entity.domain.subscripts()
        if chosen is not None and not chosen and not any(single.values()):
            return []
        return [
            k for k in entity.domain.subscripts() if single.get(k, chosen is None or k in chosen)
        ]

    def _chosen(self, entity: Entity) -> set[Key] | None:
        if entity in self._whole:
            return None if self._whole[entity] else set()
        return None if entity in self.adopted else self.listed().get(entity, set())


class ProblemEntity(Entity):
    """A problem's name. An indexed one has a problem for each subscript, made on first use."""

    kind = "problem"

    def __init__(self, name: str, make: Callable[[Key], NamedProblem]) -> None:
        super().__init__(name)
        self._make = make
        self._problems: dict[Key, NamedProblem] = {}

    def problem(self, key: Key) -> NamedProblem:
        self.bind(key)
        if key not in self._problems:
            self._problems[key] = self._make(key)
        return self._problems[key]
