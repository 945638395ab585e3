"""The syntax tree. It holds names, not what they mean, so one tree serves any data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import dataclass_transform

from csp_ampl.language.syntax.tokens import Place


@dataclass_transform(frozen_default=True)
class _Frozen:
    """Makes a frozen dataclass of each subclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)


class Node(_Frozen):
    place: Place

    def children(self) -> Iterator["Node"]:
        for value in vars(self).values():
            for each in value if type(value) is tuple else (value,):
                if isinstance(each, Node):
                    yield each


# ---- Expressions ----


class Constant(Node):
    value: float | str


class Reference(Node):
    """`name`, `name[subscripts]`, and either with `.suffix`."""

    name: str
    subscripts: tuple[Node, ...] = ()
    suffix: str | None = None


class OptionValue(Node):
    name: str  # perhaps after a problem's name and a dot


class Call(Node):
    function: str
    arguments: tuple[Node, ...]


class Unary(Node):
    operator: str
    operand: Node


class Binary(Node):
    operator: str
    left: Node
    right: Node


class Addition(Node):
    """A chain of `+` and `-`, kept flat because written-out objectives have thousands of terms."""

    signs: tuple[float, ...]
    terms: tuple[Node, ...]


class ComparisonChain(Node):
    """`a < b`, or a chain such as `a <= b < c`."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


class Conditional(Node):
    test: Node
    then: Node
    otherwise: Node | None


class Braces(Node):
    """An indexing expression or a list of members: only the names' meanings tell which."""

    items: tuple[Node, ...]
    condition: Node | None


class Iterated(Node):
    operator: str
    indexing: Braces
    body: Node


class Progression(Node):
    first: Node
    last: Node
    step: Node | None


class IntervalLiteral(Node):
    integer: bool
    brackets: str  # such as "[)"
    lower: Node
    upper: Node


class Parenthesised(Node):
    """Two or more expressions in parentheses."""

    items: tuple[Node, ...]


class Repeated(Node):
    """`{indexing} item` or `{indexing} (items)` in a list of arguments."""

    indexing: Braces
    items: tuple[Node, ...]


# ---- Declarations ----


class Attribute(Node):
    """A phrase such as `integer`, `>= 0` or `default 1`."""

    keyword: str
    value: Node | None = None


class Coefficient(Node):
    """A variable's `coeff` or `obj` phrase, or an arc's `from` or `to`."""

    keyword: str
    indexing: Braces | None
    target: Reference
    value: Node | None


class Declaration(Node):
    kind: str  # set, param, var, minimize, maximize or constraint
    name: str
    indexing: Braces | None
    attributes: tuple[Attribute, ...] = ()
    body: Node | None = None
    coefficients: tuple[Coefficient, ...] = ()


class Redeclaration(Node):
    declaration: Declaration


class CheckDeclaration(Node):
    indexing: Braces | None
    condition: Node


class SuffixDeclaration(Node):
    name: str


class ProblemStatement(Node):
    """Declares a problem, or makes one current."""

    name: Reference
    indexing: Braces | None
    items: tuple[Node, ...] | None


# ---- Commands ----


class Redirection(Node):
    operator: str
    file: Node


class Command(Node):
    """Any command of the form `verb {indexing}: arguments > file`."""

    verb: str
    arguments: tuple[Node, ...] = ()
    indexing: Braces | None = None
    redirection: Redirection | None = None


class Assignment(Node):
    """`let`, `fix` or `unfix`."""

    verb: str
    indexing: Braces | None
    target: Reference
    value: Node | None


class OptionSetting(Node):
    name: str
    pieces: tuple[Node, ...]  # of the value; with none, the option is printed


class Inclusion(Node):
    """`model`, `data`, `include` or `commands`."""

    verb: str
    file: Node | None


class CommandBlock(Node):
    statements: tuple[Node, ...]


class IfCommand(Node):
    test: Node
    then: Node
    otherwise: Node | None


class ForLoop(Node):
    label: str | None
    indexing: Braces
    body: Node


class RepeatLoop(Node):
    """It goes on while the tests hold: an `until` is stored negated."""

    label: str | None
    before: Node | None
    body: Node
    after: Node | None


class Jump(Node):
    verb: str  # break or continue
    label: str | None


def references(node: Node) -> Iterator[Reference]:
    """Every reference in the tree."""
    waiting = [node]
    while waiting:
        each = waiting.pop()
        if isinstance(each, Reference):
            yield each
        waiting += each.children()
