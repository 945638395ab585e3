"""Match the rows of a further sheet to cells: the user's marks, or another tool's pattern."""

import warnings
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask
from csp_ampl.tabulate.cells import Placed
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.lattice import search
from csp_ampl.tabulate.levels import flagged
from csp_ampl.tabulate.placing import find_nodes, read_entries
from csp_ampl.tabulate.previous import keep_hidden
from csp_ampl.tabulate.sheet import Sheet, unguard
from csp_ampl.tabulate.status import read_status
from csp_ampl.tabulate.tabulation import View

STATUS = "status"
FIGURES = ("cost", "lpl", "upl")

_OTHER_FIGURES = ("spl", "lower", "upper")
_ACTIVE = ("marked", "frozen", "waived", "forced")


def check_other_columns(marks: Sheet, whole: Sheet) -> None:
    """Refuse a column that was meant to change the problem, and warn of any other that is not read.

    `whole` is the same sheet with those columns in it.
    """
    for name in marks.unread:
        if name.casefold() in _OTHER_FIGURES:
            raise InputError(
                f"{marks.source}: marks give only a status, a cost, lpl and upl, so column {name} "
                "would be ignored. Remove it: bounds are columns of aggregated data"
            )
        if STATUS not in marks.columns and _passes_for_status(whole, name):
            raise InputError(
                f"{marks.source}: there is no column {STATUS}, so every listed cell would be "
                f"sensitive. Rename column {name} to {STATUS}, or remove it"
            )
    plain = marks.columns.keys().isdisjoint([STATUS, "cost"])
    effect = f". With no column {STATUS}, every row is sensitive" * plain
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
    return search(keys, keys_of(sheet, view))


def keys_of(sheet: Sheet, view: View) -> Ints:
    """The key of each row's cell, or -1 where the table lacks one of its codes."""
    sheet = _unguarded(sheet, view)
    nodes, known = {}, np.ones(len(sheet), dtype=bool)
    for (axis, hierarchy), levels in zip(view.hierarchies.items(), view.levels, strict=True):
        columns = levels if all(level in sheet.columns for level in levels) else levels[-1:]
        totals = [hierarchy.dimension.codes[0], *{TOTAL} - hierarchy.coded.keys()]
        nodes[axis] = find_nodes(read_entries(sheet, columns, totals), hierarchy)
        known &= nodes[axis] >= 0
    return np.where(known, view.space.keys(nodes), -1)


def _unguarded(sheet: Sheet, view: View) -> Sheet:
    """Without the apostrophes that keep a CSV file's labels from acting as formulas."""
    known = {code for tree in view.hierarchies.values() for code in tree.dimension.codes}
    columns = dict(sheet.columns)
    for heading in view.headings:
        index, codes = sheet.codes(heading)
        plain = [code if code in known else unguard(code) for code in codes]
        columns[heading] = np.array(plain, dtype=object)[index]
    return replace(sheet, columns=columns)


def marked_empty(placed: Placed) -> Ints:
    """The keys of the cells that the part's marks call empty."""
    part, sheet = placed.part, placed.part.marks.sheet
    if sheet is None or STATUS not in sheet.columns:
        return NO_CELLS
    view = View(part.name, placed.space, placed.hierarchies, part.spec.levels, NO_CELLS)
    return keys_of(sheet, view)[read_status(sheet, STATUS)["empty"]]


def apply_marks(placed: Placed, view: View, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with the part's marks added, and with what its previous release hid."""
    marks = placed.part.marks
    if marks.sheet is not None:
        cells = _marked(marks.sheet, view, cells)
    if marks.previous is not None:
        cells = keep_hidden(marks.previous(view), cells, view.space)
    return cells


def _marked(sheet: Sheet, view: View, cells: pd.DataFrame) -> pd.DataFrame:
    at, found = match(sheet, view, cells.index.to_numpy())
    figures = _figures(sheet, view)
    status = _statuses(sheet, figures)
    found &= ~cells["empty"].to_numpy()[at]
    said = [*(status[meaning] for meaning in _ACTIVE), *map(np.isfinite, figures.values())]
    says = np.any(said, axis=0)
    sheet.refuse(~found & says, "the table has no such cell, or the cell is empty")
    nil = ((cells["value"] == 0) & ~(cells["count"] > 0)).to_numpy()[at]
    if (wrong := found & status["empty"] & ~nil).any():
        place = sheet.place(int(wrong.argmax()))
        warnings.warn(f"{place}: the cell is not empty, so this mark is ignored", stacklevel=2)
    if (wrong := found & ~says & ~status["empty"] & flagged(cells).to_numpy()[at]).any():
        warnings.warn(
            f"{sheet.place(int(wrong.argmax()))}: a mark cannot make a sensitive cell safe. To "
            "publish it regardless, mark it `waived`",
            stacklevel=2,
        )
    sheet.refuse(
        status["waived"] & np.isin(at, at[status["marked"] | status["forced"]]),
        "the cell is waived here, and marked to be hidden on another row",
    )
    cells = cells.copy()
    structural = cells.index[at[found & status["empty"] & nil]]  # where it keeps its place
    cells.loc[structural, "level"], cells.loc[structural, "perhaps_empty"] = np.nan, True
    for meaning in _ACTIVE:
        cells.loc[cells.index[at[status[meaning]]], meaning] = True
    for name, numbers in figures.items():
        given = np.isfinite(numbers)
        first = pd.Series(numbers).groupby(np.where(given, at, -1)).transform("first").to_numpy()
        sheet.refuse(given & (numbers != first), f"an earlier row gives the cell another {name}")
        cells.loc[cells.index[at[given]], "own_cost" if name == "cost" else name] = numbers[given]
    return cells


def _figures(sheet: Sheet, view: View) -> dict[str, Floats]:
    """The costs and levels that the marks have columns for."""
    labels = {column for levels in view.levels for column in levels}
    names = [name for name in FIGURES if name in sheet.columns and name not in labels]
    figures = sheet.numbers(names) if names else {}
    for name, numbers in figures.items():
        sheet.refuse(numbers < 0, f"the number in column {name} is negative")
    return figures


def _statuses(sheet: Sheet, figures: dict[str, Floats]) -> dict[str, Mask]:
    """With no status column every row marks a secret, unless the sheet is one of costs alone."""
    if STATUS in sheet.columns:
        return read_status(sheet, STATUS)
    if costs_alone := list(figures) == ["cost"]:
        sheet.refuse(
            np.isnan(figures["cost"]),
            f"no number in column cost. To mark cells as well, add a column {STATUS}",
        )
        warnings.warn(
            f"{sheet.source} gives costs only. With no column {STATUS}, it makes no cell sensitive",
            stacklevel=2,
        )
    return read_status(sheet, None) | {"marked": np.full(len(sheet), not costs_alone)}
