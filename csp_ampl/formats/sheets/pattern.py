"""The pattern in a published table, whichever tool made it."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import CellName, Floats, Ints, Mask, show
from csp_ampl.formats.pattern import read_pattern
from csp_ampl.formats.sheets.columns import MissingColumn, read_sheet
from csp_ampl.formats.sheets.derived import split_derived
from csp_ampl.formats.sheets.grid import read_grid
from csp_ampl.formats.sheets.pages import WORKBOOKS, read_pages
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.marks import match
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec
from csp_ampl.tabulate.status import read_status
from csp_ampl.tabulate.tabulation import EACH_TABLE, Tabulation, View

# A reader takes these for 0, and in a cell of 0 is right.
_NIL = ("", "-", "--", "\u2013", "\u2014", "\u2212", "nil", "none", "zero")


def read_labelled_pattern(
    path: Path, tabulation: Tabulation, spec: Spec, *, status: str | None = None
) -> list[CellName]:
    """The cells hidden in a published table, a result's JSON or a list of cells."""
    table = tabulation.table
    if path.suffix.lower() == ".json":
        if status:
            warnings.warn(f"--pattern-status is not used: {path} has no columns", stacklevel=2)
        return read_pattern(path, table)
    if tabulation.layout is not None and not status:
        try:
            return table.names(tabulation.layout.read(path) & ~_known_zeros(tabulation))
        except InputError:
            with suppress(InputError):
                return read_pattern(path, table)
            raise
    try:
        return table.names(_read_published(path, tabulation, spec, status))
    except MissingColumn:
        if not status:
            with suppress(InputError):
                return read_pattern(path, table)
        raise


def _read_published(path: Path, tabulation: Tabulation, spec: Spec, status: str | None) -> Mask:
    """A cell is hidden where it has a mark for a value, or where its `status` says so.

    One that is shown anywhere is published, and so, to be safe, is one that is not listed.
    """
    hidden, shown = np.zeros((2, len(tabulation.keys)), dtype=bool)
    for view, file, page in _places(path, tabulation):
        sheet = _read(file, replace(spec, sheet=page), view, tabulation.value_name, status)
        sheet, figures = split_derived(sheet, view, status or tabulation.value_name)
        at, found = match(sheet, view, tabulation.keys)
        if status:
            meaning = read_status(sheet, status)
            marked = meaning["marked"] | meaning["forced"]
        else:
            marked = _check_values(sheet, tabulation, at, found)
        hidden[at[found & marked]] = True
        shown[at[found & ~marked]] = True
        if view.derived and not status and len(told := view.derived.told(figures, hidden)):
            warnings.warn(
                f"{file} shows figures that come from hidden cells, such as "
                f"{show(tabulation.table.name(int(told[0])))}. Those cells count as published",
                stacklevel=2,
            )
            shown[told] = True
    filled = np.isin(tabulation.keys, tabulation.joint.keys)
    if (unlisted := filled & ~hidden & ~shown).any():
        example = show(tabulation.table.name(int(unlisted.argmax())))
        warnings.warn(
            f"{path} leaves out {unlisted.sum():,} of the table's cells, such as {example}: "
            "they count as published",
            stacklevel=2,
        )
    hidden |= ~filled & tabulation.table.fixed[: len(filled)]  # as the rest of a total is
    return hidden & ~shown & ~_known_zeros(tabulation)


def _known_zeros(tabulation: Tabulation) -> Mask:
    """Cells that may be empty. Hiding them is harmless, and covers nothing."""
    zero: Mask = tabulation.table.value == 0
    return tabulation.table.frozen & zero


def _places(path: Path, tabulation: Tabulation) -> list[tuple[View, Path, str | None]]:
    """Linked tables come as a file each, a worksheet each, or one list of all their cells."""
    if EACH_TABLE in str(path):
        return [(view, view.file(path), None) for view in tabulation.views]
    if len(tabulation.views) > 1 and path.suffix.lower() in WORKBOOKS and len(read_pages(path)) > 1:
        return [(view, path, view.name) for view in tabulation.views]
    return [(tabulation.joint, path, None)]


def _read(path: Path, spec: Spec, view: View, value: str, status: str | None) -> Sheet:
    levels = [column for columns in view.levels for column in columns]
    try:
        return read_sheet(path, spec, [*view.headings, status or value], levels)
    except MissingColumn:
        if status or len(view.headings) < 2:
            raise
        with suppress(InputError):
            grid = read_grid(path, spec, view.headings, value)
            if match(grid, view, view.keys)[1].any():
                return grid
        raise


def _check_values(sheet: Sheet, tabulation: Tabulation, at: Ints, found: Mask) -> Mask:
    """The rows with a mark for a value. The other rows must show the data's own values."""
    name = tabulation.value_name
    index, texts = sheet.codes(name)
    marked: Mask = np.array([not any(map(str.isnumeric, text)) for text in texts])[index]
    blanked = np.where(marked, "", sheet.columns[name].astype(object))
    printed: Floats = replace(sheet, columns={name: blanked}).numbers([name])[name]
    true = np.where(found, tabulation.table.value[at], 0.0)
    slack = 10.0 ** -numbers.decimals(printed) / 2 + 1e-12 * np.abs(tabulation.table.value).max()
    sheet.refuse(
        np.abs(printed - true) > slack,
        lambda row: (
            f"{numbers.plain(printed[row])} is published, but the data "
            + (f"gives {numbers.plain(true[row])}" if found[row] else "has no such cell")
            + ": the options must describe the table that was published"
        ),
    )
    as_zero = np.isin([text.casefold().strip("()[]") for text in texts], _NIL)[index]
    as_zero &= true == 0
    hidden: Mask = np.isnan(printed) & ~as_zero
    return hidden
