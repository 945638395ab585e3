"""AMPL's tokens, in model mode and in data mode.

The parser decides the mode, so each function reads from a given offset and keeps no state. None
raises: what cannot be read is a token of the kind `BAD`, whose value says why.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


@dataclass(frozen=True, eq=False)
class ScriptText:
    """The decoded text of a model, data or command file, and its name for messages."""

    name: str
    text: str


class Place(NamedTuple):
    """A stretch of a text."""

    source: ScriptText
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]


class TokenKind(Enum):
    NAME = auto()  # in data mode, any unquoted word
    NUMBER = auto()
    STRING = auto()
    MARK = auto()
    BAD = auto()
    END = auto()


class Token(NamedTuple):
    kind: TokenKind
    text: str  # as written, so a string has its quotes and never equals a keyword
    value: float | str
    start: int
    end: int


class WordRun(NamedTuple):
    """Consecutive numbers and unquoted words in data mode, read at once."""

    values: list[float] | list[float | str]
    numeric: bool  # whether all are numbers
    start: int
    end: int


_GAP = r"(?:[\s\ufeff]+|#[^\n]*|/\*(?s:.*?)\*/)*+"
_STRING = r"""(?P<STRING>'(?:[^'\n\\]|''|\\\n?)*+'|"(?:[^"\n\\]|""|\\\n?)*+")"""
_NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_REST = r"(?P<END>\Z)|(?P<BAD>/\*|.)"
_MODEL = re.compile(
    rf"{_GAP}(?:(?P<NAME>s\.t\.|[^\W\d]\w*)|(?P<NUMBER>{_NUMBER})|{_STRING}"
    r"|(?P<MARK><==>|==>|<==|:=|\.\.|\*\*|<=|>=|<>|!=|==|&&|\|\||<<|>>|/(?!\*)"
    rf"|[-+*^<>=!&(){{}}\[\],;:.$])|{_REST})"
)
_DATA = re.compile(
    rf"{_GAP}(?:(?P<MARK>:=|[()\[\]:,;*=])|{_STRING}"
    rf"""|(?P<NAME>(?:[^\s()\[\]:,;*'"#/{{}}=]|/(?!\*))++)|{_REST})"""
)
_FILE_NAME = re.compile(
    rf"""{_GAP}(?:{_STRING}|(?P<MARK>[;,(}}$>])|(?P<NAME>(?!/\*)[^\s;,'"#]+)|{_REST})"""
)
_SIGNED_NUMBER = re.compile(rf"[-+]?(?:{_NUMBER}|Infinity)")
_PLAIN_WORDS = re.compile(r"[-+.\w \t\n,]*[ \t\n,]", re.ASCII)
_NUMERIC_LINES = re.compile(r"(?:[-+.0-9eE \t\n,]*\n|[-+.0-9eE \t,]*+#[^\n]*+\n)++")
_COMMENT = re.compile(r"#[^\n]*")
_LONGEST_RUN = 2**16  # characters, so that a large table is never all Python objects at once
_NUMERALS = re.compile(r"[-+.0-9eE \t\n,]*")  # `float` alone would take `nan` and `1_0` too
_INCLUDE = re.compile(r"include(?<=[ \t\n,]include)(?=[ \t\n,])")
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
UNCLOSED = {
    "/*": "this comment is never closed",
    "'": "this string is not closed on its line",
    '"': "this string is not closed on its line",
}


def model_token(text: str, offset: int) -> Token:
    """The next token of a declaration or command."""
    return _scan(_MODEL, text, offset)


def word_token(text: str, offset: int) -> Token:
    """The next token where a file's name or an option's value is due, which needs no quotes."""
    return _scan(_FILE_NAME, text, offset)


def data_token(text: str, offset: int) -> Token:
    """The next token of a data statement. A word is a number only if the whole of it is one."""
    token = _scan(_DATA, text, offset)
    if token.kind is TokenKind.NAME and (number := as_number(token.text)) is not None:
        return Token(TokenKind.NUMBER, token.text, number, token.start, token.end)
    return token


def data_tokens(text: str, offset: int) -> Iterator[Token | WordRun]:
    """The tokens of data mode, without commas, up to and including `END`.

    Plain words come in runs, so that a large table costs no token for each entry. The word
    `include` is always a token of its own.
    """
    while True:
        token = data_token(text, offset)
        offset = token.end
        plain = token.kind in (TokenKind.NAME, TokenKind.NUMBER) and token.text != "include"
        limit = token.start + _LONGEST_RUN
        if plain and (words := _NUMERIC_LINES.match(text, token.start, limit)):
            offset = words.end()
            yield _run(text, token.start, offset, numerals=True)
        elif (
            plain
            and (words := _PLAIN_WORDS.match(text, token.start, limit))
            and words.end() > offset
        ):
            keyword = _INCLUDE.search(text, offset, words.end())
            offset = keyword.start() if keyword else words.end()
            yield _run(
                text, token.start, offset, bool(_NUMERALS.fullmatch(text, token.start, offset))
            )
        elif token.text != ",":
            yield token
        if token.kind is TokenKind.END:
            return


def _run(text: str, start: int, end: int, numerals: bool) -> WordRun:
    words = _COMMENT.sub("", text[start:end]).replace(",", " ").split()
    if numerals:
        with suppress(ValueError):  # a `.`, or a word such as `1-2`, may be among them
            return WordRun(list(map(float, words)), True, start, end)
    distinct = set(words)
    numbers = {word: number for word in distinct if (number := as_number(word)) is not None}
    values: list[float | str] = list(map(numbers.get, words, words))
    return WordRun(values, len(numbers) == len(distinct), start, end)


def as_number(word: str) -> float | None:
    """The number that the word spells, if it spells one."""
    return float(word.translate(_FORTRAN_EXPONENT)) if _SIGNED_NUMBER.fullmatch(word) else None


def _scan(pattern: re.Pattern[str], text: str, offset: int) -> Token:
    found = pattern.match(text, offset)
    assert found is not None  # END or BAD matches whatever is left
    assert found.lastgroup is not None
    kind, word = TokenKind[found.lastgroup], found[found.lastgroup]
    value: float | str = word
    if kind is TokenKind.NUMBER:
        value = float(word.translate(_FORTRAN_EXPONENT))
    elif kind is TokenKind.STRING:
        value = word[1:-1].replace(word[0] * 2, word[0]).replace("\\\n", "\n")
    elif kind is TokenKind.BAD:
        value = UNCLOSED.get(word, f"the character {word!r} has no meaning here")
    return Token(kind, word, value, found.end() - len(word), found.end())
