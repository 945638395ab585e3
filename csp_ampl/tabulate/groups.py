"""Group disclosure: all of a group, or all but a few, fall in one category.

To hide that category's cell is not enough, for a reader may subtract, and to hide the group's total
as well is not enough either, for the other categories may show zeros. What must stay open is that
*the rest*, the sum of the other categories, is more than a few.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask, Sum
from csp_ampl.tabulate.cells import Groups, Placed, Tabulated
from csp_ampl.tabulate.lattice import close, search
from csp_ampl.tabulate.rules import falls_short


class Disclosure(NamedTuple):
    """One group's, by the positions of its cells."""

    rule: str
    cell: int
    rest: Ints
    reach: float


def find_groups(placed: Placed, cells: pd.DataFrame) -> tuple[Groups, ...]:
    """What each of the part's group rules flags among its cells."""
    part, filled = placed.part, cells[~cells["empty"]]
    return tuple(
        _groups(placed, filled, axis, text, rule.reach)
        for text, rule in zip(part.spec.rules, part.rules, strict=True)
        if rule.kind == "group" and (axis := _axis(placed, text, rule.dimension)) is not None
    )


def _axis(placed: Placed, text: str, name: str | None) -> int | None:
    """The dimension of the categories, or None if only a linked table has it."""
    if name is None:
        return list(placed.nodes)[-1]
    spec, wanted = placed.part.spec, name.casefold()
    for axis, dim, levels in zip(placed.nodes, spec.dims, spec.levels, strict=True):
        if wanted in map(str.casefold, (dim, *levels)):
            return axis
    names = [dimension.name for dimension in placed.space.dimensions]
    for axis, own in enumerate(names):
        if own.casefold() == wanted:
            return axis if axis in placed.nodes else None
    raise InputError(f"rule {text!r}: {name} is no dimension: there are {', '.join(names)}")


def _groups(placed: Placed, cells: pd.DataFrame, axis: int, text: str, reach: float) -> Groups:
    space, parent = placed.space, placed.parents[axis]
    finest = cells[~np.isin(space.nodes(cells.index.to_numpy(), axis), parent[placed.shown[axis]])]
    leaves = finest.index.to_numpy()
    keys, summing = close(space, leaves, {axis: parent})
    value, size = summing @ finest["value"].to_numpy(float), np.diff(summing.indptr)
    whole = search(keys, keys - space.nodes(keys, axis) * space.strides[axis])[0]
    # Where no other category is possible, every reader knows the answer already.
    flagged = (value > 0) & falls_short(value[whole] - value, reach) & (size < size[whole])
    rest = summing[whole[flagged]] - summing[np.flatnonzero(flagged)]
    rest.eliminate_zeros()
    rests = np.split(leaves[rest.indices], rest.indptr[1:])[:-1]
    return Groups(text, space.dimensions[axis].name, reach, keys[flagged], rests)


def disclosures(cells: pd.DataFrame, tables: Sequence[Tabulated]) -> Iterator[Disclosure]:
    """Those that are among the joint `cells`, and that no waiver allows."""
    keys, waived = cells.index.to_numpy(), cells["waived"].to_numpy(bool)
    for groups in (groups for table in tables for groups in table.groups):
        for cell, found, others in zip(*search(keys, groups.cells), groups.rests, strict=True):
            rest, among = search(keys, np.sort(others))
            if found and not (waived[cell] or waived[rest[among]].all()):
                yield Disclosure(groups.rule, int(cell), rest[among], groups.reach)


def flag_groups(
    cells: pd.DataFrame, found: Sequence[Disclosure]
) -> tuple[pd.DataFrame, dict[str, Mask]]:
    """The cells with what the disclosures ask of them, and the cells that each rule flags.

    The category's cell must be able to fall by one. A rest of one cell must be able to rise.
    """
    value, sink, reach = (cells[name].to_numpy(float, True) for name in ("value", "sink", "reach"))
    flagged = {rule: np.zeros(len(cells), dtype=bool) for rule in {one.rule for one in found}}
    for rule, cell, rest, needed in found:
        sink[cell] = max(value[cell] - 1, 0)
        flagged[rule][cell] = True
        if len(rest) == 1:
            reach[rest] = np.fmax(reach[rest], needed)
            flagged[rule][rest] = True
    return cells.assign(sink=sink, reach=reach), flagged


def rests(cells: pd.DataFrame, found: Sequence[Disclosure]) -> list[Sum]:
    """The rests of several cells, as sums that must be able to rise."""
    value = cells["value"].to_numpy(float)
    return [
        Sum(one.rest, 0.0, one.reach - float(value[one.rest].sum()))
        for one in found
        if len(one.rest) > 1
    ]
