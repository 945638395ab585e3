"""Protection levels as arrays with three rows: lower, upper and sliding."""

import numpy as np

from csp_ampl.auditing.certificates import DOWN, UP
from csp_ampl.core.table import LEVEL_TOLERANCE, Floats, Ints, Mask, Table

SLIDING = 2
KINDS = ("lower", "upper", "sliding")


def levels_of(table: Table, positions: Ints) -> Floats:
    levels = np.array([table.lpl[positions], table.upl[positions], table.spl[positions]])
    return np.where(table.sensitive[positions], levels, 0.0)


def with_width(reach: Floats) -> Floats:
    """Add to the reach down and the reach up their sum, which the sliding level is held to."""
    return np.array([reach[DOWN], reach[UP], reach[DOWN] + reach[UP]])


def unmet(levels: Floats, reach: Floats) -> Mask:
    return ~(with_width(reach) >= levels * (1 - LEVEL_TOLERANCE))


def still_needed(levels: Floats, reach: Floats) -> Floats:
    """How far to try each side, given what is proved so far: 0 where there is no need.

    Once each side has got that far or is known exactly, all three levels are decided.
    """
    short = unmet(levels, reach)
    sliding = np.where(
        short[SLIDING], levels[SLIDING] - np.minimum(reach[::-1], levels[SLIDING]), 0.0
    )
    return np.maximum(np.where(short[:SLIDING], levels[:SLIDING], 0.0), sliding)
