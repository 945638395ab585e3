"""Complete a listing of aggregated cells with the totals that it leaves out."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.errors import InputError
from csp_ampl.table import Floats, Ints, Mask
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.cells import Placed, new_cells
from csp_ampl.tabulate.largest import contributions, largest
from csp_ampl.tabulate.lattice import close, search
from csp_ampl.tabulate.listing import read_listing
from csp_ampl.tabulate.rules import Contributions, flag
from csp_ampl.tabulate.undeclared import refuse_undeclared


def complete_cells(placed: Placed) -> pd.DataFrame:
    """The cells of an aggregated table, flagged by its rules."""
    part, spec = placed.part, placed.part.spec
    rows, unit = read_listing(placed)
    finest = rows[~placed.is_total & (part.keep_empty | ~rows["empty"].to_numpy())]
    if finest["empty"].all():
        raise InputError(f"{part.sheet.source}: no cell but a total has a value")
    keys, summing = close(placed.space, finest.index.to_numpy(), placed.parents)
    _refuse_bare_totals(placed, rows, keys)
    refuse_undeclared(placed, rows, finest, unit)
    given = rows[~rows["empty"]].reindex(keys)

    def summed(column: str, *, afresh: bool = False) -> Floats:
        """The column as given, and from the finest cells where it is not."""
        sums: Floats = summing @ finest[column].fillna(0).to_numpy(float)
        return sums if afresh else np.where(given[column].isna(), sums, given[column])

    filled = summing @ (~finest["empty"]).to_numpy(float)
    value = summed("value", afresh=spec.recompute_totals)
    value = numbers.denoise(value, round(-np.log10(unit)))
    if not spec.recompute_totals:
        value[np.isin(keys, rows.index[rows["empty"]])] = 0.0
    count = summed("count") if spec.count else None
    magnitude = np.abs(summed("shadow") if part.shadow else value)
    top = _largest(given, finest, summing, len(spec.top))
    scale = np.abs(value) / np.where(magnitude > 0, magnitude, np.inf)
    of_counts = spec.count == spec.value  # exact, and at least 1 in a cell that is not empty
    as_given = given["value"].notna().to_numpy() & (not spec.recompute_totals)
    return new_cells(
        keys,
        value=value,
        rounding=0.0 if of_counts and unit == 1 else np.where(as_given, 1.0, filled) * unit / 2,
        unit=unit,
        cost=part.cost(value, count, summed("cost") if spec.cost_column else None),
        least=-np.inf if value.min() < 0 else np.minimum(filled, value) * of_counts,
        level=flag(
            part.rules, Contributions(value, count, magnitude, top[:, 0], top[:, 1:], scale)
        ),
        empty=filled == 0,
        perhaps_empty=count is None and value == 0,
        alone=count is not None and count == 1,
        **{name: given[name].to_numpy(float) for name in ("lower", "upper", "lpl", "upl")},
        **{name: given[name].eq(True).to_numpy() for name in ("marked", "frozen", "forced")},
    )


def _largest(
    given: pd.DataFrame, finest: pd.DataFrame, summing: sp.csr_array, depth: int
) -> Floats:
    """The largest contribution, then the sums of the largest: as given, or among the parts'."""
    if not depth:
        return np.zeros((len(given), 1))
    columns = [f"top{rank}" for rank in range(depth)]
    sizes = finest[columns].abs().fillna(0).to_numpy(float).ravel()
    starts = np.arange(len(finest) + 1) * depth
    to_leaves = sp.csr_array((sizes, np.arange(len(sizes)), starts))
    blocks = contributions(summing, to_leaves)
    found = np.vstack([largest(block, block.data, np.ones(block.nnz), depth) for block in blocks])
    stated = given[columns].abs().to_numpy(float)
    stated = np.column_stack([stated[:, 0], stated.cumsum(axis=1)])
    return np.where(np.isnan(stated), found, stated)


def _refuse_bare_totals(placed: Placed, rows: pd.DataFrame, keys: Ints) -> None:
    value = rows["value"].to_numpy()
    stated: Mask = (np.abs(value) > 0) | (rows["count"] > 0).to_numpy() | rows["marked"].to_numpy()
    placed.part.sheet.refuse(
        stated & ~search(keys, placed.keys)[1],
        lambda row: (
            f"total {placed.space.show(placed.keys[row])} is {numbers.plain(value[row])}, "
            "but none of the finest cells under it is listed"
        ),
    )
