"""Compile expressions whose values are sets, and tests of membership."""

from collections.abc import Callable, Iterable
from itertools import chain, product

from csp_ampl.language.model.entities import SetEntity
from csp_ampl.language.model.indexing import Indexer, lists_members
from csp_ampl.language.model.scope import KeyCode, Scope, SetCode
from csp_ampl.language.model.sets import INFINITE_SETS, IntervalSet, ListedSet, RangeSet, SetValue
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.limits import MAX_DIMENSION, ScriptMeter
from csp_ampl.language.syntax.values import Bindings, Key, components, key_of

MembershipCode = Callable[[Bindings, Key], bool]

_OPERATIONS: dict[str, Callable[[SetValue, SetValue], Iterable[Key]]] = {
    "union": chain,
    "inter": lambda left, right: (key for key in left if key in right),
    "diff": lambda left, right: (key for key in left if key not in right),
    "symdiff": lambda left, right: (k for k in chain(left, right) if (k in left) != (k in right)),
    "cross": lambda left, right: (components(a) + components(b) for a, b in product(left, right)),
}


def compile_set(node: tree.Node, outer: Scope) -> SetCode:
    """A set that uses no dummy index is worked out once, until something that it reads changes."""
    scope = outer.recording()
    code = _compile(node, scope)
    outer.reads.update(scope.reads)
    value = scope.located(code.value, node)
    return SetCode(value if scope.slots_in(node) else scope.remembered(value), code.dimension)


def compile_member(node: tree.Node, scope: Scope) -> tuple[KeyCode, int]:
    """An expression or a list of them in parentheses, and its dimension."""
    items = node.items if isinstance(node, tree.Parenthesised) else (node,)
    return scope.key(items), len(items)


def compile_membership(node: tree.Node, scope: Scope) -> tuple[MembershipCode, int]:
    """A test, and the set's dimension. A product is not listed, as it may be huge or infinite."""
    if isinstance(node, tree.Braces) and not lists_members(node, scope):
        indexer = Indexer(node, scope)
        return indexer.admits, indexer.dimension
    if isinstance(node, tree.Binary) and node.operator in ("cross", "union"):
        left, split = compile_membership(node.left, scope)
        right, rest = compile_membership(node.right, scope)
        if node.operator == "union":
            dimension = common_dimension(node, split, rest)
            return lambda bindings, key: left(bindings, key) or right(bindings, key), dimension
        if split and rest:
            return (
                lambda bindings, key: (
                    left(bindings, key_of(key[:split])) and right(bindings, key_of(key[split:]))
                ),
                split + rest,
            )
    members, dimension = scope.members(node)
    return lambda bindings, key: key in members(bindings), dimension


def common_dimension(node: tree.Node, *dimensions: int) -> int:
    found = sorted(set(dimensions) - {0})
    if len(found) > 1:
        raise ScriptError(f"the dimensions {found[0]} and {found[1]} do not agree", node.place)
    return found[0] if found else 0


def _compile(node: tree.Node, scope: Scope) -> SetCode:
    if not scope.is_set(node):
        if isinstance(node, tree.Reference) and node.name not in scope.dummies:
            scope.entity(node)  # says so if the name is not defined
        raise ScriptError("expected a set", node.place)
    match node:
        case tree.Reference():
            return _named(node, scope)
        case tree.Braces():
            return _braces(node, scope)
        case tree.Binary():
            return _operation(node, scope)
        case tree.Iterated():
            return _iterated(node, scope)
        case tree.Conditional():
            return _conditional(node, scope)
        case tree.Progression():
            first, last = scope.number(node.first), scope.number(node.last)
            step = scope.number(node.step or tree.Constant(node.place, 1.0))
            meter = scope.workspace.meter
            return SetCode(lambda b: RangeSet(first(b), last(b), step(b), meter), 1)
    assert isinstance(node, tree.IntervalLiteral)
    lower, upper = scope.number(node.lower), scope.number(node.upper)
    return SetCode(lambda b: IntervalSet(lower(b), upper(b), node.brackets, node.integer), 1)


