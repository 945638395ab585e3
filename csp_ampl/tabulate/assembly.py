"""Build one labelled Table from the sheets of one or more tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Labels, Table
from csp_ampl.core.validation import validate
from csp_ampl.tabulate import notes
from csp_ampl.tabulate.additivity import discrepancies
from csp_ampl.tabulate.aggregated import complete_cells
from csp_ampl.tabulate.bounds import Response, add_bounds, response_of
from csp_ampl.tabulate.cells import Part, Placed, Tabulated
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.levels import add_levels, add_status
from csp_ampl.tabulate.linking import Chain, Tree, merge, place
from csp_ampl.tabulate.marks import apply_marks
from csp_ampl.tabulate.microdata import sum_rows
from csp_ampl.tabulate.relations import Relations, relate, sole_contributors
from csp_ampl.tabulate.sums import sensitive_sums
from csp_ampl.tabulate.tabulation import Tabulation, View


def assemble(
    parts: Sequence[Part], chains: Sequence[Chain], trees: Mapping[str, Tree]
) -> Tabulation:
    """The parts as one problem. `chains` are its dimensions; `trees` go by their finest column."""
    placed = place(parts, chains, trees)
    space = placed[0].space
    views, tables = zip(*map(_tabulate, placed), strict=True)
    response = response_of(tables)
    given = merge(placed, [table.cells for table in tables])
    if response is Response.COUNTS:
        for one, view in zip(placed, views, strict=True):
            _refuse_zero_rule(one, view)
        given["alone"] |= given["count"].isna() & (given["value"] == 1)
    keys = given.index.to_numpy()
    cells = add_status(given, space)
    relations = relate(space, keys, cells["void"].to_numpy(bool))
    cells = add_bounds(cells, response, relations)
    cells = add_levels(cells, [rule for part in parts for rule in part.rules])
    hierarchies = {axis: tree for one in placed for axis, tree in one.hierarchies.items()}
    filled = keys[~cells["empty"].to_numpy()]
    joint = View("all", space, dict(sorted(hierarchies.items())), list(chains), filled)
    table = _table(parts, space, cells, relations)
    validate(table)
    if any(part.spec.sums for part in parts):
        table = replace(table, sums=sensitive_sums(cells, relations, tables))
    said = [
        *(note for one in tables for note in (*one.part.sheet.notes, *one.notes)),
        *notes.on_response(response, tables),
        *notes.on_rules(tables, given),
        *notes.on_links(tables),
        *notes.on_limits(given, cells, space),
        *notes.on_table(table),
        *notes.on_codes(space),
    ]
    name = str(parts[0].spec.value)
    return Tabulation(table, keys, name, joint, views, tuple(dict.fromkeys(said)))


def _tabulate(placed: Placed) -> tuple[View, Tabulated]:
    part = placed.part
    table = sum_rows(placed) if _is_microdata(placed) else complete_cells(placed)
    filled = table.cells.index.to_numpy()[~table.cells["empty"].to_numpy()]
    view = View(part.name, placed.space, placed.hierarchies, part.spec.levels, filled)
    return view, replace(table, cells=apply_marks(placed, view, table.cells))


def _refuse_zero_rule(placed: Placed, view: View) -> None:
    """A count of 0 is an empty cell, which the rule would leave for all to see."""
    zeros = math.prod(int(shown.sum()) for shown in placed.shown.values()) - len(view.keys)
    for text, rule in zip(placed.part.spec.rules, placed.part.rules, strict=True):
        if rule.kind == "zero" and zeros:
            raise InputError(
                f"{placed.part.sheet.source}: rule {text} cannot protect a count of 0, and the "
                f"table has {zeros:,}. Such a cell is empty and is shown as empty: merge it with "
                "another, or leave out the rule"
            )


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


def _table(parts: Sequence[Part], space: Space, cells: pd.DataFrame, relations: Relations) -> Table:
    keys, value = cells.index.to_numpy(), cells["value"].to_numpy(float)
    source = ", ".join(dict.fromkeys(part.sheet.source for part in parts))
    coordinates = np.column_stack([space.nodes(keys, axis) for axis in range(len(space.strides))])
    alone = cells["alone"].to_numpy(bool) & any(part.spec.singletons for part in parts)
    numbers, masks = (
        ("value", "cost", "lower", "upper", "lpl", "upl"),
        ("sensitive", "frozen", "forced"),
    )
    columns: dict[str, Any] = {name: cells[name].to_numpy(float, copy=True) for name in numbers}
    columns |= {name: cells[name].to_numpy(bool, copy=True) for name in masks}
    return Table(
        **columns,
        spl=np.zeros(len(keys)),
        relations=relations.matrix,
        rhs=discrepancies(relations, space, keys, value, cells["rounding"].to_numpy(), source),
        labels=Labels(space.dimensions, coordinates, str(parts[0].spec.value)),
        singletons=sole_contributors(relations, alone, pd.factorize(cells["who"])[0]),
    )
