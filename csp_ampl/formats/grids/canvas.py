"""A sheet as its reader sees it: entries in rows and columns, some merged, some indented."""

import io
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.core.text import read_bytes
from csp_ampl.formats.sheets.grid import choose_page
from csp_ampl.formats.sheets.pages import Page, as_workbook, cell_entry, spaced_rows
from csp_ampl.tabulate.sheet import FRAME, as_code
from csp_ampl.tabulate.spec import DataSource, Spec

RAISED = "\u2063"
"""Stands before and after a superscript in an entry, so that a footnote is not read as a digit."""

_SPACES_AN_INDENT = 2
_LITERALS = re.compile(r'"[^"]*"|\\.|_.|\[[^]]*]')  # of a number format


class Merge(NamedTuple):
    rows: range
    columns: range
    origin: tuple[int, int]  # the sheet's row and column of the cell that holds its entry


@dataclass(frozen=True, eq=False)
class Canvas:
    """Indices count from 0. `rows` and `columns` give the sheet's own numbers, from 1."""

    page: Page
    entries: NDArray[Any]  # texts ('' if blank) and floats. A merge has its entry at its top left
    rows: Ints
    columns: Ints
    indents: Ints  # by alignment, in spaces
    percent: Mask  # formatted as a percentage
    merges: list[Merge] = field(default_factory=list)
    worksheet: Any = None

    def row_name(self, row: int) -> str:
        return f"row {self.rows[row]}"

    def column_name(self, column: int) -> str:
        return f"column {letters(self.columns[column])}"

    def place(self, row: int, column: int) -> str:
        return f"{self.page.source}, {self.row_name(row)}, {self.column_name(column)}"

    def without(self, rows: Mask, columns: Mask) -> "Canvas":
        """The other rows and columns, closed up."""
        entries, merges = self.entries.copy(), []
        row_at, column_at = (np.r_[0, np.cumsum(~gone)].tolist() for gone in (rows, columns))
        for down, across, origin in self.merges:
            kept = [at for at in down if not rows[at]], [at for at in across if not columns[at]]
            if all(kept):
                entries[kept[0][0], kept[1][0]] = self.entries[down[0], across[0]]
                down = range(row_at[down.start], row_at[down.stop])
                across = range(column_at[across.start], column_at[across.stop])
                merges.append(Merge(down, across, origin))
        left = np.ix_(~rows, ~columns)
        return replace(
            self,
            entries=entries[left],
            rows=self.rows[~rows],
            columns=self.columns[~columns],
            indents=self.indents[left],
            percent=self.percent[left],
            merges=merges,
        )


def letters(column: int) -> str:
    """A column's name in a spreadsheet: 1 is A, and 27 is AA."""
    before, last = divmod(int(column) - 1, 26)
    return (letters(before) if before else "") + chr(ord("A") + last)


def read_canvas(source: DataSource, spec: Spec) -> Canvas:
    """A layout that is to be kept is read without its hidden rows and columns."""
    if isinstance(source, pd.DataFrame):
        return _of_rows(Page(FRAME, lambda: iter(())), _frame_rows(source))
    page = choose_page(Path(source), spec)
    if page.separator is not None:
        return _of_rows(page, [row for _, row in spaced_rows(page)])
    canvas = _of_worksheet(Path(source), page)
    if spec.keep_layout:
        canvas = canvas.without(*_hidden(canvas))
    _refuse_bare_formulas(Path(source), canvas)
    return canvas


def _frame_rows(frame: pd.DataFrame) -> list[list[Any]]:
    def entry(given: Any) -> str | float:
        if isinstance(given, bool) or not isinstance(given, str | int | float | np.number):
            return as_code(given)
        return given if isinstance(given, str) else "" if np.isnan(given) else float(given)

    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    return [[*map(as_code, row)] for row in header] + [
        [*map(entry, row)] for row in frame.to_numpy(object)
    ]


def _of_rows(page: Page, rows: list[list[Any]]) -> Canvas:
    while rows and not any(entry != "" for entry in rows[-1]):
        rows.pop()
    canvas = _blank(page, len(rows), max(map(len, rows), default=0))
    for at, row in enumerate(rows):
        canvas.entries[at, : len(row)] = row
    return canvas


