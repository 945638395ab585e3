"""Complete a listing of aggregated cells with the totals that it leaves out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.cells import Part, Placed, Tabulated, new_cells
from csp_ampl.tabulate.groups import category_axes
from csp_ampl.tabulate.largest import contributions, largest
from csp_ampl.tabulate.lattice import close, search
from csp_ampl.tabulate.listing import listing_notes, read_listing
from csp_ampl.tabulate.rules import Contributions, flag_cells
from csp_ampl.tabulate.undeclared import refuse_undeclared
from csp_ampl.tabulate.zeros import find_zeros

_STATUSES = ("marked", "frozen", "waived", "forced")


def complete_cells(placed: Placed) -> Tabulated:
    """The cells of an aggregated table, flagged by its rules."""
    part, spec = placed.part, placed.part.spec
    rows, unit = read_listing(placed)
    listed = rows[~placed.is_total & (part.keep_empty | ~rows["empty"].to_numpy())]
    counted = bool((listed["value"] == listed["count"])[~listed["empty"]].all())
    of_counts = counted or part.of_counts
    hides_zeros = of_counts and part.hides_zeros
    finest = _with_zeros(placed, rows, listed, absent=hides_zeros)
    if finest["empty"].all():
        raise InputError(f"{part.sheet.source}: no cell but a total has a value")
    keys, summing = close(placed.space, finest.index.to_numpy(), placed.parents)
    _refuse_bare_totals(placed, rows, keys)
    refuse_undeclared(placed, rows, listed, unit)
    totals = rows[placed.is_total & ~rows["empty"]]
    given = pd.concat([totals, finest[~finest["empty"]]]).reindex(keys)

    def summed(column: str, *, afresh: bool = False) -> Floats:
        """The column as given, and from the finest cells where it is not."""
        sums: Floats = summing @ finest[column].fillna(0).to_numpy(float)
        return sums if afresh else np.where(given[column].isna(), sums, given[column])

    filled = summing @ (~finest["empty"]).to_numpy(float)
    value = summed("value", afresh=spec.recompute_totals)
    value = numbers.denoise(value, round(-np.log10(unit)))
    if not spec.recompute_totals:
        value[np.isin(keys, rows.index[rows["empty"]])] = 0.0
    count = value if of_counts else None
    if spec.count:
        count = summed("count", afresh=counted and spec.recompute_totals)
    if of_counts and not spec.top:
        _refuse_concentration(part)
    negative, positive = (summing @ signs > 0 for signs in _signs(part, finest))
    ruled = "shadow" if part.shadow else "value"
    magnitude = np.abs(summed("shadow") if part.shadow else value)
    leaves = finest[ruled].fillna(0).to_numpy(float)
    mixed = (summing @ (leaves < 0) > 0) & (summing @ (leaves > 0) > 0)
    magnitude[mixed] = (summing @ np.abs(leaves))[mixed]
    top = _largest(given, finest, summing, len(spec.top))

    def contributions_of(groups: sp.csr_array, top: Floats) -> Contributions:
        total, size = groups @ value, groups @ magnitude
        scale = np.abs(total) / np.where(size > 0, size, np.inf) if part.shadow else 1.0
        heads = None if count is None else groups @ count
        return Contributions(total, heads, size, top[:, 0], top[:, 1:], scale)

    own = contributions_of(sp.eye_array(len(keys), format="csr"), top)
    as_given = given["value"].notna().to_numpy() & (not spec.recompute_totals)
    cells = new_cells(
        keys,
        value=value,
        rounding=0.0 if of_counts and unit == 1 else np.where(as_given, 1.0, filled) * unit / 2,
        unit=unit,
        cost=part.cost(value, count, summed("cost") if spec.cost_column else None),
        count=np.nan if count is None else count,
        negative=negative | (value < 0),
        positive=positive | (value > 0),
        empty=filled == 0,
        perhaps_empty=((value if count is None or of_counts else count) == 0) & (not hides_zeros),
        could_be_zero=hides_zeros,
        alone=count is not None and count == 1,
        **flag_cells(part.rules, replace(own, zeros=(filled > 0) & hides_zeros)),
        **{name: given[name].to_numpy(float) for name in ("lower", "upper", "lpl", "upl")},
        **{name: given[name].eq(True).to_numpy() for name in _STATUSES},
    )
    ranked = np.diff(top[:, 1:], axis=1, prepend=0).clip(min=0)
    return Tabulated(
        part,
        cells,
        lambda groups: contributions_of(groups, _largest_among(groups, ranked)),
        of_counts=of_counts,
        whole=unit == 1,
        notes=tuple(listing_notes(placed, rows, hides_zeros)),
        categories=category_axes(placed),
    )


def _with_zeros(
    placed: Placed, rows: pd.DataFrame, listed: pd.DataFrame, *, absent: bool
) -> pd.DataFrame:
    """The `listed` finest cells, with the `absent` ones as 0, and without structural zeros."""
    nil = (listed["value"] == 0) & ~(listed["count"] > 0) & ~listed["empty"]
    occupied = ~nil & ~listed["empty"]
    keys = find_zeros(
        placed,
        listed.index[occupied].to_numpy(),
        absent=absent,
        listed=listed.index[nil].to_numpy(),
        structural=rows.index[rows["structural"]].to_numpy(),
    )
    if (lost := nil & listed["marked"] & ~listed.index.isin(keys)).any():
        cell = placed.space.show(listed.index[lost][0])
        raise InputError(f"{placed.part.sheet.source}: {cell} is marked both sensitive and empty")
    zeros = rows.reindex(keys).assign(value=0.0, count=0.0, empty=False)
    return pd.concat([listed[~nil & ~listed.index.isin(keys)], zeros])


def _signs(part: Part, finest: pd.DataFrame) -> tuple[Mask, Mask]:
    """The cells that show a negative contribution, and those that show a positive one."""
    top = [f"top{rank}" for rank in range(len(part.spec.top))]
    # Largest contributions with no minus among them may be absolute values.
    telling = not part.shadow and (finest[top] < 0).any(axis=None)
    shown = finest[["value", *top] if telling else ["value"]]
    return (shown < 0).any(axis=1).to_numpy(), (shown > 0).any(axis=1).to_numpy()


def _largest(
    given: pd.DataFrame, finest: pd.DataFrame, summing: sp.csr_array, depth: int
) -> Floats:
    """The largest contribution, then the sums of the largest: as given, or among the parts'."""
    columns = [f"top{rank}" for rank in range(depth)]
    found = _largest_among(summing, finest[columns].abs().fillna(0).to_numpy(float))
    if not depth:
        return found
    stated = given[columns].abs().to_numpy(float)
    stated = np.column_stack([stated[:, 0], stated.cumsum(axis=1)])
    return np.where(np.isnan(stated), found, stated)


def _largest_among(groups: sp.csr_array, ranked: Floats) -> Floats:
    """The same for each group of cells, from theirs. No contributor is taken to be in two."""
    cells, depth = ranked.shape
    if not depth:
        return np.zeros((groups.shape[0], 1))
    owned = sp.csr_array((ranked.ravel(), np.arange(ranked.size), np.arange(cells + 1) * depth))
    blocks = contributions(groups, owned)
    return np.vstack([largest(block, block.data, np.ones(block.nnz), depth) for block in blocks])


def _refuse_concentration(part: Part) -> None:
    for text, rule in zip(part.spec.rules, part.rules, strict=True):
        if rule.depth:
            raise InputError(
                f"{part.sheet.source}: rule {text} compares the largest contributions to an "
                "amount, and these values are counts: use freq=M or small=N"
            )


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
