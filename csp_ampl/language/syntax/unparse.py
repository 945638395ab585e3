"""Write an expression as AMPL does in the headings of a display."""

from collections.abc import Mapping

from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.parse_expressions import INFIX, ITERATED, Precedence
from csp_ampl.language.syntax.values import Atom, quoted

_TIGHT = ("*", "/", "^")  # written without spaces


def unparse(node: tree.Node, known: Mapping[str, Atom] | None = None) -> str:
    """The dummy indices in `known` are replaced by their values."""
    return _Writer(known or {}).write(node)


class _Writer:
    def __init__(self, known: Mapping[str, Atom]) -> None:
        self._known = known

    def write(self, node: tree.Node, loosest: int = 0) -> str:
        text = self._text(node)
        return f"({text})" if _precedence(node) < loosest else text

    def _list(self, nodes: tuple[tree.Node, ...], separator: str = ", ") -> str:
        return separator.join(map(self.write, nodes))

    def _text(self, node: tree.Node) -> str:
        write, level = self.write, _precedence(node)
        match node:
            case tree.Constant():
                return quoted(node.value)
            case tree.Reference() if node.name in self._known:
                return quoted(self._known[node.name])
            case tree.Reference():
                subscripts = f"[{self._list(node.subscripts, ',')}]" if node.subscripts else ""
                return node.name + subscripts + (f".{node.suffix}" if node.suffix else "")
            case tree.Call():
                return f"{node.function}({self._list(node.arguments)})"
            case tree.Unary():
                return node.operator.replace("not", "!") + write(node.operand, Precedence.SIGN)
            case tree.Binary():
                sign = node.operator if node.operator in _TIGHT else f" {node.operator} "
                return write(node.left, level) + sign + write(node.right, level + 1)
            case tree.Addition():
                signs = ["", *(" + " if sign > 0 else " - " for sign in node.signs[1:])]
                terms = (write(term, level + 1) for term in node.terms)
                return "".join(map(str.__add__, signs, terms))
            case tree.ComparisonChain():
                signs = ["", *(f" {'==' if sign == '=' else sign} " for sign in node.operators)]
                return "".join(map(str.__add__, signs, (write(o, level) for o in node.operands)))
            case tree.Conditional():
                otherwise = f" else {write(node.otherwise)}" if node.otherwise else ""
                return f"if {write(node.test)} then {write(node.then)}{otherwise}"
            case tree.Braces():
                condition = f": {write(node.condition)}" if node.condition else ""
                return f"{{{self._list(node.items)}{condition}}}"
            case tree.Iterated():
                body = write(node.body, ITERATED[node.operator])
                return f"{node.operator}{write(node.indexing)} {body}"
            case tree.Progression():
                step = f" by {write(node.step)}" if node.step else ""
                return f"{write(node.first)} .. {write(node.last)}{step}"
            case tree.Parenthesised():
                return f"({self._list(node.items, ',')})"
        return " ".join(node.place.text.split())


def _precedence(node: tree.Node) -> int:
    match node:
        case tree.Binary():
            return INFIX[node.operator]
        case tree.Addition():
            return Precedence.ADDITION
        case tree.ComparisonChain():
            return Precedence.COMPARISON
        case tree.Iterated():
            return ITERATED[node.operator]
        case tree.Progression():
            return Precedence.RANGE
        case tree.Unary():
            return Precedence.SIGN
        case tree.Conditional():
            return 0
    return Precedence.POWER + 1
