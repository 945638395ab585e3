"""Split a table's requirements into blocks that are proved side by side.

A block is the sensitive cells under some of the grand total's parts. Those share many witnesses,
and few with another block, so little is found twice.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Ints
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.direct.null_space.task import Task


def split(task: Task, wanted: int) -> list[Ints]:
    """Up to so many, each by falling level. Just one where the table has no grand total."""
    order = task.by_level()
    if wanted == 1 or not (ways := _partitions(task)):
        return [order]
    under = abs(task.start.paths[:, task.requirements["cell"]])
    shares = [_shares(_packed(part, wanted), under) for part in ways]
    # The most blocks, and of those the fewest requirements with leaves in several.
    share = min(shares, key=lambda each: (-each.shape[0], each.nnz))
    home = np.asarray(share.argmax(axis=0))[order]
    return [order[home == block] for block in np.unique(home)]


def _partitions(task: Task) -> list[Ints]:
    """For each relation that shares out all the leaves among enough parts, each leaf's part."""
    paths, relations = task.start.paths, task.table.relations
    leaves, ways = paths.shape[0], []
    grand = np.flatnonzero(np.bincount(paths.indices, minlength=paths.shape[1]) == leaves)
    for row in np.unique(relations[:, grand].tocoo().row).tolist():
        terms = relations[[row]]
        parts = paths[:, terms.indices[terms.data > 0]]
        if parts.shape[1] >= 2 * TUNING.least_block_parts and (np.diff(parts.indptr) == 1).all():
            ways.append(parts.indices)
    return ways


def _packed(part: Ints, wanted: int) -> Ints:
    """Each leaf's block. The parts are dealt out, largest first, to the smallest blocks in turn."""
    sizes = np.bincount(part)
    count = min(wanted, len(sizes) // TUNING.least_block_parts)
    block, filled, order = np.zeros_like(sizes), np.zeros(count), np.argsort(-sizes, kind="stable")
    for first in range(0, len(sizes), count):
        dealt = order[first : first + count]
        block[dealt] = np.argsort(filled, kind="stable")[: len(dealt)]
        filled[block[dealt]] += sizes[dealt]
    return np.asarray(block[part])


def _shares(block: Ints, under: sp.csr_array) -> sp.csr_array:
    """Blocks by requirements: how many of its leaves each has there."""
    member = sp.csr_array((np.ones(len(block)), (block, np.arange(len(block)))))
    return member @ under
