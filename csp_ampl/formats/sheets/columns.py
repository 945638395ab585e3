"""Named columns from a CSV, TSV or xlsx file under whatever titles, Parquet or a DataFrame."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import quote
from csp_ampl.formats.sheets.bulk import read_bulk
from csp_ampl.formats.sheets.footer import first_note, is_lone, may_be_note
from csp_ampl.formats.sheets.pages import Page, Row, read_pages
from csp_ampl.formats.sheets.parquet import is_parquet, read_parquet
from csp_ampl.tabulate.rules import parse_rule
from csp_ampl.tabulate.sheet import FRAME, Sheet, as_code, unguard
from csp_ampl.tabulate.spec import DataSource, Spec

_NAMED = 3  # skipped lines that a note quotes


class MissingColumn(InputError):
    """No row of the file names all the columns that are wanted."""


@dataclass(frozen=True)
class _Header:
    page: Page
    line: int
    names: list[str]
    found: dict[str, list[int]]  # where each wanted column could be


def read_sheet(
    source: DataSource, spec: Spec, wanted: Sequence[str], optional: Sequence[str] = ()
) -> Sheet:
    """The `wanted` columns, and those of `optional` that are there."""
    asked = list(dict.fromkeys([*wanted, *optional]))
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, spec, wanted, asked)
    if is_parquet(source):
        return _from_parquet(Path(source), spec, wanted, asked)
    pages = read_pages(Path(source), sheet=spec.sheet, encoding=spec.encoding)
    header = _find_header(source, pages, wanted, asked)
    positions = _positions(header.page.source, header.names, header.found, wanted)
    skipped: list[Row] = []
    lines, table = _body(header, list(positions.values()), skipped)
    sheet = page_sheet(header.page, spec, dict(zip(positions, table.T, strict=True)), lines)
    notes = (*sheet.notes, *_on_skipped(sheet, skipped))
    return replace(sheet, notes=notes, unread=_unread(header.names, positions))


def count_columns(spec: Spec) -> tuple[str, ...]:
    """The columns that the options show to hold counts."""
    of_counts = spec.count == spec.value or any(parse_rule(rule).of_counts for rule in spec.rules)
    return (spec.value,) if spec.value and of_counts else ()


def _on_skipped(sheet: Sheet, skipped: Sequence[Row]) -> Iterator[str]:
    if skipped:
        text = ", ".join(quote(as_code(next(filter(None, row), ""))) for _, row in skipped[:_NAMED])
        more = f" and {len(skipped) - _NAMED:,} more" * (len(skipped) > _NAMED)
        place = f"{sheet.source}, {sheet.row_word} {skipped[0][0]}"
        yield f"{place}: skipped as notes at the foot: {text}{more}."


def _unread(names: list[str], positions: dict[str, int]) -> tuple[str, ...]:
    return tuple(name for at, name in enumerate(names) if name and at not in positions.values())


def page_sheet(
    page: Page, spec: Spec, columns: dict[str, NDArray[Any]], lines: Sequence[int]
) -> Sheet:
    if not len(lines):
        raise InputError(f"{page.source} has no rows of data")
    word = "line" if page.separator else "row"
    plain = "." if page.separator == "," else ""
    rows, counts = np.array(lines), count_columns(spec)
    return Sheet(page.source, columns, rows, word, spec.decimal, plain, page.notes, counts=counts)


def _from_frame(frame: pd.DataFrame, spec: Spec, wanted: Sequence[str], asked: list[str]) -> Sheet:
    if indexed := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(indexed)
    names = [as_code(name) for name in frame.columns]
    positions = _positions(FRAME, names, _match(names, asked), wanted)
    if not len(frame):
        raise InputError(f"{FRAME} has no rows of data")
    columns = {name: frame.iloc[:, at].to_numpy() for name, at in positions.items()}
    sheet = Sheet(FRAME, columns, np.arange(len(frame)), "row", spec.decimal)
    return replace(sheet, unread=_unread(names, positions), counts=count_columns(spec))


def _from_parquet(path: Path, spec: Spec, wanted: Sequence[str], asked: list[str]) -> Sheet:
    if spec.sheet is not None:
        raise InputError(f"{path}: only an .xlsx file has sheets")
    positions: dict[str, int] = {}

    def choose(stored: list[str]) -> set[str]:
        names = [*map(as_code, stored)]
        positions.update(_positions(str(path), names, _match(names, asked), wanted))
        return {stored[at] for at in positions.values()}

    stored, frame = read_parquet(path, choose)
    if not len(frame):
        raise InputError(f"{path} has no rows of data")
    columns = {name: frame[stored[at]].to_numpy() for name, at in positions.items()}
    sheet = Sheet(str(path), columns, np.arange(1, len(frame) + 1), "row", spec.decimal)
    unread = _unread([*map(as_code, stored)], positions)
    return replace(sheet, unread=unread, counts=count_columns(spec))


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", unguard(name)).casefold())


def _match(names: list[str], asked: Sequence[str]) -> dict[str, list[int]]:
    """Where each name is: exactly, or else but for case, spaces, hyphens and underscores."""
    loose = [_loosely(name) for name in names]
    found = {}
    for name in asked:
        pool, key = (names, name) if name in names else (loose, _loosely(name))
        if places := [at for at, other in enumerate(pool) if other == key and names[at]]:
            found[name] = places
    return found


def _find_header(
    source: object, pages: list[Page], wanted: Sequence[str], asked: list[str]
) -> _Header:
    """The first row that names the wanted columns, or the one that comes nearest."""
    headers = []
    for page in pages:
        rows = [(line, [as_code(entry) for entry in entries]) for line, entries in page.sample()]
        own = [_Header(page, line, names, _match(names, asked)) for line, names in rows]
        headers += own
        complete = next((one for one in own if set(wanted) <= set(one.found)), None)
        if complete and page.separator:
            return complete
    if not headers:
        raise InputError(f"{source} is empty")
    fitting = [one for one in headers if set(wanted) <= set(one.found)]
    if len(sheets := list(dict.fromkeys(one.page.source for one in fitting))) > 1:
        raise InputError(f"both {sheets[0]} and {sheets[1]} have the columns: choose with --sheet")
    return max(fitting[:1] or headers, key=lambda one: (len(one.found), sum(map(bool, one.names))))


def _positions(
    source: str, names: list[str], found: dict[str, list[int]], wanted: Sequence[str]
) -> dict[str, int]:
    if missing := [name for name in dict.fromkeys(wanted) if name not in found]:
        known = ", ".join(quote(name) for name in names[:30] if name)
        raise MissingColumn(f"{source} has no column {' or '.join(missing)}: it has {known}")
    for name, places in found.items():
        if len(places) > 1:
            raise InputError(f"{source} has {len(places)} columns named {name}: rename all but one")
    return {name: places[0] for name, places in found.items()}


def _body(
    header: _Header, positions: list[int], skipped: list[Row]
) -> tuple[Sequence[int], NDArray[Any]]:
    """The number of each row of data, and its entries at these positions. Notes go to `skipped`."""
    page, width = header.page, max(at for at, name in enumerate(header.names) if name) + 1
    if page.separator and "\n" not in "".join(header.names):
        bulk = read_bulk(page.data, page.separator, header.line, width, positions)
        if bulk is not None:
            return range(header.line + 1, header.line + 1 + len(bulk)), bulk
    lines, entries = [], []
    for line, row in _data_rows(header, width, skipped):
        lines.append(line)
        entries += [row[at] for at in positions]
    return lines, np.array(entries, dtype=object).reshape(len(lines), len(positions))


def _data_rows(header: _Header, width: int, skipped: list[Row]) -> Iterator[Row]:
    """The rows under the header, all of its width, without blank ones and notes at the foot."""
    page, after_blank = header.page, False
    adjoining: list[Row] = []  # the last rows before a blank one, while they may be notes
    apart: list[Row] = []  # those after it
    codes, edge = set(), next(at for at, name in enumerate(header.names) if name)
    for line, row in dropwhile(lambda row: row[0] <= header.line, page.rows()):
        lone = width > 1 and is_lone(row)
        if len(row) == row.count(""):
            after_blank = True
        elif lone and str(row[0]).startswith("#"):
            continue
        elif (lone and after_blank) or may_be_note(row[edge:], width - edge, bool(page.separator)):
            (apart if after_blank else adjoining).append((line, row))
        else:
            if adjoining or after_blank:  # what looked like notes at the foot was not
                yield from (_fitted(page, *remark, width) for remark in (*adjoining, *apart))
                after_blank, adjoining, apart = False, [], []
            codes.update(row[edge : edge + 1])
            yield (line, row) if len(row) == width else _fitted(page, line, row, width)
    start = first_note([row[edge:] for _, row in adjoining], codes)
    yield from (_fitted(page, *remark, width) for remark in adjoining[:start])
    if adjoining[start:]:
        skipped += [*adjoining[start:], *apart]


def _fitted(page: Page, line: int, row: list[Any], width: int) -> Row:
    if page.separator and (len(row) < width or any(row[width:])):
        raise InputError(
            f"{page.source}, line {line}: {len(row)} fields where the header has {width}. "
            f"A field that holds {page.separator!r} needs quotation marks"
        )
    return line, row + [""] * (width - len(row))
