"""Split a table into blocks that are swept apart, since elimination grows faster than the table.

A block is the leaves under some of the grand total's parts, with all the totals over them. Its
deviations are deviations of the whole table, so the blocks' witnesses can simply be pooled. Its
cells cannot find cover in another block, which makes the pattern dearer.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Ints, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.direct.null_space.task import Task


class TableBlock(NamedTuple):
    task: Task
    cells: Ints  # the table's, for each of its own
    requirements: Ints  # likewise


def split(task: Task, wanted: int) -> list[TableBlock]:
    """Up to so many blocks, and just one where the table has no total with enough parts."""
    if wanted > 1 and not task.start.breaks.nnz and (ways := _partitions(task)):
        under = abs(task.start.paths[:, task.requirements["cell"]])
        shares = [_shares(_packed(part, wanted), under) for part in ways]
        # The most blocks, and of those the fewest requirements with leaves in several.
        block, share = min(shares, key=lambda each: (-each[1].shape[0], each[1].nnz))
        if np.diff(share.tocsc().indptr).all():
            home = np.asarray(share.argmax(axis=0))
            homes = [(k, np.flatnonzero(home == k)) for k in np.unique(home)]
            return [
                TableBlock(*task.part(_leaves(block == k, under[:, own]), own), own)
                for k, own in homes
            ]
    return [TableBlock(task, np.arange(len(task.table)), np.arange(len(task.requirements)))]


def _leaves(dealt: Mask, under: sp.csr_array) -> Mask:
    """A block also takes all the leaves of its sensitive totals, which may need every one."""
    return np.asarray(dealt | (np.diff(under.indptr) > 0))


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


def _shares(block: Ints, under: sp.csr_array) -> tuple[Ints, sp.csr_array]:
    """Also blocks by requirements: how many of its leaves each has there."""
    member = sp.csr_array((np.ones(len(block)), (block, np.arange(len(block)))))
    return block, member @ under
