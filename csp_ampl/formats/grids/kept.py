"""The user's own sheet as the published table."""

import csv
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Mask
from csp_ampl.formats.grids.canvas import RAISED
from csp_ampl.formats.grids.compounds import compounds
from csp_ampl.formats.grids.figures import Kind
from csp_ampl.formats.grids.reading import Reading
from csp_ampl.formats.grids.remarks import check_remarks
from csp_ampl.formats.grids.rereading import read_back
from csp_ampl.formats.grids.workbook import write_workbook
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.grids.model import Model
from csp_ampl.tabulate.grids.posing import Posed
from csp_ampl.tabulate.sheet import guard
from csp_ampl.tabulate.spec import Spec


@dataclass(frozen=True, eq=False)
class KeptLayout:
    reading: Reading
    model: Model
    posed: Posed
    spec: Spec

    def check(self, path: Path) -> None:
        if path.suffix.lower() in (".parquet", ".xlsm"):
            raise InputError(f"{path}: a kept layout is published as .xlsx, .csv or .tsv")

    def write(self, draft: Path, suffix: str, hidden: Mask, symbol: str) -> None:
        reading, counts = self.reading, self._counts(hidden)
        positions, stays_blank = self.posed.positions, reading.grid.blank.copy()
        stays_blank[np.ix_(*self.model.counts)] &= self.posed.unshown[positions]
        gone = self.model.hide(counts) & ~stays_blank
        gone &= reading.figures.kind[reading.row_of, reading.column_of] != Kind.MISSING
        changed = dict.fromkeys(compounds(reading, gone), symbol)
        check_remarks(reading, self.model, counts, self.spec.coincidences, changed)
        for row, column in np.argwhere(gone).tolist():
            at = int(reading.row_of[row, column]), int(reading.column_of[row, column])
            if reading.bracketed[column] and at not in changed:
                changed[at] = f"{reading.canvas.entries[at].partition('(')[0]}({symbol})"
            elif not reading.bracketed[column]:
                changed[at] = symbol
        if suffix == ".xlsx":
            write_workbook(draft, reading, changed)
        else:
            self._write_text(draft, suffix, changed)

    def read(self, path: Path) -> Mask:
        """The cells that a published file hides. A count that a figure tells of is not hidden."""
        model, positions = self.model, self.posed.positions
        concealed = read_back(path, self.reading, self.spec)
        counts = concealed[np.ix_(*model.counts)] & (positions >= 0)
        shown = ~concealed & ~model.grid.blank & ~np.isnan(model.grid.values)
        if (model.hide(counts) & shown).any():
            row, column = np.argwhere(model.hide(counts) & shown)[0]
            rows, columns = model.grid.sides
            warnings.warn(
                f"{path} shows figures that come from hidden cells, such as that in "
                f"{rows[row].place}, {columns[column].place}. Those cells count as published",
                stacklevel=2,
            )
            counts &= ~model.sources(shown)
        hidden = self.posed.unshown.copy()
        hidden[positions[counts]] = True
        return hidden

    def _counts(self, hidden: Mask) -> Mask:
        """The hidden counts, by row and column."""
        positions = self.posed.positions
        return (positions >= 0) & hidden[positions]

    def _write_text(self, path: Path, suffix: str, changed: dict[tuple[int, int], str]) -> None:
        canvas = self.reading.canvas
        separator = "\t" if suffix == ".tsv" else (canvas.page.separator or ",").replace("\t", ",")
        fields = self._fields.copy()
        for at, entry in changed.items():
            fields[at] = entry
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, delimiter=separator, lineterminator="\n")
            writer.writerows(fields.tolist())

    @cached_property
    def _fields(self) -> NDArray[Any]:
        """The entries as text, in which a label cannot act as a formula."""
        canvas, kind = self.reading.canvas, self.reading.figures.kind
        fields = canvas.entries.copy()
        for row, column in np.argwhere(fields != "").tolist():
            at = row, column
            if isinstance(entry := fields[at], float):
                percent = canvas.percent[at]
                fields[at] = f"{numbers.plain(100 * entry)}%" if percent else numbers.plain(entry)
            else:
                runs = entry.split(RAISED)
                text = "".join(f" [{run}]" if odd % 2 else run for odd, run in enumerate(runs))
                text = " " * canvas.indents[at] + text
                fields[at] = guard(text) if kind[at] == Kind.TEXT else text
        return fields