def _named(node: tree.Reference, scope: Scope) -> SetCode:
    entity = scope.lookup(node)
    if not isinstance(entity, SetEntity):
        return SetCode(lambda bindings: INFINITE_SETS[node.name], 1)
    if node.suffix:
        raise ScriptError("a set has no suffixes", node.place)
    key = scope.subscript(node, entity)
    scope.reads.update(entity.reads)
    return SetCode(lambda bindings: entity.value(key(bindings)), entity.dimension)


def _braces(node: tree.Braces, scope: Scope) -> SetCode:
    if lists_members(node, scope):
        members = [compile_member(item, scope) for item in node.items]
        dimension = common_dimension(node, *(dimension for _, dimension in members))
        return SetCode(lambda b: ListedSet([key(b) for key, _ in members]), dimension)
    indexer = Indexer(node, scope)
    if not indexer.dimension:
        raise ScriptError("`{if ...}` is not a set", node.place)

    def value(bindings: Bindings) -> SetValue:
        ordered = indexer.dimension == 1 and indexer.orders(bindings)[0] is not None
        return ListedSet(indexer.keys(bindings), ordered)

    return SetCode(value, indexer.dimension)


def _operation(node: tree.Binary, scope: Scope) -> SetCode:
    left, right = scope.members(node.left), scope.members(node.right)
    if node.operator != "cross":
        dimension = common_dimension(node, left.dimension, right.dimension)
    elif (dimension := max(left.dimension, 1) + max(right.dimension, 1)) > MAX_DIMENSION:
        raise LimitError(f"a set may have at most {MAX_DIMENSION} dimensions", node.place)
    meter = scope.workspace.meter
    return SetCode(
        lambda b: _combine(node.operator, left.value(b), right.value(b), meter), dimension
    )


def _combine(operator: str, left: SetValue, right: SetValue, meter: ScriptMeter) -> SetValue:
    if operator == "cross":
        meter.check_members(len(left) * len(right))
    keeps_order = left.ordered and operator in ("diff", "inter")
    result = ListedSet(_OPERATIONS[operator](left, right), keeps_order)
    meter.check_members(len(result))
    meter.spend((len(left) + len(result)) // 10)  # a copy is quick beside an evaluation
    return result


def _iterated(node: tree.Iterated, scope: Scope) -> SetCode:
    indexer, meter = Indexer(node.indexing, scope), scope.workspace.meter
    if node.operator == "setof":
        member, dimension = compile_member(node.body, indexer.scope)
    else:
        operand, dimension = indexer.scope.members(node.body)

    def gathered(bindings: Bindings) -> SetValue:
        keys: dict[Key, None] = {}
        for _ in indexer.walk(bindings):
            new = [member(bindings)] if node.operator == "setof" else operand(bindings).listed
            keys.update(dict.fromkeys(new))
            meter.spend(len(new))
            meter.check_members(len(keys))
        return ListedSet(keys)

    def intersection(bindings: Bindings) -> SetValue:
        common = None
        for _ in indexer.walk(bindings):
            each = operand(bindings)
            common = each if common is None else _combine("inter", common, each, meter)
        if common is None:
            raise ScriptError("`inter` over an empty set has no value")
        return common

    return SetCode(intersection if node.operator == "inter" else gathered, dimension)


def _conditional(node: tree.Conditional, scope: Scope) -> SetCode:
    if node.otherwise is None:
        raise ScriptError("an `if` whose value is a set needs an `else`", node.place)
    test, then, otherwise = (
        scope.truth(node.test),
        scope.members(node.then),
        scope.members(node.otherwise),
    )
    dimension = common_dimension(node, then.dimension, otherwise.dimension)
    return SetCode(lambda b: then.value(b) if test(b) else otherwise.value(b), dimension)
