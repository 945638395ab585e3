"""What may be published: labels, the values of the cells that are not hidden, and nothing else.

`measures` are tabulations over the same cells, one for each value column.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.report.symbols import EMPTY, HIDDEN
from csp_ampl.tabulate.measures import measure_heading
from csp_ampl.tabulate.numbers import meaningful_decimals
from csp_ampl.tabulate.tabulation import Tabulation, View


def long_frame(
    measures: Sequence[Tabulation],
    view: View,
    hidden: Mask,
    decimals: int | None = None,
    symbol: str = HIDDEN,
) -> pd.DataFrame:
    """A row a non-empty cell, in the order of the codes: its labels, then values or `symbol`."""
    nodes = _nodes(view)
    ranks = [tree.rank[at] for tree, at in zip(view.hierarchies.values(), nodes, strict=True)]
    order = np.lexsort(ranks[::-1])
    labels = {
        heading: np.array(hierarchy.dimension.codes, dtype=object)[along[order]]
        for heading, hierarchy, along in zip(
            view.headings, view.hierarchies.values(), nodes, strict=True
        )
    }
    values = {
        one.value_name: _column(one, view.keys[order], hidden, decimals, symbol) for one in measures
    }
    return _with_derived(pd.DataFrame(labels | values), view, hidden, decimals, symbol)


def _with_derived(
    cells: pd.DataFrame, view: View, hidden: Mask, decimals: int | None, symbol: str
) -> pd.DataFrame:
    if view.derived is None or not view.derived.labels:
        return cells
    values = view.derived.values(hidden)
    places = meaningful_decimals(values[~np.isnan(values)]) if decimals is None else decimals
    entries = [symbol if np.isnan(one) else round(one, places) + 0.0 for one in values.tolist()]
    more = pd.DataFrame(view.derived.labels, columns=view.headings)
    more[cells.columns[-1]] = pd.Series(entries, dtype=object)
    cells = pd.concat([cells, more], ignore_index=True)
    ranks = [cells[name].map(own) for name, own in zip(view.headings, _ranks(view), strict=True)]
    return cells.iloc[np.lexsort(ranks[::-1])].reset_index(drop=True)


def _ranks(view: View) -> list[dict[str, float]]:
    """The order of each dimension's codes, with those of derived figures."""
    ranks = [
        dict(zip(tree.dimension.codes, tree.rank.tolist(), strict=True))
        for tree in view.hierarchies.values()
    ]
    for own, more in zip(ranks, view.derived.ranks if view.derived else (), strict=False):
        own.update(more)
    return ranks


def _column(
    measure: Tabulation, keys: Ints, hidden: Mask, decimals: int | None, symbol: str
) -> "pd.Series[str]":
    at = np.searchsorted(measure.keys, keys)
    shown = ~hidden[at] & np.isin(keys, measure.joint.keys)
    values = measure.table.value[at[shown]]
    # The precision follows the published values alone, and stops short of a sum's float noise.
    places = meaningful_decimals(values) if decimals is None else decimals
    column = np.where(hidden[at], symbol, EMPTY).astype(object)
    column[shown] = [round(value, places) + 0.0 for value in values.tolist()]
    return pd.Series(column, dtype=object)


def grid_frame(
    measures: Sequence[Tabulation],
    view: View,
    hidden: Mask,
    decimals: int | None = None,
    symbol: str = HIDDEN,
) -> pd.DataFrame:
    """The last dimension along the top and the others down the side, with `-` in empty cells.

    Several measures are the innermost level of the side.
    """
    grid_shape(view, len(measures))
    cells = long_frame(measures, view, hidden, decimals, symbol)
    *side, top = view.headings
    if len(measures) > 1:
        inner, names = measure_heading(measures), [one.value_name for one in measures]
        rows = (~cells.duplicated(side)).cumsum()
        stacked = cells.melt(view.headings, names, var_name=inner, value_name="")
        cells = stacked.iloc[np.argsort(np.tile(rows, len(names)), kind="stable")]
        side.append(inner)
    columns = pd.Index(sorted(set(cells[top]), key=_ranks(view)[-1].__getitem__), name=top)
    starts = ~cells.duplicated(side).to_numpy()
    entries = np.full((starts.sum(), len(columns)), EMPTY, dtype=object)
    if view.derived:  # an added total has no percentage, and a dash would read as 0
        entries[:, columns.isin(view.derived.ranks[-1])] = ""
        for name, codes in zip(side, view.derived.ranks[:-1], strict=False):
            entries[cells[name][starts].isin(codes)] = ""
    entries[starts.cumsum() - 1, columns.get_indexer(pd.Index(cells[top]))] = cells.iloc[:, -1]
    return pd.DataFrame(entries, cells[starts].set_index(side).index, columns, dtype=object)


def grid_shape(view: View, measures: int = 1) -> tuple[int, int]:
    """The numbers of rows and columns that the table has as a grid."""
    *side, top = _nodes(view)
    if not side:
        raise InputError("a table of one dimension cannot be laid out as a grid")
    rows, columns = (
        int((~pd.DataFrame(np.transpose(side)).duplicated()).sum()) * measures,
        len(pd.unique(top)),
    )
    limits.check_size(rows * columns, limits.MAX_CELLS, "entries in the grid")
    return rows, columns


def _nodes(view: View) -> list[np.ndarray]:
    return [view.space.nodes(view.keys, axis) for axis in view.hierarchies]
