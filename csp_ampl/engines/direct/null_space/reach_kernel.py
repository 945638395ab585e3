"""Move one cell as far as a library's deviations can, by Newton's method.

Each proof that a target is out of reach gives the next target. numba renews its cache only when
this file changes, so delete that after editing what this calls.
"""

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.engines.direct.jit import compiled, inner
from csp_ampl.engines.direct.null_space.combination_kernel import FOUND, REFUTED, combine
from csp_ampl.engines.direct.null_space.library_state import Shelves, forget

_SPECK = 1e-8  # of the attacked cell's weight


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
        count.cap = count.leverage * target
        status = combine(s, own, direction, target, count.patience[0] - count.work)
        if status == FOUND:
            for index in s.met[: count.met]:
                shift[index] = s.cells[index].shift * target
            forget(s)
            return True
        bound = _bound(s, own, direction, pull) if status == REFUTED else target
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
