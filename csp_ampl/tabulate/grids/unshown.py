"""Add what a reader can work out although no figure shows it.

That is the total that two breakdowns share, the rest of a total that exceeds its parts, a subtotal
that is left blank, and the values behind the signs of cells that are hidden already.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Mask
from csp_ampl.tabulate.grids.arithmetic import Set
from csp_ampl.tabulate.grids.grid import Line
from csp_ampl.tabulate.grids.model import Model
from csp_ampl.tabulate.grids.sums import Equation
from csp_ampl.tabulate.hierarchy import TOTAL

# Prices in the search for values behind signs, against 1 for each unit of a withheld value.
_OFF_TOTAL = 1e4  # totals hold before all else
_ABOVE_NONE = 10.0  # what is not available is taken for 0, which covers nothing
_UNDER_ONE = 100.0  # a cell is withheld because somebody is in it


@dataclass(frozen=True)
class LineSum:
    total: int
    parts: Set
    doubtful: bool = False


@dataclass(frozen=True, eq=False)
class Edge:
    """The rows or the columns: those that are shown, then those that are not."""

    lines: list[Line]
    subtotals: list[LineSum]
    rests: set[int]
    shown: int


@dataclass(frozen=True, eq=False)
class Completed:
    edges: Sequence[Edge]
    values: Floats  # NaN where a sign hides one, or one of its parts
    blank: Mask  # empty
    withheld: Mask


def complete(model: Model, *, recompute_totals: bool) -> Completed:
    edges = [
        _edge(side.lines, equations, with_rests=not recompute_totals)
        for side, equations in zip(model.sides, model.equations, strict=True)
    ]
    more = [(0, len(edge.lines) - edge.shown) for edge in edges]
    values = np.pad(model.sides[0].values, more)
    blank = np.pad(model.sides[0].blank, more, constant_values=True)
    withheld = np.pad(model.grid.withheld[np.ix_(*model.counts)], more)
    firsts = [first_breakdowns(edge.subtotals) for edge in edges]
    for axis, first in enumerate(firsts) if recompute_totals else ():
        np.swapaxes(blank, 0, axis)[list(first)] = True
    summed = blank.copy()
    for axis, first in enumerate(firsts):
        own, empty, wanted = (np.swapaxes(one, 0, axis) for one in (values, blank, summed))
        for total in in_order(first):
            parts, at = list(first[total]), wanted[total]
            if edges[axis].rests.isdisjoint(parts):
                own[total, at] = own[parts][:, at].sum(axis=0)
                empty[total, at] = empty[parts][:, at].all(axis=0)
    for axis, edge in enumerate(edges):
        own, empty = (np.swapaxes(one, 0, axis) for one in (values, blank))
        for one in edge.subtotals:
            if (rest := one.parts[-1]) in edge.rests:
                left = own[one.total] - own[list(one.parts[:-1])].sum(axis=0)
                own[rest], empty[rest] = left.clip(min=0), empty[one.total]
    return Completed(edges, values, blank, withheld)


def first_breakdowns(subtotals: Sequence[LineSum]) -> dict[int, Set]:
    """The parts by which each total is worked out."""
    return {one.total: one.parts for one in reversed(subtotals) if not one.doubtful}


def in_order(parts: dict[int, Set]) -> list[int]:
    """The totals, each after those among its parts."""
    try:
        return [line for line in TopologicalSorter(parts).static_order() if line in parts]
    except CycleError:
        raise InputError("a total is among its own parts: check --subtotal") from None


def _edge(shown: Sequence[Line], equations: Sequence[Equation], *, with_rests: bool) -> Edge:
    lines, subtotals, rests = list(shown), [], set()
    shared: dict[Set, int] = {}

    def add(like: int, unlike: int, label: str) -> int:
        """A line that stands beside `like`, at the level where `unlike` differs from it."""
        path, other = lines[like].path, lines[unlike].path
        differing = [at for at, own in enumerate(path) if own and own != other[at]] or [-1]
        labels = list(path)
        labels[differing[-1]] = label
        lines.append(replace(lines[like], path=tuple(labels), place=""))
        return len(lines) - 1

    for one in equations:
        if len(one.totals) > 1:
            total = shared.get(one.totals, shared.get(one.parts))
            label = f"{lines[one.totals[0]].label} and others" if one.doubtful else TOTAL
            total = add(one.totals[0], one.parts[0], label) if total is None else total
            for parts in sorted({one.totals, one.parts} - shared.keys()):
                shared[parts] = total
                subtotals.append(LineSum(total, parts, one.doubtful))
            continue
        (total,), parts = one.totals, one.parts
        if one.fit.has_rest and with_rests:
            rests.add(rest := add(parts[-1], total, f"rest of {lines[total].label}"))
            parts = (*parts, rest)
        subtotals.append(LineSum(total, parts, one.doubtful))
    subtotals.sort(key=lambda one: one.parts[-1] in rests)
    return Edge(lines, subtotals, rests, len(shown))


def behind_signs(values: Floats, withheld: Mask, relations: sp.csr_array, *, whole: bool) -> Floats:
    """The values, with some that agree with the totals in place of each NaN.

    What a reader can rule out depends on the figures shown alone, so any such values will do.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    unknown = np.isnan(values)
    if not unknown.any():
        return values
    terms, known = relations[:, unknown], np.nan_to_num(values)
    used = np.diff(terms.indptr) > 0
    terms, target, secret = terms[used], -(relations @ known)[used], withheld[unknown]
    rows, count = terms.shape
    # The variables are the values, what each lacks of 1, and each relation's misfit both ways.
    misfit, each = sp.eye_array(rows), sp.eye_array(count)
    matrix = sp.block_array([[terms, None, misfit, -misfit], [each, each, None, None]])
    limits = np.r_[target, secret], np.r_[target, np.full(count, np.inf)]
    prices = np.r_[
        np.where(secret, 1, _ABOVE_NONE), np.full(count, _UNDER_ONE), np.full(2 * rows, _OFF_TOTAL)
    ]
    found = milp(prices, constraints=LinearConstraint(matrix, *limits), bounds=Bounds(0, np.inf))
    if found.x is None:
        raise InputError(f"no values fit the cells that are hidden already: {found.message}")
    known[unknown] = np.round(found.x[:count], 0 if whole else 6)
    return known
