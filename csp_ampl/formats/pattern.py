"""Suppression patterns from files: a saved result, AMPL's `display y;`, or a plain list."""

import csv
import re
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from textwrap import shorten

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import CellName, Labels, Table, show
from csp_ampl.core.text import error_at, quote, read_text
from csp_ampl.formats.display import read_display
from csp_ampl.formats.json_text import parse_json
from csp_ampl.formats.result_file import Record, cell_names

_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[][])')
_SET_HEADING = re.compile(r"\A *set +\w+ *:=")  # as `display` prints a set


def read_pattern(path: str | PathLike[str], table: Table) -> list[CellName]:
    """The cells of the table that the file hides. Its content tells which kind of file it is."""
    path = Path(path)
    text = read_text(path)
    if _JSON_START.match(text) or path.suffix.lower() == ".json":
        return _from_json(parse_json(text, path), path, table)
    if (shown := read_display(text, path)) is not None:
        return _from_display(shown, path, table)
    listed = _numbers(text, path) if table.labels is None else _labels(text, path, table.labels)
    if names := _checked(listed, path, table):
        return names
    raise InputError(f"{path} names no cells")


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
                    "cells, a result's JSON, or the output of `display y;`",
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
