"""From a grid to its Tabulation."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.formats.grids.canvas import RAISED
from csp_ampl.formats.grids.figures import Kind, label_of
from csp_ampl.formats.grids.kept import KeptLayout
from csp_ampl.formats.grids.reading import Reading, read_layout
from csp_ampl.formats.grids.rereading import read_previous
from csp_ampl.formats.sheets.hierarchy import read_tree
from csp_ampl.formats.sheets.marks import read_marks
from csp_ampl.formats.sheets.table import tabulate_sheets
from csp_ampl.tabulate.cells import Part
from csp_ampl.tabulate.grids.corrections import read_corrections
from csp_ampl.tabulate.grids.describing import describe, refuse_unexplained
from csp_ampl.tabulate.grids.model import Model, understand
from csp_ampl.tabulate.grids.posing import pose_grid
from csp_ampl.tabulate.groupings import Tree
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.rules import parse_rule
from csp_ampl.tabulate.sheet import Sheet, as_code
from csp_ampl.tabulate.spec import GRID_OPTIONS, Spec, is_source
from csp_ampl.tabulate.tabulation import Tabulation


def tabulate_grid(options: Mapping[str, Any]) -> Tabulation:
    """`options` are those of a Spec, with `data`."""
    given = dict(options)
    data = given.pop("data", None)
    if not is_source(data) or "nested" in given:
        return tabulate_sheets(options)
    spec = _spec(given)
    counts = spec.count == spec.value
    reading = read_layout(data, spec, counts=counts or "value" not in given)
    trees = _trees(spec)
    said = read_corrections(reading.grid, spec, trees)
    model = understand(reading.grid, spec, said, counts=counts, named="value" in given)
    if _is_plain(reading, spec) and _is_as_declared(model, spec, trees):
        settled = {"value": spec.value, "count": spec.count, "decimal": reading.figures.decimal}
        return tabulate_sheets({**options, **settled})
    refuse_unexplained(model, recompute_totals=spec.recompute_totals)
    page = reading.canvas.page
    sheet = Sheet(page.source, {}, np.zeros(0, np.int64), "row", notes=page.notes)
    part = Part("table", sheet, spec, marks=read_marks(spec))
    previous = None
    if spec.keep_layout and spec.previous is not None:
        previous = partial(read_previous, spec.previous, reading, model, spec)
    posed = pose_grid(model, part, trees, previous)
    notes = [reading.summary, *describe(model)]
    if any(model.derived) and spec.recompute_totals:
        notes.append("Lines that are worked out from others are left out: totals may have changed.")
    if isinstance(data, pd.DataFrame) and spec.sheet is not None:
        warnings.warn("sheet is not used: a DataFrame has no sheets", stacklevel=2)
    files = [] if isinstance(data, pd.DataFrame) else [Path(data)]
    return replace(
        posed.tabulation,
        notes=(*notes, *posed.tabulation.notes),
        inputs=(*files, *spec.files),
        layout=KeptLayout(reading, model, posed, spec) if spec.keep_layout else None,
    )


def _spec(given: dict[str, Any]) -> Spec:
    """With no value, and a rule that needs counts, the figures are counts."""
    spec = Spec.of({"dims": ["row", "column"], "value": "value", "layout": "grid"} | given)
    spec.check_complete(single_grid=True)
    if spec.stated_layout() != "grid":
        raise InputError(f"--keep-layout is for a grid, not for --layout {spec.layout}")
    if spec.keep_layout and spec.recompute_totals:
        raise InputError("--keep-layout publishes totals as they are: drop --recompute-totals")
    if len(spec.dims) < 2:
        raise InputError("a grid has two dimensions: name its rows' and its columns' with --dim")
    if extra := [column for column in spec.columns if column != spec.value]:
        raise InputError(
            f"a grid has only labels and values, and no column {extra[0]}: give sensitive cells "
            "with --marks, and a hierarchy with --hierarchy"
        )
    rules = [*map(parse_rule, spec.rules)]
    counting = spec.cost == "count" or any(rule.kind != "manual" for rule in rules)
    if any(rule.of_counts for rule in rules) or (counting and "value" not in given):
        return replace(spec, count=spec.value)
    return spec


def _trees(spec: Spec) -> dict[str, Tree]:
    single = {levels[0].casefold(): levels[0] for levels in spec.levels if len(levels) == 1}
    for name in spec.hierarchies:
        if str(name).strip().casefold() not in single:
            raise InputError(
                f"a hierarchy is given for {name}, which is not a dimension of one column"
            )
    return {
        single[str(name).strip().casefold()]: read_tree(source, spec)
        for name, source in spec.hierarchies.items()
    }


def _is_plain(reading: Reading, spec: Spec) -> bool:
    """Whether the grid is a list of cells folded up: one header row, a column a dimension."""
    outline, figures, entries = reading.outline, reading.figures, reading.canvas.entries
    body, header = np.ix_(outline.rows, outline.columns), outline.blocks[0].header
    names = [
        *entries[np.ix_(outline.rows, outline.labels)].flat,
        *entries[header[0], outline.columns],
    ]
    depth, levels = len(reading.grid.sides[0][0].path), sum(map(len, spec.levels))
    return (
        not any(getattr(spec, name) for name in GRID_OPTIONS)
        and not outline.remarks
        and len(outline.blocks) == len(header) == 1
        and len(outline.labels) == depth == len(spec.dims) - 1 == levels - 1
        and not ((figures.kind[body] > Kind.NIL) | figures.annotated[body]).any()
        and all(label_of(name) and RAISED not in str(name) for name in names)
    )


def _is_as_declared(model: Model, spec: Spec, trees: Mapping[str, Tree]) -> bool:
    """Whether it has no sum but those of its totals and hierarchies, which hold but for a slip."""
    totals = {as_code(code).casefold() for code in spec.total or [TOTAL]}
    has_total = [
        any(label.casefold() in totals for line in side.lines for label in line.labels)
        for side in model.sides
    ]
    if any(model.derived) or (TOTAL.casefold() not in totals and len(set(has_total)) > 1):
        return False  # the name is that of one side's total only
    over = {code for tree in trees.values() for own in tree.lineages for code in own[:-1]}
    for side, equations in zip(model.sides, model.equations, strict=True):
        tied = {line for one in equations for line in one.totals + one.parts}
        if equations and not trees and len(tied) < len(side.lines):
            return False
        if len({one.totals for one in equations}) < len(equations) and len(spec.dims) == 2:
            return False
        for one in equations:
            total = side.values[one.totals[0]]
            own = set(side.lines[one.totals[0]].labels) - set(side.lines[one.parts[0]].labels)
            is_declared = own & over or any(label.casefold() in totals for label in own)
            is_rounded = side.rounding > 1 and (side.values[list(one.parts)].sum(0) != total).any()
            is_off = (one.fit.misses > 1 or is_rounded) and not spec.recompute_totals
            if len(one.totals) > 1 or not is_declared or is_off:
                return False
    return True
