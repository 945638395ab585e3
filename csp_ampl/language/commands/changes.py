"""The commands that change entities and problems: `let`, `fix`, `drop`, `problem`, `reset data`."""

from collections.abc import Callable, Iterator
from typing import Any

from csp_ampl.language.model.entities import (
    ConstraintEntity,
    DataEntity,
    DefinedVar,
    Entity,
    ObjectiveEntity,
    ParamEntity,
    RowEntity,
    SetEntity,
    SynonymEntity,
    VarEntity,
)
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.memo import Memo
from csp_ampl.language.model.options import OptionTable
from csp_ampl.language.model.problems import NamedProblem, ProblemEntity, Selection
from csp_ampl.language.model.scope import Scope
from csp_ampl.language.model.set_expressions import common_dimension
from csp_ampl.language.model.suffixes import assign_suffix
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.values import Atom, Bindings, Key, quoted, subscripted

Action = Callable[[Bindings], None]
Kinds = tuple[type[Entity], ...]
# Gives entities, each with one subscript, or with None for all of them.
Selector = Callable[[Bindings], Iterator[tuple[Entity, Key | None]]]

_SWITCHES: dict[str, tuple[Kinds, bool]] = {
    "fix": ((VarEntity,), False),
    "unfix": ((VarEntity,), True),
    "drop": ((RowEntity,), False),
    "restore": ((RowEntity,), True),
}


def compile_assignment(node: tree.Assignment, outer: Scope) -> Action:
    if node.verb == "let":
        return _let(node, outer)
    item = (
        tree.Repeated(node.place, node.indexing, (node.target,)) if node.indexing else node.target
    )
    switch = compile_switch(node.verb, (item,), outer)
    if node.value is None:
        return switch
    let = _let(node, outer)

    def switch_and_let(bindings: Bindings) -> None:
        switch(bindings)
        let(bindings)

    return switch_and_let


def _let(node: tree.Assignment, outer: Scope) -> Action:
    """Every value is worked out before any is assigned."""
    indexer = Indexer(node.indexing, outer)
    scope, target = indexer.scope, node.target
    entity = scope.entity(target)
    key = scope.subscript(target, entity)
    assert node.value is not None
    value: Callable[[Bindings], Any]
    if isinstance(entity, SetEntity):
        value, dimension = scope.members(node.value)
        common_dimension(node.value, dimension, entity.dimension)
    else:
        value = scope.scalar(node.value)

    def let(bindings: Bindings) -> None:
        for member, new in [(key(bindings), value(bindings)) for _ in indexer.walk(bindings)]:
            assign(entity, member, target.suffix, new, scope.workspace)

    return outer.located(let, target)


def assign(entity: Entity, key: Key, suffix: str | None, value: Any, workspace: Workspace) -> None:
    if suffix or not isinstance(entity, DataEntity):
        assign_suffix(entity, key, suffix, value, workspace)
        return
    if key not in entity.checked.values:
        entity.bind(key)
    if isinstance(value, str) and isinstance(entity, ParamEntity) and not entity.symbolic:
        name = subscripted(entity.name, key)
        raise ScriptError(f"{name} is not symbolic, so it cannot be {quoted(value[:40])}")
    entity.assign(key, value)


def compile_read(node: tree.Node, scope: Scope) -> Callable[[Bindings, Callable[[], Atom]], None]:
    """One argument of `read`. Each value is assigned at once, so later subscripts may use it."""
    if isinstance(node, tree.Repeated):
        indexer = Indexer(node.indexing, scope)
        items = [compile_read(item, indexer.scope) for item in node.items]

        def read_each(bindings: Bindings, take: Callable[[], Atom]) -> None:
            for _ in indexer.walk(bindings):
                for item in items:
                    item(bindings, take)

        return read_each
    if not isinstance(node, tree.Reference) or scope.is_set(node):
        raise ScriptError("expected a parameter or a variable", node.place)
    entity, suffix = scope.entity(node), node.suffix
    key = scope.subscript(node, entity)
    return lambda bindings, take: assign(entity, key(bindings), suffix, take(), scope.workspace)


def compile_selector(nodes: tuple[tree.Node, ...], scope: Scope, kinds: Kinds) -> Selector:
    """A list of names, each perhaps subscripted, and perhaps after an indexing expression."""
    selectors = [_selector(node, scope, kinds) for node in nodes]
    return lambda bindings: (chosen for select in selectors for chosen in select(bindings))


