"""Understand a grid: which lines are counts, which are their sums, and which are derived."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate.grids import derived as signs
from csp_ampl.tabulate.grids.corrections import NESTING, Corrections
from csp_ampl.tabulate.grids.derived import Derived
from csp_ampl.tabulate.grids.fit import Grade, Side, rounding_of
from csp_ampl.tabulate.grids.formulas import DIFFERENCE, Explanation, in_line
from csp_ampl.tabulate.grids.grid import Grid, Line
from csp_ampl.tabulate.grids.scattered import place_scattered
from csp_ampl.tabulate.grids.sums import Equation, Sums
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.spec import Spec

_WHOLE = 1e-9  # how near to a whole number a count that a formula worked out may be
_TOTALS = 3  # that are tried as bases, however far off they stand
_SHARES_SLIP = 0.02  # of 100%, by which rounded shares may miss it


@dataclass(frozen=True, eq=False)
class Model:
    """Each pair is for the rows and for the columns. Equations count only the lines of `counts`."""

    grid: Grid
    counts: tuple[Ints, Ints]  # the lines of counts or amounts
    sides: Sequence[Side]
    equations: Sequence[Sequence[Equation]]
    derived: Sequence[Sequence[Derived]]
    false_totals: Sequence[Line]  # called the total, and no sum of other lines
    unexplained: Sequence[Line]  # no counts, and no formula gives them
    taken_as_counts: Sequence[Line]  # although their labels suggest otherwise
    unplaced: Sequence[Line]  # may be subtotals of scattered lines, which cannot be told

    def hide(self, hidden: Mask) -> Mask:
        """The grid's figures to hide, given the hidden counts."""
        return signs.hide_derived(hidden, self.counts, self.derived)

    def sources(self, figures: Mask) -> Mask:
        """The counts that the derived ones among these figures come from."""
        return signs.sources_of(figures, self.counts, self.derived)


def understand(
    grid: Grid, spec: Spec, said: Sequence[Corrections], *, counts: bool, named: bool
) -> Model:
    """Among `counts`, figures with decimals are derived, unless all are, of a `named` value."""
    denied = [own.denied for own in said]
    values = np.nan_to_num(grid.values)
    odd = grid.percent | counts & ((np.abs(values - values.round()) > _WHOLE) | (values < 0))
    for axis, own in enumerate(said):
        np.swapaxes(odd, 0, axis)[list(own.derived)] = False
    sure = signs.no_counts(grid, odd, denied)
    if not values[np.ix_(*_others(grid, sure))].any() and named:
        sure = signs.no_counts(grid, grid.percent, denied)  # weighted counts
    suspects = []
    for axis, (lines, own) in enumerate(zip(grid.sides, said, strict=True)):
        free = (
            {*range(len(lines))} - own.denied - {at for one in own.sums for at in (one[0], *one[1])}
        )
        sure[axis] |= own.derived.keys() | {at for at in free if signs.says_plainly(lines[at])}
        suspects.append(sure[axis] | {at for at in free if signs.says_derived(lines[at])})
    for axis in (1, 0):
        kept = _others(grid, sure)
        found = signs.unlabelled_ratios(grid, axis, kept[axis], kept[1 - axis])
        suspects[axis] |= found - denied[axis]
    if not all(map(len, _others(grid, suspects))):
        suspects = [set(own) for own in sure]
    cleared: list[Line] = []
    while True:
        kept = _others(grid, suspects)
        if (not values[np.ix_(*kept)].any() and values.any()) or not all(map(len, kept)):
            raise InputError(
                f"{grid.source} has no counts: its figures look like percentages or rates. If they "
                "are the table's values, name them with --value, or give --coincidence all"
            )
        sums = _sums(grid, kept, spec, said, counts=counts)
        derived, unexplained, counted = _explain(grid, kept, sums, suspects, sure, said)
        if not any(counted):
            break
        for axis, lines in enumerate(grid.sides):
            suspects[axis] -= counted[axis]
            cleared += [lines[at] for at in sorted(counted[axis])]
    nestable = [] if NESTING in spec.coincidences else sums
    unplaced = [own.side.lines[at] for own in nestable for at in place_scattered(own)]
    for axis in (0, 1):
        _parts_of_bases(sums[axis], derived[axis])
    return Model(
        grid,
        kept,
        [own.side for own in sums],
        [own.finished() for own in sums],
        derived,
        [own.side.lines[at] for own in sums for at in own.unexplained],
        unexplained,
        cleared,
        unplaced,
    )


def _others(grid: Grid, chosen: Sequence[set[int]]) -> tuple[Ints, Ints]:
    rows, columns = (
        np.setdiff1d(np.arange(size), list(own)).astype(np.int64)
        for size, own in zip(grid.values.shape, chosen, strict=True)
    )
    return rows, columns


