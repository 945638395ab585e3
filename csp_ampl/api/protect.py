"""From a statistician's data to a table that may be published."""

from dataclasses import dataclass, replace
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from csp_ampl.api.solve import solve
from csp_ampl.core.errors import CspError, InputError
from csp_ampl.core.table import Mask, Table
from csp_ampl.formats.sheets.data import read_data
from csp_ampl.report.publish import grid_frame, long_frame
from csp_ampl.report.publish_file import Publication
from csp_ampl.report.symbols import HIDDEN, check_symbol
from csp_ampl.result import Result
from csp_ampl.tabulate.tabulation import CONFIDENTIAL, Tabulation


@dataclass(frozen=True, eq=False, repr=False)
class Protection:
    """A protected table. `published` and `save` may be shown; `result` and `table` may not."""

    result: Result
    _tabulation: Tabulation

    @property
    def table(self) -> Table:
        """The true values, bounds and levels. Confidential."""
        return self._tabulation.table

    def published(
        self,
        *,
        table: str | None = None,
        grid: bool = False,
        decimals: int | None = None,
        symbol: str = HIDDEN,
    ) -> pd.DataFrame:
        """The labels and values, with `symbol` for a hidden value: a row a cell, or as a `grid`.

        `table` names one of several linked tables. The default is all their cells in one list.
        """
        check_symbol(symbol)
        views = {None: self._tabulation.joint} | {one.name: one for one in self._tabulation.views}
        if table not in views:
            names = ", ".join(name for name in views if name)
            raise InputError(f"there is no table {table!r}: the tables are {names}")
        layout = grid_frame if grid else long_frame
        return layout(self._tabulation, views[table], self._hidden(), decimals, symbol)

    def save(
        self,
        path: str | PathLike[str],
        *,
        grid: bool = False,
        decimals: int | None = None,
        symbol: str = HIDDEN,
    ) -> None:
        """Write what may be published, as .csv, .tsv or .xlsx.

        With `{table}` in the name, each linked table gets a file of its own.
        """
        Publication(self._tabulation, Path(path), grid, decimals, symbol).write(self._hidden())

    def _hidden(self) -> Mask:
        if not self.result.safe:
            reasons = [short.describe() for short in self.result.shortfalls[:5]]
            start = f"nothing may be published: there is no safe pattern ({self.result.status})"
            raise CspError("\n  ".join([start, *reasons]))
        return self.table.mask(self.result.suppressed)

    def __repr__(self) -> str:
        hidden = len(self.result.suppressed)
        return f"<Protection: {self.result.status}, {hidden} of {len(self.table)} cells hidden>"


def protect(data: pd.DataFrame | str | PathLike[str], **options: Any) -> Protection:
    """Tabulate `data`, find its sensitive cells and hide as little else as keeps them safe.

        protect(firms, dims=["section/division", "size"], value="turnover", rules=["freq=3"])

    `data` is a DataFrame, a CSV, TSV or xlsx file, a .tab with its .rda, or a TOML file of options.
    The options are those of `solve`, and these, which docs/protect.md explains:

    - the table: `dims`, `value`, `hierarchies`, `layout`, `total`, `recompute_totals`, `cost`
    - what a reader knows: `signed`, `coincidences`
    - what is sensitive: `rules`, `marks`, `singletons`, `sums`
    - columns of microdata: `contributor`, `weight`
    - columns of aggregated cells: `count`, `top`, `status`, `lower`, `upper`, `lpl`, `upl`
    - linked tables: `tables`, `nested`
    - reading a file: `sheet`, `encoding`, `decimal`
    """
    for_solve = {name: options.pop(name) for name in list(options) if name in _SOLVE_OPTIONS}
    tabulation = read_data(data, **options)
    result = solve(tabulation.table, **for_solve)
    return Protection(
        replace(result, notes=(CONFIDENTIAL, *tabulation.notes, *result.notes)), tabulation
    )


_SOLVE_OPTIONS = tuple(signature(solve).parameters)[1:]
