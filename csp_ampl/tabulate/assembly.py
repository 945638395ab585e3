"""Build one labelled Table from the sheets of one or more tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.tabulate.aggregated import complete_cells
from csp_ampl.tabulate.cells import Part, Placed, Tabulated
from csp_ampl.tabulate.linking import Chain, Tree, merge, place
from csp_ampl.tabulate.marks import apply_marks
from csp_ampl.tabulate.microdata import sum_rows
from csp_ampl.tabulate.problem import pose
from csp_ampl.tabulate.relations import relate
from csp_ampl.tabulate.tabulation import Tabulation, View


def assemble(
    parts: Sequence[Part], chains: Sequence[Chain], trees: Mapping[str, Tree]
) -> Tabulation:
    """The parts as one problem. `chains` are its dimensions; `trees` go by their finest column."""
    placed = place(parts, chains, trees)
    space = placed[0].space
    views, tables = zip(*map(_tabulate, placed), strict=True)
    given = merge(placed, [table.cells for table in tables])
    keys = given.index.to_numpy()
    table, notes = pose(space, given, tables, partial(relate, space, keys))
    hierarchies = {axis: tree for one in placed for axis, tree in one.hierarchies.items()}
    filled = keys[~given["empty"].to_numpy()]
    joint = View("all", space, dict(sorted(hierarchies.items())), list(chains), filled)
    return Tabulation(table, keys, str(parts[0].spec.value), joint, views, notes)


def _tabulate(placed: Placed) -> tuple[View, Tabulated]:
    part = placed.part
    table = sum_rows(placed) if _is_microdata(placed) else complete_cells(placed)
    filled = table.cells.index.to_numpy()[~table.cells["empty"].to_numpy()]
    view = View(part.name, placed.space, placed.hierarchies, part.spec.levels, filled)
    return view, replace(table, cells=apply_marks(placed, view, table.cells))


def _is_microdata(placed: Placed) -> bool:
    """As the options say. Failing that, microdata repeats cells and aggregates have totals."""
    layout = placed.part.spec.stated_layout()
    if layout != "auto":
        return layout == "microdata"
    if pd.Index(placed.keys).has_duplicates:
        return True
    if placed.is_total.any() or not any(rule.kind != "manual" for rule in placed.part.rules):
        return False
    raise InputError(
        f"{placed.part.sheet.source}: no two rows are in the same cell and there are no totals, so "
        "a row may be a contributor or a whole cell. Say which with --layout microdata or "
        "--layout cells"
    )
