"""τ-Argus's microdata: records with no heading, in fixed or free format, that an .rda describes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at
from csp_ampl.formats.argus.fields import split_fields
from csp_ampl.formats.argus.rda import Metadata, Variable, named_rda, read_rda
from csp_ampl.formats.argus.trees import Names, find_file, hierarchy_files, read_tree, renamed
from csp_ampl.formats.delimited import read_labelled_text
from csp_ampl.tabulate.groupings import Tree
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import DataSource, Spec

_ROLES = {"weight": "WEIGHT", "contributor": "HOLDING"}


@dataclass(frozen=True, eq=False)
class Records:
    """Some columns of the microdata, with what the .rda says of them."""

    sheet: Sheet
    trees: dict[str, Tree]
    names: dict[str, Names]
    files: list[Path]  # the .rda and the hierarchies


def described_by(data: DataSource, spec: Spec) -> Metadata | None:
    """The .rda that the options name, or the one beside an .asc file."""
    path = named_rda(spec)
    if isinstance(data, pd.DataFrame):
        if path is not None:
            raise InputError("an .rda describes a file, so rda does not apply to a DataFrame")
        return None
    if path is None and Path(data).suffix.lower() == ".asc" and Path(data).is_file():
        beside = find_file(Path(data).parent, Path(data).with_suffix(".rda").name)
        path = beside if beside.is_file() else None
    return None if path is None else read_rda(path, spec.encoding, microdata=True)


def with_roles(spec: Spec, metadata: Metadata) -> Spec:
    """The options, with the weights and the holdings of the .rda unless they name their own."""
    if spec.stated_layout() not in ("auto", "microdata") or spec.sheet is not None:
        raise InputError(
            f"{metadata.path} describes a text file of microdata, so the options for cells, grids "
            "and worksheets do not apply. The name of a τ-Argus table ends in .tab"
        )
    if not spec.dims:
        names = ", ".join(one.name for one in metadata.having("RECODEABLE"))
        raise InputError(f"no dimension: name each with --dim. {metadata.path} has {names}")
    return replace(
        spec,
        layout="microdata",
        weight=metadata.name_of("WEIGHT") if spec.weight is None else spec.weight,
        contributor=metadata.name_of("HOLDING") if spec.contributor is None else spec.contributor,
    )


def read_records(
    path: Path, metadata: Metadata, specs: Sequence[Spec], wanted: Sequence[str]
) -> Records:
    """The `wanted` columns, for the tables that `specs` describe."""
    variables = {name: metadata.variable(name) for name in wanted}
    encoding = specs[0].encoding
    text, notes = read_labelled_text(path, encoding)
    lines = {at: line for at, line in enumerate(text.split("\n"), 1) if line.strip(" \t\x1a")}
    read = _free if "SEPARATOR" in metadata.settings else _fixed
    rows, entries = read(path, lines, metadata, list(variables.values()))
    if not rows:
        raise InputError(f"{path} is empty")
    columns = {name: np.array(own, object) for name, own in zip(variables, entries, strict=True)}
    notes = (*notes, *_notes(metadata, specs))
    sheet = Sheet(str(path), columns, np.array(rows), "line", specs[0].decimal, ".,", notes)
    for name in dict.fromkeys(name for spec in specs for name in (spec.value, spec.weight)):
        if name in variables:
            sheet = _without_missing(sheet, name, variables[name])
    given = {name.strip().casefold() for spec in specs for name in map(str, spec.hierarchies)}
    spanning = {
        dim[0]: variables[dim[0]]
        for spec in specs
        for dim in spec.levels
        if len(dim) == 1 and variables[dim[0]].hierarchical and dim[0].casefold() not in given
    }
    trees, names = {}, {}
    for name, variable in spanning.items():
        trees[name], names[name] = read_tree(metadata, variable, sheet.columns[name], encoding)
        sheet = renamed(sheet, name, names[name])
    files = [metadata.path, *hierarchy_files(metadata, spanning.values())]
    return Records(sheet, trees, names, files)


def _fixed(
    path: Path, lines: dict[int, str], metadata: Metadata, variables: Sequence[Variable]
) -> tuple[list[int], list[list[str]]]:
    last = max(variables, key=lambda one: one.start)
    for number, line in lines.items():
        if len(line) <= last.start or "\t" in line[: last.start + last.width]:
            fault = "has a tab" if "\t" in line else f"ends at position {len(line)}"
            where = f"{metadata.path} puts {last.name} at position {last.start + 1}"
            raise error_at(path, number, f"the line {fault}, but {where}")
    return list(lines), [
        [line[one.start : one.start + one.width].ljust(one.width) for line in lines.values()]
        for one in variables
    ]


def _free(
    path: Path, lines: dict[int, str], metadata: Metadata, variables: Sequence[Variable]
) -> tuple[list[int], list[list[str]]]:
    """Codes are padded on the left to their width, as τ-Argus pads them."""
    separator, width = metadata.settings["SEPARATOR"], len(metadata.variables)
    heading = [one.name.casefold() for one in metadata.variables]
    rows: dict[int, list[str]] = {}
    for number, line in lines.items():
        fields = split_fields(line, separator)
        if not any(fields) or (not rows and [one.strip().casefold() for one in fields] == heading):
            continue
        if len(fields) < width or any(fields[width:]):
            complaint = f"{len(fields)} fields split by {separator!r}, but the .rda has {width}"
            raise error_at(path, number, complaint)
        rows[number] = fields
    places = [(metadata.variables.index(one), one.width) for one in variables]
    return list(rows), [
        [row[at].strip().rjust(size) for row in rows.values()] for at, size in places
    ]


def _without_missing(sheet: Sheet, name: str, variable: Variable) -> Sheet:
    """A code such as 9999 for a missing number must not be summed."""
    index, codes = sheet.codes(name)
    missing = np.isin([_bare(code) for code in codes], [*map(_bare, variable.missing)])[index]
    if not missing.any():
        return sheet
    if missing.all():
        raise InputError(f"{sheet.source}: {name} is missing in every record")
    note = (
        f"{sheet.place(int(missing.argmax()))}: {name} has its code for a missing value. Such "
        f"records are left out: {missing.sum():,} in all."
    )
    columns = {own: column[~missing] for own, column in sheet.columns.items()}
    return replace(sheet, columns=columns, rows=sheet.rows[~missing], notes=(*sheet.notes, note))


def _bare(number: str) -> str:
    """Without decimals that are all 0."""
    whole, _, decimals = number.replace(",", ".").partition(".")
    return number if decimals.strip("0") else whole


def _notes(metadata: Metadata, specs: Sequence[Spec]) -> Iterator[str]:
    for option, role in _ROLES.items():
        if (name := metadata.name_of(role)) and any(getattr(one, option) == name for one in specs):
            yield f"{metadata.path}: {name} is the {option}. To do without, give --{option} ''."
    for one in metadata.having("REQUEST"):
        yield (
            f"{metadata.path}: the requests for protection in {one.name} are not used. List such "
            "cells in --marks."
        )
