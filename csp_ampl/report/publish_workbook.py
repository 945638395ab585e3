"""Published tables as an xlsx workbook: a sheet for each, with indented levels, and a legend."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from csp_ampl.core.table import Ints
from csp_ampl.report.symbols import EMPTY
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.hierarchy import Hierarchy
from csp_ampl.tabulate.tabulation import View

_WIDEST = 60  # characters in a column
_PORTRAIT = 85  # characters across an upright page
_INDENT = 2  # characters that a level of indentation takes
_REMEMBERED = 4096  # styled values: enough for the marks and the small counts
_BOLD, _UNDERLINED = Font(name="Calibri", size=11, bold=True), Border(bottom=Side("thin"))


class _Level(NamedTuple):
    depth: int = 0
    total: bool = False


def write_workbook(
    path: Path,
    tables: Sequence[tuple[View, pd.DataFrame, int]],
    symbol: str,
    decimals: int | None,
) -> None:
    """Each table comes with its number of label columns. No style may depend on a hidden value.

    The legend has a sheet of its own, so that a program finds nothing but the table on the others.
    """
    legend = [
        f"The mark {symbol} stands for a figure that is withheld to keep confidentiality.",
        "Totals include the figures that are withheld.",
    ]
    if any((frame.iloc[:, edge:] == EMPTY).any(axis=None) for _, frame, edge in tables):
        legend.insert(1, f"The mark {EMPTY} stands for an empty cell.")
    if decimals is not None:
        legend.append("Figures are rounded, so parts may not add up to their total.")
    workbook = Workbook(write_only=True)
    for view, frame, edge in tables:
        worksheet = workbook.create_sheet(view.name[:31] if len(tables) > 1 else "table")
        worksheet.oddFooter.left.text = f"{symbol.replace('&', '&&')}: withheld as confidential"
        _fill(worksheet, view, frame, edge, decimals)
    worksheet = workbook.create_sheet("legend")
    worksheet.column_dimensions["A"].width = max(map(len, legend))
    for line in legend:
        worksheet.append([line])
    workbook.save(path)


def _fill(worksheet: Any, view: View, frame: pd.DataFrame, edge: int, decimals: int | None) -> None:
    by_heading = {
        heading: _levels(hierarchy)
        for heading, hierarchy in zip(view.headings, view.hierarchies.values(), strict=True)
    }
    headings = list(frame.columns)
    levels = [by_heading.get(heading, {}) for heading in headings[:edge]]
    entries = frame.to_numpy()
    places = np.full(entries[:, edge:].shape, decimals or 0)
    if decimals is None:  # a measure has the same in all its cells
        for cells in _measures(view, frame, edge):
            places[cells] = _places(entries[:, edge:][cells].ravel())
        if view.derived:  # but counts take none from the percentages among them
            places[np.vectorize(_is_whole)(entries[:, edge:])] = 0
    widths = [*map(_label_width, entries.T, levels), *map(_value_width, entries.T[edge:], places.T)]
    _set_up(worksheet, [max(pair) for pair in zip(widths, map(len, headings), strict=True)], edge)

    def text(entry: str, side: str, level: _Level) -> Any:
        cell = WriteOnlyCell(worksheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", entry))
        cell.data_type, cell.number_format = "s", "@"  # text, even if it begins with =
        cell.alignment = Alignment(horizontal=side, indent=level.depth)
        if level.total:
            cell.font = _BOLD
        return cell

    # Styling a cell takes longer than writing it, and a write-only sheet lets one be used again.
    @cache
    def label(code: str, column: int) -> Any:
        return text(code, "left", levels[column].get(code, _Level()))

    @lru_cache(_REMEMBERED)
    def value(entry: str | float, places: int) -> Any:
        if isinstance(entry, str):
            return text(entry, "right", _Level())
        cell = WriteOnlyCell(worksheet, entry)
        cell.number_format = f"#,##0.{'0' * places}".rstrip(".")
        return cell

    top = [
        text(heading, "left" if at < edge else "right", _Level(total=True))
        for at, heading in enumerate(headings)
    ]
    for cell in top:
        cell.border = _UNDERLINED
    worksheet.append(top)
    for row, own_places in zip(entries.tolist(), places.tolist(), strict=True):
        worksheet.append([*map(label, row, range(edge)), *map(value, row[edge:], own_places)])


def _levels(hierarchy: Hierarchy) -> dict[str, _Level]:
    parents = hierarchy.dimension.parent.tolist()
    totals, levels = set(parents), {-1: _Level(-1)}
    for at in np.argsort(hierarchy.rank).tolist():
        levels[at] = _Level(levels[parents[at]].depth + 1, at in totals)
    return {code: levels[at] for at, code in enumerate(hierarchy.dimension.codes)}


def _measures(view: View, frame: pd.DataFrame, edge: int) -> list[Any]:
    """For each measure, an index of its entries among the values."""
    if list(frame.columns[:edge]) == view.headings:  # a list
        return [np.s_[:, at] for at in range(frame.shape[1] - edge)]
    if edge < len(view.headings):
        return [np.s_[:]]
    names = frame.iloc[:, edge - 1].to_numpy()
    return [names == name for name in set(names)]


def _places(column: np.ndarray) -> int:
    return numbers.decimals(np.array([each for each in column if not isinstance(each, str)]))


def _is_whole(entry: str | float) -> bool:
    return isinstance(entry, str) or entry % 1 == 0


def _label_width(column: np.ndarray, levels: Mapping[str, _Level]) -> int:
    return max(len(code) + _INDENT * levels.get(code, _Level()).depth for code in set(column))


def _value_width(column: np.ndarray, places: Ints) -> int:
    most = places.max()
    return max(len(each if isinstance(each, str) else f"{each:,.{most}f}") for each in column)


def _set_up(worksheet: Any, widths: Sequence[int], edge: int) -> None:
    """Labels stay in sight, on the screen and on every printed page."""
    widths = [min(width, _WIDEST) + 3 for width in widths]
    for at, width in enumerate(widths, 1):
        worksheet.column_dimensions[get_column_letter(at)].width = width
    worksheet.freeze_panes = f"{get_column_letter(edge + 1)}2"
    worksheet.print_title_rows, worksheet.print_title_cols = "1:1", f"A:{get_column_letter(edge)}"
    worksheet.page_setup.orientation = "landscape" if sum(widths) > _PORTRAIT else "portrait"
