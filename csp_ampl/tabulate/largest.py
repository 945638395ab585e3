"""The largest contributions to every cell, with no loop over cells and no sort."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats

_BLOCK = 400_000  # contributions held at once: more take memory, and are no quicker


def contributions(summing: sp.csr_array, to_leaves: sp.csr_array) -> Iterator[sp.csr_array]:
    """`summing @ to_leaves`, a matrix of cells by contributors, in blocks of rows."""
    load = np.cumsum(summing @ np.diff(to_leaves.indptr).astype(float)) // _BLOCK
    starts = [0, *(np.flatnonzero(np.diff(load)) + 1).tolist()]
    for start, stop in zip(starts, [*starts[1:], len(load)], strict=True):
        yield summing[start:stop] @ to_leaves


def largest(block: sp.csr_array, sizes: Floats, weights: Floats, depth: int) -> Floats:
    """For each row of `block`: its largest size, then the sums of its 1 to `depth` largest.

    `sizes` and `weights` go with the block's stored entries. An entry stands for as many
    contributors as its weight, and the last one taken may count in part.
    """
    found = np.zeros((block.shape[0], depth + 1))
    rows = np.flatnonzero(np.diff(block.indptr))
    starts, lengths = block.indptr[rows], np.diff(block.indptr)[rows]
    left = sizes.copy()
    taken = np.zeros(len(rows))
    while (taken < depth).any():
        best = np.maximum.reduceat(left, starts)
        ties = np.flatnonzero(left == np.repeat(best, lengths))
        winners = ties[np.searchsorted(ties, starts)]
        share = np.clip(np.arange(1, depth + 1) - taken[:, None], 0, weights[winners, None])
        found[rows, 0] = np.maximum(found[rows, 0], best)
        found[rows, 1:] += best[:, None] * share
        taken += np.where(best > 0, weights[winners], depth)
        left[winners] = 0
    return found
