"""The grammar of AMPL's data statements, for scalars and for parameters with one subscript.

Nothing in a file is ever executed: any statement but `param`, `data` and `end` is an error.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats
from csp_ampl.core.text import error_at, line_at, quote, read_text
from csp_ampl.formats import numeric

_COMMENT = re.compile(r"#[^\n]*|/\*.*?(?P<close>\*/|\Z)", re.DOTALL)
_TOKEN = re.compile(r":=|\[[^][]*]|[^][\s,:()*]+|[^\s,]")
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_TEMPLATE = re.compile(r"\[\s*\*\s*]")
_ONE_SUBSCRIPT = "two-way tables and `(tr)` are not supported: no parameter here has two subscripts"


@dataclass(frozen=True)
class Source:
    """A file's text with its comments blanked out."""

    path: Path
    text: str

    def error(self, offset: int, message: object) -> InputError:
        return error_at(self.path, line_at(self.text, offset), message)

    def tokens(self, start: int, end: int) -> Iterator[re.Match[str]]:
        """The tokens in a span, less any `[*]`, which with one subscript says nothing."""
        found = _TOKEN.finditer(self.text, start, end)
        return (token for token in found if not _TEMPLATE.fullmatch(token[0]))


@dataclass(frozen=True, eq=False)
class Parameter:
    """What one statement gives for one name."""

    name: str
    default: float | None
    entries: Floats  # all those of the statement, row by row; NaN stands for `.`
    column: int  # from 1: column 0 holds the subscripts
    width: int
    source: Source
    offset: int  # of the name
    body: tuple[int, int]

    def error(self, message: object, row: int | None = None) -> InputError:
        """An error on the line of the given row, or else on that of the name."""
        if row is None:
            return self.source.error(self.offset, message)
        token = next(islice(self.source.tokens(*self.body), row * self.width, None))
        return self.source.error(token.start(), message)

    def rows(self) -> tuple[Floats, Floats]:
        """The subscripts and their values."""
        if len(self.entries) % self.width:
            complaint = f"each row for `{self.name}` needs {self.width} entries, subscript first"
            raise self.error(f"{complaint}, but one is missing or spare", self._ragged_row())
        grid = self.entries.reshape(-1, self.width)
        return grid[:, 0], grid[:, self.column]

    def _ragged_row(self) -> int:
        """The row on the first line that does not hold whole rows, which is the likely culprit."""
        seen = 0
        for line in self.source.text[slice(*self.body)].split("\n"):
            count = len(_TOKEN.findall(_TEMPLATE.sub(" ", line)))
            if count % self.width:
                break
            seen += count
        return min(seen, len(self.entries) - 1) // self.width


def parse(path: Path) -> tuple[Source, list[Parameter]]:
    """Every parameter that the file gives, in order."""
    source = _without_comments(path)
    text, start = source.text, 0
    parameters: list[Parameter] = []
    while start < len(text):
        end = text.find(";", start) % (len(text) + 1)  # the text's end if there is no `;`
        words = list(islice(source.tokens(start, end), 2))
        keyword = [word[0] for word in words]
        if keyword == ["end"]:
            break
        if keyword[:1] == ["param"]:
            parameters += _statement(source, words[0].end(), end)
            if end == len(text):
                raise source.error(words[0].start(), "this statement never ends: `;` is missing")
        elif keyword not in ([], ["data"]):
            raise source.error(
                words[0].start(),
                f"expected `param`, found {quote(keyword[0])}: "
                "only data is read from a .dat file, and commands are never run",
            )
        start = end + 1
    return source, parameters


def _without_comments(path: Path) -> Source:
    text = read_text(path)

    def blank(comment: re.Match[str]) -> str:
        if comment["close"] == "":
            raise error_at(path, line_at(text, comment.start()), "this comment is never closed")
        return " " + "\n" * comment[0].count("\n")

    return Source(path, _COMMENT.sub(blank, text) if "#" in text or "/*" in text else text)


class _ParamHeader:
    """A cursor on the tokens that come before a statement's data."""

    def __init__(self, source: Source, start: int, end: int) -> None:
        self._source, self._tokens, self._end = source, source.tokens(start, end), end
        self.word, self.offset = "", start
        self.advance()

    def advance(self) -> None:
        token = next(self._tokens, None)
        self.word, self.offset = (token[0], token.start()) if token else (";", self._end)

    def skip(self, word: str) -> bool:
        """Pass the given word if it is next."""
        if found := self.word == word:
            self.advance()
        return found

    def name(self, expected: str = "a parameter's name") -> tuple[str, int]:
        name = self.word, self.offset
        if not _NAME.fullmatch(self.word):
            raise self._source.error(self.offset, f"expected {expected}, found {quote(self.word)}")
        self.advance()
        return name

    def default(self) -> float | None:
        if not self.skip("default"):
            return None
        number = _number(self._source, self.word, self.offset)
        self.advance()
        return number


def _statement(source: Source, start: int, end: int) -> list[Parameter]:
    """`name [default v] [:=] entries`, or `[default v] : [set :] names := entries`."""
    header = _ParamHeader(source, start, end)
    default = header.default()
    if header.skip(":"):
        names = [header.name()]
        if header.skip(":"):  # that name was a set's, which the subscripts already give
            names = [header.name()]
        while not header.skip(":="):
            names.append(header.name("another name or `:=`"))
    elif default is None:
        names = [header.name()]
        default = header.default()
        header.skip(":=")
    else:
        raise source.error(header.offset, f"expected `:`, found {quote(header.word)}")
    body, width = (header.offset, end), len(names) + 1
    entries = _entries(source, body, width)
    return [
        Parameter(name, default, entries, column, width, source, offset, body)
        for column, (name, offset) in enumerate(names, 1)
    ]


def _entries(source: Source, body: tuple[int, int], width: int) -> Floats:
    lines = source.text[slice(*body)].replace(",", " ").split("\n")
    if (plain := numeric.parse_plain(lines)) is not None:
        return plain
    entries: list[float] = []
    for token in source.tokens(*body):
        word = token[0]
        if word.startswith("[") and word.endswith("]"):
            if "," in word or len(word[1:-1].split()) > 1:
                raise source.error(token.start(), _ONE_SUBSCRIPT)
            if len(entries) % width:
                raise source.error(token.start(), f"expected a value before {quote(word)}")
            word = word[1:-1].strip()
        entries.append(math.nan if word == "." else _number(source, word, token.start()))
    return np.array(entries)


def _number(source: Source, word: str, offset: int) -> float:
    try:
        return numeric.parse_number(word)
    except InputError as error:
        hints = {
            ":": _ONE_SUBSCRIPT,
            "(": _ONE_SUBSCRIPT,
            "defaultsym": "`defaultsym` is not supported: write `.` for an entry not given",
            "param": "expected `;` before this `param`",
        }
        raise source.error(offset, hints.get(word, error)) from None
