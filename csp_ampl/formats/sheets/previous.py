"""Read the previous release of a table: a list or a grid, with any symbol in its hidden cells."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask, show
from csp_ampl.formats.sheets.columns import MissingColumn, read_sheet
from csp_ampl.formats.sheets.derived import split_derived
from csp_ampl.formats.sheets.grid import read_grid
from csp_ampl.formats.sheets.pages import WORKBOOKS
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.marks import keys_of
from csp_ampl.tabulate.previous import Release
from csp_ampl.tabulate.sheet import Sheet, unguard
from csp_ampl.tabulate.spec import DataSource, Spec
from csp_ampl.tabulate.tabulation import EACH_TABLE, View

_VALUE = "\0value"  # no dimension's name
_MEASURE = re.compile("measure( name)*")
_DASH = re.compile(r"[-\u2010-\u2015\u2212]+")
# Only whether an entry is a number matters, so its decimal mark may stay in doubt.
_NUMBER = re.compile(r"\(?[-+\u2212\u2013]?[.,]?\d[\d\s.,'\u2019]*(e[-+]?\d+)?[-)]?", re.I)


def read_previous(source: DataSource, spec: Spec, view: View) -> Release:
    """The release of the table that `view` shows, which may be one of several linked ones."""
    if not isinstance(source, pd.DataFrame):
        source = view.file(Path(source)) if EACH_TABLE in str(source) else Path(source)
    readers = [_read] if _spans_its_space(view) else [_read_among_linked, _read]
    problems = []
    for page in _pages(source, spec, view):
        for read in readers:
            try:
                sheet = read(source, replace(spec, sheet=page), view, view.headings)
                sheet, _ = split_derived(sheet, view, _VALUE)
                keys = keys_of(_respelt(sheet, view), view)
                if keys.max(initial=-1) > 0:  # any table has a grand total
                    return _release(sheet, keys, view.headings)
            except InputError as error:
                problems += [f" ({error})"] * (read is _read)
    name = source if isinstance(source, Path) else "the DataFrame"
    raise InputError(
        f"{name} is no release of this table: it must be a list or a grid of {spec.value} by "
        f"{' and '.join(view.headings)}, with the same codes{''.join(problems[-1:])}"
    )


def _spans_its_space(view: View) -> bool:
    """Whether no linked table adds a dimension, a finer level or another grouping."""
    own = tuple(hierarchy.dimension for hierarchy in view.hierarchies.values())
    return own == view.space.dimensions and [one.name for one in own] == view.headings


def _pages(source: Path | pd.DataFrame, spec: Spec, view: View) -> Sequence[str | None]:
    """The sheets to try: the table's own, one named as the data's is, and whichever fits."""
    if isinstance(source, pd.DataFrame) or source.suffix.lower() not in WORKBOOKS:
        return [None]
    return list(dict.fromkeys([view.name, spec.sheet, None]))


def _read(source: DataSource, spec: Spec, view: View, headings: Sequence[str]) -> Sheet:
    """A column for each of `headings`, and one of entries."""
    value = str(spec.value)
    levels = [column for columns in view.levels for column in columns]
    try:
        sheet = read_sheet(source, spec, headings, [value, *levels])
    except MissingColumn:
        if len(headings) < 2:
            raise
        return _without_measures(read_grid(source, spec, headings, _VALUE), headings[-1])
    if value not in sheet.columns:  # a lone further column holds the values, whatever its name
        value = sheet.unread[0] if len(sheet.unread) == 1 else value
        sheet = read_sheet(source, spec, [*headings, value], levels)
    return replace(sheet, columns={**sheet.columns, _VALUE: sheet.columns[value]})


def _without_measures(grid: Sheet, top: str) -> Sheet:
    """A grid of several values names them in its first column after the labels."""
    index, codes = grid.codes(top)
    names = _MEASURE.fullmatch(codes[index[0]])
    return _rows(grid, index != index[0]) if names else grid


def _rows(sheet: Sheet, chosen: Mask) -> Sheet:
    columns = {name: column[chosen] for name, column in sheet.columns.items()}
    return replace(sheet, columns=columns, rows=sheet.rows[chosen])


def _read_among_linked(
    source: DataSource, spec: Spec, view: View, headings: Sequence[str]
) -> Sheet:
    """The table's own rows in one list or grid of the cells of all linked tables."""
    names = [dimension.name for dimension in view.space.dimensions]
    sheet = _read(source, spec, view, names)
    columns = {_VALUE: sheet.columns[_VALUE]}
    columns |= {
        heading: sheet.columns[names[axis]]
        for axis, heading in zip(view.hierarchies, headings, strict=True)
    }
    own = np.logical_and.reduce([_at_its_levels(sheet, view, axis) for axis in range(len(names))])
    return _rows(replace(sheet, columns=columns), own)


def _at_its_levels(sheet: Sheet, view: View, axis: int) -> Mask:
    dimension = view.space.dimensions[axis]
    index, codes = sheet.codes(dimension.name)
    if axis not in view.hierarchies:
        totals = (dimension.codes[0].casefold(), TOTAL.casefold())
        return np.array([code.casefold() in totals for code in codes])[index]
    own = {dimension.codes[node] for node in np.unique(view.space.nodes(view.keys, axis))}
    finer = set(dimension.codes) - own
    return np.array([unguard(code) not in finer for code in codes])[index]


def _respelt(sheet: Sheet, view: View) -> Sheet:
    """With today's spelling of each code that differs only in case."""
    columns = dict(sheet.columns)
    for heading, hierarchy in zip(view.headings, view.hierarchies.values(), strict=True):
        known = {code.casefold(): code for code in hierarchy.named}
        index, codes = sheet.codes(heading)
        spelt = [one if one in hierarchy.named else known.get(one.casefold(), one) for one in codes]
        columns[heading] = np.array(spelt, dtype=object)[index]
    return replace(sheet, columns=columns)


def _release(sheet: Sheet, keys: Ints, headings: Sequence[str]) -> Release:
    index, texts = sheet.codes(_VALUE)
    shown, dash = (
        np.array([bool(form.fullmatch(unguard(text))) for text in texts])[index]
        for form in (_NUMBER, _DASH)
    )
    blank = np.array([not text for text in texts])[index]
    hidden = ~(shown | dash | blank)
    labels = [np.array(codes)[at[hidden]].tolist() for at, codes in map(sheet.codes, headings)]
    return Release(
        sheet.source, keys, hidden, blank, shown, list(map(show, zip(*labels, strict=True)))
    )
