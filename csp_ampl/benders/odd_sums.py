"""Elimination modulo 2, for sums of rows that have an odd need and little slack.

A sum is the sorted list of its *members*: its odd columns and, numbered on from those, its rows.
One routine serves as plain Python and compiled, with the same results, so that a small table need
not wait for numba to load.
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.compiling import COMPILING
from csp_ampl.core.table import Floats, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Meter

_Row = Any  # a list in plain Python, where an array is slow to index


def odd_sums(odd: sp.csr_array, parity: Mask, slacks: Floats, meter: Meter) -> sp.csr_array:
    """Sums by rows. The columns are eliminated in order, and `slacks` go by member."""
    (count, size), most = odd.shape, TUNING.zero_half_members
    odd = odd.sorted_indices()
    given = [*(each.astype(np.int64) for each in (odd.indptr, odd.indices, parity)), slacks]
    lengths = size * (most + 2), 4 * most, 2 * most * count, count + 1
    limits = size, most, TUNING.zero_half_slack
    routine: Callable[..., tuple[int, int]] = _eliminate
    space: list[_Row]
    if "numba" in sys.modules:
        routine, space = _compiled(), [np.zeros(length, np.int64) for length in lengths]
    else:
        space = [[0] * length for length in lengths]
        given = [each.tolist() for each in given]
    (found, steps), (rows, ends) = routine(*given, *limits, *space), space[-2:]
    meter.add(work.ZERO_HALF(count, steps))
    entries = np.ones(ends[found]), np.array(rows[: ends[found]], int), ends[: found + 1]
    return sp.csr_array(entries, (found, count))


@cache
def _compiled() -> Callable[..., tuple[int, int]]:
    from csp_ampl.engines.direct.jit import compiled

    routine, none = compiled(_eliminate), np.zeros(0, np.int64)
    with COMPILING:
        routine(none, none, none, np.zeros(0), 0, 0, 0.0, none, none, none, none)
    return routine


def _eliminate(
    starts: _Row,
    columns: _Row,
    parity: _Row,
    slacks: _Row,
    size: int,
    most: int,
    most_slack: float,
    pivots: _Row,
    scratch: _Row,
    rows: _Row,
    ends: _Row,
) -> tuple[int, int]:
    """Fill in `rows` and their `ends`, for at most one sum a row. Returns how many, and the steps.

    `pivots` has a stretch for each column: how many members its sum has, its parity, and those.
    The sum in hand goes to and fro between the halves of `scratch`.
    """
    found = steps = 0
    for row in range(len(parity)):
        first, end, is_odd, wanted = 0, starts[row + 1] - starts[row] + 1, parity[row], True
        if end > most:
            continue
        for at in range(end - 1):
            scratch[at] = columns[starts[row] + at]
        scratch[end - 1] = size + row
        while scratch[first] < size and end - first <= most:
            pivot = scratch[first] * (most + 2)
            if not pivots[pivot]:
                pivots[pivot], pivots[pivot + 1] = end - first, is_odd
                for at in range(first, end):
                    pivots[pivot + 2 + at - first] = scratch[at]
                break
            # Merge. The row in hand is the last member, and is in no pivot.
            old, old_end, is_odd = first, end, is_odd ^ pivots[pivot + 1]
            first = end = 2 * most - first
            for at in range(pivot + 2, pivot + 2 + pivots[pivot]):
                member = pivots[at]
                while scratch[old] < member:
                    scratch[end], old, end = scratch[old], old + 1, end + 1
                if scratch[old] == member:
                    old += 1
                else:
                    scratch[end], end = member, end + 1
            for at in range(old, old_end):
                scratch[end], end = scratch[at], end + 1
            steps += end - first
            if is_odd and wanted:
                slack, listed = 0.0, ends[found]
                for at in range(first, end):
                    slack += slacks[scratch[at]]
                    if slack >= most_slack:
                        break
                    if scratch[at] >= size:
                        rows[listed], listed = scratch[at] - size, listed + 1
                if slack < most_slack:
                    found, wanted = found + 1, False
                    ends[found] = listed
    return found, steps
