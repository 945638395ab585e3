"""The grammar of expressions, by precedence climbing."""

import re
from enum import IntEnum, auto

from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.cursor import END_OF_FILE, RESERVED, TokenCursor
from csp_ampl.language.syntax.tokens import TokenKind


class Precedence(IntEnum):
    """From the loosest to the tightest."""

    OR = auto()
    AND = auto()
    COMPARISON = auto()
    MEMBERSHIP = auto()
    UNION = auto()  # the loosest that gives a value and not a truth
    INTERSECTION = auto()
    CROSS = auto()
    RANGE = auto()
    CONCATENATION = auto()
    ADDITION = auto()
    PRODUCT = auto()
    SIGN = auto()
    POWER = auto()


SYNONYMS = {"||": "or", "&&": "and", "!": "not", "==": "=", "!=": "<>", "**": "^"}
COMPARISONS = ("<", "<=", "=", "==", "<>", "!=", ">=", ">")
INFIX = {
    "or": Precedence.OR,
    "and": Precedence.AND,
    **dict.fromkeys(COMPARISONS, Precedence.COMPARISON),
    **dict.fromkeys(("in", "within", "not in", "not within"), Precedence.MEMBERSHIP),
    **dict.fromkeys(("union", "diff", "symdiff"), Precedence.UNION),
    "inter": Precedence.INTERSECTION,
    "cross": Precedence.CROSS,
    "..": Precedence.RANGE,
    "&": Precedence.CONCATENATION,
    **dict.fromkeys(("+", "-", "less"), Precedence.ADDITION),
    **dict.fromkeys(("*", "/", "div", "mod"), Precedence.PRODUCT),
    "^": Precedence.POWER,
}
ITERATED = {  # how far each one's operand reaches
    **dict.fromkeys(("sum", "prod", "product", "min", "max"), Precedence.PRODUCT),
    **dict.fromkeys(("exists", "forall"), Precedence.AND),
    "union": Precedence.INTERSECTION,
    "inter": Precedence.CROSS,
    "setof": Precedence.CONCATENATION,
}
_BINDING = re.compile(r"\s*(\(|\w+\s+in\b)")  # how an indexing expression begins, and no block


