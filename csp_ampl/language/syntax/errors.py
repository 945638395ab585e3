"""Errors in scripts. Each gathers its place and its subscripts as it travels outwards."""

from typing import Self

from csp_ampl.core.errors import InputError
from csp_ampl.language.syntax.tokens import Place

_CONTEXT_WIDTH = 60  # characters shown on each side of the fault, since a line may be a whole table
_MOST_TRAIL = 6  # a recursive definition would otherwise list every level


class ScriptError(InputError):
    """A model, data file or script is wrong."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.message, self.place = message, place
        self.trail: list[str] = []

    def at(self, place: Place, bindings: str = "") -> Self:
        """Give the error a place and the dummy indices there, unless it has a nearer place."""
        if self.place is None:
            self.place = place
            if bindings:
                self.during(f"with {bindings}")
        return self

    def during(self, circumstance: str) -> Self:
        if len(self.trail) < _MOST_TRAIL and circumstance not in self.trail:
            self.trail.append(circumstance)
        return self

    def __str__(self) -> str:
        lines = [self.message]
        if self.place is not None:
            lines = [f"{self.place.source.name}, line {self.place.line}: {self.message}"]
            lines += _marked(self.place)
        lines += [f"  {circumstance}" for circumstance in self.trail]
        return "\n".join(map(_printable, lines))


class UnsupportedError(ScriptError):
    """Valid AMPL that lies outside the subset."""

    def __init__(self, feature: str, place: Place | None = None) -> None:
        super().__init__(f"unsupported by the builtin engine: {feature}", place)


class NonlinearError(UnsupportedError):
    """A variable that the solver may move stands where only a constant is linear."""


class RefusedError(ScriptError):
    """The script asks for something that the sandbox forbids."""


class LimitError(ScriptError):
    """The script has met one of the stated limits."""


def _marked(place: Place) -> list[str]:
    """The line of the fault, and a marker below it."""
    text, start = place.source.text, place.start
    first = max(text.rfind("\n", 0, start) + 1, start - _CONTEXT_WIDTH)
    before = text[first:start].lstrip()
    after = text[start : start + _CONTEXT_WIDTH].partition("\n")[0].rstrip()
    marker = "^" * max(1, min(place.end - start, len(after)))
    return [f"    {before}{after}", f"    {' ' * len(before)}{marker}"]


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line)