def _blank(page: Page, height: int, width: int) -> Canvas:
    if not height:
        raise InputError(f"{page.source} is empty")
    limits.check_size(height * width, limits.MAX_CELLS, f"entries in {page.source}")
    shape = height, width
    numbers = np.arange(1, height + 1), np.arange(1, width + 1)
    entries = np.full(shape, "", dtype=object)
    return Canvas(page, entries, *numbers, np.zeros(shape, int), np.zeros(shape, bool))


def _load(path: Path, page: Page, **how: bool) -> Any:
    """This worksheet alone: to load the others too can take minutes."""
    from openpyxl.reader.excel import ExcelReader

    class Reader(ExcelReader):  # type: ignore[misc]
        def read_worksheets(self) -> None:
            self.parser.sheets = [one for one in self.parser.sheets if one.name == page.title]
            self.parser.assign_names = lambda: None  # they refer to sheets by number
            super().read_worksheets()

    with as_workbook(path):
        reader = Reader(io.BytesIO(read_bytes(path)), keep_links=False, **how)
        reader.read()
        return reader.wb[page.title]


def _of_worksheet(path: Path, page: Page) -> Canvas:
    worksheet = _load(path, page, data_only=True, rich_text=True)
    # iter_rows would make a cell at every place up to the last one that has a format.
    cells = [cell for cell in worksheet._cells.values() if cell.value is not None]
    filled = {(cell.row, cell.column) for cell in cells}
    spans = [one for one in worksheet.merged_cells.ranges if (one.min_row, one.min_col) in filled]
    height = max([*(row for row, _ in filled), *(one.max_row for one in spans)], default=0)
    width = max([*(column for _, column in filled), *(one.max_col for one in spans)], default=0)
    canvas = _blank(page, height, width)
    for cell in cells:
        at = cell.row - 1, cell.column - 1
        if isinstance(cell.value, list):
            canvas.entries[at] = "".join(map(_run_text, cell.value))
        else:
            canvas.entries[at] = cell.value if isinstance(cell.value, str) else cell_entry(cell)
        if isinstance(canvas.entries[at], float):
            canvas.percent[at] = "%" in _LITERALS.sub("", cell.number_format)
        if cell.alignment.horizontal != "right":
            canvas.indents[at] = _SPACES_AN_INDENT * cell.alignment.indent
    merges = [
        Merge(
            range(one.min_row - 1, min(one.max_row, height)),
            range(one.min_col - 1, min(one.max_col, width)),
            (one.min_row, one.min_col),
        )
        for one in worksheet.merged_cells.ranges
        if one.min_row <= height and one.min_col <= width
    ]
    return replace(canvas, merges=merges, worksheet=worksheet)


def _run_text(run: Any) -> str:
    raised = not isinstance(run, str) and run.font.vertAlign == "superscript"
    return f"{RAISED}{run}{RAISED}" if raised else str(run)


def column_formats(worksheet: Any) -> dict[int, Any]:
    """Each column's width and visibility. A file states them once for a range of columns."""
    return {
        column: one
        for one in worksheet.column_dimensions.values()
        if one.min
        for column in range(one.min, one.max + 1)
    }


def _hidden(canvas: Canvas) -> tuple[Mask, Mask]:
    worksheet = canvas.worksheet
    rows = [at for at, one in worksheet.row_dimensions.items() if one.hidden or one.ht == 0]
    columns = [at for at, one in column_formats(worksheet).items() if one.hidden or not one.width]
    return np.isin(canvas.rows, rows), np.isin(canvas.columns, columns)


def _refuse_bare_formulas(path: Path, canvas: Canvas) -> None:
    """A program that writes formulas without working them out leaves cells that read as blank."""
    written = _load(path, canvas.page, read_only=True)
    written.reset_dimensions()
    height, width = canvas.rows.max(initial=0), canvas.columns.max(initial=0)
    rows, columns = set(canvas.rows.tolist()), set(canvas.columns.tolist())
    with as_workbook(path):
        formulas = [cell for row in written.iter_rows() for cell in row if cell.data_type == "f"]
    for cell in formulas:
        cached = canvas.worksheet.cell(cell.row, cell.column)
        visible = (cell.row in rows or cell.row > height) and (
            cell.column in columns or cell.column > width
        )
        if visible and cached.value is None and cached.data_type == "n":
            raise InputError(
                f"{canvas.page.source}: the formula in {cell.coordinate} has no saved value. Open "
                "the workbook in a spreadsheet program, and save it"
            )
