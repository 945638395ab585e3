"""Build one labelled Table from the sheets of one or more tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.validation import validate
from csp_ampl.tabulate.aggregated import complete_cells
from csp_ampl.tabulate.bounds import Response, response_of
from csp_ampl.tabulate.cells import Part, Placed, Tabulated
from csp_ampl.tabulate.groupings import Chain
from csp_ampl.tabulate.linking import Linked, Trees, merge, place
from csp_ampl.tabulate.marks import apply_marks
from csp_ampl.tabulate.microdata import sum_rows
from csp_ampl.tabulate.overlaps import find_overlaps
from csp_ampl.tabulate.problem import pose
from csp_ampl.tabulate.relations import gather
from csp_ampl.tabulate.tabulation import Tabulation, View
from csp_ampl.tabulate.ties import Member, ties
from csp_ampl.tabulate.unpublished import extend, within_reach


def assemble(
    parts: Sequence[Part],
    chains: Sequence[Chain],
    trees: Trees,
    own_trees: Mapping[str, Trees] | None = None,
) -> Tabulation:
    """The parts as one problem. The other arguments are those of `place`."""
    placed = place(parts, chains, trees, own_trees)
    space = placed[0].space
    views, tables = zip(*map(_tabulate, placed), strict=True)
    given = merge(placed, [table.cells for table in tables])
    keys = given.index.to_numpy()
    members = [
        Member(one, np.searchsorted(keys, table.cells.index))
        for one, table in zip(placed, tables, strict=True)
    ]
    totals, balances = ties(members, keys)
    table, notes = pose(space, given, tables, partial(gather, totals))
    filled = keys[~given["empty"].to_numpy()]
    overlaps = find_overlaps(placed, keys)
    if balances.shape[0] or overlaps.notes:
        table = extend(table, balances, overlaps, given["rounding"].to_numpy(float))
        if response_of(tables) in (Response.COUNTS, Response.PRESUMED_COUNTS):
            table = within_reach(table, table.frozen & (table.value == 0))
        validate(table)
        beyond = math.prod(len(dimension.codes) for dimension in space.dimensions)
        keys = np.r_[keys, beyond + np.arange(len(table) - len(keys))]  # which no view has
    hierarchies = dict(
        sorted({axis: one.joint[axis] for one in placed for axis in one.joint}.items())
    )
    levels = [
        next(chain for chain in chains if chain[-1] == dimension.name)
        for dimension in space.dimensions
    ]
    joint = View("all", space, hierarchies, levels, filled)
    return Tabulation(table, keys, str(parts[0].spec.value), joint, views, notes + overlaps.notes)


def _tabulate(placed: Linked) -> tuple[View, Tabulated]:
    part = placed.part
    table = _published(
        placed, sum_rows(placed) if _is_microdata(placed) else complete_cells(placed)
    )
    filled = table.cells.index.to_numpy()[~table.cells["empty"].to_numpy()]
    view = View(part.name, placed.space, placed.hierarchies, part.spec.levels, filled)
    crossed = {
        axis: nodes
        for axis, nodes in placed.published.items()
        if placed.hierarchies[axis] is not placed.joint[axis]
    }
    return view, replace(table, cells=apply_marks(placed, view, table.cells), crossed=crossed)


def _published(placed: Linked, table: Tabulated) -> Tabulated:
    """Without the cells of codes that are finer than the table."""
    keys = table.cells.index.to_numpy()
    kept = np.all([on[placed.space.nodes(keys, at)] for at, on in placed.published.items()], axis=0)
    if kept.all():
        return table
    cells, among_all = table.cells[kept], sp.eye_array(len(keys), format="csr")[kept]
    return replace(
        table,
        cells=cells,
        measure=lambda groups: table.measure(groups @ among_all),
    )


def _is_microdata(placed: Placed) -> bool:
    """As the options say. Failing that, microdata repeats cells and aggregates have totals."""
    layout = placed.part.spec.stated_layout()
    if layout != "auto":
        return layout == "microdata"
    if pd.Index(placed.keys).has_duplicates:
        return True
    needs_contributors = any(rule.kind != "manual" for rule in placed.part.rules)
    if placed.is_total.any() or placed.part.of_counts or not needs_contributors:
        return False
    raise InputError(
        f"{placed.part.sheet.source}: no two rows are in the same cell and there are no totals, so "
        "a row may be a contributor or a whole cell. Say which with --layout microdata or "
        "--layout cells"
    )
