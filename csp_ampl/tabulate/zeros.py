"""The zeros of a table: which combinations of codes count 0, and which cannot occur at all."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import NO_CELLS, Ints, Mask
from csp_ampl.tabulate.cells import Placed, Tabulated
from csp_ampl.tabulate.lattice import Space, close
from csp_ampl.tabulate.marks import marked_empty

MAX_COMBINATIONS = 1_000_000
"""Of the finest codes, where each one becomes a cell. No search would finish on more."""


def find_zeros(
    placed: Placed,
    occupied: Ints,
    *,
    absent: bool,
    listed: Ints = NO_CELLS,
    structural: Ints = NO_CELLS,
) -> Ints:
    """The finest cells of 0: those that are `listed`, and with `absent` all that have no data.

    One that is `structural` or marked as empty is left out, and so are the parts of such a total.
    Rows that are placed with no levels to show are the whole table, and stay as they are.
    """
    if not placed.shown:
        return listed
    zeros = np.setdiff1d(_combinations(placed), occupied) if absent else listed
    if not len(zeros) or not len(empty := np.union1d(structural, marked_empty(placed))):
        return zeros
    leaves = np.concatenate([zeros, occupied])
    keys, summing = close(placed.space, leaves, placed.parents)
    vacant = summing @ (np.arange(len(leaves)) >= len(zeros)) == 0
    impossible: Mask = (vacant & np.isin(keys, empty)) @ summing > 0
    return zeros[~impossible[: len(zeros)]]


def _combinations(placed: Placed) -> Ints:
    finest = {axis: np.unique(at[~placed.is_subtotal[axis]]) for axis, at in placed.nodes.items()}
    if (count := math.prod(map(len, finest.values()))) > MAX_COMBINATIONS:
        raise InputError(
            f"{placed.part.sheet.source}: the rules zero and group make a cell of every "
            f"combination of codes, and there are {count:,}: the limit is {MAX_COMBINATIONS:,}. "
            "Use fewer dimensions or coarser codes"
        )
    crossed = np.meshgrid(*finest.values(), indexing="ij")
    return placed.space.keys({axis: at.ravel() for axis, at in zip(finest, crossed, strict=True)})


def refuse_zeros_shown_elsewhere(
    cells: pd.DataFrame, tables: Sequence[Tabulated], space: Space
) -> None:
    """A count of 0 cannot be hidden in one linked table if another shows the cell as empty."""
    keys = cells.index.to_numpy()[(cells["value"] == 0) & ~cells["frozen"]]
    occupied = cells.index.to_numpy()[cells["value"] != 0]
    for table in tables if len(keys) and len(tables) > 1 else ():
        own = table.cells.index.to_numpy()[~table.cells["empty"].to_numpy(bool)]
        if (bare := _within(own, keys, occupied, space, table.crossed) & ~np.isin(keys, own)).any():
            raise InputError(
                f"table {table.part.name} shows {space.show_some(keys[bare])} as empty, which "
                "gives away a 0 that a linked table may hide: give all the tables the same zero "
                "or group rule, codes and empty cells"
            )


def _within(
    shown: Ints, keys: Ints, occupied: Ints, space: Space, crossed: Mapping[int, Mask]
) -> Mask:
    """The `keys` that have a place in a table of the `shown` cells.

    Each of their codes is the table's own, or is all zeros and at a level that the table has.
    """
    within = np.ones(len(keys), dtype=bool)
    for axis, dimension in enumerate(space.dimensions):
        if axis in crossed:  # another grouping has other codes at the same depth
            within &= crossed[axis][space.nodes(keys, axis)]
            continue
        depth = np.zeros(len(dimension.codes), dtype=int)
        for node, parent in enumerate(dimension.parent.tolist()[1:], 1):
            depth[node] = depth[parent] + 1
        nodes, own = space.nodes(keys, axis), space.nodes(shown, axis)
        vacant = ~np.isin(nodes, space.nodes(occupied, axis))
        within &= np.isin(nodes, own) | (vacant & np.isin(depth[nodes], depth[own]))
    return within
