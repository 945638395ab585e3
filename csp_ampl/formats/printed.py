"""Patterns that a script prints on one line, found among whatever else a log holds.

0 1 1 0                 Suppressed cells: 2 3                 hidden = {2, 3}
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_BIT = r"(?:-?0|1)(?:\.0*)?"
_ROW = re.compile(rf"(?:\s*y\s*:?=?)?[\s\[{{(]*+({_BIT}(?:[\s,;]++{_BIT})*+)[\s,;\]}})]*", re.I)
# One number alone may be a count.
_LIST = re.compile(
    r"\s*(?:final +)?(?:suppressed|hidden)(?: +cells)?\s*(?::=|[:=])\s*"
    r"(\{[\d\s,]+\}|\d+(?:[\s,]+\d+)+)[\s,;]*",
    re.I,
)
_FEWEST_IN_A_ROW = 3  # two cells, 0 and 1, could be a list


class PrintedPattern(NamedTuple):
    line: int
    numbers: list[int]  # of cells, or for a row one for each cell
    is_row: bool


def printed_patterns(text: str) -> Iterator[PrintedPattern]:
    """Rows are of any length: the caller knows the table's."""
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0]
        if (row := _ROW.fullmatch(line)) and len(bits := _bits(row[1])) >= _FEWEST_IN_A_ROW:
            yield PrintedPattern(number, bits, True)
        elif listed := _LIST.fullmatch(line):
            cells = [int(word[:18]) for word in re.findall(r"\d+", listed[1])]
            yield PrintedPattern(number, cells, False)


def wrapped_row(text: str) -> list[int] | None:
    """The zeros and ones of a text that has nothing else, however its lines are broken."""
    row = _ROW.fullmatch(re.sub("#.*", "", text))
    return bits if row and len(bits := _bits(row[1])) >= _FEWEST_IN_A_ROW else None


def _bits(row: str) -> list[int]:
    return [int(float(word)) for word in re.findall(_BIT, row)]
