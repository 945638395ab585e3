"""The grammar of declarations."""

from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.cursor import END_OF_FILE
from csp_ampl.language.syntax.errors import ScriptError, UnsupportedError
from csp_ampl.language.syntax.parse_expressions import COMPARISONS, SYNONYMS, ExpressionParser
from csp_ampl.language.syntax.tokens import TokenKind

_FLAGS = {
    "set": ("ordered", "circular"),
    "param": ("integer", "binary", "symbolic", "logical"),
    "var": ("integer", "binary"),
}
_PHRASES = {  # each is followed by an expression
    "set": ("dimen", "within", "in", "=", ":=", "default"),
    "param": (*COMPARISONS, "in", "within", ":=", "default"),
    "var": (">=", "<=", "=", "==", ":=", "default", "in"),
}
_COEFFICIENTS = ("coeff", "cover", "obj", "from", "to")
_LOGICAL = ("or", "and", "not", "in", "not in", "exists", "forall")
_KINDS = {
    **{word: word for word in ("set", "param", "var", "minimize", "maximize")},
    **dict.fromkeys(("subject", "subj", "s.t.", "node"), "constraint"),
    "arc": "var",
}


class DeclarationParser(ExpressionParser):
    def at_declaration(self) -> bool:
        return self.token.text in _KINDS

    def declaration(self) -> tree.Declaration:
        """One with no keyword is a constraint."""
        start, keyword = self.token.start, self.token.text
        kind = _KINDS.get(keyword, "constraint")
        if self.skip(*_KINDS) and keyword in ("subject", "subj"):
            self.expect("to")
        name = self.name()
        if self.token.kind is TokenKind.STRING:  # an alias, which only documents
            self.advance()
        indexing = self.indexing()
        if kind not in _FLAGS:
            body = self._body(kind)
            return tree.Declaration(self.since(start), kind, name, indexing, body=body)
        attributes, coefficients = [], []
        while not self.skip(";", END_OF_FILE):
            if kind == "var" and self.at(*_COEFFICIENTS):
                coefficients.append(self._coefficient())
            elif not self.skip(",", ":"):
                attributes.append(self._attribute(kind))
        place = self.since(start)
        return tree.Declaration(
            place, kind, name, indexing, tuple(attributes), None, tuple(coefficients)
        )

    def check(self) -> tree.Node:
        start = self.advance().start
        if self.skip(";"):
            return tree.Command(self.since(start), "check")
        indexing = self.indexing()
        self.skip(":")
        condition = self.expression()
        self.end_statement()
        return tree.CheckDeclaration(self.since(start), indexing, condition)

    def suffix(self) -> tree.Node:
        """Its attributes tell a solver what to do with it, so here they are only read."""
        start = self.advance().start
        name = self.name()
        while not self.skip(";"):
            if self.skip(">=", "<="):
                self.value()
            elif not self.skip(",", "IN", "OUT", "INOUT", "LOCAL", *_FLAGS["param"]):
                raise self.unexpected("`IN`, `OUT`, `INOUT`, `LOCAL`, a type or `;`")
        return tree.SuffixDeclaration(self.since(start), name)

    def problem(self) -> tree.Node:
        start = self.advance().start
        if self.skip(";"):
            return tree.Command(self.since(start), "problem")
        name, indexing = self.reference(), self.indexing()
        if self.at("environ", "suffix"):
            raise self.unsupported(f"a problem's `{self.token.text}` phrase")
        items = None
        if self.skip(":"):
            items = () if self.at(";") else self.separated(self.argument)
        self.end_statement()
        return tree.ProblemStatement(self.since(start), name, indexing, items)

    def _attribute(self, kind: str) -> tree.Attribute:
        start, word = self.token.start, self.token.text
        value = None
        if self.skip(*_FLAGS[kind]):
            if kind == "set" and self.skip("by"):
                word += " by reversed" if self.skip("reversed") else " by"
                value = self._set_or_interval()
        elif self.skip(*_PHRASES[kind]):
            value = self._set_or_interval() if word in ("in", "within") else self.value()
        elif kind == "var" and self.at("suffix", "symbolic"):
            raise self.unsupported(f"a variable's `{word}` phrase")
        else:
            raise self.unexpected(f"`;` or an attribute of the {kind}")
        defines = word == "=" or (word == ":=" and kind != "var")
        keyword = "defined" if defines else SYNONYMS.get(word, word)
        return tree.Attribute(self.since(start), keyword, value)

    def _set_or_interval(self) -> tree.Node:
        return self.interval() if self.at("[") else self.value()

    def _coefficient(self) -> tree.Coefficient:
        start, keyword = self.token.start, self.advance().text
        indexing = self.indexing()
        target = self.reference()
        ended = keyword == "cover" or self.at(",", ";", *_COEFFICIENTS, *_PHRASES["var"])
        value = None if ended else self.value()
        return tree.Coefficient(self.since(start), keyword, indexing, target, value)

    def _body(self, kind: str) -> tree.Node:
        start = self.token.start
        if self.skip(";"):  # all its terms come from variables declared later
            to_come = tree.Reference(self.since(start), "to_come")
            zero = tree.Constant(to_come.place, 0.0)
            balance = tree.ComparisonChain(to_come.place, ("=",), (to_come, zero))
            return balance if kind == "constraint" else to_come
        if self.at(":=", "default", "suffix") and kind == "constraint":
            raise self.unsupported(f"a constraint's `{self.token.text}` phrase")
        self.expect(":")
        body = self.expression()
        if self.at("complements"):
            raise self.unsupported("complementarity constraints")
        if self.at("else"):
            raise self.unsupported("logical constraints")
        if self.at("suffix") or (self.at(",") and self.peek().text == "suffix"):
            raise self.unsupported("a `suffix` phrase")
        self.end_statement()
        if kind == "constraint":
            _check_relation(body)
        return body


def _check_relation(body: tree.Node) -> None:
    if isinstance(body, tree.ComparisonChain):
        if {"<", ">", "<>"} & set(body.operators):
            raise UnsupportedError("`<`, `>` or `<>` in a constraint: use `<=` or `>=`", body.place)
        if body.operators[1:] and body.operators not in (("<=", "<="), (">=", ">=")):
            raise ScriptError("a double inequality takes two `<=` or two `>=`", body.place)
    elif getattr(body, "operator", "") in _LOGICAL or isinstance(body, tree.Conditional):
        raise UnsupportedError("logical constraints", body.place)
    else:
        raise ScriptError("a constraint needs `<=`, `=` or `>=`", body.place)
