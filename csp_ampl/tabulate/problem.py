"""From flagged cells and their relations to the Table that is solved."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from csp_ampl.core.table import Labels, Mask, Table
from csp_ampl.core.validation import validate
from csp_ampl.tabulate import notes
from csp_ampl.tabulate.additivity import discrepancies
from csp_ampl.tabulate.bounds import Response, add_bounds, response_of
from csp_ampl.tabulate.cells import Part, Tabulated
from csp_ampl.tabulate.groups import disclosures, flag_groups, on_groups, rests
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.levels import add_levels, add_status, void
from csp_ampl.tabulate.previous import on_previous
from csp_ampl.tabulate.relations import Relations, sole_contributors
from csp_ampl.tabulate.sums import distinct, sensitive_sums
from csp_ampl.tabulate.waivers import on_waivers, waive
from csp_ampl.tabulate.zeros import refuse_zeros_shown_elsewhere


def pose(
    space: Space,
    given: pd.DataFrame,
    tables: Sequence[Tabulated],
    relate: Callable[[Mask], Relations],
) -> tuple[Table, tuple[str, ...]]:
    """The problem, and notes on it. `relate` takes the cells that a reader knows to be empty."""
    parts, response = [table.part for table in tables], response_of(tables)
    if response is Response.COUNTS:
        given["alone"] |= given["count"].isna() & (given["value"] == 1)
    relations = relate(known_empty := void(given))
    cells = waive(given.assign(cost=given["own_cost"].fillna(given["cost"])), relations)
    disclosed = list(disclosures(cells, relations, tables, space))
    cells, by_group = flag_groups(cells, disclosed)
    cells = add_status(cells, known_empty, space)
    if response is Response.COUNTS:
        refuse_zeros_shown_elsewhere(cells, tables, space)
    cells = add_bounds(cells, response, relations)
    cells = add_levels(cells, [rule for part in parts for rule in part.rules])
    table = _table(parts, space, cells, relations, _labels(space, cells, tables, by_group))
    validate(table)
    sums = sensitive_sums(cells, relations, tables) if any(one.spec.sums for one in parts) else []
    if sums := sums + rests(cells, disclosed):
        table = replace(table, sums=distinct(sums, relations))
    said = [
        *(note for one in tables for note in (*one.part.sheet.notes, *one.notes)),
        *(note for one in parts if one.marks.sheet for note in one.marks.sheet.notes),
        *notes.on_response(response, tables),
        *notes.on_rules(tables, given),
        *on_groups(cells, disclosed, tables, space),
        *on_waivers(given, cells, relations, space),
        *on_previous(cells, space),
        *notes.on_links(tables),
        *notes.on_limits(given, cells, space),
        *notes.on_table(table),
        *notes.on_codes(space),
    ]
    return table, tuple(dict.fromkeys(said))


def _labels(
    space: Space, cells: pd.DataFrame, tables: Sequence[Tabulated], by_group: dict[str, Mask]
) -> Labels:
    keys, parts = cells.index.to_numpy(), [table.part for table in tables]
    return Labels(
        space.dimensions,
        np.column_stack([space.nodes(keys, axis) for axis in range(len(space.strides))]),
        str(parts[0].spec.value),
        sources=tuple(dict.fromkeys(part.sheet.source for part in parts)),
        rules=tuple(dict.fromkeys(text for part in parts for text in part.spec.rules)),
        flagged_by=_flagged_by(cells, tables, by_group),
    )


def _flagged_by(
    cells: pd.DataFrame, tables: Sequence[Tabulated], by_group: dict[str, Mask]
) -> dict[int, str]:
    """What makes each sensitive cell so: the rules as the user wrote them, and `marked`."""
    positions = np.flatnonzero(cells["sensitive"])
    keys = cells.index[positions]
    causes: dict[str, Mask] = {}
    for table in tables:
        flags = table.cells["flags"].reindex(keys, fill_value=0).to_numpy(np.int64)
        for bit, text in enumerate(table.part.spec.rules):
            causes[text] = causes.get(text, False) | (flags >> bit & 1).astype(bool)
    causes |= {text: flagged[positions] for text, flagged in by_group.items()}
    causes["marked"] = cells["marked"].to_numpy(bool)[positions]
    words = np.full(len(keys), "", dtype=object)
    for text, flagged in causes.items():
        words[flagged] += np.where(words[flagged] == "", text, f", {text}").astype(object)
    return dict(zip(positions.tolist(), words.tolist(), strict=True))


def _table(
    parts: Sequence[Part], space: Space, cells: pd.DataFrame, relations: Relations, labels: Labels
) -> Table:
    keys, value = cells.index.to_numpy(), cells["value"].to_numpy(float)
    source = ", ".join(labels.sources)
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
        labels=labels,
        singletons=sole_contributors(relations, alone, pd.factorize(cells["who"])[0]),
    )
