"""The way in for labelled data of every kind: a sheet, a DataFrame, a .tab or a TOML file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.formats.argus.tab import tabulate_tab
from csp_ampl.formats.grids.tabulating import tabulate_grid
from csp_ampl.formats.sheets.linked import read_description
from csp_ampl.formats.sheets.table import tabulate_sheets
from csp_ampl.tabulate.spec import DataSource, is_source
from csp_ampl.tabulate.tabulation import Tabulation


def read_data(data: DataSource, **options: Any) -> Tabulation:
    """Tabulate `data` under the data options of `protect`. An option of None is not given."""
    given = {name: option for name, option in options.items() if option is not None}
    if not is_source(data):
        raise InputError(f"expected a DataFrame or a file's name, not {type(data).__name__}")
    if isinstance(data, pd.DataFrame):
        return _tabulate(given | {"data": data})
    path = Path(data)
    if path.suffix.lower() == ".tab":
        return tabulate_tab(path, given)
    if path.suffix.lower() != ".toml":
        return _tabulate(given | {"data": path})
    described = read_description(path, given.get("encoding"))
    tables = described.get("tables")
    levels = [described, *(tables if isinstance(tables, list) else [])]
    for name in given:
        if any(isinstance(level, dict) and name in level for level in levels):
            raise InputError(f"{path} already gives {name}: give it there or here, not both")
    try:
        tabulation = _tabulate(described | given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(tabulation, inputs=(path, *tabulation.inputs))


def _tabulate(options: dict[str, Any]) -> Tabulation:
    is_grid = options.get("layout") == "grid" or options.get("keep_layout")
    return (
        tabulate_grid(options) if is_grid and "tables" not in options else tabulate_sheets(options)
    )
