"""Turn declarations into entities, compiling their formulas."""

import math
from collections.abc import Callable
from typing import Any

from csp_ampl.language.model.entities import (
    Coefficients,
    ColumnBounds,
    ColumnwiseTerms,
    ConstraintEntity,
    DataEntity,
    DefinedVar,
    Entity,
    LinearRow,
    NamedExpression,
    NumberCode,
    ObjectiveEntity,
    ParamEntity,
    RowEntity,
    SetEntity,
    VarEntity,
)
from csp_ampl.language.model.expressions import RELATIONS, Compiler
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.linear import TO_COME, compile_linear, compile_row
from csp_ampl.language.model.memo import Memo
from csp_ampl.language.model.scope import COLUMNWISE, Scope
from csp_ampl.language.model.set_expressions import common_dimension, compile_membership
from csp_ampl.language.model.sets import IntervalSet, ListedSet, SetValue
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import ScriptError, UnsupportedError
from csp_ampl.language.syntax.limits import MAX_DIMENSION
from csp_ampl.language.syntax.unparse import unparse
from csp_ampl.language.syntax.values import (
    Atom,
    Bindings,
    Key,
    member_text,
    quoted,
    sort_key,
    subscripted,
)

_FORMULAS = ("defined", "default")


def declare(node: tree.Declaration, workspace: Workspace) -> None:
    entity = _new_entity(node, workspace)
    entity.domain = Indexer(node.indexing, Compiler(workspace)).domain()
    workspace.add(entity)
    try:
        _define(entity, node, workspace)
    except ScriptError:
        del workspace.entities[node.name]
        raise


def redeclare(node: tree.Declaration, workspace: Workspace) -> None:
    """The entity keeps its data. All that follows it is compiled again, to read the new formula."""
    entity = workspace.find(node.name, node.place)
    domain = Indexer(node.indexing, Compiler(workspace)).domain()
    alike = type(entity) is type(_new_entity(node, workspace))
    if not alike or domain.dimension != entity.domain.dimension:
        raise UnsupportedError("a redeclaration that changes a name's kind or its subscripts")
    entity.declaration = node
    for each in (entity, *workspace.entities.values()):
        if each.declaration is not None:
            each.domain = Indexer(each.declaration.indexing, Compiler(workspace)).domain()
            _define(each, each.declaration, workspace)
            each.signal.fire()
    workspace.edition += 1


def delete(names: list[tree.Reference], workspace: Workspace, with_dependents: bool) -> None:
    doomed = [workspace.find(name.name, name.place).name for name in names]
    for entity in workspace.entities.values():
        node = entity.declaration
        if node is not None and entity.name not in doomed:
            doomed += [entity.name] * any(each.name in doomed for each in tree.references(node))
    if doomed[len(names) :] and not with_dependents:
        raise ScriptError(f"this cannot be deleted, because {doomed[len(names)]} depends on it")
    for each in doomed:
        workspace.entities.pop(each, None)
    workspace.edition += 1
    workspace.solution.fire()


def declare_check(node: tree.CheckDeclaration, workspace: Workspace) -> None:
    scope = Compiler(workspace)
    check = scope.remembered(compile_check(node, scope))
    workspace.checks.append(lambda: check({}))


def compile_check(node: tree.CheckDeclaration, scope: Scope) -> Callable[[Bindings], None]:
    indexer = Indexer(node.indexing, scope)
    holds = indexer.scope.truth(node.condition)

    def check(bindings: Bindings) -> None:
        for _ in indexer.walk(bindings):
            if not holds(bindings):
                raise indexer.scope.locate(ScriptError("this check fails"), node, bindings)

    return check


def _new_entity(node: tree.Declaration, workspace: Workspace) -> Entity:
    if node.kind == "var":
        defined = any(attribute.keyword == "defined" for attribute in node.attributes)
        alone = len(node.attributes) == 1 and not node.coefficients
        return (
            DefinedVar(node.name) if defined and alone else VarEntity(node.name, workspace.columns)
        )
    kinds = {"set": SetEntity, "param": ParamEntity, "constraint": ConstraintEntity}
    return kinds.get(node.kind, ObjectiveEntity)(node.name)


