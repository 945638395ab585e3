"""The percentages and rates in a published list or grid, which are no cells of the table."""

from dataclasses import replace

import numpy as np

from csp_ampl.core.table import Mask
from csp_ampl.tabulate.sheet import Sheet, unguard
from csp_ampl.tabulate.tabulation import View


def split_derived(sheet: Sheet, view: View, value: str) -> tuple[Sheet, Mask]:
    """The other rows, and which of the view's derived figures the sheet shows."""
    if view.derived is None:
        return sheet, np.zeros(0, bool)
    labels = [
        np.array([*map(unguard, codes)], object)[index]
        for index, codes in map(sheet.codes, view.headings)
    ]
    index, texts = sheet.codes(value)
    is_number = np.array([any(map(str.isnumeric, text)) for text in texts])[index]
    shown = set(zip(*(own[is_number] for own in labels), strict=True))
    cells = ~np.logical_or.reduce(
        [np.isin(own, list(new)) for own, new in zip(labels, view.derived.ranks, strict=True)]
    )
    columns = {name: column[cells] for name, column in sheet.columns.items()}
    others = replace(sheet, columns=columns, rows=sheet.rows[cells])
    return others, np.array([own in shown for own in view.derived.labels], bool)
