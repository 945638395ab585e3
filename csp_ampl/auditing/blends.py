"""Prove a reach against a sole contributor from two deviations that both move their cells.

The tables that might be real are convex, so a mean of two of them is another. A *blend* is the
mean in which the two moves of the contributor's cells cancel. Its first deviation, the *anchor*,
moves the sensitive cell. The second, the *offset*, takes the contributor's cells back. It is never
put together: a few numbers about each deviation tell how far it reaches.
"""

from typing import NamedTuple

import numpy as np

from csp_ampl.auditing.certificates import RESIDUAL
from csp_ampl.core.table import Floats

LEAST_LEFT = 1e-3
"""Of a blend's two moves of the sensitive cell, once they have cancelled: less may be rounding."""


class Ingredient(NamedTuple):
    """Checked deviations, one for each blend. Each moves the same known cells by one shift."""

    gain: Floats  # its move of the sensitive cell, toward the wanted side
    known: Floats  # its move of the contributor's cells: NaN where there is no such one move
    stretch: Floats  # backward and forward, by blends
    error: Floats  # as in `Proofs`


def blended_reach(anchor: Ingredient, offset: Ingredient) -> Floats:
    """How far each blend proves that the sensitive cell can move: 0 where it proves nothing."""
    with np.errstate(all="ignore"):  # a NaN fails every test below
        first = np.sign(anchor.gain)
        second = -first * anchor.known / offset.known
        parts = (anchor, first), (offset, second)
        gain = first * anchor.gain + second * offset.gain
        gross = np.abs(anchor.gain) + np.abs(second * offset.gain)
        used = sum(np.abs(times) / np.choose(times > 0, each.stretch) for each, times in parts)
        ours, theirs = (np.abs(times) * each.error for each, times in parts)
        total, largest, _ = ours + theirs
        # Where large terms of a relation cancel, the miss must be small beside those that remain.
        balanced = largest <= RESIDUAL * np.minimum(ours[2], theirs[2])
        sound = balanced & (gain >= LEAST_LEFT * gross) & (total <= RESIDUAL * gain) & (gain > 0)
        return np.where(sound & (used >= 0), gain / used, 0.0)