def _define(entity: Entity, node: tree.Declaration, workspace: Workspace) -> None:
    entity.declaration = node
    if isinstance(entity, DataEntity):
        _define_data(entity, node, workspace)
    elif isinstance(entity, VarEntity):
        _define_variable(entity, node, workspace)
    if isinstance(entity, NamedExpression):
        body = node.body or node.attributes[0].value
        assert body is not None
        _define_expression(entity, body, workspace)
    if isinstance(entity, RowEntity):
        _define_rows(entity, workspace)


def _scope(entity: Entity, workspace: Workspace, in_row: bool = False) -> Compiler:
    """A fresh record of reads, with the dummy indices of the entity's declaration."""
    return Compiler(workspace, entity.domain.dummies, in_row=in_row)


def _define_data(entity: DataEntity, node: tree.Declaration, workspace: Workspace) -> None:
    formulas = [attribute for attribute in node.attributes if attribute.keyword in _FORMULAS]
    if formulas[1:]:
        raise ScriptError("there can be only one `:=` or `default`", formulas[1].place)
    formula = formulas[0].value if formulas else None
    entity.defined = bool(formulas) and formulas[0].keyword == "defined"
    scope, restrictions = _scope(entity, workspace), _scope(entity, workspace)
    if isinstance(entity, SetEntity):
        _restrict_set(entity, node, restrictions, formula)
    else:
        assert isinstance(entity, ParamEntity)
        _restrict_parameter(entity, node, restrictions)
    entity.formula = None
    if formula is not None:
        entity.formula = _formula(entity, formula, scope)
        entity.reads.update(scope.reads - {workspace.volatile})
        if entity.signal in scope.reads:  # recursive: its use of itself reads all of that too
            entity.formula = _formula(entity, formula, scope)
    if _ordering(node):  # `ordered by` can change its value
        entity.reads.update(restrictions.reads)
    entity.derived.depend_on(scope.reads)
    entity.checked.depend_on(scope.reads | restrictions.reads | entity.domain.reads)


def _formula(entity: DataEntity, node: tree.Node, scope: Scope) -> Callable[[Bindings], Any]:
    return scope.members(node).value if isinstance(entity, SetEntity) else scope.scalar(node)


def _restrict_parameter(entity: ParamEntity, node: tree.Declaration, scope: Scope) -> None:
    entity.symbolic = any(attribute.keyword == "symbolic" for attribute in node.attributes)
    tests = [
        (attribute, _restriction(attribute, scope))
        for attribute in node.attributes
        if attribute.keyword not in (*_FORMULAS, "symbolic")
    ]

    def restrict(bindings: Bindings, key: Key, value: Atom) -> Atom:
        if isinstance(value, str) and not entity.symbolic:
            name = subscripted(entity.name, key)
            raise ScriptError(f"{name} = {quoted(value)} is not a number", node.place)
        for attribute, holds in tests:
            if not holds(bindings, value):
                name, wanted = subscripted(entity.name, key), attribute.place.text
                raise ScriptError(f"{name} = {quoted(value)} is not {wanted}", attribute.place)
        return value

    has_formula = any(attribute.keyword in _FORMULAS for attribute in node.attributes)
    entity.restrict = restrict if tests or has_formula else None  # data is checked as it is read


def _restriction(attribute: tree.Attribute, scope: Scope) -> Callable[[Bindings, Any], bool]:
    if attribute.keyword == "integer":
        return lambda bindings, value: not isinstance(value, str) and not value % 1 > 0
    if attribute.value is None:
        return lambda bindings, value: value in (0, 1)
    if attribute.keyword in ("in", "within"):
        contains, dimension = compile_membership(attribute.value, scope)
        common_dimension(attribute, dimension, 1)
        return contains
    bound, holds = scope.scalar(attribute.value), RELATIONS[attribute.keyword]
    return lambda bindings, value: holds(sort_key(value), sort_key(bound(bindings)))


def _ordering(node: tree.Declaration) -> tree.Attribute | None:
    ordered = (a for a in node.attributes if a.keyword.startswith(("ordered", "circular")))
    return next(ordered, None)


