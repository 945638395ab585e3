"""Move one cell as far as a library's deviations can, by Newton's method.

Each proof that a target is out of reach gives the next target. numba renews its cache only when
this file changes, so delete that after editing what this calls.
"""

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import compiled, inner
from csp_ampl.engines.direct.null_space.combination_kernel import (
    FOUND,
    GAVE_UP,
    REFUTED,
    begin,
    drop_slack_rows,
    end,
    move_goal,
    pursue,
)
from csp_ampl.engines.direct.null_space.library_state import Shelves, forget

_SPECK = 1e-8  # of the attacked cell's weight
_LEAST_KEPT = 0.5  # of the first target: a much lower one needs fewer rows, and finer units


@compiled
def furthest(
    s: Shelves, own: int, direction: int, target: float, shift: Floats, pull: Floats
) -> bool:
    """Fill in the deviation, if it finds one, and the last proof, if there is any.

    That is a weight for each cell, 1 for its own, with which their shifts add up to nothing.
    """
    count = s.counts[0]
    count.work = 0
    while target > 0:
        level, count.cap = target, count.leverage * target
        begin(s, own, direction, level)
        while True:
            status = pursue(s, level, count.patience[0] - count.work)
            if status == GAVE_UP and count.rows == len(s.basic) and drop_slack_rows(s):
                continue
            bound = _bound(s, own, direction, pull) if status == REFUTED else target
            if not _LEAST_KEPT * level < bound < target:
                break
            move_goal(s, own, direction * (bound - target) / level)
            target = bound
        end(s, own, direction * target / level, level, status)
        if status == FOUND:
            for index in s.met[: count.met]:
                shift[index] = s.cells[index].shift * level
            forget(s)
            return True
        if not bound < target:
            break
        target = bound
    return False


@inner
def _bound(s: Shelves, own: int, direction: int, pull: Floats) -> float:
    """Read the proof off the row that could not be mended."""
    count, bound = s.counts[0], 0.0
    line, weight = s.tableau[count.refuting], 1.0 * (s.basic[count.refuting].name == ~own)
    for column in range(count.columns):
        if s.outside[column].name == ~own:
            weight = -line[column]
    if not weight:
        return np.inf
    pull[:] = 0.0
    for column in range(count.columns + 1):
        outside = column < count.columns
        name = s.outside[column].name if outside else s.basic[count.refuting].name
        share = (-line[column] if outside else 1.0) / weight
        if name < 0 and abs(share) > _SPECK:
            cell, pull[~name] = s.cells[~name], share
            if ~name != own and cell.charge < np.inf:
                bound += abs(share) * cell.room[int(share * direction > 0)]
    return bound
