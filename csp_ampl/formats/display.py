"""What `display y;` prints in AMPL or in glpsol, found among whatever else a log holds.

y [*] :=                :    y    c  :=           y[1].val = 1
 1 1    3 0             1    1   20               y[2].val = 0
 2 0    4 1             2    0   35
;                       ;
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.patterns import INTEGRALITY
from csp_ampl.core.text import error_at, quote
from csp_ampl.formats.numeric import parse_number

_HEADING = re.compile(r"\s*(?:([\w.]+)\s*\[\*]\s*|:([\w.\s]+)):=(.*)")
_ASSIGNMENT = re.compile(r"\s*(\w+)\[(\d+)](?:\.val)? = (\S+)\s*")


@dataclass(frozen=True)
class DisplayedValue:
    line: int
    subscript: str
    value: str


@dataclass(frozen=True)
class Display:
    """One variable's values, as printed once."""

    name: str
    line: int
    entries: list[DisplayedValue]


def read_display(text: str, path: Path) -> dict[int, tuple[int, bool]] | None:
    """For each subscript shown, its line and whether it is 1. None if the text has no display."""
    lines = text.split("\n")
    displays = [*_ampl_displays(lines, path), *_glpsol_displays(lines)]
    if not displays:
        return None
    display = _choose(displays, path)
    shown: dict[int, tuple[int, bool]] = {}
    for entry in display.entries:
        try:
            subscript, hidden = _interpret(entry, display.name)
            if subscript in shown:
                raise InputError(f"{display.name}[{subscript}] is given twice")
        except InputError as error:
            raise error_at(path, entry.line, error) from None
        shown[subscript] = entry.line, hidden
    return shown


def _ampl_displays(lines: list[str], path: Path) -> Iterator[Display]:
    numbered = enumerate(lines, 1)
    for start, line in numbered:
        if not (heading := _HEADING.fullmatch(line)):
            continue
        names = (heading[1] or heading[2]).split()
        words: list[tuple[int, str]] = []
        for number, row in chain([(start, heading[3])], numbered):
            before, end, _ = row.partition("#")[0].partition(";")
            if len(before.split()) % (len(names) + 1):
                complaint = f"expected subscripts, each followed by {len(names)} value(s), or `;`"
                raise error_at(path, number, complaint)
            words += ((number, word) for word in before.split())
            if end:
                break
        else:
            raise error_at(path, start, "this display never ends: `;` is missing")
        for column, name in enumerate(names, 1):
            rows = zip(words[:: len(names) + 1], words[column :: len(names) + 1], strict=True)
            yield Display(name, start, [DisplayedValue(*key, value) for key, (_, value) in rows])


def _glpsol_displays(lines: list[str]) -> Iterator[Display]:
    found = [(number, _ASSIGNMENT.fullmatch(line)) for number, line in enumerate(lines, 1)]
    for name, group in groupby(found, lambda item: item[1][1] if item[1] else None):
        entries = [DisplayedValue(number, match[2], match[3]) for number, match in group if match]
        if name:
            yield Display(name, entries[0].line, entries)


def _choose(displays: list[Display], path: Path) -> Display:
    """The last display of the pattern, which is called y or is all that is displayed."""
    usual = [each for each in displays if each.name.removesuffix(".val") in ("y", "Y")]
    *earlier, last = sorted(usual or displays, key=lambda each: each.line)
    subscripts = {entry.subscript for entry in last.entries}
    for other in earlier:
        # Two patterns share their sensitive cells, so these may be two parts of one.
        apart = other.entries and subscripts.isdisjoint(each.subscript for each in other.entries)
        if apart or other.name != last.name:
            raise error_at(
                path,
                last.line,
                f"`{last.name}` is displayed here and `{other.name}` on line {other.line}: "
                "keep only the pattern that you mean",
            )
    if earlier:
        warnings.warn(
            f"{path}: `{last.name}` is displayed {len(earlier) + 1} times, and the last, on line "
            f"{last.line}, is taken",
            stacklevel=2,
        )
    return last


def _interpret(entry: DisplayedValue, name: str) -> tuple[int, bool]:
    if not re.fullmatch(r"[0-9]{1,18}", entry.subscript):
        raise InputError(f"expected a cell's number, found {quote(entry.subscript)}")
    value = 0.0 if entry.value == "." else parse_number(entry.value)
    if min(abs(value), abs(value - 1)) > INTEGRALITY:
        raise InputError(f"{name}[{entry.subscript}] is {value:g}, but a pattern has only 0 and 1")
    return int(entry.subscript), value > 0.5
