"""The raw rows of a CSV, TSV or xlsx file, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at, read_bytes, reason
from csp_ampl.formats.delimited import SEPARATORS, read_labelled_text
from csp_ampl.tabulate.sheet import as_code

Row: TypeAlias = tuple[int, list[Any]]
"""A row's number and its entries, which are texts ('' if blank) or a workbook's floats."""

WORKBOOKS = (".xlsx", ".xlsm")
WORKSHEET_ROWS, WORKSHEET_COLUMNS = 1_048_576, 16_384
_UNREAD = (".xls", ".xlsb", ".ods", ".numbers", ".parquet", ".sav", ".dta", ".dat", ".jj")
_SAMPLE = 200


@dataclass(frozen=True)
class Page:
    """A worksheet, or a text file as one separator splits it."""

    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    notes: tuple[str, ...] = ()
    data: bytes = b""  # a text file's, in UTF-8
    title: str = ""  # a worksheet's
    is_visible: bool = True

    def sample(self) -> list[Row]:
        """The first rows that are not blank."""
        filled = (row for row in self.rows() if len(row[1]) > row[1].count(""))
        return list(islice(filled, _SAMPLE))


def read_pages(path: Path, *, sheet: str | None = None, encoding: str | None = None) -> list[Page]:
    """A workbook's sheets, or the ways to split a text file, the likeliest first."""
    if path.suffix.lower() in _UNREAD:
        raise InputError(f"{path}: save the data as CSV, TSV or .xlsx")
    if path.suffix.lower() in WORKBOOKS:
        return _worksheets(path, sheet)
    if sheet is not None:
        raise InputError(f"{path}: only an .xlsx file has sheets")
    text, notes = read_labelled_text(path, encoding)
    separators = SEPARATORS
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*$', text[:100], re.IGNORECASE | re.MULTILINE):
        separators, text = declared[1], text[declared.end() :]
    data = text.encode(errors="replace") + b"\n\n"
    pages = [
        Page(str(path), partial(_split, path, data, one), one, notes, data) for one in separators
    ]
    return sorted(pages, key=lambda page: not _splits_most_rows(page))


def _split(path: Path, data: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    start, line, row = 1, 1, []
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
        for row in reader:
            start, line = line, reader.line_num + 1
            yield start, row
    except (csv.Error, ValueError) as error:
        raise error_at(path, line, f"{error}: is a quotation mark left open?") from None
    if row:  # the blank line added at the end was swallowed
        raise error_at(path, start, "a quotation mark is never closed")


def spaced_rows(page: Page) -> list[Row]:
    """A text file's rows, with the spaces that indent a label."""
    rows = list(page.rows())
    lines = io.TextIOWrapper(io.BytesIO(page.data), encoding="utf-8", newline="\n")
    with suppress(csv.Error):
        spaced = csv.reader(lines, delimiter=page.separator or ",")
        for (_, row), other in zip(rows, spaced, strict=False):
            if [entry.strip() for entry in row] == [entry.strip() for entry in other]:
                row[:] = other
    return rows


def _splits_most_rows(page: Page) -> bool:
    try:
        widths = [len(entries) for _, entries in page.sample()]
    except InputError:
        return False
    return 2 * sum(width > 1 for width in widths) > len(widths)


def _worksheets(path: Path, wanted: str | None) -> list[Page]:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    with as_workbook(path):
        unpacked = sum(member.file_size for member in zipfile.ZipFile(data).infolist())
        limits.check_size(unpacked, limits.MAX_FILE_BYTES, f"bytes in {path}, once unpacked")
        sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
    chosen = [one for one in sheets if wanted is None or one.title.casefold() == wanted.casefold()]
    if not chosen:
        titles = ", ".join(repr(one.title) for one in sheets)
        raise InputError(f"{path} has no sheet {wanted!r}: its sheets are {titles}")
    return [
        Page(
            f"{path}, sheet {one.title!r}",
            partial(_worksheet_rows, path, one),
            title=one.title,
            is_visible=one.sheet_state in (None, "visible"),
        )
        for one in chosen
    ]


def _worksheet_rows(path: Path, worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs state them wrongly
    rows = enumerate(worksheet.iter_rows(), 1)
    while True:
        with as_workbook(path):
            batch = [
                (number, [cell_entry(cell) for cell in row]) for number, row in islice(rows, 256)
            ]
        if not batch:
            return
        limits.check_size(batch[-1][0], WORKSHEET_ROWS, f"rows in a sheet of {path}")
        yield from batch


def cell_entry(cell: Any) -> str | float:
    """A cell as its sheet shows it: a number padded with zeros is a code such as 01."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return as_code(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return float(value) if abs(value) < 2**53 else str(value)


@contextmanager
def as_workbook(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in openpyxl with errors of every kind
        raise InputError(f"{path} cannot be read as a workbook: {reason(error)}") from None
