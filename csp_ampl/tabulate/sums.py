"""Sums of sensitive cells that are sensitive too.

Two hidden parts of a total cover each other, but their sum follows by subtraction. So the
sensitive parts of each relation go through the rules together, as if they were one cell.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.core.table import Floats, Ints, Mask, Sum
from csp_ampl.tabulate.cells import Tabulated
from csp_ampl.tabulate.levels import fit_levels, flagged, level_of_zero
from csp_ampl.tabulate.relations import Relations
from csp_ampl.tabulate.rules import flag

_ADDITIVE = ("value", "least", "most", "lower", "upper")


def sensitive_sums(
    cells: pd.DataFrame, relations: Relations, tables: Sequence[Tabulated]
) -> list[Sum]:
    """The sums that need protection. `cells` have their status and bounds."""
    sensitive = flagged(cells).to_numpy(bool)
    groups, others = _among(relations.parts, sensitive), _among(relations.parts, ~sensitive)
    rows = np.flatnonzero((_sizes(groups) > 1) & (_sizes(others) > 0))  # or else it is the total
    level = _levels(groups[rows], cells, tables)
    rows, level = rows[~np.isnan(level)], level[~np.isnan(level)]
    if not len(rows):
        return []
    groups, others = groups[rows], others[rows]

    sums = pd.DataFrame({name: groups @ cells[name].to_numpy(float) for name in _ADDITIVE})
    sums["unit"] = cells["unit"].min()
    value = sums["value"].to_numpy()
    rules = [rule for table in tables for rule in table.part.rules]
    level = np.maximum(level, level_of_zero(value, cells, rules))
    outward = _past_thin_cover(groups, others, level, cells, tables)
    lpl, upl = fit_levels(
        sums, np.where(value < 0, outward, level), np.where(value < 0, level, outward)
    )
    members = np.split(groups.indices.astype(np.int64), groups.indptr[1:-1])
    return list(map(Sum, members, lpl.tolist(), upl.tolist()))


def _among(matrix: sp.csr_array, columns: Mask) -> sp.csr_array:
    """The matrix with its entries in these columns only."""
    kept = sp.csr_array(matrix @ sp.diags_array(columns.astype(float)))
    kept.eliminate_zeros()
    kept.sort_indices()
    return kept


def _sizes(groups: sp.csr_array) -> Ints:
    sizes: Ints = np.diff(groups.indptr)
    return sizes


def _levels(
    groups: sp.csr_array,
    cells: pd.DataFrame,
    tables: Sequence[Tabulated],
    *,
    concentration_only: bool = False,
) -> Floats:
    """Each group's level under the rules of the tables that show it, or NaN if it needs none."""
    levels = np.full(groups.shape[0], np.nan)
    for table in tables:
        # A sum of counts can rise as far as any of its cells, so the rules for counts add nothing.
        rules = [rule for rule in table.part.rules if not rule.of_counts]
        rules = [rule for rule in rules if rule.depth or not concentration_only]
        own = groups[:, cells.index.get_indexer(table.cells.index)]
        shown = np.flatnonzero(_sizes(own) == _sizes(groups))
        if rules and len(shown):
            levels[shown] = np.fmax(levels[shown], flag(rules, table.measure(own[shown])))
    return levels


def _past_thin_cover(
    groups: sp.csr_array,
    others: sp.csr_array,
    level: Floats,
    cells: pd.DataFrame,
    tables: Sequence[Tabulated],
) -> Floats:
    """Each sum's level on the side away from 0, raised where one other part only seems enough.

    Hiding a part with room for the level makes known the sum and that part together. If they
    still fail a concentration rule, the part's own contributors can bound the dominant one, so the
    level becomes the part's room plus the level of the two together.
    """
    value, lower, upper = (cells[name].to_numpy(float) for name in ("value", "lower", "upper"))
    group, part = others.tocoo().coords
    room = np.where((groups @ value)[group] < 0, (upper - value)[part], (value - lower)[part])
    enough = (room >= level[group]) & np.isfinite(room) & ~cells["frozen"].to_numpy(bool)[part]
    enough &= _sizes(others)[group] > 1  # or else they are the total, which has its own levels
    group, part, room = group[enough], part[enough], room[enough]
    unions = groups[group] + sp.eye_array(len(cells), format="csr")[part]
    raised = level.copy()
    np.fmax.at(raised, group, room + _levels(unions, cells, tables, concentration_only=True))
    return raised


def distinct(sums: Sequence[Sum], relations: Relations) -> tuple[Sum, ...]:
    """An only part equals its total, so sums can be alike. One stands for all, at their highest."""
    ends, size = relations.only_parts, len(relations.void)
    graph = sp.coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    alike = connected_components(graph, directed=False)[1]
    found: dict[frozenset[int], Sum] = {}
    for one in sums:
        key = frozenset(alike[one.cells].tolist())
        first = found.get(key, one)
        found[key] = Sum(first.cells, max(first.lpl, one.lpl), max(first.upl, one.upl))
    return tuple(found.values())
