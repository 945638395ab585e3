"""Build a new workbook that looks like the user's sheet.

Only what is named here is carried over, so nothing else in their file can come along.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from copy import copy
from pathlib import Path
from typing import Any

from csp_ampl.formats.grids.canvas import Canvas, column_formats, letters
from csp_ampl.formats.grids.figures import Kind
from csp_ampl.formats.grids.reading import Reading

_STYLES = ("font", "fill", "border", "alignment")
_LOOKS = ("fontId", "fillId", "borderId", "alignmentId")
_PAGE_SETUP = ("orientation", "paperSize", "scale", "fitToWidth", "fitToHeight")
_SPELT_NUMBER = re.compile(r'"[^"]*\d[^"]*"|\\\d|\[[<>=]')  # in a number format


def write_workbook(path: Path, reading: Reading, changed: dict[tuple[int, int], str]) -> None:
    """`changed` has the text that stands in place of each hidden figure."""
    from openpyxl import Workbook

    canvas, workbook = reading.canvas, Workbook()
    worksheet = workbook.worksheets[0]
    worksheet.title, workbook.properties.creator = canvas.page.title or "table", None
    if canvas.worksheet is None:
        _fill_plain(worksheet, reading)
    else:
        _fill_like(worksheet, canvas)
        _frame_like(worksheet, canvas)
        _blend_in(worksheet, reading, changed)
    for (row, column), text in changed.items():
        cell = _put(worksheet, row, column, text)
        cell.number_format = "General"  # a format can tell of the size of what it was made for
        if cell.alignment.horizontal in (None, "general"):
            alignment = copy(cell.alignment)
            alignment.horizontal = "right"
            cell.alignment = alignment
    for down, across, _ in canvas.merges:
        if len(down) * len(across) > 1:
            worksheet.merge_cells(None, down.start + 1, across.start + 1, down.stop, across.stop)
    workbook.save(path)


def _put(worksheet: Any, row: int, column: int, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    cell = worksheet.cell(row + 1, column + 1)
    if isinstance(value, str):
        cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value), "s"  # even with =
    else:
        cell.value = value
    return cell


def _fill_plain(worksheet: Any, reading: Reading) -> None:
    """From text, in which a bare figure becomes a number."""
    figures, entries = reading.figures, reading.canvas.entries.copy()
    body = reading.row_of, reading.column_of
    bare = (figures.kind[body] == Kind.NUMBER) & ~figures.annotated[body]
    places = body[0][bare], body[1][bare]
    entries[places] = figures.value[places]
    for row, own in enumerate(entries.tolist()):
        for column, entry in enumerate(own):
            if entry != "":
                _put(worksheet, row, column, entry)


def _fill_like(worksheet: Any, canvas: Canvas) -> None:
    source = canvas.worksheet
    origins = {(down.start, across.start): origin for down, across, origin in canvas.merges}
    styles: dict[tuple[int, ...], Any] = {}
    for row, number in enumerate(canvas.rows.tolist()):
        for column, letter in enumerate(canvas.columns.tolist()):
            old = source._cells.get(origins.get((row, column), (number, letter)))
            if old is None:
                continue
            cell = _put(
                worksheet, row, column, old.value if canvas.entries[row, column] != "" else None
            )
            if (key := tuple(old._style or ())) not in styles:
                for name in _STYLES:
                    setattr(cell, name, copy(getattr(old, name)))
                if not _SPELT_NUMBER.search(old.number_format):
                    cell.number_format = old.number_format
                styles[key] = cell._style
            cell._style = copy(styles[key])


def _blend_in(worksheet: Any, reading: Reading, hidden: Collection[tuple[int, int]]) -> None:
    """A hidden cell's look comes from published cells alone, since its own may mark it as small.

    It is that of most of its row if the row stands out, and otherwise that of most of its column.
    """
    from openpyxl.styles.cell_style import StyleArray

    def style(row: int, column: int) -> Any:
        cell = worksheet.cell(row + 1, column + 1)
        cell._style = cell._style or StyleArray()
        return cell._style

    body = zip(reading.row_of.ravel().tolist(), reading.column_of.ravel().tolist(), strict=True)
    shown = {at: style(*at) for at in body if at not in hidden}
    for name in _LOOKS:
        rows: dict[int, Counter[int]] = defaultdict(Counter)
        columns: dict[int, Counter[int]] = defaultdict(Counter)
        for (row, column), own in shown.items():
            rows[row][getattr(own, name)] += 1
            columns[column][getattr(own, name)] += 1
        usual = _commonest(sum(columns.values(), Counter()), 0)
        for row, column in hidden:
            look = _commonest(rows[row], usual)
            look = _commonest(columns[column], usual) if look == usual else look
            setattr(style(row, column), name, look)


def _commonest(looks: Counter[int], default: int) -> int:
    return max(looks, key=looks.__getitem__, default=default)


def _frame_like(worksheet: Any, canvas: Canvas) -> None:
    """Widths, heights, frozen panes, the colours of the theme, and the size of the page."""
    source, formats = canvas.worksheet, column_formats(canvas.worksheet)
    for at, column in enumerate(canvas.columns.tolist(), 1):
        if column in formats:
            worksheet.column_dimensions[letters(at)].width = formats[column].width
    for at, row in enumerate(canvas.rows.tolist(), 1):
        if row in source.row_dimensions:
            worksheet.row_dimensions[at].height = source.row_dimensions[row].height
    for name in ("defaultColWidth", "baseColWidth", "defaultRowHeight"):
        setattr(worksheet.sheet_format, name, getattr(source.sheet_format, name))
    for name in _PAGE_SETUP:
        setattr(worksheet.page_setup, name, getattr(source.page_setup, name))
    worksheet.print_options = copy(source.print_options)
    worksheet.page_margins = copy(source.page_margins)
    worksheet.sheet_properties.pageSetUpPr = copy(source.sheet_properties.pageSetUpPr)
    worksheet.sheet_view.showGridLines = source.sheet_view.showGridLines
    worksheet.sheet_view.rightToLeft = source.sheet_view.rightToLeft
    if (pane := source.sheet_view.pane) is not None and (pane.state or "").startswith("frozen"):
        above, left = (canvas.rows <= (pane.ySplit or 0)), (canvas.columns <= (pane.xSplit or 0))
        worksheet.freeze_panes = f"{letters(left.sum() + 1)}{above.sum() + 1}"
    worksheet.parent.loaded_theme = source.parent.loaded_theme
    worksheet.parent._colors = source.parent._colors
