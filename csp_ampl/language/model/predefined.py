"""Names that need no declaration: `Infinity`, `solve_result`, the timers, `_nvars`, `_var`..."""

import math
import os
import time
from collections.abc import Callable
from functools import partial

from csp_ampl.language.model.entities import (
    ConstraintEntity,
    Domain,
    Entity,
    ObjectiveEntity,
    PredefinedEntity,
    SynonymEntity,
    VarEntity,
)
from csp_ampl.language.model.memo import Memo, Signal
from csp_ampl.language.model.suffixes import UNSOLVED
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax.values import Atom, Key, subscripted

TIMERS = ("elapsed_time", "user_time", "system_time", "time")
_GENERIC: dict[str, type[Entity]] = {
    "var": VarEntity,
    "con": ConstraintEntity,
    "obj": ObjectiveEntity,
}


def read_timers() -> tuple[float, ...]:
    """In the order of `TIMERS`."""
    system, total = os.times().system, time.process_time()
    return time.monotonic(), max(total - system, 0.0), system, total


def add_predefined(workspace: Workspace) -> None:
    def scalar(name: str, value: Callable[[], Atom], signal: Signal) -> None:
        workspace.predefined[name] = PredefinedEntity(name, lambda key: value(), signal)

    scalar("Infinity", lambda: math.inf, Signal())
    of_solves = {f"solve_{name}": value for name, value in UNSOLVED.items()}
    of_solves |= {f"{span}_solve_{timer}": 0.0 for span in ("", "_total") for timer in TIMERS}
    workspace.last_solve = of_solves
    for name in of_solves:
        scalar(name, partial(of_solves.__getitem__, name), workspace.solution)
    began = read_timers()

    def own_time(timer: int) -> float:
        """As in AMPL, whose solver is another process, only the elapsed time includes solves."""
        solving = float(of_solves[f"_total_solve_{TIMERS[timer]}"]) if timer else 0.0
        return max(read_timers()[timer] - began[timer] - solving, 0.0)

    for position, timer in enumerate(TIMERS):
        scalar(f"_ampl_{timer}", partial(own_time, position), workspace.volatile)
    for word, kind in _GENERIC.items():
        _add_generic(workspace, f"_{word}", kind, solver_view=False)
        _add_generic(workspace, f"_s{word}", kind, solver_view=True)


def _add_generic(workspace: Workspace, name: str, kind: type[Entity], solver_view: bool) -> None:
    """Such as `_var`, `_varname` and `_nvars`. The solver sees only the current problem."""
    memo: Memo[list[tuple[Entity, Key]]] = Memo()

    def members() -> list[tuple[Entity, Key]]:
        if not memo.values:
            entities = workspace.each(kind)
            reads = (entity.domain.reads for entity in entities)
            memo.depend_on({workspace.solution}.union(*reads))
            keys = (
                workspace.problem.keys if solver_view else lambda entity: entity.domain.subscripts()
            )
            memo.keep((), [(entity, key) for entity in entities for key in keys(entity)])
        return memo.values[()]

    domain = Domain(
        dimension=1,
        subscripts=lambda: [number + 1.0 for number in range(len(members()))],
        bind=lambda key: {} if _is_position(key, len(members())) else None,
        orders=lambda: [None],
    )

    def target(key: Key) -> tuple[Entity, Key]:
        synonym.bind(key)
        return members()[int(key) - 1]

    synonym = SynonymEntity(name)
    synonym.target, synonym.reads = target, {workspace.volatile}
    names = PredefinedEntity(
        f"{name}name",
        lambda key: subscripted(target(key)[0].name, target(key)[1]),
        workspace.volatile,
    )
    synonym.domain = names.domain = domain
    count = f"{name[:-3]}n{name[-3:]}s"
    size = PredefinedEntity(count, lambda key: float(len(members())), workspace.volatile)
    workspace.predefined.update({entity.name: entity for entity in (synonym, names, size)})


def _is_position(key: Key, count: int) -> bool:
    return not isinstance(key, str) and key % 1 == 0 and bool(1 <= key <= count)
