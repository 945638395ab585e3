"""Tell the notes at the foot of a list from its last rows, where no blank line parts them."""

import re
from collections.abc import Sequence
from typing import Any

_OPENING = re.compile(
    r"""[-=_*~. \u2013\u2014]{3,}$          # a ruled line
      | [*\u2020\u2021\u00a9]+ \s* [^\W\d]  # a footnote's sign, or a copyright
      | [(\[]? \w [)\]] \s+ \S+ \s+ \S      # (1) Some words
      | [^\W\d][^:]{1,30} : (\s|$)          # Source: or Notes:
      | (\S+\s+){3,} \S+ \. $               # a sentence
    """,
    re.VERBOSE,
)


def is_lone(row: Sequence[Any]) -> bool:
    return len(row) - row.count("") == 1


def may_be_note(row: Sequence[Any], width: int, split: bool) -> bool:
    """One text at the left edge, or a note that was `split` at its own commas, so fits no row."""
    if width < 2 or not row or not isinstance(row[0], str) or not row[0]:
        return False
    return is_lone(row) or (split and len(row) != width and reads_as_note(row))


def reads_as_note(row: Sequence[Any]) -> bool:
    return bool(_OPENING.match(row[0].strip()))


def first_note(rows: Sequence[Sequence[Any]], codes: set[Any]) -> int:
    """Where the notes begin in the last `rows`, which all may be notes.

    They open with one that reads like a note. None is among the `codes` of the first column.
    """
    start = max((at + 1 for at, row in enumerate(rows) if row[0] in codes), default=0)
    return next((at for at in range(start, len(rows)) if reads_as_note(rows[at])), len(rows))
