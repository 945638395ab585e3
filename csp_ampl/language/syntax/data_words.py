"""One data statement as a flat list, in which a large table costs no token for each entry."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from enum import Enum
from typing import Any

from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.tokens import (
    Place,
    ScriptText,
    Token,
    TokenKind,
    WordRun,
    data_token,
    data_tokens,
    word_token,
)
from csp_ampl.language.syntax.values import Atom, quoted

_MOST_INCLUDES = 1000  # in one statement, which a file that includes itself meets


class Mark(Enum):
    ASSIGN = ":="
    COLON = ":"
    STAR = "*"
    OPEN = "("
    CLOSE = ")"
    OPEN_SQUARE = "["
    CLOSE_SQUARE = "]"
    END = ";"


class DataWords:
    """The words are numbers, strings, marks, and None for an entry that is not given."""

    def __init__(
        self, source: ScriptText, offset: int, open_file: Callable[[str], ScriptText], omitted: str
    ) -> None:
        self.words: list[Any] = []
        self.position = 0
        self._marks: list[int] = []
        self._starts: list[int] = []  # in `words`, of each token or run of words
        self._places: list[Place] = []
        self._omitted = omitted
        self.end = self._gather(source, offset, open_file)  # the offset after the statement

    @property
    def next(self) -> Any:
        return self.words[self.position]

    def ahead(self, count: int) -> list[Any]:
        return self.words[self.position : self.position + count]

    def skip(self, word: Mark | str) -> bool:
        if found := bool(self.next == word):
            self.position += 1
        return found

    def expect(self, mark: Mark) -> None:
        if not self.skip(mark):
            raise self.unexpected(f"`{mark.value}`")

    def atom(self, expected: str) -> Atom:
        word: Atom = self.next
        if not isinstance(word, float | str):
            raise self.unexpected(expected)
        self.position += 1
        return word

    def run(self) -> list[Any]:
        """Take all the words before the next mark."""
        start, self.position = self.position, self._marks[bisect_left(self._marks, self.position)]
        return self.words[start : self.position]

    def unexpected(self, expected: str) -> ScriptError:
        word = self.next
        found = f"`{word.value}`" if isinstance(word, Mark) else quoted(word or ".")[:40]
        return self.error(f"syntax error: expected {expected}, found {found}")

    def error(self, message: str, position: int | None = None) -> ScriptError:
        return ScriptError(message, self.place(self.position if position is None else position))

    def place(self, position: int) -> Place:
        piece = bisect_right(self._starts, position) - 1
        source, start, end = self._places[piece]
        wanted = position - self._starts[piece]
        while start < end:  # a run of words is read again, one by one
            token = data_token(source.text, start)
            if token.text != "," and (wanted := wanted - 1) < 0:
                return Place(source, token.start, token.end)
            start = token.end
        return self._places[piece]

    def ragged_row(self, start: int, width: int) -> int:
        """In the run just taken, the first line that holds no whole rows: the likely culprit."""
        source, offset, _ = self.place(start)
        line_began = start
        for position in range(start, self.position):
            token = data_token(source.text, offset)
            token = data_token(source.text, token.end) if token.text == "," else token
            if "\n" in source.text[offset : token.start]:
                if (position - start) % width:
                    break
                line_began = position
            offset = token.end
        return line_began

    def _gather(
        self, source: ScriptText, offset: int, open_file: Callable[[str], ScriptText]
    ) -> int:
        reading: list[tuple[ScriptText, Iterator[Token | WordRun]]] = []
        tokens, included = data_tokens(source.text, offset), 0
        while True:
            token = next(tokens)
            place = Place(source, token.start, token.end)
            if isinstance(token, WordRun):
                plain = token.numeric or self._omitted not in token.values
                self._add(token.values if plain else self._with_gaps(token.values), place)
            elif token.text == "include":
                if (included := included + 1) > _MOST_INCLUDES:
                    raise LimitError(f"over the limit of {_MOST_INCLUDES} included files", place)
                name = word_token(source.text, token.end)
                reading.append((source, data_tokens(source.text, name.end)))
                source = open_file(str(name.value))
                tokens = data_tokens(source.text, 0)
            elif token.kind is TokenKind.END and reading:
                source, tokens = reading.pop()
            elif token.kind is TokenKind.END:
                message = "syntax error: this statement never ends: `;` is missing"
                raise ScriptError(message, self._places[0])
            else:
                self._add([self._word(token, place)], place)
                if token.text == ";" and reading:
                    return next(reading[0][1]).start
                if token.text == ";":
                    return token.end

    def _word(self, token: Token, place: Place) -> Any:
        if token.kind is TokenKind.BAD:
            raise ScriptError(f"syntax error in data: {token.value}", place)
        if token.kind is TokenKind.MARK:
            self._marks.append(len(self.words))
            return Mark.ASSIGN if token.text == "=" else Mark(token.text)
        return None if token.text == self._omitted else token.value

    def _with_gaps(self, words: list[Any]) -> list[Any]:
        return [None if word == self._omitted else word for word in words]

    def _add(self, words: list[Any], place: Place) -> None:
        self._starts.append(len(self.words))
        self._places.append(place)
        self.words += words
