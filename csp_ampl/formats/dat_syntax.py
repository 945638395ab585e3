"""The grammar of AMPL's data statements, for scalars and for parameters with one subscript.

Nothing in a file is ever executed: any statement but `param`, `data` and `end` is an error.
"""

import math
import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import cast

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats
from csp_ampl.core.text import error_at, line_at, quote, read_text
from csp_ampl.formats import numeric
from csp_ampl.language.syntax.tokens import (
    UNCLOSED,
    Token,
    TokenKind,
    WordRun,
    data_token,
    data_tokens,
)

_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_BRACKETS = re.compile(r"\[[^][;]*]")
_END_OF_FILE = ""  # the text of the last token
_ENTRIES_BETWEEN_MARKS = 1000  # so many are soon read again, to find the line of an error
_ONE_SUBSCRIPT = "two-way tables and `(tr)` are not supported: no parameter here has two subscripts"
_HINTS = {  # by the word that stands where a number is due
    ":": _ONE_SUBSCRIPT,
    "(": _ONE_SUBSCRIPT,
    "defaultsym": "`defaultsym` is not supported: write `.` for an entry not given",
    "/*": UNCLOSED["/*"],
    "param": "expected `;` before this `param`",
}


@dataclass(frozen=True)
class Source:
    path: Path
    text: str

    def error(self, offset: int, message: object) -> InputError:
        return error_at(self.path, line_at(self.text, offset), message)

    def tokens(self, offset: int) -> Iterator[Token]:
        """One by one, less commas and any `[*]`, which with one subscript says nothing."""
        while True:
            token = data_token(self.text, offset)
            offset = token.end
            if token.text == "/*":
                raise self.error(token.start, token.value)
            if token.text == "[" and (star := data_token(self.text, offset)).text == "*":
                closing = data_token(self.text, star.end)
                if closing.text != "]":
                    raise self.error(token.start, _ONE_SUBSCRIPT)
                offset = closing.end
            elif token.text != ",":
                yield token

    def number(self, token: Token) -> float:
        if token.kind is TokenKind.NUMBER:
            return float(token.value)
        try:
            return numeric.parse_number(token.text)  # such as R's `Inf`
        except InputError as error:
            raise self.error(token.start, _HINTS.get(token.text, error)) from None


class _Body:
    """A statement's entries, row by row. NaN stands for `.`."""

    def __init__(self, source: Source, offset: int, width: int) -> None:
        self._source, self._width, self._entries = source, width, array("d")
        self._runs = [(0, offset)]  # a run's first entry and its offset, to find entries again
        row = rf"\[\d++](?:[ \t]++[-+]?[\d.]++(?:e[-+]?\d++)?){{{width - 1}}}\s++"
        self._bracketed_rows = re.compile(rf"(?:{row}){{1,{_ENTRIES_BETWEEN_MARKS}}}", re.ASCII)
        self.last = self._read(offset)  # the `;`, or the end of the file
        self.entries: Floats = np.frombuffer(self._entries)

    def offsets(self, first: int) -> Iterator[int]:
        """Where each entry is in the text, from this one on."""
        before, offset = self._runs[bisect_right(self._runs, (first, math.inf)) - 1]
        words = (token for token in self._source.tokens(offset) if token.kind is not TokenKind.MARK)
        return (word.start for word in islice(words, first - before, len(self.entries) - before))

    def _read(self, offset: int) -> Token:
        tokens = data_tokens(self._source.text, offset)
        while True:
            token = next(tokens)
            if isinstance(token, WordRun):
                self._take(token)
            elif token.text in (";", _END_OF_FILE):
                return token
            elif token.text == "[" and (end := self._take_bracketed_rows(token.start)):
                tokens = data_tokens(self._source.text, end)
            elif token.text == "[":
                self._subscript(token, next(tokens), next(tokens, token))
            else:
                self._entries.append(self._entry(token))

    def _take(self, run: WordRun) -> None:
        if len(self._entries) - self._runs[-1][0] > _ENTRIES_BETWEEN_MARKS:
            self._runs.append((len(self._entries), run.start))
        if run.numeric:
            self._entries.fromlist(cast(list[float], run.values))
            return
        try:
            words = {word: _word(word) for word in set(run.values) if isinstance(word, str)}
            self._entries.fromlist([words[v] if isinstance(v, str) else v for v in run.values])
        except InputError:  # one by one, to find the place
            tokens = self._source.tokens(run.start)
            self._entries.extend(self._entry(t) for t in tokens if t.kind is not TokenKind.MARK)

    def _take_bracketed_rows(self, start: int) -> int | None:
        """Whole rows such as `[7] 20 0` are read as runs, without their brackets. Their end."""
        rows = self._bracketed_rows.match(self._source.text, start)
        if rows is None or len(self._entries) % self._width:
            return None
        for run in data_tokens(rows[0].replace("[", " ").replace("]", " "), 0):
            if isinstance(run, WordRun):
                self._take(run._replace(start=start + run.start))
            elif run.text:
                self._entries.append(self._entry(run._replace(start=start + run.start)))
        return rows.end()

    def _subscript(self, opening: Token, inner: Token | WordRun, closing: Token | WordRun) -> None:
        """`[7]` is the entry 7, and `[*]` is nothing."""
        source, several = self._source, isinstance(inner, WordRun) and len(inner.values) > 1
        if several or not isinstance(closing, Token) or closing.text != "]":
            closed = _BRACKETS.match(source.text, opening.start)
            raise source.error(
                opening.start, _ONE_SUBSCRIPT if closed else "this `[` is never closed"
            )
        if isinstance(inner, Token) and inner.text == "*":
            return
        if len(self._entries) % self._width:
            written = source.text[opening.start : closing.end]
            raise source.error(opening.start, f"expected a value before {quote(written)}")
        word = inner if isinstance(inner, Token) else data_token(source.text, inner.start)
        self._entries.append(self._entry(word))

    def _entry(self, token: Token) -> float:
        return math.nan if token.text == "." else self._source.number(token)


