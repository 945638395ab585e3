"""Follow a script, and keep what it had for each table before a `reset` or new data took it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from csp_ampl.api.verdict import layout
from csp_ampl.api.verdict.layout import Entities, Values, values_of
from csp_ampl.core.errors import InputError
from csp_ampl.language.solve.inspecting import ScriptValues
from csp_ampl.language.solve.matrix import MemberName, NamedMatrix
from csp_ampl.language.solve.solving import SolveRecord


class SolveSummary(NamedTuple):
    problem: str
    result: str  # as in `solve_result`
    objective: float | None
    table: int | None = None  # the number of its table's verdict, from 1
    master: bool = False  # whether it chose a pattern


@dataclass(eq=False)
class MasterHistory:
    """The solves in which one variable over the cells was free."""

    matrix: NamedMatrix  # of the last
    result: str
    held: Values  # the variable after it, with the members that were fixed
    solves: list[int] = field(default_factory=list)  # their places among all solves
    first_seen: dict[MemberName, int] = field(default_factory=dict)  # the solve that added a row


class Holder(NamedTuple):
    """An entity that may hold the pattern."""

    kind: str
    integer: bool
    values: Values


@dataclass(eq=False)
class Attempt:
    """What a script did with one table."""

    parameters: dict[str, Values]  # the table, as its data gave it
    source: str = ""  # the file with the cells' values
    altered: set[str] = field(default_factory=set)  # the parameters that it changed afterwards
    holders: dict[str, Holder] = field(default_factory=dict)
    masters: dict[str, MasterHistory] | None = None  # by variable; None if solves cannot be seen
    solves: list[int] = field(default_factory=list)  # their places among all solves


def final_attempts(entities: Entities) -> list[Attempt]:
    """For an engine that shows only what a script leaves at its end."""
    kinds = entities.kinds()
    parameters = {n: values_of(entities, n) for n in layout.PARAMETERS if n in kinds}
    if not layout.is_table(parameters):
        return []
    holders = {
        name: Holder(kind, entities.is_integer(name), values)
        for name, kind in kinds.items()
        if (values := values_of(entities, name))
    }
    return [Attempt(parameters, holders=holders)]


class ScriptWatcher:
    """Its three hooks go to the interpreter."""

    def __init__(self, pattern_name: str | None) -> None:
        self.solves: list[SolveSummary] = []
        self._pattern_name = pattern_name
        self._attempts: list[Attempt] = []
        self._open: Attempt | None = None
        self._origins: dict[str, object] = {}  # the data statement that gave each parameter
        self._as_read: dict[str, Values] = {}
        self._given: dict[str, tuple[object, Values]] = {}  # by the last such statement
        self._followed: dict[str, tuple[str, bool, Callable[[], Values]]] = {}

    def attempts(self) -> list[Attempt]:
        """Those with a solve. Others are steps between two tables, unless there are no more."""
        return [each for each in self._attempts if each.solves] or self._attempts

    def after_data(self, values: ScriptValues) -> None:
        """A `let` may come between data inside the script and the next `look`."""
        for name in layout.PARAMETERS:
            place = values.data_place(name)
            if name not in self._given or place is not self._given[name][0]:
                self._given[name] = place, values.given(name) if place else {}

    def look(self, values: ScriptValues) -> None:
        """Called when data has been read, before values may be lost, and at the end."""
        self._catch_up()
        kinds, self._followed = values.kinds(), {}
        now = {n: values_of(values, n) for n in layout.PARAMETERS if kinds.get(n) == "parameter"}
        origins = {name: values.data_place(name) for name in now}
        fresh = {n for n in now if origins[n] is not self._origins.get(n)}
        read = {n: self._given[n][1] if n in fresh else self._as_read[n] for n in now if origins[n]}
        self._as_read = {n: {**now[n], **read.get(n, {})} for n in now}
        self._origins = dict(origins)
        if not layout.is_table(now):
            self._open = None
            return
        if self._open is None or self._open.parameters != self._as_read or self._is_rerun(fresh):
            source = place.source.name if (place := origins["a"]) else ""
            self._open = Attempt(self._as_read, source, masters={})
            self._attempts.append(self._open)
        self._open.altered |= {name for name in now if now[name] != self._as_read[name]}
        if len(now["a"]) == len(self._as_read["a"]):  # or else the script has other cells now
            self._follow(values, kinds)
            self._catch_up()

    def after_solve(self, record: SolveRecord) -> None:
        values, attempt = record.values, self._open
        places = ((values.data_place(name), old) for name, old in self._origins.items())
        stale = attempt is None or any(new is not old for new, old in places)
        if stale or (attempt is not None and self._free_over_cells(record, attempt)):
            self.look(values)  # too slow to do after every subproblem
        if (attempt := self._open) is not None:
            attempt.solves.append(len(self.solves))
            for name in self._free_over_cells(record, attempt):
                self._note_master(attempt, name, record)
        self.solves.append(SolveSummary(record.problem, record.result, record.objective_value))

    def _is_rerun(self, fresh: set[str]) -> bool:
        return "a" in fresh and self._open is not None and bool(self._open.solves)

    def _follow(self, values: ScriptValues, kinds: Mapping[str, str]) -> None:
        """Whatever has one subscript may hold the pattern."""
        for name, kind in kinds.items():
            usual = kind in ("variable", "parameter") and name not in layout.PARAMETERS
            if name == self._pattern_name or (usual and values.dimension(name) == 1):
                with suppress(InputError):  # its set has no data yet
                    self._followed[name] = kind, values.is_integer(name), values.follow(name)

    def _catch_up(self) -> None:
        for name, (kind, integer, read) in self._followed.items():
            if self._open is not None and (values := read()):
                self._open.holders[name] = Holder(kind, integer, values)

    def _free_over_cells(self, record: SolveRecord, attempt: Attempt) -> list[str]:
        cells = attempt.parameters["a"]
        return [
            entity.name
            for entity, keys in record.matrix.column_members
            if keys
            and entity.domain.dimension == 1
            and all((key,) in cells for key in keys)
            and (entity.name == self._pattern_name or entity.bounds(keys[0]).integer)
        ]

    def _note_master(self, attempt: Attempt, name: str, record: SolveRecord) -> None:
        assert attempt.masters is not None
        held = values_of(record.values, name)
        history = MasterHistory(record.matrix, record.result, held)
        if earlier := attempt.masters.get(name):
            history.solves, history.first_seen = earlier.solves, earlier.first_seen
        history.solves.append(len(self.solves))
        for row in record.matrix.rows:
            history.first_seen.setdefault(row, len(history.solves))
        attempt.masters[name] = history
