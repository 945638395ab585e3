"""Find the identities among the rows, or among the columns, of a table of numbers.

It knows nothing of files or hierarchies: a matrix goes in, and equations between its lines come
out. Search the columns first, and then the rows without the columns that are ratios, in which
subtotals do not add up.
"""

from dataclasses import replace

import numpy as np

from csp_ampl.core.table import Floats, Ints
from csp_ampl.tabulate.identities.lines import (
    CERTAIN,
    Breakdowns,
    Identity,
    Lines,
    Ratio,
    Repeat,
    Subtotal,
)
from csp_ampl.tabulate.identities.ratios import find_ratios, find_shares
from csp_ampl.tabulate.identities.subtotals import find_sums
from csp_ampl.tabulate.numbers import meaningful_decimals


def find_identities(lines: Lines) -> list[Identity]:
    """Every identity found that chance does not easily explain, the ratios first.

    A line of zeros is in none, and a line that is certainly a ratio is in no sum.
    """
    found: list[Identity] = []
    left = np.flatnonzero(lines.values.any(axis=1))
    for find in (find_ratios, find_shares, find_sums):
        if len(left) < 2:
            break
        found += [_renumbered(identity, left) for identity in find(lines.take(left))]
        ratios = [line for one in found if one.chance <= CERTAIN for line in derived(one)]
        left = np.setdiff1d(left, ratios)
    return found


def derived(identity: Identity) -> tuple[int, ...]:
    """The lines that must not be added to the others."""
    if isinstance(identity, Subtotal):
        return (identity.total,)
    if isinstance(identity, Repeat | Ratio):
        return (identity.line,)
    return identity.second if isinstance(identity, Breakdowns) else identity.parts


def units(values: Floats) -> Floats:
    """Each line's last decimal place, as far as its numbers show it."""
    unit, unsettled = np.ones(len(values)), np.arange(len(values))
    for places in range(meaningful_decimals(values)):
        rest = values[unsettled]
        unsettled = unsettled[~np.isclose(np.round(rest, places), rest, 1e-14, 0).all(axis=1)]
        unit[unsettled] = 10.0 ** -(places + 1)
    return unit


def _renumbered(identity: Identity, numbers: Ints) -> Identity:
    def many(chosen: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(numbers[list(chosen)].tolist())

    match identity:
        case Subtotal(total, parts):
            return replace(identity, total=int(numbers[total]), parts=many(parts))
        case Breakdowns(first, second):
            return replace(identity, first=many(first), second=many(second))
        case Repeat(line, original):
            return replace(identity, line=int(numbers[line]), original=int(numbers[original]))
        case Ratio(line, numerator, denominator):
            line, numerator = many((line, numerator))
            return replace(identity, line=line, numerator=numerator, denominator=many(denominator))
    return replace(identity, parts=many(identity.parts))
