"""How well one line of a grid is the sum of others, where figures may be rounded or hidden."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from csp_ampl.core.table import Floats, Mask
from csp_ampl.tabulate.additivity import SLIP
from csp_ampl.tabulate.grids.grid import Line
from csp_ampl.tabulate.identities.lines import NOISE
from csp_ampl.tabulate.identities.search import units

_LEAST_BASE = 3  # of rounding. Even numbers are too common to tell
_VALUES_TO_TELL = 12  # distinct ones, all multiples of one base


class Grade(IntEnum):
    NONE = 0
    SHORT = 1  # the parts never exceed the total
    CLOSE = 2  # at most positions
    EXACT = 3  # but for rounding


@dataclass(frozen=True, order=True)
class Fit:
    grade: Grade
    closeness: float = 0.0  # 1 less the share of the total by which the parts miss it
    misses: int = 0  # positions at which they do, by more than rounding
    has_rest: bool = False  # the total holds something more, and never less


@dataclass(frozen=True, eq=False)
class Side:
    """The rows, or the columns, that hold counts or amounts."""

    lines: Sequence[Line]
    values: Floats  # lines × positions, NaN where a sign stands for the value
    blank: Mask
    rounding: float  # how far a value may be from the true one
    sums_up: Mask  # the positions that are called totals

    @cached_property
    def size(self) -> Floats:
        sizes: Floats = np.nansum(np.abs(self.values), axis=1)
        return sizes

    @cached_property
    def evidence(self) -> Floats:
        """The values without their totals, which obey any sum that the others do."""
        is_needed = self.sums_up.all() or np.isnan(self.values).any()
        return self.values if is_needed else self.values[:, ~self.sums_up]

    def fit(self, totals: Sequence[int], parts: Sequence[int]) -> Fit:
        """Of the sum of `parts` to that of `totals`."""
        whole, terms = self.values[list(totals)].sum(axis=0), self.values[list(parts)]
        gap = whole - np.nansum(terms, axis=0)
        stated = ~np.isnan(whole) & ~self.blank[list(totals)].all(axis=0)
        unknown = np.isnan(terms).any(axis=0)
        known = stated & ~unknown & ((whole != 0) | (gap != 0))
        count = len(totals) + len(parts)
        allowed = self.rounding * count * (count > 2) + NOISE * count * np.abs(whole)
        within = bool((gap >= -allowed)[stated & (unknown | known)].all())
        if not known.any():
            return Fit(Grade.CLOSE if within and (stated & unknown).any() else Grade.NONE)
        off, size, allowed = np.abs(gap[known]), np.abs(whole[known]), allowed[known]
        misses = int((off > allowed).sum())
        if not misses and (within or not (stated & unknown).any()):
            grade = Grade.EXACT
        elif 2 * (off <= np.maximum(allowed, SLIP * size)).sum() >= len(off) + within:
            grade = Grade.CLOSE
        else:
            grade = Grade.SHORT if within else Grade.NONE
        closeness = 1 - float(off.sum() / max(size.sum(), off.sum()))
        return Fit(grade, closeness, misses, within and misses > 0)


def rounding_of(values: Floats, *, counts: bool) -> float:
    """Counts are exact, unless they are all multiples of a base such as 5."""
    distinct = np.unique(np.abs(values[np.isfinite(values)]))
    unit = float(units(distinct[None])[0])
    if unit == 1 and len(distinct) >= _VALUES_TO_TELL and distinct[-1] < 2**53:
        base = int(np.gcd.reduce(distinct.astype(np.int64)))
        if base >= _LEAST_BASE:
            return base / 2
    return 0.0 if counts and unit == 1 else unit / 2
