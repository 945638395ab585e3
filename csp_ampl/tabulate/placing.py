"""Which node of a hierarchy each row of a sheet belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints
from csp_ampl.tabulate.hierarchy import Hierarchy, Lineage
from csp_ampl.tabulate.sheet import FRAME, Sheet


@dataclass(frozen=True, eq=False)
class Entries:
    """What the rows of a sheet say in one dimension's columns."""

    sheet: Sheet
    columns: Sequence[str]
    index: Ints  # of each row, into `lineages`
    lineages: list[Lineage]
    total: str | None  # the total's code as the sheet spells it, if it does
    totals: Sequence[str]  # the codes that would mean the total

    def place(self, entry: int) -> str:
        return self.sheet.place(int((self.index == entry).argmax()))


def read_entries(sheet: Sheet, columns: Sequence[str], totals: Sequence[str]) -> Entries:
    """A row's lineage ends at its first column that is blank or holds one of the `totals`."""
    coded = [sheet.codes(column) for column in columns]
    index: Ints = np.zeros(len(sheet), dtype=np.int64)
    for ranks, codes in coded:
        index = pd.factorize(index * len(codes) + ranks)[0]
    ends = {"", *(total.strip().casefold() for total in totals)}
    lineages, total = [], None
    for row in _first_rows(index).tolist():
        written = [codes[ranks[row]] for ranks, codes in coded]
        lineage = tuple(code for code in written if code.casefold() not in ends)
        if not written[0] or lineage != tuple(written[: len(lineage)]):
            gap = next(at for at, code in enumerate(written) if code.casefold() in ends)
            raise InputError(f"{sheet.place(row)}: {_no_code(sheet, columns[gap])}")
        lineages.append(lineage)
        total = total if lineage else total or written[0]
    return Entries(sheet, columns, index, lineages, total, totals)


def _first_rows(index: Ints) -> Ints:
    """Where each entry first comes. They are numbered in that order, so no sort is needed."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))


def _no_code(sheet: Sheet, column: str) -> str:
    hint = ". Give it one, in every row of a merged cell too, or remove the row if it is not data"
    if sheet.source.startswith(FRAME):
        hint += ". pandas reads the code NA as missing, unless keep_default_na=False"
    return f"no code in column {column}{hint}"


def look_up(entries: Entries, hierarchy: Hierarchy, source: str) -> Ints:
    """The node of each distinct entry, in a hierarchy that was given apart from the data.

    A code that stands at two levels means the finer one in data with no subtotals. In other data
    it means the node that is published under that name.
    """
    codes = [lineage[0] if lineage else None for lineage in entries.lineages]
    inner = hierarchy.above(np.arange(len(hierarchy)))
    bearers = [hierarchy.coded.get(code or "", []) for code in codes]
    subtotals = any(found and inner[found].all() for found in bearers) or any(
        not found and code in hierarchy.named for code, found in zip(codes, bearers, strict=True)
    )
    nodes = []
    for entry, (code, found) in enumerate(zip(codes, bearers, strict=True)):
        leaves = [node for node in found if not inner[node]]
        if code is None:
            nodes.append(0)
        elif len(leaves) == 1 and not subtotals:
            nodes.append(leaves[0])
        elif code in hierarchy.named and (subtotals or not leaves):
            nodes.append(hierarchy.named[code])
        else:
            raise InputError(f"{entries.place(entry)}: {_unknown(code, found, hierarchy, source)}")
    return np.array(nodes)


def _unknown(code: str, bearers: list[int], hierarchy: Hierarchy, source: str) -> str:
    name = hierarchy.dimension.name
    if bearers:
        choices = " or ".join(repr(hierarchy.dimension.codes[node]) for node in bearers[:5])
        return f"code {code!r} of {name} stands at several places in {source}: write {choices}"
    bare = code.casefold().lstrip("0")
    alike = [known for known in hierarchy.coded if known.casefold().lstrip("0") == bare]
    hint = f"it has {alike[0]!r}" if alike else "add it there, or name a total's code with --total"
    return f"code {code!r} of {name} is not in its hierarchy, {source}: {hint}"


def find_nodes(entries: Entries, hierarchy: Hierarchy) -> Ints:
    """Each row's node, by its published name or its lineage; -1 where there is none."""
    by_name = len(entries.columns) == 1
    found = [
        hierarchy.named.get(lineage[0], -1)
        if by_name and lineage
        else hierarchy.nodes.get(lineage, -1)
        for lineage in entries.lineages
    ]
    return np.array(found)[entries.index]
