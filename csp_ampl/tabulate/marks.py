"""Match the rows of a further sheet to cells: the user's marks, or another tool's pattern."""

import warnings
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.cells import Placed
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.lattice import search
from csp_ampl.tabulate.placing import find_nodes, read_entries
from csp_ampl.tabulate.sheet import Sheet, unguard
from csp_ampl.tabulate.status import read_status
from csp_ampl.tabulate.tabulation import View

STATUS = "status"

_CELL_FIGURES = ("cost", "lpl", "upl", "spl", "lower", "upper")


def check_other_columns(marks: Sheet, whole: Sheet) -> None:
    """Refuse a column that was meant to change the problem, and warn of any other that is not read.

    `whole` is the same sheet with those columns in it.
    """
    for name in marks.unread:
        if name.casefold() in _CELL_FIGURES:
            raise InputError(
                f"{marks.source}: marks give only a status, so column {name} would be ignored. "
                "Remove it: costs, bounds and levels are columns of aggregated data"
            )
        if STATUS not in marks.columns and _passes_for_status(whole, name):
            raise InputError(
                f"{marks.source}: there is no column {STATUS}, so every listed cell would be "
                f"sensitive. Rename column {name} to {STATUS}, or remove it"
            )
    effect = "" if STATUS in marks.columns else f". With no column {STATUS}, every row is sensitive"
    names = ", ".join(marks.unread)
    warnings.warn(f"{marks.source}: these columns are not read: {names}{effect}", stacklevel=2)


def _passes_for_status(sheet: Sheet, column: str) -> bool:
    """By its name, or by statuses of which some are not `sensitive`."""
    if get_close_matches(column.casefold(), [STATUS], cutoff=0.7):
        return True
    if column not in sheet.columns or not any(sheet.codes(column)[1]):
        return False
    try:
        return not read_status(sheet, column)["marked"].all()
    except InputError:
        return False


def match(sheet: Sheet, view: View, keys: Ints) -> tuple[Ints, Mask]:
    """For each row of `sheet`, its cell's position among `keys`, and whether it is a cell."""
    sheet = _unguarded(sheet, view)
    nodes, known = {}, np.ones(len(sheet), dtype=bool)
    for (axis, hierarchy), levels in zip(view.hierarchies.items(), view.levels, strict=True):
        columns = levels if all(level in sheet.columns for level in levels) else levels[-1:]
        totals = [hierarchy.dimension.codes[0], *{TOTAL} - hierarchy.coded.keys()]
        nodes[axis] = find_nodes(read_entries(sheet, columns, totals), hierarchy)
        known &= nodes[axis] >= 0
    at, found = search(keys, view.space.keys(nodes))
    return at, found & known


def _unguarded(sheet: Sheet, view: View) -> Sheet:
    """Without the apostrophes that keep a CSV file's labels from acting as formulas."""
    known = {code for tree in view.hierarchies.values() for code in tree.dimension.codes}
    columns = dict(sheet.columns)
    for heading in view.headings:
        index, codes = sheet.codes(heading)
        plain = [code if code in known else unguard(code) for code in codes]
        columns[heading] = np.array(plain, dtype=object)[index]
    return replace(sheet, columns=columns)


def apply_marks(placed: Placed, view: View, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with the part's marks added. With no status column, every row marks a secret."""
    sheet = placed.part.marks
    if sheet is None:
        return cells
    at, found = match(sheet, view, cells.index.to_numpy())
    status = read_status(sheet, STATUS if STATUS in sheet.columns else None)
    status["marked"] |= STATUS not in sheet.columns
    found &= ~cells["empty"].to_numpy()[at]
    sheet.refuse(
        ~found & (status["marked"] | status["forced"] | status["frozen"]),
        "the table has no such cell, or the cell is empty",
    )
    if (wrong := found & status["empty"]).any():
        place = sheet.place(int(wrong.argmax()))
        warnings.warn(f"{place}: the cell is not empty, so this mark is ignored", stacklevel=2)
    safe = ~np.any(list(status.values()), axis=0)
    flagged = cells["level"].notna().to_numpy() | cells["marked"].to_numpy(bool)
    if (wrong := found & safe & flagged[at]).any():
        place = sheet.place(int(wrong.argmax()))
        warnings.warn(f"{place}: a mark cannot make a sensitive cell safe", stacklevel=2)
    cells = cells.copy()
    for meaning in ("marked", "frozen", "forced"):
        cells.loc[cells.index[at[status[meaning]]], meaning] = True
    return cells
