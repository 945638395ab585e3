"""Feasibility cuts: inequalities that every safe pattern obeys."""

import numpy as np

from csp_ampl.core.cut import Cut
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import LEVEL_TOLERANCE, NO_CELLS, Floats, Ints, Mask, Table, spans
from csp_ampl.core.tolerances import CLEARLY_SHORT, LEVERAGE, ROUNDING, SOLVER_FEASIBILITY


def capacity_cut(
    table: Table, cell: int, direction: int, level: float, duals: Floats, known: Ints = NO_CELLS
) -> Cut:
    """The Benders cut of one subproblem: `Σ (r⁺ U + r⁻ L) y >= level` with `r = d e - Aᵀλ`.

    It holds whatever the duals are. A weight over the level says no more than the level itself,
    so huge and infinite ones are cut down.
    """
    used = np.flatnonzero(duals != 0)  # far quicker on booleans than on floats
    starts, ends = table.relations.indptr[used], table.relations.indptr[used + 1]
    terms = spans(starts, ends)
    pull = table.relations.data[terms] * np.repeat(duals[used], ends - starts)
    cells, reduced = _summed(
        np.append(table.relations.indices[terms], cell), np.append(-pull, direction)
    )
    room = np.where(reduced > 0, table.room_up[cells], table.room_down[cells])
    room[np.abs(reduced) <= ROUNDING] = 0.0
    if len(known):
        room[np.isin(cells, known)] = 0.0
    weights = np.minimum(np.abs(reduced) * room, LEVERAGE * level)
    return Cut(cells[weights > 0], weights[weights > 0], level)


def add_up(first: Cut, second: Cut) -> Cut:
    """The cut of a sliding level, from the cuts of its two directions."""
    cells, weights = np.append(first.cells, second.cells), np.append(first.weights, second.weights)
    return Cut(*_summed(cells, weights), first.need)


def tighten(cut: Cut, fixed: Mask, tolerance: float = LEVEL_TOLERANCE) -> Cut | None:
    """Move the fixed cells to the right, cap the weights at what is left, and scale that to 1.

    None if the fixed cells meet the cut on their own.
    """
    given = fixed[cut.cells]
    left = cut.need * (1 - tolerance) - cut.weights[given].sum()
    if left <= 0:
        return None
    weights = np.minimum(cut.weights[~given] / left, 1.0)
    small = weights < 1
    if weights[small].sum() < 1 - CLEARLY_SHORT:  # they cannot make it even together
        return Cut(cut.cells[~given][~small], weights[~small], 1.0)
    return Cut(cut.cells[~given], np.maximum(weights, SOLVER_FEASIBILITY), 1.0)


def cover(cut: Cut, hidden: Mask) -> Cut:
    """`hidden` falls short of the cut, so a safe pattern hides one more of the cut's cells.

    No solver's tolerance can blur this one.
    """
    given = hidden[cut.cells]
    if cut.weights[given].sum() >= cut.need:
        raise EngineError("a subproblem's duals do not bear out its optimum")
    cells = cut.cells[~given]
    return Cut(cells, np.ones(len(cells)), 1.0)


def _summed(cells: Ints, values: Floats) -> tuple[Ints, Floats]:
    distinct, place = np.unique(cells, return_inverse=True)
    return distinct, np.bincount(place, values, len(distinct)).astype(float)
