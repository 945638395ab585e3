"""Propose sums among the lines of a grid from their values alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.tabulate.grids.fit import Grade, Side
from csp_ampl.tabulate.identities.lines import CERTAIN, DOUBTFUL, Lines, sides
from csp_ampl.tabulate.identities.search import units
from csp_ampl.tabulate.identities.subtotals import find_sums

Set: TypeAlias = tuple[int, ...]
Proposal: TypeAlias = tuple[Set, Set, bool]
"""Two sets of lines with one sum, the total first, and whether chance may explain it."""

_GROUPS = 200  # that are searched one by one
_SCATTERED = 0.01  # of the chance that lets totals rest on a sum, if its lines stand apart
_FULLEST = 2  # positions that are searched alone, in case others do not add up


def by_arithmetic(side: Side) -> Iterator[Proposal]:
    """Among all the lines, along each level of their labels, and under each outer label."""
    everything = list(range(len(side.lines)))
    yield from _among(side, everything)
    yield from _loosely(side, everything)
    for level in range(len(side.lines[0].path)):
        yield from _along(side, level)
    groups = [group for group in groups_of(side) if 2 < len(group) < len(everything)]
    for group in groups[:_GROUPS]:
        yield from _among(side, group, searches=len(groups) / 2)


def groups_of(side: Side) -> list[list[int]]:
    """The lines under each outer label, and those with no gap between them."""
    groups = defaultdict(list)
    for at, line in enumerate(side.lines):
        for key in (line.run, *(line.path[:depth] for depth in range(1, len(line.path)))):
            groups[key].append(at)
    return [list(group) for group in dict.fromkeys(map(tuple, groups.values()))]


def _search(
    values: Floats,
    labels: Sequence[str],
    indents: Sequence[int],
    rounding: float,
    searches: float = 1,
) -> Iterator[Proposal]:
    """At the positions where no value is hidden, or without the lines that spoil too many."""
    known = ~np.isnan(values)
    for chosen in dict.fromkeys(
        tuple(np.flatnonzero(known.mean(axis=1) >= least)) for least in (0.01, 0.8)
    ):
        full = values[np.ix_(chosen, known[list(chosen)].all(axis=0))] if chosen else values[:0]
        kept = np.array(chosen, int)[full.any(axis=1)]
        if len(kept) > 1:
            full = full[full.any(axis=1)]
            unit = np.full(len(kept), 2 * rounding or units(full).min())
            lines = Lines(
                full, unit, not rounding, [labels[at] for at in kept], [indents[at] for at in kept]
            )
            for found in find_sums(lines):
                left, right = (tuple(kept[list(one)].tolist()) for one in sides(found))
                used = sum(sides(found), ())
                is_run = max(used) - min(used) < len(used)
                is_sure = found.chance * searches <= CERTAIN * (1 if is_run else _SCATTERED)
                if found.chance * searches <= DOUBTFUL:
                    yield left, right, not is_sure or _in_proportion(full[list(sides(found)[1])])


def _in_proportion(parts: Floats) -> bool:
    """Such lines that add up at one position do at all, so the others prove nothing."""
    return min(parts.shape) > 1 and bool(np.linalg.matrix_rank(parts) == 1)


def _among(
    side: Side,
    chosen: list[int],
    at: slice | list[int] = slice(None),
    rounding: float = 0,
    searches: float = 1,
) -> Iterator[Proposal]:
    labels, indents = zip(
        *((side.lines[one].label, side.lines[one].indent) for one in chosen), strict=True
    )
    values = side.evidence[chosen][:, at]
    for left, right, doubtful in _search(
        values, labels, indents, rounding or side.rounding, searches
    ):
        yield tuple(chosen[one] for one in left), tuple(chosen[one] for one in right), doubtful


def _loosely(side: Side, chosen: list[int]) -> Iterator[Proposal]:
    """Counts may be rounded estimates, and a position such as a median may add up nowhere."""
    if not side.rounding:
        yield from (one for one in _among(side, chosen, rounding=0.5) if not one[2])
    if side.evidence.shape[1] > _FULLEST:
        for at in np.argsort(-np.nansum(np.abs(side.evidence), axis=0))[:_FULLEST].tolist():
            for left, right, _ in _among(side, chosen, [at]):
                fit = side.fit(left, right)
                if (
                    fit.grade == Grade.CLOSE
                    and 2 * fit.misses < side.values[list(left)].any(0).sum()
                ):
                    yield left, right, False


def _along(side: Side, level: int) -> Iterator[Proposal]:
    """Where the same labels recur under every year, say, all the years are evidence together."""
    families: dict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
    for at, line in enumerate(side.lines):
        families[line.path[:level] + line.path[level + 1 :]][line.path[level]] = at
    alike = defaultdict(list)
    for family in families.values():
        alike[tuple(family)].append(list(family.values()))
    for labels, members in alike.items():
        if len(labels) > 1 and len(members) > 1:
            values = np.hstack([side.evidence[own] for own in members])
            indents = [side.lines[at].indent for at in members[0]]
            for left, right, doubtful in _search(values, labels, indents, side.rounding):
                for own in members:
                    yield tuple(own[at] for at in left), tuple(own[at] for at in right), doubtful