def _restrict_set(
    entity: SetEntity, node: tree.Declaration, scope: Scope, formula: tree.Node | None
) -> None:
    dimensions, supersets = [], []
    for attribute in node.attributes:
        if attribute.keyword == "dimen":
            dimensions.append(_stated_dimension(attribute))
        elif attribute.value is not None and attribute.keyword not in _FORMULAS:
            contains, dimension = compile_membership(attribute.value, scope)
            dimensions.append(dimension)
            supersets.append((attribute, contains))
    entity.dimension = common_dimension(node, *dimensions) or 1
    if formula is not None:
        dimensions.append(scope.recording().members(formula).dimension)
    ordering = _ordering(node)
    entity.dimension = common_dimension(node, *dimensions, 1 if ordering else 0) or 1
    order = scope.members(ordering.value).value if ordering and ordering.value else None

    def restrict(bindings: Bindings, key: Key, members: SetValue) -> SetValue:
        for attribute, contains in supersets:
            for member in members:
                if not contains(bindings, member):
                    assert attribute.value is not None
                    raise ScriptError(
                        f"{member_text(member)} is in {subscripted(entity.name, key)}, "
                        f"but not in {unparse(attribute.value)}",
                        attribute.place,
                    )
        if ordering is None:
            return members
        listed = _in_order(members, order(bindings)) if order else members.listed
        listed = listed[::-1] if ordering.keyword.endswith("reversed") else listed
        return ListedSet(listed, ordered=True, circular=ordering.keyword.startswith("circular"))

    entity.restrict = restrict


def _stated_dimension(attribute: tree.Attribute) -> int:
    value = attribute.value.value if isinstance(attribute.value, tree.Constant) else None
    if value not in range(1, MAX_DIMENSION + 1):
        raise ScriptError(f"`dimen` takes a number from 1 to {MAX_DIMENSION}", attribute.place)
    assert value is not None
    return int(value)


def _in_order(members: SetValue, order: SetValue) -> list[Key]:
    if order.ordered or isinstance(order, ListedSet):
        return sorted(members, key=order.positions.__getitem__)
    return sorted(members, key=sort_key)


def _define_variable(entity: VarEntity, node: tree.Declaration, workspace: Workspace) -> None:
    scope = _scope(entity, workspace)
    entity.initial = None
    limits = []
    for attribute in node.attributes:
        if attribute.keyword in (":=", "default") and attribute.value is not None:
            entity.initial = scope.recording().number(attribute.value)
        else:
            limits.append(scope.located(_bound(attribute, scope), attribute))

    def bounds(bindings: Bindings) -> ColumnBounds:
        lower, upper, integer = ColumnBounds()
        for limit in limits:
            low, high, whole = limit(bindings)
            if math.isnan(low) or math.isnan(high):
                raise ScriptError("a bound is not a number, as after 0 * Infinity", node.place)
            lower, upper, integer = max(lower, low), min(upper, high), integer or whole
        return ColumnBounds(lower, upper, integer)

    entity.bounds_formula = bounds
    entity.bounded.depend_on(scope.reads)
    entity.checked.depend_on(entity.domain.reads)
    entity.reads.update(scope.reads - {workspace.volatile})  # for `.lb` and `.ub`
    for phrase in node.coefficients:
        _define_coefficients(entity, phrase, workspace)


def _bound(attribute: tree.Attribute, scope: Scope) -> Callable[[Bindings], ColumnBounds]:
    if attribute.value is None:
        binary = attribute.keyword == "binary"
        fixed = ColumnBounds(0.0, 1.0, True) if binary else ColumnBounds(integer=True)
        return lambda bindings: fixed
    if scope.has_variables(attribute.value):
        raise ScriptError("a bound cannot hold variables: write a constraint", attribute.place)
    if attribute.keyword == "in":
        members, dimension = scope.members(attribute.value)
        common_dimension(attribute, dimension, 1)
        return lambda bindings: _span(members(bindings))
    bound = scope.number(attribute.value)
    if attribute.keyword == ">=":
        return lambda bindings: ColumnBounds(lower=bound(bindings))
    if attribute.keyword == "<=":
        return lambda bindings: ColumnBounds(upper=bound(bindings))
    return lambda bindings: ColumnBounds(bound(bindings), bound(bindings))


def _span(members: SetValue) -> ColumnBounds:
    if isinstance(members, IntervalSet) and members.brackets == "[]":
        return ColumnBounds(members.lower, members.upper, members.integer)
    if not isinstance(members, IntervalSet):
        numbers = [key for key in members if not isinstance(key, str) and key % 1 == 0]
        if numbers and max(numbers) - min(numbers) + 1 == len(numbers) == len(members):
            return ColumnBounds(min(numbers), max(numbers), True)
    raise UnsupportedError("a variable in a set other than a closed interval or a run of integers")


