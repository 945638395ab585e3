"""Write what may be published as CSV, TSV, xlsx or Parquet."""

import csv
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Mask
from csp_ampl.formats import atomic
from csp_ampl.formats.sheets.pages import WORKSHEET_COLUMNS, WORKSHEET_ROWS
from csp_ampl.formats.sheets.parquet import is_parquet
from csp_ampl.report.publish import grid_frame, grid_shape, long_frame
from csp_ampl.report.symbols import EMPTY, HIDDEN, check_symbol
from csp_ampl.tabulate.measures import common_views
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
    further: Sequence[Tabulation] = ()  # other measures over the same cells

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        if self.decimals is not None and self.decimals not in range(_MOST_DECIMALS + 1):
            raise InputError(f"decimals must be from 0 to {_MOST_DECIMALS}, not {self.decimals!r}")
        if self._suffix in (".xls", ".ods", ".dat", ".jj", ".json", ".html"):
            raise InputError(
                f"{self.path}: the table is published as .csv, .tsv, .xlsx or .parquet"
            )
        if self.tabulation.layout is not None:
            if self.decimals is not None:
                raise InputError("--keep-layout keeps each figure's decimals: leave out --decimals")
            if is_parquet(self.path):
                raise InputError(f"{self.path}: Parquet has no layout to keep: use .xlsx or .csv")
            if self.grid:
                warnings.warn("--grid is not needed: --keep-layout keeps your grid", stacklevel=2)
            self.tabulation.layout.check(self.path)
            return
        if is_parquet(self.path) and find_spec("pyarrow") is None:
            raise InputError(f"{self.path}: Parquet needs pyarrow: pip install 'csp-ampl[parquet]'")
        for rows, columns in self._shapes:
            if self.is_workbook and (rows >= WORKSHEET_ROWS or columns > WORKSHEET_COLUMNS):
                raise InputError(f"{self.path}: the table is too large for a worksheet: use .csv")

    @property
    def files(self) -> dict[Path, tuple[View, ...]]:
        """Linked tables get a file each, a worksheet each, or one list of all their cells."""
        joint, views = common_views(self._measures)
        if EACH_TABLE in str(self.path):
            return {view.file(self.path): (view,) for view in views}
        return {self.path: views if self.is_workbook else (joint,)}

    @property
    def is_workbook(self) -> bool:
        return self._suffix == ".xlsx"

    @property
    def entries(self) -> int:
        """About how many labels and values are written."""
        if self.tabulation.layout is not None:
            return len(self.tabulation.table)
        return sum(rows * columns for rows, columns in self._shapes)

    @cached_property
    def _shapes(self) -> list[tuple[int, int]]:
        """The rows and columns of each table that is written, its labels included."""
        count, shapes = len(self._measures), []
        for view in (view for views in self.files.values() for view in views):
            rows, columns = grid_shape(view, count) if self.grid else (len(view.keys), count)
            shapes.append((rows, columns + len(view.headings)))
        return shapes

    @property
    def _measures(self) -> tuple[Tabulation, ...]:
        return self.tabulation, *self.further

    @property
    def _suffix(self) -> str:
        return self.path.suffix.lower()

    def write(self, hidden: Mask) -> None:
        """No file is replaced until all are written, for linked tables are only safe together."""
        atomic.check_outputs(self.files, self.tabulation.inputs)
        with ExitStack() as stack:
            for path, views in self.files.items():
                draft = stack.enter_context(atomic.writing(path))
                if (layout := self.tabulation.layout) is not None:
                    layout.write(draft, self._suffix, hidden, self.symbol)
                elif self.is_workbook:
                    from csp_ampl.report.publish_workbook import write_workbook

                    tables = [(view, *self._frame(view, hidden)) for view in views]
                    write_workbook(draft, tables, self.symbol, self.decimals)
                elif is_parquet(self.path):
                    self._write_parquet(draft, self._frame(views[0], hidden)[0])
                else:
                    self._write_text(draft, self._frame(views[0], hidden)[0])

    def _frame(self, view: View, hidden: Mask) -> tuple[pd.DataFrame, int]:
        """The rows as a file has them, and how many of their columns are labels."""
        layout = grid_frame if self.grid else long_frame
        frame = layout(self._measures, view, hidden, self.decimals, self.symbol)
        if self.grid:
            return frame.reset_index(allow_duplicates=True), frame.index.nlevels
        return frame, len(view.headings)

    def _spelt(self, entry: str | float) -> str:
        if isinstance(entry, str):
            return entry
        return plain(entry) if self.decimals is None else f"{entry:.{self.decimals}f}"

    def _write_text(self, path: Path, frame: pd.DataFrame) -> None:
        @cache  # labels and small values come back many times
        def field(entry: str | float) -> str:
            return guard(entry) if isinstance(entry, str) and entry != EMPTY else self._spelt(entry)

        separator = "\t" if self._suffix == ".tsv" else ","
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, delimiter=separator, lineterminator="\n")
            writer.writerow(map(field, frame.columns))
            writer.writerows(zip(*(map(field, own) for own in frame.to_numpy().T), strict=True))

    def _write_parquet(self, path: Path, frame: pd.DataFrame) -> None:
        """Every column is text, since a null could not tell a hidden cell from an empty one."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = [pa.array(map(self._spelt, own), pa.string()) for own in frame.to_numpy().T]
        pq.write_table(pa.table(columns, names=list(frame.columns)), path, store_schema=False)
