"""The values of entities and of their suffixes, such as `x.rc` and `Limit.slack`."""

from collections.abc import Callable

from csp_ampl.language.model.entities import (
    ConstraintEntity,
    DataEntity,
    DefinedVar,
    Entity,
    ObjectiveEntity,
    PredefinedEntity,
    SynonymEntity,
    VarEntity,
)
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax.errors import ScriptError, UnsupportedError
from csp_ampl.language.syntax.values import Atom, Key, numeric

SuffixReader = Callable[[Key], Atom]

UNSOLVED: dict[str, Atom] = {"result": "?", "result_num": -1.0, "message": "", "exitcode": -1.0}
_SYNONYMS = {
    **dict.fromkeys(("lb0", "lb1", "lb2", "lbs"), "lb"),  # there is no presolve to tighten them
    **dict.fromkeys(("ub0", "ub1", "ub2", "ubs"), "ub"),
    "init": "val",
    "dinit": "dual",
}
_UNSUPPORTED = ("iis", "up", "down", "current", "sstatus", "status", "init0", "dinit0", "defeqn")


def suffix_reader(entity: Entity, suffix: str | None, workspace: Workspace) -> SuffixReader:
    """With no suffix, a constraint stands for its dual and anything else for its value."""
    if isinstance(entity, DataEntity | PredefinedEntity):
        if suffix:
            raise ScriptError(f"the {entity.kind} {entity.name} has no suffixes")
        return entity.value
    if isinstance(entity, SynonymEntity):

        def through(key: Key) -> Atom:
            target, member = entity.target(key)
            return suffix_reader(target, suffix, workspace)(member)

        return through
    suffix = suffix or ("dual" if isinstance(entity, ConstraintEntity) else "val")
    readers = _built_in(entity, workspace)
    if (name := _SYNONYMS.get(suffix, suffix)) in readers:
        return readers[name]
    if suffix in _UNSUPPORTED and suffix not in entity.suffixes:
        raise UnsupportedError(f"the suffix .{suffix}")
    if suffix not in workspace.suffixes:
        raise ScriptError(f"the {entity.kind} {entity.name} has no suffix .{suffix}")
    return _stored(entity, suffix, 0.0)


def assign_suffix(entity: Entity, key: Key, suffix: str | None, value: Atom, to: Workspace) -> None:
    """For anything but a set or a parameter."""
    if isinstance(entity, SynonymEntity):
        entity, key = entity.target(key)
    if isinstance(entity, VarEntity) and suffix in (None, "val", "init"):
        entity.assign(key, numeric(value))
    elif isinstance(entity, ConstraintEntity) and suffix in (None, "dual", "dinit"):
        entity.bind(key)
        entity.suffixes.setdefault("dual", {})[key] = numeric(value)
    elif suffix in to.suffixes and not isinstance(entity, DataEntity | PredefinedEntity):
        entity.bind(key)
        entity.suffixes.setdefault(suffix, {})[key] = value
    elif suffix in _UNSUPPORTED:
        raise UnsupportedError(f"the suffix .{suffix}")
    else:
        name = f"{entity.name}.{suffix}" if suffix else f"the {entity.kind} {entity.name}"
        raise ScriptError(f"{name} cannot be given a value")
    to.solution.fire()


def _built_in(entity: Entity, workspace: Workspace) -> dict[str, SuffixReader]:
    def status(outside: str) -> SuffixReader:
        return lambda key: "in" if workspace.problem.includes(entity, key) else outside

    if isinstance(entity, VarEntity):
        return _variable(entity, workspace) | {"astatus": status("fix")}
    if isinstance(entity, ConstraintEntity):
        return _constraint(entity, workspace) | {"astatus": status("drop")}
    if isinstance(entity, DefinedVar):
        return {"val": lambda key: entity.evaluate(entity.formula, key)}
    results = {name: _stored(entity, name, unsolved) for name, unsolved in UNSOLVED.items()}
    if isinstance(entity, ObjectiveEntity):
        sense = "minimize" if entity.sign > 0 else "maximize"
        results |= {"val": entity.value, "astatus": status("drop"), "sense": lambda key: sense}
    return results


def _stored(entity: Entity, suffix: str, default: Atom) -> SuffixReader:
    def read(key: Key) -> Atom:
        values = entity.suffixes.get(suffix, {})
        if key not in values:
            entity.bind(key)
        return values.get(key, default)

    return read


def _variable(entity: VarEntity, workspace: Workspace) -> dict[str, SuffixReader]:
    def reduced_cost(key: Key) -> float:
        column, costs = entity.column(key), workspace.problem.reduced_costs
        return float(costs[column]) if column < len(costs) else 0.0

    readers = _bounded(entity.value, lambda key: entity.bounds(key)[:2], reduced_cost, workspace)
    names = {"value": "val", "price": "rc", "lower price": "lrc", "upper price": "urc"}
    return {names.get(name, name): reader for name, reader in readers.items()}


def _constraint(entity: ConstraintEntity, workspace: Workspace) -> dict[str, SuffixReader]:
    values, stored_dual = workspace.columns.values, _stored(entity, "dual", 0.0)

    def body(key: Key) -> float:
        entity.bind(key)
        return entity.row(key).value(values)

    def bounds(key: Key) -> tuple[float, float]:
        return entity.row(key).lower, entity.row(key).upper

    readers = _bounded(body, bounds, lambda key: numeric(stored_dual(key)), workspace)
    names = {"value": "body", "price": "dual", "lower price": "ldual", "upper price": "udual"}
    return {names.get(name, name): reader for name, reader in readers.items()}


def _bounded(
    value: Callable[[Key], float],
    bounds: Callable[[Key], tuple[float, float]],
    price: Callable[[Key], float],
    workspace: Workspace,
) -> dict[str, SuffixReader]:
    """What variables and constraints share: a value between bounds, one of which has a price."""

    def above(key: Key) -> float:
        return value(key) - bounds(key)[0]

    def below(key: Key) -> float:
        return bounds(key)[1] - value(key)

    def lower_is_priced(key: Key) -> bool:
        """The nearer bound has the price. Between equal bounds, its sign decides."""
        lower, upper = bounds(key)
        return (
            price(key) * workspace.problem.sign > 0 if lower == upper else above(key) < below(key)
        )

    return {
        "value": value,
        "lb": lambda key: bounds(key)[0],
        "ub": lambda key: bounds(key)[1],
        "lslack": above,
        "uslack": below,
        "slack": lambda key: min(above(key), below(key)),
        "price": price,
        "lower price": lambda key: price(key) if lower_is_priced(key) else 0.0,
        "upper price": lambda key: 0.0 if lower_is_priced(key) else price(key),
    }
