"""Work out which cells a line of percentages, rates or changes comes from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Mask, indicator
from csp_ampl.tabulate.grids.arithmetic import Set, groups_of
from csp_ampl.tabulate.grids.sums import Sums
from csp_ampl.tabulate.identities.lines import CERTAIN, luck, members, runs
from csp_ampl.tabulate.identities.ratios import SCALES
from csp_ampl.tabulate.identities.search import units

Cells: TypeAlias = tuple[Set, Sequence[int]]
"""Those of some lines at some positions."""

DIFFERENCE = "{} - {}"

_MOST_FIGURES = 0.8  # of a line, that a formula must give. Published tables have slips
_DRIFT = 0.01  # of a ratio of rounded numbers
_FLOAT = 1e-6  # of a ratio that was saved with all its digits
_NEAR = 40  # lines that are tried as terms
_RUN_TERMS = 10_000
_PROBES = 3  # positions at which every ratio is tried, before the likely ones are in full
_FINALISTS = 200


@dataclass(frozen=True, eq=False)
class Formula:
    text: str  # with {} for the name of each of `terms`
    terms: tuple[Set, ...]
    values: Floats
    sources: Callable[[int], list[Cells]]  # of the figure at a position
    scale: int = 1

    @property
    def lines(self) -> Set:
        return tuple(line for term in self.terms for line in term)


def in_line(text: str, terms: tuple[Set, ...], values: Floats, scale: int = 1) -> Formula:
    """A figure that comes from some lines at its own position."""
    lines = tuple(line for term in terms for line in term)
    return Formula(text, terms, values, lambda at: [(lines, [at])], scale)


@dataclass(frozen=True, eq=False)
class Explanation:
    """Tries formulas for one line of figures, over the counts that `own` has as lines."""

    shown: Floats  # NaN where there is none
    near: list[int]  # the lines of counts, the likeliest terms first
    own: Sums
    across: Sums  # of the other side, whose lines are the positions

    def formulas(self) -> list[Formula]:
        """All the formulas of the simplest kind that fits: any of them may be the true one."""
        if not np.nan_to_num(self.shown).any():
            return []
        best, found = (_MOST_FIGURES, 0.0), []
        for kind in (
            self._ratios,
            self._rates_across,
            self._changes,
            self._ratios_to_sums,
            self._shares,
        ):
            with np.errstate(all="ignore"):
                tried = list(kind())
            values = np.reshape([one.values for one in tried], (len(tried), len(self.shown)))
            # Figures are rounded, or at worst cut off.
            scores = list(zip(self._scores(values, 1.0), self._scores(values, 0.5), strict=True))
            if (score := max(scores, default=best)) > best:
                best = score
                found = [one for one, own in zip(tried, scores, strict=True) if own == score]
            if best == (1, 1):
                break
        return sorted(found, key=lambda one: self.near.index(one.lines[0]))

    def misses(self, formula: Formula) -> Mask:
        return (
            ~self._agrees(formula.values, 1.0)
            & np.isfinite(self.shown)
            & np.isfinite(formula.values)
        )

    @property
    def is_telling(self) -> bool:
        """Whether the figures have too many digits for a formula to give them by chance."""
        steps = np.unique(np.abs(self.shown[np.isfinite(self.shown)])) / (2 * self._unit)
        return bool(len(steps) and luck(steps) * len(SCALES) * len(self._terms) ** 3 <= CERTAIN)

    @cached_property
    def _unit(self) -> float:
        return float(units(np.nan_to_num(self.shown)[None])[0])

    @cached_property
    def _terms(self) -> list[int]:
        return sorted(self.near[:_NEAR])

    def _allowed(self, slack: float) -> Floats:
        drift = _DRIFT if self.own.side.rounding else _FLOAT
        return slack * self._unit + drift * np.abs(self.shown)

    def _agrees(self, values: Floats, slack: float) -> Mask:
        return np.abs(values - self.shown) <= self._allowed(slack)

    def _scores(self, values: Floats, slack: float) -> list[float]:
        """For each row of `values`, the share of the figures that it gives."""
        stated = np.isfinite(self.shown) & (self.shown != 0)
        tested = np.isfinite(self.shown) & np.isfinite(values) & (stated | (values != 0))
        is_tested = 2 * (tested & stated).sum(axis=1) >= stated.sum()
        hits = (self._agrees(values, slack) & tested).sum(axis=1)
        return list(is_tested * hits / np.maximum(tested.sum(axis=1), 1))

    def _ratios(self) -> Iterator[Formula]:
        yield from self._over(sp.eye_array(len(self._terms), format="csr"))

    def _rates_across(self) -> Iterator[Formula]:
        """Of a line's counts to one of its own, as to the population in its first column."""
        for line in self.near[:_PROBES]:
            counts = self.own.side.values[line]
            for base, scale in product(range(min(len(counts), _NEAR)), SCALES[2:]):
                yield _to_position(line, base, scale, scale * counts / counts[base])

    def _ratios_to_sums(self) -> Iterator[Formula]:
        """To a total that is not shown."""
        count = len(self._terms)
        sets = [runs(count, stride, _RUN_TERMS) for stride in (1, 2, 3)]
        top = np.isin(self._terms, self.own.top(self._terms))
        yield from self._over(sp.vstack([*sets, sp.csr_array([top], dtype=float)], format="csr"))
        everything = self.own.top(range(len(self.own.side.lines)))
        for line in self._terms if len(self.near) > _NEAR else ():
            values = self.own.side.values
            for scale in (100, 1):
                shares = scale * values[line] / values[list(everything)].sum(axis=0)
                yield in_line(_times(scale) + "{} / {}", ((line,), everything), shares, scale)

    def _over(self, sets: sp.csr_array) -> Iterator[Formula]:
        terms = self._terms
        tops = self.own.side.values[terms]
        bottoms, scales = sets @ tops, np.array(SCALES)
        size = np.nan_to_num(np.abs(self.shown))
        probes = np.lexsort((-size, np.isnan(tops).sum(axis=0), size == 0))[:_PROBES]
        probes = probes[size[probes] > 0]
        ratios = scales[:, None, None, None] * tops[:, None, probes] / bottoms[:, probes]
        hits = (np.abs(ratios - self.shown[probes]) <= self._allowed(1.0)[probes]).sum(axis=-1)
        likely = np.argwhere(hits >= max(hits.max() - (hits.max() < len(probes)), 1))
        for scale, top, row in likely[:_FINALISTS].tolist():
            under = tuple(terms[at] for at in members(sets, row))
            if under == (terms[top],) != (self.near[0],):
                continue  # every line is 100% of itself
            values = SCALES[scale] * tops[top] / bottoms[row]
            text = _times(SCALES[scale]) + "{} / {}"
            yield in_line(text, ((terms[top],), under), values, SCALES[scale])

    @cached_property
    def _bases(self) -> list[tuple[Set, Mask]]:
        """Sets of positions that a share may be of, and the positions that may be shares of each.

        The totals that are shown come first, from the smallest.
        """
        across, count = self.across, len(self.shown)
        under: dict[int, list[int]] = {total: [total] for total in across.totals}
        for at in range(count):
            for total in across.above(at):
                under[total].append(at)
        bases: list[tuple[Set, list[int]]]
        bases = [((total,), under[total]) for total in sorted(under, key=lambda at: len(under[at]))]
        wholes = np.flatnonzero(np.isin(self.shown, (1, 100))).tolist()
        bases += [((at,), list(range(count))) for at in wholes[:_NEAR] if at not in under]
        for group in [*groups_of(across.side), list(range(count))]:
            bases.append((across.top(group), group))
        return [(base, np.isin(np.arange(count), users)) for base, users in bases]

    def _shares(self) -> Iterator[Formula]:
        """Of a total at other positions, as a row's share of its column is."""
        counts = self.own.side.values
        summing = indicator([base for base, _ in self._bases], len(self.shown))
        usable = np.array([users for _, users in self._bases])
        for line in self._terms:
            for whole in (line, *sorted(self.own.above(line))):
                shares = counts[line] / (summing @ counts[whole])[:, None]
                for scale in (100, 1):
                    yield self._share(line, whole, scale, scale * shares, usable)

    def _share(self, line: int, whole: int, scale: int, shares: Floats, usable: Mask) -> Formula:
        """`shares` and `usable` go by base and position."""
        bases, off = self._bases, np.abs(shares - self.shown)
        fitting = usable & (off <= self._allowed(1.0))
        nearest = np.where(usable & ~np.isnan(off), off, np.inf)

        def sources(at: int) -> list[Cells]:
            chosen = fitting[:, at] if fitting[:, at].any() else usable[:, at]
            found = [bases[row][0] for row in np.flatnonzero(chosen)]
            shown = [base for base in found if len(base) == 1 and fitting[:, at].any()]
            return [((line,), [at]), *(((whole,), base) for base in shown or found)]

        values = shares[nearest.argmin(axis=0), np.arange(len(self.shown))]
        return Formula(_times(scale) + "{} / a total of {}", ((line,), (whole,)), values, sources)

    def _changes(self) -> Iterator[Formula]:
        terms, counts = self._terms, self.own.side.values[self._terms]
        change = counts[:, None] - counts
        for text, values in (
            (DIFFERENCE, change),
            ("the change in {} from {}", 100 * change / counts),
            ("the change in {} from {}", change / counts),
        ):
            scores = np.reshape(
                self._scores(values.reshape(-1, len(self.shown)), 1.0), change.shape[:2]
            )
            for new, old in np.argwhere(scores >= _MOST_FIGURES).tolist():
                yield in_line(text, ((terms[new],), (terms[old],)), values[new, old])
        for line, own in zip(terms, counts, strict=True):
            for step in (1, -1):
                yield from _running(line, own, step)


def _to_position(line: int, base: int, scale: int, values: Floats) -> Formula:
    text = _times(scale) + "{} / one of its own figures"
    return Formula(text, ((line,),), values, lambda at: [((line,), [at, base])])


def _running(line: int, counts: Floats, step: int) -> Iterator[Formula]:
    """Changes from one position to the next, and running totals, in one direction."""
    size, term = len(counts), ((line,),)
    before = np.r_[np.nan, counts[::step][:-1]][::step]

    def pair(at: int) -> list[Cells]:
        return [((line,), [at, min(max(at - step, 0), size - 1)])]

    for values in (counts - before, 100 * (counts / before - 1), counts / before - 1):
        yield Formula("the change in {}", term, values, pair)
    running = counts[::step].cumsum()[::step]
    for scale in (1, *(whole / counts.sum() for whole in (100, 200, 1, 2))):  # 2 if with its total
        yield Formula(
            "a running total of {}", term, scale * running, lambda _: [((line,), range(size))]
        )


def _times(scale: int) -> str:
    return f"{scale:,} × " * (scale > 1)
