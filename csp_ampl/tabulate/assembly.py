"""Build one labelled Table from the sheets of one or more tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from csp_ampl.errors import InputError
from csp_ampl.table import Labels, Table
from csp_ampl.tabulate.additivity import discrepancies
from csp_ampl.tabulate.aggregated import complete_cells
from csp_ampl.tabulate.cells import Part, Placed
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.levels import settle
from csp_ampl.tabulate.linking import Chain, Tree, merge, place
from csp_ampl.tabulate.marks import apply_marks
from csp_ampl.tabulate.microdata import sum_rows
from csp_ampl.tabulate.relations import relate, sole_contributors
from csp_ampl.tabulate.tabulation import Tabulation, View
from csp_ampl.validation import validate


def assemble(
    parts: Sequence[Part], chains: Sequence[Chain], trees: Mapping[str, Tree]
) -> Tabulation:
    """The parts as one problem. `chains` are its dimensions; `trees` go by their finest column."""
    placed = place(parts, chains, trees)
    space = placed[0].space
    views, tables = zip(*map(_tabulate, placed), strict=True)
    rules = [rule for part in parts for rule in part.rules]
    cells = settle(merge(placed, tables), rules, space)
    keys = cells.index.to_numpy()
    hierarchies = {axis: tree for one in placed for axis, tree in one.hierarchies.items()}
    filled = keys[~cells["empty"].to_numpy()]
    joint = View("all", space, dict(sorted(hierarchies.items())), list(chains), filled)
    table = _table(parts, space, cells)
    validate(table)
    notes = tuple(_notes(placed, cells, table))
    return Tabulation(table, keys, str(parts[0].spec.value), joint, views, notes)


def _tabulate(placed: Placed) -> tuple[View, pd.DataFrame]:
    part = placed.part
    cells = sum_rows(placed) if _is_microdata(placed) else complete_cells(placed)
    filled = cells.index.to_numpy()[~cells["empty"].to_numpy()]
    view = View(part.name, placed.space, placed.hierarchies, part.spec.levels, filled)
    return view, apply_marks(placed, view, cells)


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


def _table(parts: Sequence[Part], space: Space, cells: pd.DataFrame) -> Table:
    keys, value = cells.index.to_numpy(), cells["value"].to_numpy(float)
    relations = relate(space, keys)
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


def _notes(placed: Sequence[Placed], cells: pd.DataFrame, table: Table) -> Iterator[str]:
    yield from dict.fromkeys(note for one in placed for note in one.part.sheet.notes)
    if np.isinf(cells["least"]).any():
        yield "The data has negative values, so no outsider is taken to know a lower bound of 0."
    if table.rhs.any():
        yield "Some totals differ from their parts by rounding. They are published as given."
    if table.forced.any() and not table.sensitive.any():
        yield "Cells are marked as hidden but none as sensitive, so nothing needs protection."
    for dimension in placed[0].space.dimensions:
        spellings = defaultdict(list)
        for code in dimension.codes:
            spellings[code.casefold()].append(repr(code))
        if alike := next((codes for codes in spellings.values() if len(codes) > 1), None):
            yield f"Codes {' and '.join(alike)} of {dimension.name} are taken as different codes."
