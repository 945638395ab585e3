"""The way in for labelled data of every kind: a sheet, a DataFrame, a .tab or a TOML file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.formats.sheets.linked import read_description
from csp_ampl.formats.sheets.table import tabulate_sheets
from csp_ampl.formats.tab import tabulate_tab
from csp_ampl.tabulate.measures import over_the_same_cells, refuse_dependent
from csp_ampl.tabulate.spec import DataSource, Spec, is_source
from csp_ampl.tabulate.tabulation import Tabulation


def read_data(data: DataSource, **options: Any) -> Tabulation:
    """As `read_measures`, for data with one value."""
    first, *further = read_measures(data, **options)
    if further:
        raise InputError(f"one value can be used here, not {len(further) + 1}")
    return first


def read_measures(data: DataSource, **options: Any) -> tuple[Tabulation, ...]:
    """Tabulate each value of `data` under the data options of `protect`, over the same cells.

    An option of None is not given.
    """
    given = {name: option for name, option in options.items() if option is not None}
    if not is_source(data):
        raise InputError(f"expected a DataFrame or a file's name, not {type(data).__name__}")
    if isinstance(data, pd.DataFrame):
        return _measures(given | {"data": data})
    path = Path(data)
    if path.suffix.lower() == ".tab":
        if len(_values(given)) > 1:
            raise InputError(f"{path} has one response, so it takes no further --value")
        return (tabulate_tab(path, given),)
    if path.suffix.lower() != ".toml":
        return _measures(given | {"data": path})
    described = read_description(path, given.get("encoding"))
    for name in given:
        if any(name in level for level in (described, *_tables(described))):
            raise InputError(f"{path} already gives {name}: give it there or here, not both")
    try:
        measures = _measures(described | given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return tuple(replace(one, inputs=(path, *one.inputs)) for one in measures)


def _tables(options: dict[str, Any]) -> list[dict[str, Any]]:
    tables = options.get("tables")
    return [one for one in tables if isinstance(one, dict)] if isinstance(tables, list) else []


def _values(options: dict[str, Any]) -> list[str]:
    """The values, where they are given as a list."""
    values = options.get("value")
    if not isinstance(values, list | tuple):
        return []
    if not values or not all(isinstance(name, str) and name.strip() for name in values):
        raise InputError(f"value must be a column's name or a list of names, not {values!r}")
    return list({name.strip().casefold(): name for name in values}.values())


def _measures(options: dict[str, Any]) -> tuple[Tabulation, ...]:
    names, tables = _values(options), _tables(options)
    if any(_values(one) or ("value" in one and names[1:]) for one in tables):
        raise InputError("linked tables share their values: list them once, above the tables")
    if len(names) < 2:
        return (_tabulate(options | {"value": names[0]} if names else options),)
    if any(map(_is_grid, (options, *tables))):
        raise InputError("a grid holds one value: for several, give a list with a column for each")
    waved = Spec.of({"coincidences": options.get("coincidences")}).coincidences
    codes = [code for code in waved if code not in names]
    measures = []
    for name in names:
        try:
            measures.append(_tabulate(options | {"value": name, "coincidences": codes}))
        except InputError as error:
            raise InputError(f"value {name}: {error}") from None
    aligned = over_the_same_cells(measures)
    if "all" not in map(str.casefold, codes):
        refuse_dependent(aligned, excused=waved)
    return aligned


def _is_grid(options: dict[str, Any]) -> bool:
    return options.get("layout") == "grid" or bool(options.get("keep_layout"))


def _tabulate(options: dict[str, Any]) -> Tabulation:
    if _is_grid(options) and "tables" not in options:
        from csp_ampl.formats.grids.tabulating import tabulate_grid  # slow to import

        return tabulate_grid(options)
    return tabulate_sheets(options)
