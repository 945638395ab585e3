"""τ-Argus's tabular input: a .tab file, with the .rda that describes it."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Table
from csp_ampl.core.text import error_at, quote
from csp_ampl.formats.argus.fields import split_fields
from csp_ampl.formats.argus.rda import Metadata, Variable, named_rda, read_rda
from csp_ampl.formats.argus.trees import (
    find_file,
    hierarchy_files,
    read_tree,
    renamed,
    renamed_marks,
)
from csp_ampl.formats.delimited import read_labelled_text
from csp_ampl.formats.sheets.marks import read_marks
from csp_ampl.tabulate.assembly import assemble
from csp_ampl.tabulate.cells import Part
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec
from csp_ampl.tabulate.tabulation import Tabulation

_USER_OPTIONS = (
    "rules",
    "marks",
    "cost",
    "recompute_totals",
    "singletons",
    "encoding",
    "decimal",
    "signed",
    "sums",
    "coincidences",
    "rda",
    "previous",
)


def read_tab(path: str | os.PathLike[str], *, recompute_totals: bool = False) -> Table:
    """The table with the statuses and levels in the file. Listed empty cells stay, frozen."""
    tabulation = tabulate_tab(Path(path), {"recompute_totals": recompute_totals})
    for note in tabulation.notes:  # a bare Table has no place for them
        warnings.warn(note, stacklevel=2)
    return tabulation.table


def tabulate_tab(path: Path, options: Mapping[str, Any]) -> Tabulation:
    if extra := [name for name in options if name not in (*_USER_OPTIONS, "value")]:
        raise InputError(f"{path}: its .rda describes it, so option {extra[0]} does not apply")
    stated = Spec.of(options)
    encoding = stated.encoding
    text, notes = read_labelled_text(path, encoding)
    metadata = read_rda(named_rda(stated) or _rda_of(path), encoding)
    response = _response(metadata, options.get("value"))
    spec = Spec.of(_options(metadata) | dict(options) | {"value": response.name})
    spec.check_complete()
    notes = (*notes, *_unused(metadata))
    sheet = replace(_sheet(path, text, metadata), decimal=spec.decimal, notes=notes)
    if spec.cost_column and spec.cost_column not in sheet.columns:
        raise InputError(f"{metadata.path} has no variable {spec.cost_column} to be the cost")
    spanning, marks, trees = metadata.having("RECODEABLE"), read_marks(spec), {}
    for one in spanning:
        if one.hierarchical:
            trees[one.name], names = read_tree(metadata, one, sheet.columns[one.name], encoding)
            sheet = renamed(sheet, one.name, names)
            marks = renamed_marks(marks, one.name, names)
    decimals = response.argument("DECIMALS")
    part = Part(
        path.stem,
        sheet,
        spec,
        shadow=metadata.name_of("SHADOW"),
        decimals=None if decimals is None else int(decimals),
        keep_empty=True,
        own_totals={one.name: one.total for one in spanning},
        marks=marks,
    )
    inputs = (path, metadata.path, *hierarchy_files(metadata, spanning), *spec.files)
    return replace(assemble([part], spec.levels, trees), inputs=inputs)


def companions(path: Path) -> list[Path]:
    """The .rda and the hierarchies that go with a .tab. Their faults are left to the reader."""
    found = []
    with suppress(InputError, OSError):
        found.append(_rda_of(path))
        metadata = read_rda(found[0])
        found += hierarchy_files(metadata, metadata.having("RECODEABLE"))
    return found


def _rda_of(path: Path) -> Path:
    return find_file(path.parent, path.with_suffix(".rda").name)


def _response(metadata: Metadata, wanted: str | None) -> Variable:
    responses = metadata.having("NUMERIC") or metadata.having("FREQUENCY")
    chosen = [
        one for one in responses if wanted is None or one.name.casefold() == wanted.casefold()
    ]
    if len(chosen) != 1:
        names = ", ".join(one.name for one in responses)
        raise InputError(f"{metadata.path} has the responses {names}: choose one with --value")
    return chosen[0]


def _options(metadata: Metadata) -> dict[str, Any]:
    spanning = metadata.having("RECODEABLE")
    roles = {"count": "FREQUENCY", "status": "STATUS", "cost": "COST"}
    roles |= {"lpl": "LOWERPL", "upl": "UPPERPL"}
    return {option: metadata.name_of(role) for option, role in roles.items()} | {
        "layout": "cells",
        "dims": [one.name.replace("/", "//") for one in spanning],
        "total": [one.total for one in spanning],
        "top": [one.name for one in metadata.having("MAXSCORE")],
    }


def _unused(metadata: Metadata) -> Iterator[str]:
    """A note on what the .rda says to no effect."""
    unused = []
    for one in metadata.variables:
        idle = {"CODELIST", "DISTANCE"} | (
            {"HIERLEVELS"} if one.argument("HIERCODELIST") else set()
        )
        unused += [f"<{keyword}> of {one.name}" for keyword in one.keywords if keyword in idle]
        if one.role is None:
            unused.append(f"{one.name}, which has no keyword to say what it is")
    if unused:
        yield f"{metadata.path}: not used: {'; '.join(unused)}."


def _sheet(path: Path, text: str, metadata: Metadata) -> Sheet:
    """The file's fields, with its blank totals and its status codes spelt out."""
    separator, width = metadata.settings["SEPARATOR"], len(metadata.variables)
    rows = {}
    for number, line in enumerate(text.split("\n"), 1):
        fields = split_fields(line, separator)
        if any(fields) and (len(fields) < width or any(fields[width:])):
            complaint = f"{len(fields)} fields split by {separator!r}, but the .rda has {width}"
            raise error_at(path, number, complaint)
        if any(fields):
            rows[number] = fields[:width]
    if not rows:
        raise InputError(f"{path} is empty")
    names = [variable.name for variable in metadata.variables]
    columns = dict(zip(names, np.array(list(rows.values()), dtype=object).T, strict=True))
    for variable in metadata.having("RECODEABLE"):
        columns[variable.name][columns[variable.name] == ""] = variable.total
    sheet = Sheet(str(path), columns, np.array(list(rows)), plain_marks=".,")
    if status := metadata.name_of("STATUS"):
        columns[status] = _statuses(sheet, status, metadata.settings)
    return sheet


def _statuses(sheet: Sheet, column: str, settings: dict[str, str]) -> Any:
    words = {"": "safe", "-": "safe", "E": "empty", "M": "hidden"}
    for keyword, word in (("SAFE", "safe"), ("PROTECT", "frozen"), ("UNSAFE", "sensitive")):
        words[settings[keyword].strip().upper()] = word
    codes = sheet.columns[column]
    spelt = np.array([words.get(code.strip().upper(), "") for code in codes], dtype=object)
    known = ", ".join(code for code in words if code not in "-")
    sheet.refuse(spelt == "", lambda row: f"status {quote(codes[row])} is none of {known}")
    return spelt
