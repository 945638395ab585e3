"""τ-Argus's tabular input: a .tab file, with the .rda of the same name that describes it."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Table
from csp_ampl.core.text import error_at, quote
from csp_ampl.formats.argus.hrc import read_hrc
from csp_ampl.formats.argus.rda import Metadata, Variable, read_rda
from csp_ampl.formats.sheets.marks import read_marks
from csp_ampl.formats.sheets.pages import read_labelled_text
from csp_ampl.tabulate.assembly import assemble
from csp_ampl.tabulate.cells import Part
from csp_ampl.tabulate.hierarchy import TOTAL, Lineage, natural_order
from csp_ampl.tabulate.linking import Tree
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
    encoding = Spec.of(options).encoding
    text, notes = read_labelled_text(path, encoding)
    metadata = read_rda(_rda_of(path), encoding)
    response = _response(metadata, options.get("value"))
    spec = Spec.of(_options(metadata) | dict(options) | {"value": response.name})
    spec.check_complete()
    notes = (*notes, *_unused(metadata))
    sheet = replace(_sheet(path, text, metadata), decimal=spec.decimal, notes=notes)
    if spec.cost_column and spec.cost_column not in sheet.columns:
        raise InputError(f"{metadata.path} has no variable {spec.cost_column} to be the cost")
    decimals = response.argument("DECIMALS")
    part = Part(
        path.stem,
        sheet,
        spec,
        shadow=metadata.name_of("SHADOW"),
        decimals=None if decimals is None else int(decimals),
        keep_empty=True,
        own_totals={one.name: _total(one) for one in metadata.having("RECODEABLE")},
        marks=read_marks(spec),
    )
    files = _hierarchy_files(metadata)
    trees = {
        one.name: _tree(one, files.get(one.name), sheet, metadata, encoding)
        for one in metadata.having("RECODEABLE")
        if one.keywords.keys() & {"HIERARCHICAL", "HIERCODELIST", "HIERLEVELS"}
    }
    inputs = (path, metadata.path, *files.values(), *spec.files)
    return replace(assemble([part], spec.levels, trees), inputs=inputs)


def companions(path: Path) -> list[Path]:
    """The .rda and the hierarchies that go with a .tab. Their faults are left to the reader."""
    found = []
    with suppress(InputError, OSError):
        found.append(_rda_of(path))
        found += _hierarchy_files(read_rda(found[0], None)).values()
    return found


def _rda_of(path: Path) -> Path:
    return _find(path.parent, path.with_suffix(".rda").name)


def _hierarchy_files(metadata: Metadata) -> dict[str, Path]:
    return {
        one.name: _find(metadata.path.parent, name)
        for one in metadata.having("RECODEABLE")
        if (name := one.argument("HIERCODELIST"))
    }


def _find(folder: Path, name: str) -> Path:
    """A file as Windows would find it, in any case; or by its last part, if it has moved."""
    written = folder / name.replace("\\", "/")
    wanted = PureWindowsPath(name).name.casefold()
    alike = (entry for entry in sorted(folder.iterdir()) if entry.name.casefold() == wanted)
    return written if os.path.isfile(written) else next(alike, written)


def _response(metadata: Metadata, wanted: str | None) -> Variable:
    responses = metadata.having("NUMERIC")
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
        "total": [_total(one) for one in spanning],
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


def _total(variable: Variable) -> str:
    return (variable.argument("TOTCODE") or "").strip() or TOTAL


def _sheet(path: Path, text: str, metadata: Metadata) -> Sheet:
    """The file's fields, with its blank totals and its status codes spelt out."""
    separator, width = metadata.settings["SEPARATOR"], len(metadata.variables)
    rows = {}
    for number, line in enumerate(text.split("\n"), 1):
        fields = [field.strip().strip('"').strip() for field in line.split(separator)]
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
        columns[variable.name][columns[variable.name] == ""] = _total(variable)
    sheet = Sheet(str(path), columns, np.array(list(rows)), plain_marks=".,")
    if status := metadata.name_of("STATUS"):
        columns[status] = _statuses(sheet, status, metadata.settings)
    return sheet


def _statuses(sheet: Sheet, column: str, settings: dict[str, str]) -> Any:
    words = {"": "safe", "-": "safe", "E": "empty", "M": "hidden"}
    for keyword, word in (("SAFE", "safe"), ("PROTECT", "frozen"), ("UNSAFE", "sensitive")):
        words[settings[keyword].strip().upper()] = word
    codes = sheet.columns[column]
    spelt = np.array([words.get(code.upper(), "") for code in codes], dtype=object)
    known = ", ".join(code for code in words if code not in "-")
    sheet.refuse(spelt == "", lambda row: f"status {quote(codes[row])} is none of {known}")
    return spelt


def _tree(
    variable: Variable, file: Path | None, sheet: Sheet, metadata: Metadata, encoding: str | None
) -> Tree:
    missing = [(code,) for code in variable.missing]
    if file is not None:
        lineages = read_hrc(file, lead=variable.argument("HIERLEADSTRING"), encoding=encoding)
        listed = {lineage[-1] for lineage in lineages}
        return Tree(str(file), lineages + [own for own in missing if own[0] not in listed])
    ends = list(accumulate(filter(None, map(int, variable.keywords.get("HIERLEVELS", [])))))
    if not ends:
        complaint = f"{variable.name} is <HIERARCHICAL>, so needs <HIERCODELIST> or <HIERLEVELS>"
        raise error_at(metadata.path, variable.line, complaint)
    codes = set(sheet.codes(variable.name)[1]) - {*variable.missing, _total(variable)}
    prefixes: list[Lineage] = [
        tuple(code[:end] for end in ends if end <= len(code)) for code in codes if len(code) in ends
    ]
    return Tree(f"the <HIERLEVELS> in {metadata.path}", natural_order(prefixes) + missing)
