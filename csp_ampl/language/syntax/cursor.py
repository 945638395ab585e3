"""A position in a text, with the small steps that every parser takes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from csp_ampl.language.syntax.errors import LimitError, ScriptError, UnsupportedError
from csp_ampl.language.syntax.limits import MAX_NESTING
from csp_ampl.language.syntax.tokens import Place, ScriptText, Token, TokenKind, model_token

Item = TypeVar("Item")

END_OF_FILE = ""  # the text of the last token
# Operators such as `diff` and `mod` are not among them: a model may take those as names.
RESERVED = frozenset(
    {"and", "binary", "by", "check", "complements", "default", "dimen", "div", "else", "exists"}
    | {"forall", "if", "in", "integer", "less", "not", "or", "setof", "sum", "symbolic", "then"}
    | {"union", "until", "while", "within"}
)


class TokenCursor:
    def __init__(self, source: ScriptText) -> None:
        self.source = source
        self._depth = 0
        self.move_to(0)

    def move_to(self, offset: int) -> None:
        self.offset = offset  # where the last token that was taken ends
        self.token = model_token(self.source.text, offset)

    def advance(self) -> Token:
        token = self.token
        self.move_to(token.end)
        return token

    def peek(self) -> Token:
        return model_token(self.source.text, self.token.end)

    def at(self, *words: str) -> bool:
        return self.token.text in words

    def at_name(self) -> bool:
        return self.token.kind is TokenKind.NAME and self.token.text not in RESERVED

    def skip(self, *words: str) -> bool:
        """Pass one of the words if it is next."""
        if found := self.token.text in words:
            self.advance()
        return found

    def expect(self, *words: str) -> str:
        if not self.at(*words):
            raise self.unexpected(" or ".join(f"`{word}`" for word in words))
        return self.advance().text

    def end_statement(self) -> None:
        """The last statement of a block or of a file needs no `;`."""
        if not self.at("}", END_OF_FILE):
            self.expect(";")

    def name(self, expected: str = "a name") -> str:
        if not self.at_name():
            raise self.unexpected(expected)
        return self.advance().text

    def separated(self, item: Callable[[], Item]) -> tuple[Item, ...]:
        """One or more items with commas between them."""
        items = [item()]
        while self.skip(","):
            items.append(item())
        return tuple(items)

    def here(self) -> Place:
        return Place(self.source, self.token.start, self.token.end)

    def since(self, start: int) -> Place:
        return Place(self.source, start, self.offset)

    def unexpected(self, expected: str) -> ScriptError:
        token = self.token
        if token.kind is TokenKind.BAD:
            return ScriptError(f"syntax error: {token.value}", self.here())
        if token.kind is TokenKind.END:
            last = Place(self.source, max(self.offset - 1, 0), self.offset)
            return ScriptError(f"syntax error: expected {expected}, but the file ends", last)
        found = f"the reserved word `{token.text}`" if token.text in RESERVED else None
        found = found or f"`{token.text[:40]}`"
        return ScriptError(f"syntax error: expected {expected}, found {found}", self.here())

    def unsupported(self, feature: str) -> UnsupportedError:
        return UnsupportedError(feature, self.here())

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth >= MAX_NESTING:
            raise LimitError(f"this is nested deeper than the limit of {MAX_NESTING}", self.here())
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
