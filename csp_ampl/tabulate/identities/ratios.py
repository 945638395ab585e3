"""Find lines that are percentages, shares or rates of other lines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate.identities.lines import (
    CERTAIN,
    DOUBTFUL,
    HINT,
    Lines,
    Ratio,
    Shares,
    distinct,
    luck,
    members,
    runs,
)

SCALES = (100, 1, 1_000, 10_000, 100_000, 1_000_000)

_STRIDES = (1, 2, 3)  # counts stand side by side, or with one or two figures after each
_MOST_DRIFT = 0.01  # of a ratio, from the rounding of the numbers that it was worked out from
_TELLING = 10  # steps: many fractions round to a smaller ratio, so it is evidence only once

# What keeps the search to a fraction of a second.
_FEW_LINES = 30  # among more, only those that look like ratios are tried
_LINES = 100  # that are tried
_LABELS = 10_000  # that are read
_RUN_TERMS = 30_000
_CANDIDATES = 50_000
_SIFTS = 8  # positions at which all the candidates are tried, before the best are in full
_FINALISTS = 30


def find_ratios(lines: Lines) -> list[Ratio | Shares]:
    """For each line that is a ratio of others, the formula that chance explains least."""
    positions = lines.values.shape[1]
    fractional = (lines.unit < 1) & (positions > 1)
    suspect = fractional & ~fractional.all()
    labelled = [lines.reads_as_ratio(line) for line in range(min(len(lines), _LABELS))]
    suspect[:_LABELS] |= labelled
    hopeful = lines.least_luck * len(lines) * np.where(suspect, HINT, 1) <= DOUBTFUL
    hundreds = np.isin(lines.values, (0, 100)).all(axis=1)
    hopeful &= ~hundreds
    tried = np.flatnonzero(hopeful & (suspect | (len(lines) <= _FEW_LINES and positions > 1)))[
        :_LINES
    ]
    if not len(tried):
        return []
    search = _Search.of(lines, suspect)
    best = (
        min(search.formulas(line), key=lambda one: one.chance, default=None)
        for line in tried.tolist()
    )
    found = sorted(filter(None, best), key=lambda one: (not suspect[one.line], one.chance))
    sure = {(one.denominator, one.grouping, one.scale) for one in found if one.chance <= CERTAIN}
    kept: list[Ratio | Shares] = []
    derived: set[int] = set()
    for ratio in found:  # of r = 100 a / b and b = 100 a / r, one is enough
        if ratio.chance > CERTAIN and (ratio.denominator, ratio.grouping, ratio.scale) in sure:
            ratio = replace(ratio, chance=ratio.chance * HINT)  # others have this base too
        if ratio.chance <= DOUBTFUL and derived.isdisjoint([ratio.numerator, *ratio.denominator]):
            kept.append(ratio)
            derived.add(ratio.line)
    if any(scale == 100 for *_, scale in sure):  # a total's share of itself
        kept += [Shares((line,), 100, CERTAIN) for line in np.flatnonzero(hundreds).tolist()]
    return kept


@dataclass(frozen=True, eq=False)
class _Search:
    lines: Lines
    suspect: Mask  # by its label, or by decimals that other lines lack
    denominators: sp.csr_array  # a 0/1 row for each set of lines
    bases: dict[int | None, tuple[Floats, Ints]]  # by grouping: the groups' sums, and the groups

    @classmethod
    def of(cls, lines: Lines, suspect: Mask) -> "_Search":
        count, positions = lines.values.shape
        sets = [sp.eye_array(count), sp.csr_array([~suspect], dtype=float)]
        sets += [runs(count, stride, _RUN_TERMS) for stride in _STRIDES]
        bases: dict[int | None, tuple[Floats, Ints]] = {None: (lines.values, np.arange(positions))}
        for number, group in enumerate(lines.groupings):
            summing = sp.csr_array((np.ones(positions), (np.arange(positions), group)))
            bases[number] = lines.values @ summing, group
        return cls(lines, suspect, sp.vstack(sets, format="csr"), bases)

    def formulas(self, line: int) -> Iterator[Ratio]:
        for grouping in self.bases:
            for numerator, row, scale in self._candidates(line, grouping)[:_FINALISTS].tolist():
                denominator = members(self.denominators, row)
                if line not in denominator:
                    yield from self._checked(line, numerator, denominator, grouping, scale)

    def _candidates(self, line: int, grouping: int | None) -> Ints:
        """Rows of numerator, denominator and scale that fit where the line is largest."""
        values, unit = self.lines.values, self.lines.unit[line]
        sums, group = self.bases[grouping]
        first, *others = np.argsort(-np.abs(values[line]))[:_SIFTS]
        size = abs(values[line, first])
        error = min(unit + _MOST_DRIFT * size, size / 2)
        scales = np.array([scale for scale in SCALES if scale > 1 or unit < 1])
        tops = np.outer(scales, np.abs(values[:, first])).ravel()
        bottoms = np.abs(self.denominators @ sums[:, group[first]])
        order = np.argsort(bottoms)
        low, high = np.searchsorted(bottoms[order], [tops / (size + error), tops / (size - error)])
        if (many := high - low).sum() > _CANDIDATES:
            return np.zeros((0, 3), dtype=np.int64)
        top = np.repeat(np.arange(len(tops)), many)
        rows = order[low[top] + np.arange(len(top)) - (many.cumsum() - many)[top]]
        found = np.column_stack([top % len(values), rows, scales[top // len(values)]])
        found = found[found[:, 0] != line]
        for at in others:
            if not len(found):
                break
            bottom, shown = (self.denominators @ sums[:, group[at]])[found[:, 1]], values[line, at]
            misfit = np.abs(found[:, 2] * values[found[:, 0], at] - shown * bottom)
            found = found[misfit <= (unit + _MOST_DRIFT * abs(shown)) * np.abs(bottom)]
        simplest_first: Ints = found[np.argsort(found[:, 1], kind="stable")]
        return simplest_first

    def _checked(
        self, line: int, numerator: int, denominator: tuple[int, ...], over: int | None, scale: int
    ) -> Iterator[Ratio]:
        lines, count = self.lines, len(self.lines)
        own_total = numerator in denominator
        if own_total and len(denominator) == 1 and over is None:
            return
        sums, group = self.bases[over]
        shown, top, unit = lines.values[line], lines.values[numerator], lines.unit[line]
        bottom = sums[list(denominator)].sum(axis=0)[group]
        if over is None and len(bottom) > 1 and (bottom == scale).all():
            return  # the line is a repeat of the numerator
        misfit = np.abs(scale * top / np.where(bottom == 0, np.inf, bottom) - shown)
        rounded = lines.rounding[[numerator, *denominator]].any()
        if (misfit > unit + rounded * _MOST_DRIFT * np.abs(shown)).any():  # cut off, at worst
            return
        error = float(max(unit / 2, misfit.max()))
        steps = np.abs(shown) / max(2 * error, lines.step([line, numerator, *denominator]))
        trials = count * (1 if abs(line - numerator) == 1 else count) * (1 if scale == 100 else 4)
        if len(denominator) > 1:
            trials *= len(denominator) * (count if own_total else count**2)
        elif not own_total:
            trials *= count
        chance = trials * float(luck(distinct(steps, top * (steps >= _TELLING))))
        chance *= (1 if over is None else 2) * (HINT if self.suspect[line] else 1)
        yield Ratio(line, numerator, denominator, over, scale, error, chance)


def find_shares(lines: Lines) -> list[Shares]:
    """Runs of lines that sum to 100, or to 1, at every position that is not empty."""
    found: list[Shares] = []
    if lines.values.shape[1] == 1:
        return found
    fullest = np.abs(lines.values).sum(axis=0).argmax()
    for stride in _STRIDES:
        sets = runs(len(lines), stride, _RUN_TERMS)
        sums, slack = sets @ lines.values[:, fullest], sets @ lines.unit / 2
        for whole in (100, 1):
            fitting = np.flatnonzero((np.abs(sums - whole) <= slack) & (slack < whole / 10))
            for row in fitting[:_FINALISTS]:
                parts = members(sets, row)
                terms = lines.values[list(parts)]
                terms = terms[:, terms.any(axis=0)]
                misfit = np.abs(terms.sum(axis=0) - whole).max()
                if misfit > slack[row] or any(set(parts) & set(one.parts) for one in found):
                    continue
                steps = whole / (lines.step(parts) + 2 * misfit)
                hits = np.full(len(np.unique(terms[0])), steps)
                chance = float(luck(hits)) * len(lines) * len(parts) * stride
                chance *= HINT if all(map(lines.reads_as_ratio, parts)) else 1
                # A table of nothing else has no number from which a share could be worked out.
                if chance <= DOUBTFUL and len(hits) > 1 and len(parts) < len(lines):
                    found.append(Shares(parts, whole, chance))
    return found