def _selector(node: tree.Node, scope: Scope, kinds: Kinds) -> Selector:
    if isinstance(node, tree.Repeated):
        indexer = Indexer(node.indexing, scope)
        inner = compile_selector(node.items, indexer.scope, kinds)
        return lambda b: (chosen for _ in indexer.walk(b) for chosen in inner(b))
    if not isinstance(node, tree.Reference) or node.suffix:
        raise ScriptError("expected the name of a variable, constraint or objective", node.place)
    entity = scope.entity(node)
    if not isinstance(entity, (*kinds, SynonymEntity)):
        raise ScriptError(f"the {entity.kind} {entity.name} cannot be used here", node.place)
    if not node.subscripts:
        return lambda bindings: iter([(entity, None)])
    key = scope.subscript(node, entity)

    def one(bindings: Bindings) -> Iterator[tuple[Entity, Key]]:
        entity.bind(member := key(bindings))
        return iter(
            [entity.target(member) if isinstance(entity, SynonymEntity) else (entity, member)]
        )

    return scope.located(one, node)


def compile_switch(verb: str, nodes: tuple[tree.Node, ...], scope: Scope) -> Action:
    kinds, on = _SWITCHES[verb]
    select, workspace = compile_selector(nodes, scope, kinds), scope.workspace

    def switch(bindings: Bindings) -> None:
        for entity, key in list(select(bindings)):
            workspace.problem.switch(entity, None if key is None else {key}, on)
        workspace.solution.fire()

    return switch


def compile_choice(name: tree.Reference, scope: Scope, kinds: Kinds) -> Action:
    """Make a problem current, or an objective the only one."""
    entity, workspace = scope.entity(name), scope.workspace
    if not isinstance(entity, kinds):
        wanted = " or ".join(kind.kind for kind in kinds)
        raise ScriptError(f"{entity.name} is a {entity.kind}, and no {wanted}", name.place)
    key = scope.subscript(name, entity)

    def choose(bindings: Bindings) -> None:
        if isinstance(entity, ProblemEntity):
            workspace.choose(entity, key(bindings))
            return
        entity.bind(key(bindings))
        for objective in workspace.each(ObjectiveEntity):
            workspace.problem.switch(objective, None, on=False)
        workspace.problem.switch(entity, {key(bindings)}, on=True)
        workspace.solution.fire()

    return scope.located(choose, name)


def declare_problem(node: tree.ProblemStatement, scope: Scope) -> None:
    """It starts with a copy of the current options, and becomes current unless it is indexed."""
    workspace, name = scope.workspace, node.name.name
    if node.name.subscripts or node.name.suffix:
        raise ScriptError(f"{name} is not a declared problem", node.name.place)
    indexer = Indexer(node.indexing, scope)
    domain, options = indexer.domain(), OptionTable(workspace.options)
    kinds = VarEntity, DefinedVar, ConstraintEntity, ObjectiveEntity
    select = compile_selector(node.items or (), indexer.scope, kinds)

    def make(key: Key) -> NamedProblem:
        memo: Memo[Selection] = Memo(scope.reads)

        def listed() -> Selection:
            if not memo.values:
                selection: Selection = {}
                for member, subscript in select(entity.bind(key)):
                    if subscript is None:
                        selection[member] = None
                    elif (keys := selection.setdefault(member, set())) is not None:
                        keys.add(subscript)
                memo.keep((), selection)
            return memo.values[()]

        return NamedProblem(subscripted(name, key), OptionTable(options), listed)

    entity = ProblemEntity(name, make)
    entity.domain = domain
    workspace.add(entity)
    if node.indexing is None:
        workspace.choose(entity, ())


def compile_problem_reset(names: list[tree.Reference], scope: Scope) -> Action:
    """Undo every `fix` and `drop`, and their inverses, in these problems or in the current one."""
    select, workspace = compile_selector(tuple(names), scope, (ProblemEntity,)), scope.workspace

    def reset(bindings: Bindings) -> None:
        for entity, key in select(bindings) if names else [workspace.problem_member]:
            if isinstance(entity, ProblemEntity):
                for member in entity.domain.subscripts() if key is None else [key]:
                    entity.problem(member).undo_switches()
        workspace.solution.fire()

    return reset


def renew_data(verb: str, entities: list[Entity], workspace: Workspace) -> None:
    """`reset data` forgets values, and `update data` lets data statements replace them."""
    for entity in entities or workspace.entities.values():
        if verb == "update data":
            if isinstance(entity, DataEntity):
                entity.updatable = set(entity.given)
            continue
        entity.suffixes.clear()
        if isinstance(entity, DataEntity | VarEntity):
            entity.reset()
    workspace.solution.fire()
