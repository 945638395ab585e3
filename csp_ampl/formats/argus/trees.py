"""The hierarchies that an .rda gives: in a .hrc file, or by the characters of the codes."""

import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from csp_ampl.core.text import error_at
from csp_ampl.formats.argus.rda import Metadata, Variable
from csp_ampl.formats.hrc import read_hrc
from csp_ampl.tabulate.cells import Marks
from csp_ampl.tabulate.groupings import Tree
from csp_ampl.tabulate.hierarchy import grow, natural_order
from csp_ampl.tabulate.sheet import Sheet, as_code

Names = dict[str, str]
"""The published name of each code, by the code as it is written, with its blanks."""


def find_file(folder: Path, name: str) -> Path:
    """A file as Windows would find it, in any case; or by its last part, if it has moved."""
    written = folder / name.replace("\\", "/")
    if os.path.isfile(written):
        return written
    wanted = PureWindowsPath(name).name.casefold()
    return next((one for one in sorted(folder.iterdir()) if one.name.casefold() == wanted), written)


def hierarchy_files(metadata: Metadata, variables: Iterable[Variable]) -> list[Path]:
    names = (one.argument("HIERCODELIST") for one in variables)
    return [find_file(metadata.path.parent, name) for name in names if name]


def read_tree(
    metadata: Metadata, variable: Variable, written: Iterable[str], encoding: str | None
) -> tuple[Tree, Names]:
    """The hierarchy of a variable that has these codes in the data."""
    missing = [(code,) for code in variable.missing]
    for file in hierarchy_files(metadata, [variable]):
        listed = read_hrc(file, lead=variable.argument("HIERLEADSTRING"), encoding=encoding)
        known = {lineage[-1] for lineage in listed}
        return Tree(str(file), listed + [own for own in missing if own[0] not in known]), {}
    ends = list(accumulate(filter(None, map(int, variable.keywords.get("HIERLEVELS", [])))))
    if not ends:
        complaint = f"{variable.name} is <HIERARCHICAL>, so needs <HIERCODELIST> or <HIERLEVELS>"
        raise error_at(metadata.path, variable.line, complaint)
    lineages = {
        code[:end]: tuple(filter(None, (as_code(code[:at]) for at in ends if at <= end)))
        for code in set(written)
        if len(code) in ends and as_code(code) not in ("", variable.total, *variable.missing)
        for end in ends
        if end <= len(code) and code[:end].strip()
    }
    ordered = natural_order(lineages.values()) + missing
    grown = grow(variable.name, ordered, variable.total)
    names = {code: grown.dimension.codes[grown.nodes[own]] for code, own in lineages.items()}
    return Tree(f"the <HIERLEVELS> in {metadata.path}", ordered), names


def renamed(sheet: Sheet, column: str, names: Names) -> Sheet:
    """Without its blanks `" 11"`, a part of `" 1"`, would pass for the group `"11"`."""
    index, codes = pd.factorize(sheet.columns[column], use_na_sentinel=False)
    entries = np.array([names.get(code, code) for code in codes], dtype=object)[index]
    return replace(sheet, columns={**sheet.columns, column: entries})


def renamed_marks(marks: Marks, column: str, names: Names) -> Marks:
    if marks.sheet is None or column not in marks.sheet.columns:
        return marks
    return replace(marks, sheet=renamed(marks.sheet, column, names))
