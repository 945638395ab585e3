"""What the user says about their data: which column is what, and what makes a cell sensitive."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.limits import MAX_DIMENSIONS, MAX_HIERARCHY_DEPTH

DataSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

LAYOUTS = ("auto", "microdata", "cells", "grid")
COSTS = ("value", "count", "unit")
_CELL_COLUMNS = ("count", "top", "status", "lower", "upper", "lpl", "upl")
_ROW_COLUMNS = ("contributor", "weight")
_LISTS = ("dims", "rules", "top", "total", "coincidences", "subtotals", "derived", "leave_out")
GRID_OPTIONS = ("keep_layout", "header_rows", "label_columns", "subtotals", "derived", "leave_out")
_SWITCHES = ("recompute_totals", "singletons", "signed", "sums", "unweighted", "keep_layout")


@dataclass(frozen=True, eq=False)
class Spec:
    """The data options. Each is a keyword of `protect`, a key in a TOML file and a flag."""

    dims: Sequence[str] = ()
    value: str | None = None
    rules: Sequence[str] = ()
    hierarchies: Mapping[str, DataSource] = field(default_factory=dict)
    marks: DataSource | None = None
    layout: str = "auto"
    contributor: str | None = None
    weight: str | None = None
    count: str | None = None
    top: Sequence[str] = ()
    status: str | None = None
    cost: str = "value"
    lower: str | None = None
    upper: str | None = None
    lpl: str | None = None
    upl: str | None = None
    total: Sequence[str] = ()
    recompute_totals: bool = False
    singletons: bool = True
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    signed: bool = False
    sums: bool = True
    coincidences: Sequence[str] = ()
    unweighted: bool = False
    previous: DataSource | None = None
    rda: DataSource | None = None
    keep_layout: bool = False
    header_rows: int | str | None = None
    label_columns: int | None = None
    subtotals: Sequence[str] = ()
    derived: Sequence[str] = ()
    leave_out: Sequence[str] = ()

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Spec":
        """Check options as a user gave them. None means the default."""
        given = {name: option for name, option in options.items() if option is not None}
        spec = cls(**{name: _checked(name, option) for name, option in given.items()})
        if spec.layout not in LAYOUTS:
            raise InputError(f"layout must be one of {', '.join(LAYOUTS)}, not {spec.layout!r}")
        if spec.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {spec.decimal!r}")
        return spec

    @property
    def levels(self) -> list[tuple[str, ...]]:
        """Each dimension's columns, from the coarsest to the finest."""
        return [split_levels(dim) for dim in self.dims]

    @property
    def cost_column(self) -> str | None:
        return None if self.cost in COSTS else self.cost

    @property
    def columns(self) -> list[str]:
        """The columns to read, apart from those of the dimensions."""
        single = [getattr(self, name) for name in (*_ROW_COLUMNS, *_CELL_COLUMNS) if name != "top"]
        return [name for name in (self.value, self.cost_column, *self.top, *single) if name]

    @property
    def files(self) -> list[Path]:
        """The files that the options name."""
        sources = (self.marks, self.previous, self.rda, *self.hierarchies.values())
        return [Path(source) for source in sources if isinstance(source, str | os.PathLike)]

    def check_complete(self, *, single_grid: bool = False) -> None:
        """Refuse options that do not describe a table."""
        if not self.dims:
            raise InputError("no dimension: name each one's column with --dim")
        if len(self.dims) > MAX_DIMENSIONS:
            raise InputError(f"{len(self.dims)} dimensions: the limit is {MAX_DIMENSIONS}")
        if not self.value:
            raise InputError("no value: name the column to be tabulated with --value")
        names = [*(column for levels in self.levels for column in levels), self.value]
        for name in names:
            if [other.casefold() for other in names].count(name.casefold()) > 1:
                raise InputError(f"column {name} is used twice in --dim and --value")
        if not single_grid and (given := [name for name in GRID_OPTIONS if getattr(self, name)]):
            raise InputError(
                f"--{given[0].replace('_', '-').replace('totals', 'total')} is for one table that "
                "is laid out as a grid: give --layout grid, and link no tables"
            )
        if not (self.rules or self.status or self.marks is not None):
            raise InputError(
                "nothing says which cells are sensitive: give --rule, --status or --marks"
            )

    def stated_layout(self) -> str:
        """The layout that the options state or imply: `auto` if the data must tell."""
        for_cells = [name for name in _CELL_COLUMNS if getattr(self, name)]
        for_rows = [name for name in _ROW_COLUMNS if getattr(self, name)]
        layout = self.layout
        if layout == "auto":
            layout = "cells" if for_cells else "microdata" if for_rows else "auto"
        if layout == "microdata" and for_cells:
            hint = "; mark cells with --marks" if "status" in for_cells else ""
            raise InputError(f"--{for_cells[0]} is for aggregated cells, not microdata{hint}")
        if layout in ("cells", "grid") and for_rows:
            raise InputError(f"--{for_rows[0]} is for microdata, not aggregated cells")
        return layout


OPTIONS = tuple(option.name for option in fields(Spec))


def split_levels(dim: str) -> tuple[str, ...]:
    """The columns in `A10/A21/A88`. A slash that belongs to a column's name is written twice."""
    marked = dim.replace("//", "\0")
    levels = tuple(level.replace("\0", "/").strip() for level in marked.split("/"))
    if not all(levels):
        raise InputError(f"dimension {dim!r} has a level with no name")
    if len(levels) > MAX_HIERARCHY_DEPTH:
        raise InputError(
            f"a dimension has {len(levels)} levels: the limit is {MAX_HIERARCHY_DEPTH}"
        )
    return levels


def _checked(name: str, option: object) -> Any:
    if name not in OPTIONS:
        raise InputError(f"there is no option {name!r}: the options are {', '.join(OPTIONS)}")
    if name in _LISTS:
        option = [option] if isinstance(option, str) else option
        fits = isinstance(option, list | tuple) and all(isinstance(item, str) for item in option)
        kind = "a list of texts"
    elif name in _SWITCHES:
        fits, kind = isinstance(option, bool), "true or false"
    elif name in ("header_rows", "label_columns"):
        fits = type(option) is int and option > 0
        fits |= name == "header_rows" and isinstance(option, str)
        kind = "a number above 0"
    elif name == "hierarchies":
        fits = isinstance(option, Mapping) and all(map(is_source, option.values()))
        kind = "a file or DataFrame for each dimension's name"
    elif name in ("marks", "previous", "rda"):
        fits, kind = is_source(option), "a file or DataFrame"
    else:
        fits, kind = isinstance(option, str), "a text"
    if not fits:
        raise InputError(f"{name} must be {kind}, not {option!r}")
    return option


def is_source(option: object) -> bool:
    return isinstance(option, str | os.PathLike | pd.DataFrame)
