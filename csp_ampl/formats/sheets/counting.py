"""With no value named, the rows of microdata are counted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec

_COUNT_NAMES = ("n", "count", "counts", "freq", "frequency", "value", "obs_value")
_NAMED = 8  # columns in a message


def name_the_count(spec: Spec) -> Spec:
    """`spec` with the name under which its counts are published as its value."""
    if spec.count and not spec.top:
        return replace(spec, value=spec.count)
    if spec.stated_layout() == "cells":
        raise InputError("no value: name the column that holds the cells' values with --value")
    taken = {name.casefold() for names in (*spec.levels, spec.columns) for name in names}
    name = "count"
    while name in taken:
        name = f"row_{name}"
    return replace(spec, value=name)


def count_rows(sheet: Sheet, spec: Spec) -> tuple[Sheet, Spec]:
    """The sheet with a column of ones for the value, unless it looks like a list of cells."""
    notes = sheet.notes
    if spec.stated_layout() == "auto" and sheet.unread:
        others = ", ".join(sheet.unread[:_NAMED]) + ", ..." * (len(sheet.unread) > _NAMED)
        if sign := _sign_of_cells(sheet, spec):
            raise InputError(
                f"{sheet.source}: {sign}, so this may be a list of cells. Name its values with "
                f"--value (it also has {others}), or give --layout microdata to count its rows"
            )
        notes += (
            f"{sheet.source}: no --value is given, so each of the {len(sheet):,} rows counts as 1. "
            f"Not read: {others}.",
        )
    columns = {**sheet.columns, str(spec.value): np.ones(len(sheet))}
    return replace(sheet, columns=columns, notes=notes), replace(spec, layout="microdata")


def _sign_of_cells(sheet: Sheet, spec: Spec) -> str | None:
    for name in sheet.unread:
        if name.casefold() in _COUNT_NAMES:
            return f"it has a column {name}"
    cells = pd.DataFrame({name: sheet.codes(name)[0] for dim in spec.levels for name in dim})
    sizes = cells.value_counts()
    if sizes.max() == 1:
        return "no two rows are in the same cell"
    if len(sizes) > 2 and sizes.min() == sizes.max():
        return f"every cell has {sizes.max():,} rows"
    return None