def _sums(
    grid: Grid, kept: tuple[Ints, Ints], spec: Spec, said: Sequence[Corrections], *, counts: bool
) -> list[Sums]:
    values, blank = grid.values[np.ix_(*kept)], grid.blank[np.ix_(*kept)]
    rounding = rounding_of(values, counts=counts)
    labels = {code.strip().casefold() for code in (TOTAL, *spec.total)}
    found = []
    for axis, own in enumerate(said):
        lines = [grid.sides[axis][at] for at in kept[axis]]
        sums_up = np.array(
            [grid.sides[1 - axis][at].label.casefold() in labels for at in kept[1 - axis]]
        )
        side = Side(
            lines, np.swapaxes(values, 0, axis), np.swapaxes(blank, 0, axis), rounding, sums_up
        )
        index = {line: at for at, line in enumerate(kept[axis].tolist())}
        denied = {index[at] for at in own.denied if at in index}
        denied -= {
            at
            for at in denied
            if len(denied) == len(lines) and lines[at].label.casefold() in labels
        }
        sums = Sums(side, denied, labels)
        for total, parts in own.sums:
            if not {total, *parts} <= index.keys():
                continue  # a hierarchy may name lines that are derived
            total, parts = index[total], [index[part] for part in parts]
            wrong = side.fit([total], parts).grade == Grade.NONE and side.size[total]
            if wrong and not spec.recompute_totals and spec.subtotals:
                raise InputError(
                    f"{grid.source}: {lines[total].label!r} ({lines[total].place}) is less than "
                    "the sum of the parts that were given for it"
                )
            sums.add((total,), parts)
        sums.search(edges=spec.keep_layout or bool(np.isnan(values).any()))
        found.append(sums)
    return found


def _explain(
    grid: Grid,
    kept: tuple[Ints, Ints],
    sums: Sequence[Sums],
    suspects: Sequence[set[int]],
    sure: Sequence[set[int]],
    said: Sequence[Corrections],
) -> tuple[list[list[Derived]], list[Line], list[set[int]]]:
    """The derived lines, those that nothing explains, and the suspects that are counts."""
    derived: list[list[Derived]] = [[], []]
    unexplained: list[Line] = []
    counted: list[set[int]] = [set(), set()]
    for axis, lines in enumerate(grid.sides):
        figures = np.swapaxes(np.where(grid.blank, np.nan, grid.values), 0, axis)[:, kept[1 - axis]]
        nowhere = np.zeros(figures.shape[1], bool)
        for at in sorted(suspects[axis]):
            line, shown, given = lines[at], figures[at], said[axis].derived.get(at)
            near = _nearest_first(lines, kept[axis], at, sums[axis])
            explanation = Explanation(shown, near, sums[axis], sums[1 - axis])
            formulas = explanation.formulas()
            if at not in sure[axis] and formulas and formulas[0].text == DIFFERENCE:
                formulas *= signs.says_other_positions(line)  # any part is its total less the rest
            is_percent = signs.says_percent(line) and any(one.scale == 100 for one in formulas)
            if at not in sure[axis] and not (is_percent or (formulas and explanation.is_telling)):
                counted[axis].add(at)
                continue
            if formulas and not given:
                derived[axis].append(Derived(at, formulas, explanation.misses(formulas[0])))
                continue
            terms = np.flatnonzero(np.isin(kept[axis], given or _presumed(lines, kept[axis], at)))
            formula = in_line("{}", (tuple(terms.tolist()),), shown)
            derived[axis].append(Derived(at, [formula, *formulas], nowhere, is_presumed=True))
            if given is None and not _stays_in_line(grid, axis, at, shown, sums[1 - axis]):
                unexplained.append(line)
    return derived, unexplained, counted


def _nearest_first(lines: Sequence[Line], kept: Ints, at: int, sums: Sums) -> list[int]:
    """Its neighbour, the lines with its label, the greatest totals, and the others by distance."""
    distance = np.abs(kept - at).astype(float)
    neighbour = distance.argmin()
    distance[sorted(sums.totals, key=lambda total: -sums.side.size[total])[:_TOTALS]] = 0.5
    distance[[one.label == lines[at].label for one in sums.side.lines]] = 0
    distance[neighbour] = -1
    return list(map(int, np.argsort(distance, kind="stable")))


def _presumed(lines: Sequence[Line], kept: Ints, at: int) -> list[int]:
    """The counts under its own outer labels, if each group has such a line, or else all."""
    own = lines[at]
    group = [one for one in kept.tolist() if lines[one].path[:-1] == own.path[:-1]]
    recurs = any(one.label == own.label and one.path != own.path for one in lines)
    return group if group and recurs else list(map(int, kept))


def _stays_in_line(grid: Grid, axis: int, at: int, shown: Floats, across: Sums) -> bool:
    """Whether it is a rate or an average, by its label, and no change or share of a whole."""
    line = grid.sides[axis][at]
    if not np.nan_to_num(shown).any():
        return True
    is_percent = np.swapaxes(grid.percent, 0, axis)[at]
    is_percent = is_percent[np.nan_to_num(np.swapaxes(grid.values, 0, axis)[at]) != 0].all()
    leaves = np.nansum(np.delete(shown, list(across.totals)))
    is_share = any(abs(leaves / whole - 1) <= _SHARES_SLIP for whole in (1, 100)) and len(shown) > 2
    return (is_percent or signs.says_derived(line)) and not (
        is_share or signs.says_other_positions(line)
    )


def _parts_of_bases(sums: Sums, derived: Sequence[Derived]) -> None:
    """A count that is given as a percentage of another is a part of it, and leaves a rest."""
    parts: dict[int, list[int]] = {}
    for one in derived:
        formula = one.formulas[0]
        if formula.scale <= 100 and formula.text.endswith("{} / {}") and len(formula.lines) == 2:
            part, base = formula.lines
            is_new = base != part and base not in sums.above(part) and base not in sums.denied
            if is_new and sums.side.fit([base], [part]).has_rest:
                parts.setdefault(base, []).append(part)
    for base, own in parts.items():
        together = sums.top(own)
        apart = sums.side.fit([base], together).grade == Grade.NONE
        for group in [[part] for part in together] if apart else [list(together)]:
            sums.add((base,), group)