class ExpressionParser(TokenCursor):
    def expression(self, loosest: int = Precedence.OR, before: str = "") -> tree.Node:
        """Operators looser than `loosest` end it, and so does `before`: a redirection's sign."""
        with self.nested():
            start = self.token.start
            left = self._operand()
            while (operator := self._operator()) in INFIX and operator != before:
                if INFIX[operator] < loosest:
                    break
                left = self._infix(operator, left, start, before)
            if loosest == Precedence.OR and self.at("==>", "<==", "<==>"):
                raise self.unsupported(f"the logical operator `{self.token.text}`")
            return left

    def value(self) -> tree.Node:
        """An expression that stops before any comparison."""
        return self.expression(Precedence.UNION)

    def indexing(self) -> tree.Braces | None:
        return self.braces() if self.at("{") else None

    def braces(self) -> tree.Braces:
        start = self.token.start
        self.expect("{")
        items: tuple[tree.Node, ...] = ()
        condition = None
        if self.at("if"):
            opening = self.advance().start
            test = self.expression()
            if self.at("}"):
                condition = test
            else:
                items = (self._branches(test, opening),)
                items += self.separated(self.expression) if self.skip(",") else ()
        elif not self.at("}"):
            items = self.separated(self.expression)
        if items and self.skip(":"):
            condition = self.expression()
        self.expect("}")
        return tree.Braces(self.since(start), items, condition)

    def reference(self) -> tree.Reference:
        start, name = self.token.start, self.name()
        suffix = self._suffix()  # which may come before the subscripts, or after
        subscripts: tuple[tree.Node, ...] = ()
        if self.skip("["):
            subscripts = self.separated(self.expression)
            self.expect("]")
        suffix = suffix or self._suffix()
        return tree.Reference(self.since(start), name, subscripts, suffix)

    def argument(self, before: str = "") -> tree.Node:
        """An expression, or an indexing expression and what it repeats."""
        start = self.token.start
        if not self.at("{"):
            return self.expression(before=before)
        with self.nested():
            indexing = self.braces()
            if self.at(",", ";", ")", "}", ">", ">>", END_OF_FILE):
                return indexing
            if self._at_set_operator():
                return self._continued(indexing, start, before)
            item = self.argument(before)
        items = item.items if isinstance(item, tree.Parenthesised) else (item,)
        return tree.Repeated(self.since(start), indexing, items)

    def option_name(self) -> str:
        """Perhaps with a problem's name before it, or with `*` for any letters."""
        start = self.token.start
        if self.token.kind is not TokenKind.NAME and not self.at("*"):
            raise self.unexpected("an option's name")
        self.advance()
        while self.token.start == self.offset and (
            self.token.kind is TokenKind.NAME or self.at(".", "*")
        ):
            self.advance()
        return self.since(start).text

    def _suffix(self) -> str | None:
        return self.name("a suffix") if self.skip(".") else None

    def _operator(self) -> str:
        word = SYNONYMS.get(self.token.text, self.token.text)
        return f"not {self.peek().text}" if word == "not" else word

    def _at_set_operator(self) -> bool:
        """After braces, `diff T` goes on with the set, but `diff[i]` is what the braces repeat."""
        following = self.peek()
        operand = following.kind is not TokenKind.MARK or following.text in ("{", "(")
        operators = ("union", "inter", "cross", "diff", "symdiff", "within", "not within")
        return self._operator() in operators and operand

    def _at_counting_operator(self) -> bool:
        """Such as `count {i in S}` or `atmost 2`. A model may use these words as names too."""
        following = self.peek()
        if self.at("atleast", "atmost", "exactly", "numberof"):
            keyword = following.text in INFIX or following.text in RESERVED
            return following.kind is not TokenKind.MARK and not keyword
        if self.at("count") and following.text == "{":
            return _BINDING.match(self.source.text, following.end) is not None
        return self.at("alldiff") and following.text in ("{", "(")

    def _continued(self, left: tree.Node, start: int, before: str) -> tree.Node:
        while (operator := self._operator()) in INFIX and operator != before:
            left = self._infix(operator, left, start, before)
        return left

    def _infix(self, operator: str, left: tree.Node, start: int, before: str) -> tree.Node:
        level = INFIX[operator]
        operands = [left]
        if operator in ("+", "-"):
            signs = [1.0]
            while self.at("+", "-"):
                signs.append(1.0 if self.advance().text == "+" else -1.0)
                operands.append(self.expression(level + 1))
            return tree.Addition(self.since(start), tuple(signs), tuple(operands))
        if level == Precedence.COMPARISON:
            operators = []
            while self.at(*COMPARISONS) and not self.at(before):
                operators.append(self._operator())
                self.advance()
                operands.append(self.expression(level + 1))
            return tree.ComparisonChain(self.since(start), tuple(operators), tuple(operands))
        for _ in operator.split():
            self.advance()
        right = self.expression(Precedence.SIGN if operator == "^" else level + 1)
        if operator == "..":
            step = self.expression(level + 1) if self.skip("by") else None
            return tree.Progression(self.since(start), left, right, step)
        return tree.Binary(self.since(start), operator, left, right)

    def _operand(self) -> tree.Node:
        token, start = self.token, self.token.start
        if token.kind in (TokenKind.NUMBER, TokenKind.STRING):
            self.advance()
            return tree.Constant(self.since(start), token.value)
        if self.at("{"):
            return self.braces()
        if self.skip("("):
            items = self.separated(self.argument)
            self.expect(")")
            return items[0] if len(items) == 1 else tree.Parenthesised(self.since(start), items)
        if self.skip("-", "+"):
            operand = self.expression(Precedence.SIGN)
            return tree.Unary(self.since(start), token.text, operand)
        if self.skip("not", "!"):
            operand = self.expression(Precedence.COMPARISON)
            return tree.Unary(self.since(start), "not", operand)
        if self.skip("if"):
            return self._branches(self.expression(), start)
        if self.skip("$"):
            name = self.name("an option's name")
            name += f".{self.name()}" if self.skip(".") else ""
            return tree.OptionValue(self.since(start), name)
        if self.at("<<"):
            raise self.unsupported("piecewise-linear terms")
        return self._named()

    def _named(self) -> tree.Node:
        word, start, following = self.token.text, self.token.start, self.peek()
        if word in ITERATED and following.text == "{":
            self.advance()
            indexing, body = self.braces(), self.expression(ITERATED[word])
            return tree.Iterated(self.since(start), word.replace("product", "prod"), indexing, body)
        if word in ("interval", "integer") and following.text in ("[", "("):
            self.advance()
            return self.interval(integer=word == "integer")
        if self._at_counting_operator():
            raise self.unsupported(f"the logical operator `{word}`")
        if word == "card" and following.text == "{":
            self.advance()
            members = self.braces()
            return tree.Call(self.since(start), word, (members,))
        if not self.at_name():
            raise self.unexpected("an expression")
        if following.text != "(":
            return self.reference()
        self.move_to(following.end)
        arguments = () if self.at(")") else self.separated(self.argument)
        self.expect(")")
        return tree.Call(self.since(start), word, arguments)

    def interval(self, integer: bool = False) -> tree.Node:
        start, opening = self.token.start, self.expect("[", "(")
        lower, _, upper = self.value(), self.expect(","), self.value()
        brackets = opening + self.expect("]", ")")
        return tree.IntervalLiteral(self.since(start), integer, brackets, lower, upper)

    def _branches(self, test: tree.Node, start: int) -> tree.Node:
        """A branch stops before a comparison: `if c then z >= 0` is `(if c then z) >= 0`."""
        self.expect("then")
        then = self.value()
        otherwise = self.value() if self.skip("else") else None
        return tree.Conditional(self.since(start), test, then, otherwise)
