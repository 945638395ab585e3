"""Suppression patterns from files: a saved result, AMPL's `display y;`, a list, or 0s and 1s."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from textwrap import shorten

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import CellName, Labels, Table, show
from csp_ampl.core.text import error_at, quote, read_text
from csp_ampl.formats.display import read_display
from csp_ampl.formats.json_text import parse_json
from csp_ampl.formats.printed import PrintedPattern, printed_patterns, wrapped_row
from csp_ampl.formats.result_file import Record, cell_names

_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[][])')
_SET_HEADING = re.compile(r"\A *set +\w+ *:=")  # as `display` prints a set


def read_pattern(path: str | PathLike[str], table: Table) -> list[CellName]:
    """The cells of the table that the file hides. Its content tells which kind of file it is."""
    path = Path(path)
    text = read_text(path)
    if (row := _whole_row(text, table)) is not None:
        return _from_printed(PrintedPattern(1, row, is_row=True), path, table)
    if _JSON_START.match(text) or path.suffix.lower() == ".json":
        return _from_json(parse_json(text, path), path, table)
    if (logged := _from_log(text, path, table)) is not None:
        return logged
    listed = _numbers(text, path) if table.labels is None else _labels(text, path, table.labels)
    if names := _checked(listed, path, table):
        return names
    raise InputError(f"{path} names no cells")


def _whole_row(text: str, table: Table) -> list[int] | None:
    """A file of nothing but a 0 or 1 for each cell, on one line or in the shape of the table.

    Lines of two may be subscripts with values, and a labelled table's lines may be codes.
    """
    row = wrapped_row(text) if table.labels is None else None
    if row is None or "\n" not in text.strip():
        return row
    pairs = {len(line.split()) for line in text.split("\n")} <= {0, 2}
    return row if len(row) == len(table) and not pairs else None


def _from_json(document: object, path: Path, table: Table) -> list[CellName]:
    try:
        listed = isinstance(document, list)
        names = cell_names(document) if listed else _from_result(Record(document), table)
        return table.names(table.mask(names))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_result(record: Record, table: Table) -> list[CellName]:
    if "format_version" in record:
        record.check_version()
    if "status" in record and (status := record.get("status", str)) in ("infeasible", "no_pattern"):
        raise InputError(f"this result has no pattern: its status is {status}")
    if "sensitive" in record and table.labels is None and table.sensitive.any():
        other_first = 1 - table.first
        renumbered = table.sensitive.nonzero()[0] + other_first
        if record.get("sensitive", cell_names) == renumbered.tolist():
            raise InputError(
                f"this result counts cells from {other_first}, but the table from {table.first}: "
                "give the file that was solved (.dat counts from 1, JJ from 0)"
            )
    return record.get("suppressed", cell_names)


def _from_log(text: str, path: Path, table: Table) -> list[CellName] | None:
    """The last pattern that a script has displayed or printed, if there is one."""
    printed = [
        each
        for each in printed_patterns(text)
        if not each.is_row or len(each.numbers) == len(table)
    ]
    shown = read_display(text, path)
    displayed = None if shown is None else _from_display(shown, path, table)
    if not printed:
        return displayed
    last = _from_printed(printed[-1], path, table)
    if displayed is not None and displayed != last:
        message = "this pattern differs from the one that is displayed: keep only the one you mean"
        raise error_at(path, printed[-1].line, message)
    if len(printed) > 1 and displayed is None:
        warnings.warn(
            f"{path}: {len(printed)} patterns are printed, and the last, on line "
            f"{printed[-1].line}, is taken",
            stacklevel=3,
        )
    return last


def _from_printed(printed: PrintedPattern, path: Path, table: Table) -> list[CellName]:
    line, numbers, is_row = printed
    if not is_row:
        shown = dict.fromkeys(numbers, (line, True))
        if len(shown) < len(numbers):
            raise error_at(path, line, "a cell is listed twice")
        return _from_display(shown, path, table)
    if len(numbers) != len(table):
        message = (
            f"these are {len(numbers):,} zeros and ones, but the table has {len(table):,} cells"
        )
        raise error_at(path, line, message)
    return [table.name(position) for position, hidden in enumerate(numbers) if hidden]


def _from_display(shown: dict[int, tuple[int, bool]], path: Path, table: Table) -> list[CellName]:
    """A model's subscripts count from 1, as in the .dat form of any table, unless 0 is shown."""
    from_jj = table.labels is None and table.first == 0
    if from_jj and shown and 0 not in shown and len(table) not in shown:
        raise InputError(
            f"{path}: the display may count cells from 0, as the table does, or from 1, as AMPL "
            "does: give the table as the .dat file that AMPL read, or display the zeros too"
        )
    first = 0 if table.first == 0 and 0 in shown else 1
    for subscript, (line, _) in shown.items():
        if not first <= subscript < first + len(table):
            cells = f"{first} to {first + len(table) - 1}"
            raise error_at(path, line, f"the table has no cell {subscript}: its cells are {cells}")
    return [table.name(key - first) for key, (_, hidden) in sorted(shown.items()) if hidden]


def _numbers(text: str, path: Path) -> Iterator[tuple[int, CellName]]:
    for number, line in enumerate(text.split("\n"), 1):
        for word in re.findall(r'[^][\s,;{}"]+', _SET_HEADING.sub("", line.partition("#")[0])):
            if not re.fullmatch(r"[0-9]{1,18}(\.0+)?", word):
                raise error_at(
                    path,
                    number,
                    f"expected a cell's number, found {quote(word)}: a pattern is a list of "
                    "cells, a 0 or 1 for each cell, a result's JSON, or the output of "
                    "`display y;`. `csp-ampl run` finds a script's pattern by itself",
                )
            yield number, int(word.partition(".")[0])


def _labels(text: str, path: Path, labels: Labels) -> Iterator[tuple[int, CellName]]:
    """One cell a line, under an optional header that names the dimensions."""
    header = tuple(dimension.name.casefold() for dimension in labels.dimensions)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for number, line in lines:
        try:
            splits = [
                tuple(
                    map(str.strip, next(csv.reader([line], delimiter=mark, skipinitialspace=True)))
                )
                for mark in "\t;,"
            ]
        except csv.Error as error:
            raise error_at(path, number, error) from None
        name = next((split for split in splits if len(split) == len(header)), splits[-1])
        if number > lines[0][0] or tuple(map(str.casefold, name)) != header:
            yield number, name


def _checked(listed: Iterable[tuple[int, CellName]], path: Path, table: Table) -> list[CellName]:
    """Repeats are refused: they are the sign of a file of zeros and ones read as a list."""
    positions: set[int] = set()
    for line, name in listed:
        try:
            position = table.position(name)
        except InputError as error:
            raise error_at(path, line, shorten(str(error), 250)) from None
        if position in positions:
            raise error_at(path, line, f"cell {show(name)} is listed twice")
        positions.add(position)
    return [table.name(position) for position in sorted(positions)]
