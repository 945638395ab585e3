"""Compile expressions whose values are numbers, strings or truths."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any, cast

from csp_ampl.language.model.entities import NamedExpression, NumberCode, ParamEntity, VarEntity
from csp_ampl.language.model.functions import compile_call
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.scope import COLUMNWISE, ScalarCode, Scope, SetCode, TruthCode
from csp_ampl.language.model.set_expressions import (
    common_dimension,
    compile_member,
    compile_membership,
    compile_set,
)
from csp_ampl.language.model.suffixes import suffix_reader
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import NonlinearError, ScriptError, UnsupportedError
from csp_ampl.language.syntax.values import (
    Atom,
    Bindings,
    not_a_number,
    quoted,
    subscripted,
    text_of,
)

RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "/": operator.truediv,
    "^": math.pow,
    "div": lambda left, right: float(math.trunc(left / right)),
    "mod": math.fmod,
    "less": lambda left, right: max(left - right, 0.0),
}
_REDUCTIONS: dict[str, Callable[[Iterable[float]], float]] = {
    "sum": lambda values: sum(values, 0.0),
    "prod": lambda values: math.prod(values, start=1.0),
    "min": lambda values: min(values, default=math.inf),
    "max": lambda values: max(values, default=-math.inf),
}
_LOGICAL = ("and", "or", "not", "in", "not in", "within", "not within", "exists", "forall")


class Compiler(Scope):
    def members(self, node: tree.Node) -> SetCode:
        return compile_set(node, self)

    def number(self, node: tree.Node) -> NumberCode:
        code = self.scalar(node)
        if self._is_numeric(node):
            return cast(NumberCode, code)

        def number(bindings: Bindings) -> float:
            value = code(bindings)
            if isinstance(value, str):
                raise self.locate(not_a_number(value), node, bindings)
            return value

        return number

    def scalar(self, node: tree.Node) -> ScalarCode:
        if self.is_set(node):
            raise ScriptError("expected a number or a string, found a set", node.place)
        if _is_logical(node):
            test = self.truth(node)
            return lambda bindings: 1.0 if test(bindings) else 0.0
        match node:
            case tree.Constant(value=value):
                return lambda bindings: value
            case tree.Reference():
                return self._reference(node)
            case tree.OptionValue():
                return self._option(node)
            case tree.Call():
                return compile_call(node, self)
            case tree.Unary():
                operand = self.number(node.operand)
                return operand if node.operator == "+" else lambda bindings: -operand(bindings)
            case tree.Addition():
                return self._addition(node)
            case tree.Binary(operator="&"):
                return self._concatenation(node)
            case tree.Binary():
                return self._arithmetic(node)
            case tree.Iterated():
                indexer = Indexer(node.indexing, self)
                walk, body = indexer.walk, indexer.scope.number(node.body)
                combine = _REDUCTIONS[node.operator]
                return lambda bindings: combine(body(bindings) for _ in walk(bindings))
            case tree.Conditional():
                holds, then = self.truth(node.test), self.scalar(node.then)
                otherwise = self.scalar(node.otherwise or tree.Constant(node.place, 0.0))
                return lambda bindings: then(bindings) if holds(bindings) else otherwise(bindings)
        raise ScriptError("expected a number or a string, found a list", node.place)

    def truth(self, node: tree.Node) -> TruthCode:
        match node:
            case tree.ComparisonChain():
                return self._comparison(node)
            case tree.Unary(operator="not"):
                operand = self.truth(node.operand)
                return lambda bindings: not operand(bindings)
            case tree.Binary(operator="and" | "or"):
                left, right = self.truth(node.left), self.truth(node.right)
                if node.operator == "and":
                    return lambda bindings: left(bindings) and right(bindings)
                return lambda bindings: left(bindings) or right(bindings)
            case tree.Binary(operator="in" | "within"):
                return self._membership(node)
            case tree.Binary(operator="not in" | "not within"):
                inside = self._membership(node)
                return lambda bindings: not inside(bindings)
            case tree.Iterated(operator="exists" | "forall"):
                indexer = Indexer(node.indexing, self)
                walk, body = indexer.walk, indexer.scope.truth(node.body)
                combine = any if node.operator == "exists" else all
                return lambda bindings: combine(body(bindings) for _ in walk(bindings))
        number = self.number(node)
        return lambda bindings: number(bindings) != 0

    def _is_numeric(self, node: tree.Node) -> bool:
        """Whether it can never be a string, so that its value needs no check."""
        match node:
            case tree.Constant():
                return not isinstance(node.value, str)
            case tree.Reference():
                entity = self.lookup(node)
                return isinstance(entity, ParamEntity) and not entity.symbolic
            case tree.Binary():
                return node.operator != "&"
        return isinstance(node, tree.Addition | tree.Unary | tree.Iterated)

    def _reference(self, node: tree.Reference) -> ScalarCode:
        if slot := self.slot(node):
            return operator.itemgetter(slot)
        if node.name in COLUMNWISE:
            raise ScriptError(f"{node.name} may only be a term of a row", node.place)
        entity = self.entity(node)
        key = self.subscript(node, entity)
        if self.in_row and not node.suffix and isinstance(entity, VarEntity | NamedExpression):
            return self._held_variable(node, entity)
        try:
            read = suffix_reader(entity, node.suffix, self.workspace)
        except ScriptError as error:
            error.at(node.place)
            raise
        self.reads.update(entity.reads)
        if not isinstance(entity, ParamEntity):
            self.reads.update(entity.domain.reads, {self.workspace.solution})
            return self.located(lambda bindings: read(key(bindings)), node)
        known = entity.checked.values.get

        def parameter(bindings: Bindings) -> Atom:
            value: Atom | None = known(member := key(bindings))
            try:
                return read(member) if value is None else value
            except ScriptError as error:
                self.locate(error, node, bindings)
                raise

        return parameter

    def _held_variable(
        self, node: tree.Reference, entity: VarEntity | NamedExpression
    ) -> ScalarCode:
        """As in AMPL, `x * y` is linear while `y` is fixed or outside the current problem."""
        key, workspace = self.key(node.subscripts), self.workspace
        self.reads.update(entity.reads, {workspace.solution})

        def held(bindings: Bindings) -> float:
            member = key(bindings)
            if isinstance(entity, NamedExpression):
                return float(entity.evaluate(entity.held_formula, member))
            if workspace.problem.includes(entity, member):
                name = subscripted(entity.name, member)
                raise NonlinearError(f"a nonlinear use of the variable {name}")
            return entity.value(member)

        return self.located(held, node)

    def _option(self, node: tree.OptionValue) -> ScalarCode:
        self.reads.update({self.workspace.solution})

        def option(bindings: Bindings) -> str:
            table, name = self.workspace.options_for(node.name)
            return table.get(name, "")

        return self.located(option, node)

    def _addition(self, node: tree.Addition) -> NumberCode:
        first, *rest = (self.number(term) for term in node.terms)
        if len(rest) == 1:
            second = rest[0]
            if node.signs[1] > 0:
                return lambda bindings: first(bindings) + second(bindings)
            return lambda bindings: first(bindings) - second(bindings)
        signed = list(zip(node.signs[1:], rest, strict=True))

        def total(bindings: Bindings) -> float:
            value = first(bindings)
            for sign, term in signed:
                value += sign * term(bindings)
            return value

        return total

    def _arithmetic(self, node: tree.Binary) -> NumberCode:
        left, right = self.number(node.left), self.number(node.right)
        if node.operator == "*":
            return lambda bindings: left(bindings) * right(bindings)
        operation = _ARITHMETIC[node.operator]

        def compute(bindings: Bindings) -> float:
            a, b = left(bindings), right(bindings)
            try:
                return operation(a, b)
            except (ArithmeticError, ValueError):
                error = ScriptError(f"cannot compute {quoted(a)} {node.operator} {quoted(b)}")
                raise self.locate(error, node, bindings) from None

        return compute

    def _concatenation(self, node: tree.Binary) -> ScalarCode:
        left, right = self.scalar(node.left), self.scalar(node.right)

        def join(bindings: Bindings) -> str:
            text = text_of(left(bindings)) + text_of(right(bindings))
            self.workspace.meter.check_string(len(text))
            return text

        return self.located(join, node)

    def _comparison(self, node: tree.ComparisonChain) -> TruthCode:
        if any(map(self.is_set, node.operands)):
            raise UnsupportedError("comparing sets: use `within` both ways", node.place)
        first, *rest = (self.scalar(operand) for operand in node.operands)
        links = list(zip((RELATIONS[sign] for sign in node.operators), rest, strict=True))

        def test(bindings: Bindings) -> bool:
            left = first(bindings)
            for holds, operand in links:
                right = operand(bindings)
                try:
                    if not holds(left, right):
                        return False
                except TypeError:
                    error = ScriptError(f"cannot compare {quoted(left)} with {quoted(right)}")
                    raise self.locate(error, node, bindings) from None
                left = right
            return True

        return test

    def _membership(self, node: tree.Binary) -> TruthCode:
        contains, dimension = compile_membership(node.right, self)
        if node.operator.endswith("within"):
            subset = self.members(node.left)
            common_dimension(node, dimension, subset.dimension)
            return lambda bindings: all(contains(bindings, key) for key in subset.value(bindings))
        member, width = compile_member(node.left, self)
        common_dimension(node, dimension, width)
        return lambda bindings: contains(bindings, member(bindings))


def _is_logical(node: tree.Node) -> bool:
    if isinstance(node, tree.Unary | tree.Binary | tree.Iterated):
        return node.operator in _LOGICAL
    return isinstance(node, tree.ComparisonChain)
