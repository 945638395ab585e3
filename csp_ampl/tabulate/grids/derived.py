"""Tell the lines of a grid that are worked out from its counts, and when each figure must go."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.grids.formulas import Formula
from csp_ampl.tabulate.grids.grid import Grid, Line
from csp_ampl.tabulate.identities.lines import CERTAIN, RATIO_WORDS, Lines, Ratio
from csp_ampl.tabulate.identities.ratios import find_ratios
from csp_ampl.tabulate.identities.search import units

_PLAINLY = re.compile(
    r"^\W*(%|per ?cent|pct\b)|(?<![\d\s])\s*\(?%\)?$|\bper (\d|cent\b)|percentage\W*$"
    r"|^(mean|median|average) \w|\d\d% ?(ci|conf)",
    re.I,
)
_PERCENT = re.compile(r"(?<![\d\s])\s*%|^%|per ?cent|\b(rate|share|proportion)$", re.I)
_OWN_POSITION = re.compile(
    r"\b(mean|median|average|avg|ci|[lu]c[il]|confidence|margin|error|se|rse|moe|lower|upper|rates"
    r"|percentages|score|density|incidence|prevalence)\b",
    re.I,
)
_OTHER_POSITIONS = re.compile(r"change|cumul|\b(diff(erence)?|growth|increase|rank|index)\b", re.I)


@dataclass(frozen=True, eq=False)
class Derived:
    """A line whose figures are hidden with the cells that they come from."""

    line: int  # of the grid. The formulas count only the lines and positions that hold counts
    formulas: Sequence[Formula]
    misses: Mask  # the positions at which they do not give the figure
    is_presumed: bool = False  # no formula fits, and the label is trusted


def hide_derived(
    hidden: Mask, counts: tuple[Ints, Ints], derived: Sequence[Sequence[Derived]]
) -> Mask:
    """The figures of a grid to hide, given the `hidden` ones where the lines of `counts` cross."""
    shape = [len(own) + len(more) for own, more in zip(counts, derived, strict=True)]
    found = np.zeros(shape, bool)
    found[np.ix_(*counts)] = hidden
    for figure, rows, columns in _dependence(counts, derived):
        found[figure] |= hidden[np.ix_(rows, columns)].any()
    return found


def sources_of(
    figures: Mask, counts: tuple[Ints, Ints], derived: Sequence[Sequence[Derived]]
) -> Mask:
    """The counts that any of these figures of the grid come from."""
    found = np.zeros([*map(len, counts)], bool)
    for figure, rows, columns in _dependence(counts, derived):
        found[np.ix_(rows, columns)] |= figures[figure]
    return found


def _dependence(
    counts: tuple[Ints, Ints], derived: Sequence[Sequence[Derived]]
) -> Iterator[tuple[tuple[int, int], Sequence[int], Sequence[int]]]:
    """Each derived figure's row and column, once for each block of counts that it comes from."""
    every = [range(len(own)) for own in counts]
    reach: list[list[Sequence[int] | None]] = [[], []]  # None where it is not one position
    for axis, lines in enumerate(derived):
        for one in lines:
            terms = sorted({line for formula in one.formulas for line in formula.lines})
            stays = True
            for at, position in enumerate(counts[1 - axis].tolist()):
                blocks: list[tuple[Sequence[int], Sequence[int]]]
                blocks = [own for formula in one.formulas for own in formula.sources(at)]
                stays &= all(len(places) == 1 and places[0] == at for _, places in blocks)
                if one.misses[at]:
                    blocks += [(every[axis], [at]), (terms, every[1 - axis])]
                for own, places in blocks:
                    if axis:
                        yield (position, one.line), places, own
                    else:
                        yield (one.line, position), own, places
            reach[axis].append(terms if stays else None)
    for row, rows in zip(derived[0], reach[0], strict=True):
        for column, columns in zip(derived[1], reach[1], strict=True):
            if rows is None or columns is None:
                yield (row.line, column.line), every[0], every[1]
            else:
                yield (row.line, column.line), rows, columns


def says_derived(line: Line) -> bool:
    """Whether its labels might be those of a ratio, an average or a change."""
    words = (RATIO_WORDS, _OWN_POSITION, _OTHER_POSITIONS)
    return any(one.search(label) for one in words for label in line.labels)


def says_plainly(line: Line) -> bool:
    """Whether its own label could hardly be that of a count."""
    return bool(_PLAINLY.search(line.label))


def says_percent(line: Line) -> bool:
    return any(map(_PERCENT.search, line.labels))


def says_other_positions(line: Line) -> bool:
    return any(map(_OTHER_POSITIONS.search, line.labels))


def no_counts(grid: Grid, odd: Mask, denied: Sequence[Collection[int]]) -> list[set[int]]:
    """The rows and the columns that hold the `odd` figures, which no count could be."""
    odd, filled = odd.copy(), np.nan_to_num(grid.values) != 0
    odd[list(denied[0])] = odd[:, list(denied[1])] = False
    hints = [np.array([*map(says_derived, side)]) for side in grid.sides]
    found: list[set[int]] = [set(), set()]
    while odd.any():
        shares = [
            odd.sum(axis=1 - axis) / np.maximum(filled.sum(axis=1 - axis), 1) for axis in (0, 1)
        ]
        scores = [share * (1 + 2 * hint) for share, hint in zip(shares, hints, strict=True)]
        axis = int(scores[1].max() >= scores[0].max())
        line = int(scores[axis].argmax())
        found[axis].add(line)
        np.swapaxes(odd, 0, axis)[line] = np.swapaxes(filled, 0, axis)[line] = False
    return found


def unlabelled_ratios(grid: Grid, axis: int, lines: Ints, positions: Ints) -> set[int]:
    """Those of `lines` that only arithmetic shows to be ratios, such as whole percentages."""
    values = np.swapaxes(grid.values, 0, axis)[np.ix_(lines, positions)]
    values = values[:, ~np.isnan(values).any(axis=0)]
    lines, values = lines[values.any(axis=1)], values[values.any(axis=1)]
    if len(lines) < 2:
        return set()
    labels = [grid.sides[axis][line].label for line in lines]
    everywhere = [np.zeros(values.shape[1], np.int64)] * (values.shape[1] > 1)
    found = find_ratios(Lines(values, units(values), True, labels, (), everywhere))
    return {
        int(lines[one.line]) for one in found if isinstance(one, Ratio) and one.chance <= CERTAIN
    }