def _word(word: str) -> float:
    return math.nan if word == "." else numeric.parse_number(word)


@dataclass(frozen=True, eq=False)
class Parameter:
    """What one statement gives for one name."""

    name: str
    default: float | None
    column: int  # from 1: column 0 holds the subscripts
    width: int
    source: Source
    offset: int  # of the name
    body: _Body

    @property
    def entries(self) -> Floats:
        """All those of the statement."""
        return self.body.entries

    def error(self, message: object, row: int | None = None) -> InputError:
        """An error on the line of the given row, or else on that of the name."""
        offset = self.offset if row is None else next(self.body.offsets(row * self.width))
        return self.source.error(offset, message)

    def rows(self) -> tuple[Floats, Floats]:
        """The subscripts and their values."""
        if len(self.entries) % self.width:
            complaint = f"each row for `{self.name}` needs {self.width} entries, subscript first"
            raise self.error(f"{complaint}, but one is missing or spare", self._ragged_row())
        grid = self.entries.reshape(-1, self.width)
        return grid[:, 0], grid[:, self.column]

    def _ragged_row(self) -> int:
        """The row on the first line that does not hold whole rows, which is the likely culprit."""
        line_began = 0
        for entry, (before, offset) in enumerate(pairwise(self.body.offsets(0)), 1):
            if self.source.text.find("\n", before, offset) >= 0:
                if entry % self.width:
                    break
                line_began = entry
        return line_began // self.width


def parse(path: Path) -> tuple[Source, list[Parameter]]:
    """Every parameter that the file gives, in order."""
    source, offset = Source(path, read_text(path)), 0
    parameters: list[Parameter] = []
    while (keyword := next(tokens := source.tokens(offset))).text != _END_OF_FILE:
        last = keyword
        if keyword.text == "param":
            parameters += _statement(source, keyword.end)
            last = parameters[-1].body.last
            if last.text != ";":
                raise source.error(keyword.start, "this statement never ends: `;` is missing")
        elif keyword.text != ";":
            last = next(tokens) if keyword.text in ("data", "end") else keyword
            if last.text not in (";", _END_OF_FILE):
                raise source.error(
                    keyword.start,
                    f"expected `param`, found {quote(keyword.text)}: only data is read from a "
                    "table's file, and commands are never run. For a script, use `csp-ampl run`",
                )
            if keyword.text == "end":
                break
        offset = last.end
    return source, parameters


class _ParamHeader:
    """A cursor on the tokens that come before a statement's data."""

    def __init__(self, source: Source, offset: int) -> None:
        self._source, self._tokens = source, source.tokens(offset)
        self.token = next(self._tokens)

    def advance(self) -> Token:
        token, self.token = self.token, next(self._tokens)
        return token

    def skip(self, *words: str) -> bool:
        """Pass one of the words if it is next."""
        if found := self.token.text in words:
            self.advance()
        return found

    def name(self, expected: str = "a parameter's name") -> Token:
        if not _NAME.fullmatch(self.token.text):
            raise self.unexpected(expected)
        return self.advance()

    def default(self) -> float | None:
        return self._source.number(self.advance()) if self.skip("default") else None

    def unexpected(self, expected: str) -> InputError:
        found = quote(self.token.text) if self.token.text else "the end of the file"
        return self._source.error(self.token.start, f"expected {expected}, found {found}")


def _statement(source: Source, offset: int) -> list[Parameter]:
    """`name [default v] [:=] entries`, or `[default v] : [set :] names := entries`."""
    header = _ParamHeader(source, offset)
    default = header.default()
    if header.skip(":"):
        names = [header.name()]
        if header.skip(":"):  # that name was a set's, which the subscripts already give
            names = [header.name()]
        while not header.skip(":=", "="):
            names.append(header.name("another name or `:=`"))
    elif default is None:
        names = [header.name()]
        default = header.default()
        header.skip(":=", "=")
    else:
        raise header.unexpected("`:`")
    width = len(names) + 1
    body = _Body(source, header.token.start, width)
    return [
        Parameter(name.text, default, column, width, source, name.start, body)
        for column, name in enumerate(names, 1)
    ]
