"""A grid of figures as it is printed, and the ways in which users name its rows and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from csp_ampl.core.table import Floats, Mask
from csp_ampl.tabulate.identities.lines import TOTAL_WORDS

SIDES = ("row", "column")
JOINT = " / "

_PLACES = re.compile(
    r"(?:rows?\s+(\d{1,7})(?:\s*-\s*(\d{1,7}))?|col(?:umn)?s?\s+([a-z]{1,3})(?:\s*-\s*([a-z]{1,3}))?)"
)


@dataclass(frozen=True)
class Line:
    """A row or a column."""

    path: tuple[str, ...]  # its label at each level, from the outermost; '' where it has none
    place: str  # such as `row 12`. A line that the sheet does not show has none
    indent: int = 0
    run: int = 0  # the same for lines with no gap or heading between them

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(filter(None, self.path))

    @property
    def label(self) -> str:
        return self.labels[-1] if self.labels else ""

    def answers_to(self, text: str, *, outer: bool = False) -> bool:
        """By its place or its last labels, or, with `outer`, by any label over it."""
        wanted = " ".join(text.split()).casefold()
        labels = [label.casefold() for label in self.labels]
        endings = [joint.join(labels[at:]) for at in range(len(labels)) for joint in (JOINT, "/")]
        return wanted in endings or (outer and wanted in labels) or self.place in places_in(text)


@dataclass(frozen=True, eq=False)
class Grid:
    source: str
    sides: tuple[Sequence[Line], Sequence[Line]]  # the rows, and the columns
    values: Floats  # 0 for a blank or a dash, and NaN for any other sign
    blank: Mask
    withheld: Mask  # the signs that say confidential, rather than not available
    percent: Mask  # written or formatted as a percentage
    fractions: Mask  # formatted as one, so that 0.5 is shown as 50%


def reads_as_total(label: str) -> bool:
    return bool(TOTAL_WORDS.search(label))


@lru_cache(maxsize=64)
def places_in(text: str) -> frozenset[str]:
    """The places that a text such as `row 12` or `columns C-E` names."""
    from openpyxl.utils import column_index_from_string, get_column_letter

    if not (found := _PLACES.fullmatch(text.strip().casefold())):
        return frozenset()
    if found[1]:
        rows = range(int(found[1]), int(found[2] or found[1]) + 1)
        return frozenset(f"row {row}" for row in rows)
    first, last = map(column_index_from_string, (found[3], found[4] or found[3]))
    return frozenset(f"column {get_column_letter(at)}" for at in range(first, last + 1))


def short_names(lines: Sequence[Line]) -> list[str]:
    """Each line's label, led by as many of those over it as tell it from the others."""
    names = [line.label or line.place for line in lines]
    for length in range(2, max((len(line.labels) for line in lines), default=0) + 1):
        uses = Counter(names)
        names = [
            JOINT.join(line.labels[-length:]) or name if uses[name] > 1 else name
            for name, line in zip(names, lines, strict=True)
        ]
    uses = Counter(names)
    return [
        f"{name} ({line.place or at + 1})" if uses[name] > 1 else name
        for at, (name, line) in enumerate(zip(names, lines, strict=True))
    ]
