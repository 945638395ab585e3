"""Compile the expressions of constraints and objectives into code that gathers their terms."""

import math
from array import array
from collections.abc import Callable

from csp_ampl.language.model.entities import (
    Coefficients,
    LinearCode,
    LinearRow,
    NamedExpression,
    NumberCode,
    VarEntity,
)
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.scope import COLUMNWISE, Scope
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import NonlinearError, ScriptError
from csp_ampl.language.syntax.values import Bindings

TO_COME = "#to_come"  # the slot that holds the terms which later variables bring to a row


def compile_row(body: tree.Node, scope: Scope) -> Callable[[Bindings], LinearRow]:
    """As in AMPL, a relation's body is its left side less its right, which sets the dual's sign."""
    outer: list[NumberCode] = []
    if not isinstance(body, tree.ComparisonChain):
        code, relation = compile_linear(body, scope), ""
    elif len(body.operators) == 1:
        difference = tree.Addition(body.place, (1.0, -1.0), body.operands)
        code, relation = compile_linear(difference, scope), body.operators[0]
    else:
        low, middle, high = body.operands if body.operators[0] == "<=" else body.operands[::-1]
        code, relation = compile_linear(middle, scope), "between"
        outer = [_outer_bound(side, scope) for side in (low, high)]

    def row(bindings: Bindings) -> LinearRow:
        terms: Coefficients = {}
        constant = code(bindings, 1.0, terms)
        lower = 0.0 - constant if relation in ("=", ">=") else -math.inf
        upper = 0.0 - constant if relation in ("=", "<=") else math.inf
        if outer:
            lower, upper = (side(bindings) - constant for side in outer)
        if not math.isfinite(sum(terms.values())):
            raise ScriptError("a coefficient is infinite, or is not a number")
        if math.isnan(lower) or math.isnan(upper) or math.isnan(constant):
            raise ScriptError("a constant is not a number, as after 0 * Infinity")
        columns = array("q", [column for column, value in terms.items() if value])
        coefficients = array("d", filter(None, terms.values()))
        return LinearRow(columns, coefficients, lower, upper, 0.0 if relation else constant)

    return scope.located(row, body)


def compile_linear(node: tree.Node, scope: Scope) -> LinearCode:
    if scope.has_variables(node):
        match node:
            case tree.Reference(suffix=None) if node.name in COLUMNWISE:
                return _to_come(-1.0 if node.name == "net_out" else 1.0)
            case tree.Reference(suffix=None):
                entity = scope.lookup(node)
                if isinstance(entity, VarEntity):
                    return _variable(node, entity, scope)
                if isinstance(entity, NamedExpression):
                    return _defined_variable(node, entity, scope)
            case tree.Unary(operator="+" | "-"):
                sign = 1.0 if node.operator == "+" else -1.0
                return _addition((sign,), (node.operand,), scope)
            case tree.Addition():
                return _addition(node.signs, node.terms, scope)
            case tree.Binary(operator="*"):
                return _product(node, scope)
            case tree.Binary(operator="/"):
                inverse = tree.Binary(node.place, "/", tree.Constant(node.place, 1.0), node.right)
                return _scaled(scope.number(inverse), compile_linear(node.left, scope))
            case tree.Iterated(operator="sum"):
                return _sum(node, scope)
            case tree.Conditional():
                return _conditional(node, scope)
    constant = scope.number(node)  # which is nonlinear if it meets a variable that may move
    return lambda bindings, factor, terms: factor * constant(bindings)


def _outer_bound(node: tree.Node, scope: Scope) -> NumberCode:
    bound = scope.number(node)

    def checked(bindings: Bindings) -> float:
        try:
            return bound(bindings)
        except NonlinearError:
            message = "only the middle of a double inequality may hold variables"
            raise ScriptError(message, node.place) from None

    return checked


def _variable(node: tree.Reference, entity: VarEntity, scope: Scope) -> LinearCode:
    key, known = scope.subscript(node, entity), entity.checked.values.get
    scope.reads.add(entity.signal)

    def add(bindings: Bindings, factor: float, terms: Coefficients) -> float:
        column = known(member := key(bindings))
        if column is None:
            try:
                column = entity.column(member)
            except ScriptError as error:
                scope.locate(error, node, bindings)
                raise
        terms[column] = terms.get(column, 0.0) + factor
        return 0.0

    return add


def _defined_variable(node: tree.Reference, entity: NamedExpression, scope: Scope) -> LinearCode:
    key = scope.subscript(node, entity)
    bind = scope.located(lambda bindings: entity.bind(key(bindings)), node)
    scope.reads.update(entity.linear_reads)
    meter = scope.workspace.meter

    def add(bindings: Bindings, factor: float, terms: Coefficients) -> float:
        meter.spend(1)
        return entity.linear(bind(bindings), factor, terms)

    return add


def _to_come(sign: float) -> LinearCode:
    def add(bindings: Bindings, factor: float, terms: Coefficients) -> float:
        for column, value in bindings.get(TO_COME, {}).items():
            terms[column] = terms.get(column, 0.0) + sign * factor * value
        return 0.0

    return add


def _addition(signs: tuple[float, ...], nodes: tuple[tree.Node, ...], scope: Scope) -> LinearCode:
    signed = [(sign, compile_linear(node, scope)) for sign, node in zip(signs, nodes, strict=True)]

    def add(bindings: Bindings, factor: float, terms: Coefficients) -> float:
        constant = 0.0
        for sign, code in signed:
            constant += code(bindings, sign * factor, terms)
        return constant

    return add


def _scaled(scale: NumberCode, code: LinearCode) -> LinearCode:
    return lambda bindings, factor, terms: code(bindings, factor * scale(bindings), terms)


def _product(node: tree.Binary, scope: Scope) -> LinearCode:
    left, right = node.left, node.right
    if not scope.has_variables(left):
        return _scaled(scope.number(left), compile_linear(right, scope))
    by_right = _scaled(scope.number(right), compile_linear(left, scope))
    if not scope.has_variables(right):
        return by_right
    left_value, right_terms = scope.number(left), compile_linear(right, scope)

    def by_whichever_is_held(bindings: Bindings, factor: float, terms: Coefficients) -> float:
        try:
            scale = left_value(bindings)
        except NonlinearError:
            return by_right(bindings, factor, terms)
        return right_terms(bindings, factor * scale, terms)

    return by_whichever_is_held


def _sum(node: tree.Iterated, scope: Scope) -> LinearCode:
    indexer = Indexer(node.indexing, scope)
    walk, body = indexer.walk, compile_linear(node.body, indexer.scope)

    def add(bindings: Bindings, factor: float, terms: Coefficients) -> float:
        constant = 0.0
        for _ in walk(bindings):
            constant += body(bindings, factor, terms)
        return constant

    return add


def _conditional(node: tree.Conditional, scope: Scope) -> LinearCode:
    test, then = scope.truth(node.test), compile_linear(node.then, scope)
    otherwise = compile_linear(node.otherwise or tree.Constant(node.place, 0.0), scope)
    return lambda bindings, factor, terms: (then if test(bindings) else otherwise)(
        bindings, factor, terms
    )
