"""From a statistician's data to a table that may be published."""

from dataclasses import dataclass, replace
from inspect import signature
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from csp_ampl.api.measures import solve_together
from csp_ampl.api.solve import solve
from csp_ampl.core.errors import CspError, InputError
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Mask, Table
from csp_ampl.formats.labelled import read_measures
from csp_ampl.report.publish import grid_frame, long_frame
from csp_ampl.report.publish_file import Publication
from csp_ampl.report.symbols import HIDDEN, check_symbol
from csp_ampl.result import Result
from csp_ampl.tabulate.measures import common_notes, common_views
from csp_ampl.tabulate.tabulation import CONFIDENTIAL, Tabulation


@dataclass(frozen=True, eq=False, repr=False)
class Protection:
    """A protected table. `published` and `save` may be shown; `result` and `table` may not."""

    result: Result
    _measures: tuple[Tabulation, ...]

    @property
    def table(self) -> Table:
        """The true values, bounds and levels. Confidential."""
        if self.result.measures:
            raise InputError("each value has a table of its own: see result.measures[name].table")
        return self._measures[0].table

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
        joint, linked = common_views(self._measures)
        views = {None: joint} | {one.name: one for one in linked}
        if table not in views:
            names = ", ".join(name for name in views if name)
            raise InputError(f"there is no table {table!r}: the tables are {names}")
        layout = grid_frame if grid else long_frame
        return layout(self._measures, views[table], self._hidden(), decimals, symbol)

    def save(
        self,
        path: str | PathLike[str],
        *,
        grid: bool = False,
        decimals: int | None = None,
        symbol: str = HIDDEN,
    ) -> None:
        """Write what may be published, as .csv, .tsv, .xlsx or .parquet.

        With `{table}` in the name, each linked table gets a file of its own.
        """
        first, *further = self._measures
        Publication(first, Path(path), grid, decimals, symbol, further).write(self._hidden())

    def _hidden(self) -> Mask:
        if not self.result.safe:
            reasons = [short.describe() for short in self.result.shortfalls[:5]]
            start = f"nothing may be published: there is no safe pattern ({self.result.status})"
            raise CspError("\n  ".join([start, *reasons]))
        return self._measures[0].table.mask(self.result.suppressed)

    def __repr__(self) -> str:
        hidden, cells = len(self.result.suppressed), len(self._measures[0].table)
        return f"<Protection: {self.result.status}, {hidden} of {cells} cells hidden>"


def protect(data: pd.DataFrame | str | PathLike[str], **options: Any) -> Protection:
    """Tabulate `data`, find its sensitive cells and hide as little else as keeps them safe.

        protect(firms, dims=["section/division", "size"], value="turnover", rules=["freq=3"])

    `data` is a DataFrame, a CSV, TSV, xlsx or Parquet file, a τ-Argus file with its .rda, or a TOML
    file of options. The options are those of `solve`, and these, which docs/protect.md leads to:

    - the table: `dims`, `value`, `hierarchies`, `layout`, `total`, `recompute_totals`, `cost`
    - what a reader knows: `signed`, `coincidences`, `previous`
    - what is sensitive: `rules`, `marks`, `singletons`, `sums`, `unweighted`
    - columns of microdata: `contributor`, `weight`
    - columns of aggregated cells: `count`, `top`, `status`, `lower`, `upper`, `lpl`, `upl`
    - grids: `keep_layout`, `header_rows`, `label_columns`, `subtotals`, `derived`, `leave_out`
    - linked tables: `tables`, `nested`
    - reading a file: `sheet`, `encoding`, `decimal`, `rda`

    `value` may list several columns, which are then published under one pattern.
    `time_limit` covers reading and tabulating the data too.
    """
    started = monotonic()
    for_solve = {name: options.pop(name) for name in list(options) if name in _SOLVE_OPTIONS}
    limit = Settings(time_limit=for_solve.get("time_limit")).time_limit  # refuses a senseless one
    measures = read_measures(data, **options)
    if limit is not None:
        for_solve["time_limit"] = max(limit - (monotonic() - started), 0.0)
    if len(measures) == 1:
        result = solve(measures[0].table, **for_solve)
    else:
        result = solve_together({one.value_name: one.table for one in measures}, **for_solve)
    notes = (CONFIDENTIAL, *common_notes(measures), *result.notes)
    return Protection(replace(result, notes=notes), measures)


_SOLVE_OPTIONS = tuple(signature(solve).parameters)[1:]
