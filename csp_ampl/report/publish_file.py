"""Write what may be published as CSV, TSV or xlsx."""

import csv
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Mask
from csp_ampl.formats import atomic
from csp_ampl.formats.sheets.pages import WORKSHEET_COLUMNS, WORKSHEET_ROWS
from csp_ampl.report.publish import grid_frame, grid_shape, long_frame
from csp_ampl.report.symbols import EMPTY, HIDDEN, check_symbol
from csp_ampl.tabulate.numbers import plain
from csp_ampl.tabulate.sheet import guard
from csp_ampl.tabulate.tabulation import EACH_TABLE, Tabulation, View

_MOST_DECIMALS = 15


@dataclass(frozen=True)
class Publication:
    """The files that `path` stands for. Making one refuses what could not be written."""

    tabulation: Tabulation
    path: Path
    grid: bool = False
    decimals: int | None = None
    symbol: str = HIDDEN

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        if self.decimals is not None and self.decimals not in range(_MOST_DECIMALS + 1):
            raise InputError(f"decimals must be from 0 to {_MOST_DECIMALS}, not {self.decimals!r}")
        if self.path.suffix.lower() in (".xls", ".ods", ".dat", ".jj", ".json", ".html"):
            raise InputError(f"{self.path}: the table is published as .csv, .tsv or .xlsx")
        if self.tabulation.layout is not None:
            if self.decimals is not None:
                raise InputError("--keep-layout keeps each figure's decimals: leave out --decimals")
            if self.grid:
                warnings.warn("--grid is not needed: --keep-layout keeps your grid", stacklevel=2)
            self.tabulation.layout.check(self.path)
            return
        for view in (view for views in self.files.values() for view in views):
            rows, columns = grid_shape(view) if self.grid else (len(view.keys), 1)
            too_wide = columns + len(view.headings) > WORKSHEET_COLUMNS
            if self._is_workbook and (rows >= WORKSHEET_ROWS or too_wide):
                raise InputError(f"{self.path}: the table is too large for a worksheet: use .csv")

    @property
    def files(self) -> dict[Path, tuple[View, ...]]:
        """Linked tables get a file each, a worksheet each, or one list of all their cells."""
        views = self.tabulation.views
        if EACH_TABLE in str(self.path):
            return {view.file(self.path): (view,) for view in views}
        return {self.path: views if self._is_workbook else (self.tabulation.joint,)}

    @property
    def _is_workbook(self) -> bool:
        return self.path.suffix.lower() == ".xlsx"

    def write(self, hidden: Mask) -> None:
        """No file is replaced until all are written, for linked tables are only safe together."""
        atomic.check_outputs(self.files, self.tabulation.inputs)
        with ExitStack() as stack:
            for path, views in self.files.items():
                draft = stack.enter_context(atomic.writing(path))
                if (layout := self.tabulation.layout) is not None:
                    layout.write(draft, path.suffix.lower(), hidden, self.symbol)
                elif self._is_workbook:
                    self._write_workbook(draft, views, hidden)
                else:
                    self._write_text(draft, views[0], hidden)

    def _rows(self, view: View, hidden: Mask) -> Iterator[list[str | float]]:
        layout = grid_frame if self.grid else long_frame
        frame = layout(self.tabulation, view, hidden, self.decimals, self.symbol)
        frame = frame.reset_index(allow_duplicates=True) if self.grid else frame
        yield list(frame.columns)
        yield from frame.to_numpy().tolist()

    def _write_text(self, path: Path, view: View, hidden: Mask) -> None:
        def field(entry: str | float) -> str:
            if isinstance(entry, str):
                return entry if entry == EMPTY else guard(entry)
            return plain(entry) if self.decimals is None else f"{entry:.{self.decimals}f}"

        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, delimiter=separator, lineterminator="\n")
            writer.writerows([*map(field, row)] for row in self._rows(view, hidden))

    def _write_workbook(self, path: Path, views: tuple[View, ...], hidden: Mask) -> None:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

        def cell(entry: str | float) -> object:
            if not isinstance(entry, str):
                return entry
            text = WriteOnlyCell(worksheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", entry))
            text.data_type, text.number_format = "s", "@"  # text, even if it begins with =
            return text

        workbook = Workbook(write_only=True)
        for view in views:
            worksheet = workbook.create_sheet(view.name[:31] if len(views) > 1 else "table")
            for row in self._rows(view, hidden):
                worksheet.append([*map(cell, row)])
        workbook.save(path)
