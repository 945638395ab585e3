"""A table laid out as a grid, with labels on its edges, read as one row a cell."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.formats.sheets.columns import page_sheet
from csp_ampl.formats.sheets.pages import Page, read_pages
from csp_ampl.formats.sheets.parquet import is_parquet, read_parquet
from csp_ampl.tabulate.sheet import FRAME, Sheet
from csp_ampl.tabulate.spec import DataSource, Spec


def read_block(source: DataSource, spec: Spec, edge: int = 0) -> tuple[Page, pd.DataFrame]:
    """The rectangle of data on a page, indexed by line, with its heading as the first row.

    The heading is the first row with no blank, apart from its first `edge` entries.
    """
    if not isinstance(source, pd.DataFrame) and is_parquet(source):
        source = read_parquet(Path(source))[1]
    if isinstance(source, pd.DataFrame):
        labelled = edge and not isinstance(source.index, pd.RangeIndex)
        frame = source.reset_index(allow_duplicates=True) if labelled else source
        entries = [list(frame.columns), *frame.astype(object).where(frame.notna(), "").values]
        return Page(FRAME, lambda: iter(())), pd.DataFrame(
            entries, range(-1, len(frame)), dtype=object
        )
    page = choose_page(Path(source), spec)
    return page, _rectangle(page, edge)


def choose_page(path: Path, spec: Spec) -> Page:
    """The sheet that the options name, or else the only one that holds a table."""
    pages = read_pages(path, sheet=spec.sheet, encoding=spec.encoding)
    if len(pages) > 1 and pages[0].separator is None:
        pages = [page for page in pages if _wide_rows(page) > 1] or pages[:1]
        pages = [page for page in pages if page.is_visible] or pages
        if len(pages) > 1:
            raise InputError(
                f"both {pages[0].source} and {pages[1].source} hold a table: choose with --sheet"
            )
    return pages[0]


def _wide_rows(page: Page) -> int:
    return sum(len(entries) - entries.count("") > 1 for _, entries in page.sample())


def _rectangle(page: Page, edge: int) -> pd.DataFrame:
    rows = {line: row for line, row in page.rows() if len(row) > row.count("")}
    if not rows:
        raise InputError(f"{page.source} is empty")
    width = max(map(len, rows.values()))
    limits.check_size(len(rows) * width, limits.MAX_CELLS, f"entries in {page.source}")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    block = pd.DataFrame(padded, index=list(rows), dtype=object)
    filled = block != ""
    wide = filled[filled.sum(axis=1) > 1]
    used = (wide if len(wide) else filled).any()  # a title may stand outside the table's columns
    block, filled = block.loc[:, used], filled.loc[:, used]
    headings = filled.iloc[:, edge:].all(axis=1)
    if not headings.any() or block.shape[1] <= edge:
        raise InputError(f"{page.source}: no row has a label for every column")
    start = int(headings.argmax())
    if edge:
        _refuse_false_heading(page, filled.iloc[: start + 1], edge)
    return block.iloc[start:]


def _refuse_false_heading(page: Page, filled: pd.DataFrame, edge: int) -> None:
    """A row of data passes for the heading, the last of `filled`, if the true one lacks a label."""
    entries, lines = filled.sum(axis=1).to_numpy()[:-1], filled.index.to_numpy()
    heading_like = (entries > 2) | (entries == 2) & (lines[:-1] == lines[-1] - 1)
    heading_like &= 2 * entries > filled.shape[1] - edge
    if heading_like.any():
        raise InputError(
            f"{page.source}: row {lines[-1]} has more entries than the labels in row "
            f"{lines[heading_like.argmax()]}. Give every column a label, in one row"
        )


def read_grid(source: DataSource, spec: Spec, dims: Sequence[str], value: str) -> Sheet:
    """The last of `dims` runs along the top, and the others down the left edge."""
    edge = len(dims) - 1
    page, block = read_block(source, spec, edge)
    top, body = block.iloc[0, edge:].to_numpy(), block.iloc[1:]
    body = body[(body.iloc[:, edge:] != "").any(axis=1)]
    columns: dict[str, Any] = {
        name: np.repeat(body.iloc[:, at].to_numpy(), len(top)) for at, name in enumerate(dims[:-1])
    }
    columns[dims[-1]] = np.tile(top, len(body))
    columns[value] = body.iloc[:, edge:].to_numpy().ravel()
    return page_sheet(page, spec, columns, np.repeat(body.index, len(top)).tolist())
