"""Prove a reach against a sole contributor from two deviations that both move their cells.

The tables that might be real are convex, so a mean of two of them is another. A *blend* is the
mean in which the two moves of the contributor's cells cancel. Its first deviation, the *anchor*,
moves the sensitive cell. The second, the *offset*, takes the contributor's cells back. It is never
put together: a few numbers about each deviation tell how far it reaches.
"""

from itertools import count
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.certificates import RESIDUAL
from csp_ampl.auditing.evidence import Evidence
from csp_ampl.auditing.rows import lookup, per_row, search
from csp_ampl.auditing.subtable import SIGN
from csp_ampl.core.table import Floats, Ints

LEAST_LEFT = 1e-3
"""Of a blend's two moves of the sensitive cell, once they have cancelled: less may be rounding."""

_ANCHORS = 16  # are tried for one reach, the furthest first
_PATIENCE = 2**22  # blends with the later anchors, in all: where many fail, LPs are needed anyway


class _Ingredient(NamedTuple):
    """Checked deviations, one for each blend. Each moves the same known cells by one shift."""

    gain: Floats  # its move of the sensitive cell, toward the wanted side
    known: Floats  # its move of the contributor's cells: NaN where there is no such one move
    stretch: Floats  # backward and forward, by blends
    error: Floats  # as in `Proofs`


def blend(
    evidence: Evidence,
    by_cell: sp.csr_array,
    offsets: sp.csr_array,
    named: sp.csr_array,
    cells: Ints,
    sides: Ints,
    attackers: Ints,
    goals: Floats,
) -> Floats:
    """How far blends move each cell to its side, unseen by its attacker. They stop at the goal.

    `by_cell` and `offsets` are the evidence's moves and touches, transposed. `named` marks, by
    cells, the deviations that came as its proof. Each of those is tried as an anchor.
    """
    proofs, touches = evidence.proofs, evidence.touches
    best = np.zeros(len(cells))

    def ingredient(pairs: Ints, deviations: Ints, known: Floats) -> _Ingredient:
        gain = SIGN[sides[pairs]] * lookup(by_cell, cells[pairs], deviations)
        stretch, error = (each.take(deviations, axis=1) for each in (proofs.stretch, proofs.error))
        return _Ingredient(gain, known, stretch, error)

    def try_offsets(pairs: Ints, anchors: Ints) -> None:
        touch = lookup(touches, anchors, attackers[pairs]) - 1
        pairs, anchors, touch = (each[touch >= 0] for each in (pairs, anchors, touch))
        anchor = ingredient(pairs, anchors, evidence.known[touch])

        def reach(k: Ints, entries: Ints) -> Floats:
            other = offsets.data[entries] - 1
            alike = evidence.masks[other] == evidence.masks[touch[k]]
            known = np.where(alike, evidence.known[other], np.nan)
            offset = ingredient(pairs[k], offsets.indices[entries], known)
            return _reach(_Ingredient(*(each.take(k, axis=-1) for each in anchor)), offset)

        ranges = offsets.indptr[attackers[pairs]], offsets.indptr[attackers[pairs] + 1]
        best[pairs] = np.maximum(best[pairs], search(*ranges, goals[pairs], reach)[0])

    def try_anchors(open_pairs: Ints, only_named: bool) -> None:
        slots, slot = np.unique(2 * cells[open_pairs] + sides[open_pairs], return_inverse=True)
        candidates, patience = by_cell[slots // 2], _PATIENCE
        if only_named:
            candidates = sp.csr_array(candidates.multiply(named[slots // 2] != 0))
        toward = np.repeat(SIGN[slots % 2], np.diff(candidates.indptr))
        far = proofs.reach(candidates.indices, toward * candidates.data)
        for rank in count() if only_named else range(_ANCHORS):
            most = per_row(np.maximum, candidates, far)
            due = (best < goals)[open_pairs] & (most[slot] > 0)
            pairs = open_pairs[due]
            if rank and not only_named:
                patience -= np.diff(offsets.indptr)[attackers[pairs]].sum()
            if not len(pairs) or patience < 0:
                break
            furthest = np.flatnonzero(far == np.repeat(most, np.diff(candidates.indptr)))
            entries = furthest[np.searchsorted(furthest, candidates.indptr[slot[due]])]
            try_offsets(pairs, candidates.indices[entries])
            far[entries] = 0.0

    for only_named in (False, True):
        if (best < goals).any():
            try_anchors(np.flatnonzero(best < goals), only_named)
    return best


def _reach(anchor: _Ingredient, offset: _Ingredient) -> Floats:
    """How far each blend proves that the sensitive cell can move: 0 where it proves nothing."""
    with np.errstate(all="ignore"):  # a NaN fails every test below
        first = np.sign(anchor.gain)
        second = -first * anchor.known / offset.known
        parts = (anchor, first), (offset, second)
        gain = first * anchor.gain + second * offset.gain
        gross = np.abs(anchor.gain) + np.abs(second * offset.gain)
        used = sum(
            np.abs(times) / np.where(times > 0, *each.stretch[::-1]) for each, times in parts
        )
        ours, theirs = (np.abs(times) * each.error for each, times in parts)
        total, largest, _ = ours + theirs
        # Where large terms of a relation cancel, the miss must be small beside those that remain.
        balanced = largest <= RESIDUAL * np.minimum(ours[2], theirs[2])
        sound = balanced & (gain >= LEAST_LEFT * gross) & (total <= RESIDUAL * gain) & (gain > 0)
        return np.where(sound & (used >= 0), gain / used, 0.0)
