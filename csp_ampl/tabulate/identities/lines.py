"""The rows or the columns of a table, and the identities that may hold among them.

A *line* is one row or one column, named by its index. Its entries lie at *positions*.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Ints

CERTAIN = 0.02
"""An identity whose `chance` is at most this is taken to be real."""

DOUBTFUL = 0.2
"""An identity with a greater `chance` is not reported."""

HINT = 0.01
"""What a label or an indent that speaks for an identity does to its `chance`."""

NOISE = 1e-12
"""Of a sum of floats, relative to its terms."""

TOTAL_WORDS = re.compile(
    r"total|\b(all|both|overall|sum|summe|alle|gesamt|insgesamt|zusammen|ensemble|tous|totaal"
    r"|i alt|yhteensä|ogółem|razem)\b",
    re.IGNORECASE,
)
RATIO_WORDS = re.compile(
    r"[%‰]|per ?cent|prozent|pourcent|porcent|\bper \d"
    r"|(?<![a-z])(pct|share|rate|ratio|proportion|taux|anteil|tasa|andel)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Subtotal:
    """`total` is the sum of `parts`. A part may be the total of another Subtotal."""

    total: int
    parts: tuple[int, ...]
    chance: float


@dataclass(frozen=True)
class Breakdowns:
    """Two sets of lines have the same sum."""

    first: tuple[int, ...]
    second: tuple[int, ...]
    chance: float


@dataclass(frozen=True)
class Repeat:
    """`line` equals `original`, as a subtotal of one part does."""

    line: int
    original: int
    chance: float


@dataclass(frozen=True)
class Ratio:
    """`line` is `scale * numerator / sum(denominator)`, to within `error`.

    With a `grouping`, which indexes those of the Lines, the denominator is also summed over the
    positions in each group, as in a share of a column's total.
    """

    line: int
    numerator: int
    denominator: tuple[int, ...]
    grouping: int | None
    scale: int
    error: float
    chance: float


@dataclass(frozen=True)
class Shares:
    """`parts` sum to `whole` at every position: they are shares of numbers that are not shown."""

    parts: tuple[int, ...]
    whole: int
    chance: float


Linear: TypeAlias = Subtotal | Breakdowns | Repeat
Identity: TypeAlias = Linear | Ratio | Shares
"""Its `chance` estimates how many as striking a table of this size shows by coincidence."""


def sides(identity: Linear) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The two sets of lines whose sums are equal. The first adds nothing to the second."""
    if isinstance(identity, Subtotal):
        return (identity.total,), identity.parts
    if isinstance(identity, Repeat):
        return (identity.line,), (identity.original,)
    return identity.second, identity.first


@dataclass(frozen=True, eq=False)
class Lines:
    """Numbers as they are printed, with the lines in the order of the page."""

    values: Floats  # lines × positions, with 0 for an empty cell
    unit: Floats  # each line's last decimal place
    exact: bool = False  # whole numbers are counts, and were not rounded
    labels: Sequence[str] = ()
    indents: Sequence[int] = ()
    groupings: Sequence[Ints] = ()  # each gives every position the number of a group with a total

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: Ints) -> "Lines":
        """Only these lines, numbered afresh."""
        labels = [self.labels[line] for line in chosen] if self.labels else ()
        indents = [self.indents[line] for line in chosen] if self.indents else ()
        values, unit = self.values[chosen], self.unit[chosen]
        return Lines(values, unit, self.exact, labels, indents, self.groupings)

    @cached_property
    def rounding(self) -> Floats:
        """How far each line's entries may be from the true ones."""
        return np.where(self.exact & (self.unit == 1), 0.0, self.unit / 2)

    @cached_property
    def least_luck(self) -> Floats:
        """For each line, a lower bound on the `luck` of any formula that gives it."""
        return luck(np.abs(self.values) / self.unit[:, None])

    def step(self, chosen: Sequence[int]) -> float:
        """What divides all these lines' entries. Round numbers fit a formula more easily."""
        unit = float(self.unit[list(chosen)].min())
        steps = np.round(np.minimum(np.abs(self.values[list(chosen)]) / unit, 2.0**62))
        return unit * max(int(np.gcd.reduce(steps.astype(np.int64), axis=None)), 1)

    def reads_as_total(self, line: int) -> bool:
        return bool(self.labels and TOTAL_WORDS.search(self.labels[line]))

    def reads_as_ratio(self, line: int) -> bool:
        return bool(self.labels and RATIO_WORDS.search(self.labels[line]))


def luck(steps: Floats) -> Floats:
    """How likely a wrong formula is to hit these entries, each given in steps of its precision.

    The largest could have been anything up to its size. Lines of a table tend to be in proportion,
    so once that one is hit, the others are taken to miss by no more than Poisson counts would.
    """
    spread = np.sqrt(np.maximum(2 * np.pi * steps, 1.0))
    largest = steps.max(axis=-1)
    surprise = np.log(spread).sum(axis=-1) - np.log(spread.max(axis=-1)) + np.log1p(largest)
    probability: Floats = np.exp(-surprise)
    return probability


def distinct(entries: Floats, beside: Floats) -> Floats:
    """The entries, without those that only repeat another position and so prove nothing more."""
    return np.unique(entries + 1j * beside).real


@lru_cache(maxsize=32)
def runs(count: int, stride: int, terms: int) -> sp.csr_array:
    """A 0/1 row for each run of two or more lines, `stride` apart: the shortest, up to `terms`."""
    blocks = [sp.csr_array((0, count))]
    for length in range(2, (count - 1) // stride + 2):
        members = np.arange(count - (length - 1) * stride)[:, None] + np.arange(length) * stride
        if (terms := terms - members.size) < 0:
            break
        entries = np.ones(members.size), members.ravel(), np.arange(len(members) + 1) * length
        blocks.append(sp.csr_array(entries, shape=(len(members), count)))
    return sp.vstack(blocks, format="csr")


def members(sets: sp.csr_array, row: int) -> tuple[int, ...]:
    """The lines in one row of a 0/1 matrix."""
    return tuple(sorted(sets.indices[sets.indptr[row] : sets.indptr[row + 1]].tolist()))
