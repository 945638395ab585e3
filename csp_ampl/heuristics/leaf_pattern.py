"""A safe pattern at once: hide every leaf under a sensitive cell, and all the totals over those.

Each sensitive cell can then move as far as if the whole table were hidden, whoever attacks it.
Few totals are left, so it is only a *makeshift*, to fall back on while a first sweep is under way.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.pooled_proofs import PooledProofs, joined
from csp_ampl.core.table import Floats, Ints, Mask, Table, indicator
from csp_ampl.core.tolerances import LEVEL_MET, ROUNDING
from csp_ampl.engines.direct.null_space.task import Task


def leaf_pattern(task: Task) -> Pattern | None:
    """None where more than the leaves' own bounds holds them back, or no pattern is safe."""
    table, start, each = task.table, task.start, task.requirements
    movable = table.movable[start.leaves]
    leaves, paths = start.leaves[movable], start.paths[movable]
    if start.breaks.nnz or (paths.data < 0).any() or _knows_just_a_total(table, leaves, paths):
        return None
    rooms = np.array([table.room_up, table.room_down])
    room = rooms[:, leaves]
    most = room @ paths  # sides by cells
    sides = np.array([each["direction"] >= 0, each["direction"] <= 0])
    reach = most[:, each["cell"]].sum(axis=0, where=sides)
    if (most * (1 - ROUNDING) > rooms).any() or (reach < each["level"] * LEVEL_MET).any():
        return None
    under = sp.csr_array(paths[:, each["cell"]].T)  # requirements by leaves
    hidden: Mask = table.fixed.copy()
    hidden[paths[np.unique(under.indices)].indices] = True
    evidence = joined([_evidence(task, paths, room, under)])
    cost = float(np.multiply(table.cost, hidden).sum())
    return Pattern(hidden, cost, (), evidence, lowered=bool(task.ceilings.nnz), makeshift=True)


def _knows_just_a_total(table: Table, leaves: Ints, paths: sp.csr_array) -> bool:
    """Whether some sole contributor owns a total, but not all the leaves under it."""
    owned = indicator(table.singletons, len(table))
    under = owned @ paths.T  # contributors by leaves
    return bool(under.nnz > under.multiply(owned[:, leaves]).nnz)


def _evidence(task: Task, paths: sp.csr_array, room: Floats, under: sp.csr_array) -> PooledProofs:
    """Each leaf's path, and where no two of those will do, all of a cell's leaves moving at once.

    Against a sole contributor, the audit blends that with the path of their own leaf.
    """
    each, pairs = task.requirements, under.tocoo()
    level, down = each["level"][pairs.row], each["direction"][pairs.row] < 0
    far = np.minimum(room[down * 1, pairs.col], level)
    narrow = (np.bincount(pairs.row, far == level, len(each)) < 2) & (np.diff(under.indptr) > 1)
    moves = sp.csr_array((np.where(down, -far, far), (pairs.row, pairs.col)), under.shape)
    leaves = np.unique(under.indices)
    witnesses = sp.vstack([paths[leaves], moves[narrow] @ paths], format="csr")
    together = sp.eye_array(len(each), format="csc")[:, narrow]
    return PooledProofs(witnesses, sp.hstack([under[:, leaves], together], format="csr"))