def _define_coefficients(entity: VarEntity, phrase: tree.Coefficient, workspace: Workspace) -> None:
    indexer = Indexer(phrase.indexing, _scope(entity, workspace))
    scope, sign = indexer.scope, -1.0 if phrase.keyword == "from" else 1.0
    target = scope.entity(phrase.target)
    if not isinstance(target, RowEntity) or not _is_columnwise(target):
        message = f"{target.name} is not a row with `to_come`, `net_in` or `net_out`"
        raise ScriptError(message, phrase.place)
    row_key = scope.subscript(phrase.target, target)
    value = scope.number(phrase.value or tree.Constant(phrase.place, 1.0))
    scope.reads.update(entity.domain.reads, entity.reads)

    def by_row(_: Bindings) -> dict[Key, Coefficients]:
        rows: dict[Key, Coefficients] = {}
        for key in entity.domain.subscripts():
            bindings, column = entity.bind(key), entity.column(key)
            for _step in indexer.walk(bindings):
                target.bind(row_key(bindings))
                terms = rows.setdefault(row_key(bindings), {})
                terms[column] = terms.get(column, 0.0) + sign * value(bindings)
        return rows

    remembered = scope.remembered(scope.located(by_row, phrase))
    target.columnwise[phrase] = ColumnwiseTerms(lambda: remembered({}), scope.reads)
    _define_rows(target, workspace)


def _is_columnwise(entity: Entity) -> bool:
    assert entity.declaration is not None
    return any(each.name in COLUMNWISE for each in tree.references(entity.declaration))


def _define_expression(entity: NamedExpression, body: tree.Node, workspace: Workspace) -> None:
    if any(each.name == entity.name for each in tree.references(body)):
        raise UnsupportedError(f"a definition of {entity.name} by itself", body.place)
    in_row = _scope(entity, workspace, in_row=True)
    entity.linear_reads = in_row.reads
    entity.linear = compile_linear(body, in_row)
    if _is_columnwise(entity):
        return
    scope = _scope(entity, workspace)
    entity.formula = _metered(scope.number(body), workspace)
    entity.held_formula = _metered(_scope(entity, workspace, in_row=True).number(body), workspace)
    entity.reads.update(scope.reads - {workspace.volatile})


def _metered(code: NumberCode, workspace: Workspace) -> NumberCode:
    """Definitions that each use the one before twice would take for ever, with no set in sight."""

    def run(bindings: Bindings) -> float:
        workspace.meter.spend(1)
        return code(bindings)

    return run


def _define_rows(entity: RowEntity, workspace: Workspace) -> None:
    node, scope = entity.declaration, _scope(entity, workspace, in_row=True)
    assert node is not None
    assert node.body is not None
    plain_row = compile_row(node.body, scope)

    def row_with_later_terms(bindings: Bindings) -> LinearRow:
        later: Coefficients = {}
        for phrase in entity.columnwise.values():
            for column, value in phrase.by_row().get(entity.domain.key(bindings), {}).items():
                later[column] = later.get(column, 0.0) + value
        return plain_row(bindings | {TO_COME: later})

    entity.row_formula = row_with_later_terms if entity.columnwise else plain_row
    reads = scope.reads.union(*(phrase.reads for phrase in entity.columnwise.values()))
    entity.rows.depend_on(reads)
    entity.reads.update(reads - {workspace.volatile})
    if isinstance(entity, ObjectiveEntity):
        entity.sign = -1 if node.kind == "maximize" else 1
        _define_objective_value(entity, workspace)


def _define_objective_value(entity: ObjectiveEntity, workspace: Workspace) -> None:
    memo: Memo[float] = Memo(entity.reads | {workspace.solution})
    if _is_columnwise(entity):
        values = workspace.columns.values
        entity.formula = entity.held_formula = lambda b: entity.row_formula(b).value(values)

    def value(key: Key) -> float:
        if key in memo.values:
            return memo.values[key]
        return memo.keep(key, entity.evaluate(entity.formula, key))

    entity.value = value
