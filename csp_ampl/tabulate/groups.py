"""Group disclosure: all of a group, or all but a few, fall in one category.

To hide that category's cell is not enough, for a reader may subtract, and to hide the group's total
as well is not enough either, for the other categories may show zeros. What must stay open is that
*the rest*, the sum of the other categories, is more than a few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask, Sum
from csp_ampl.tabulate.cells import Placed, Tabulated
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.relations import Relations
from csp_ampl.tabulate.rules import falls_short, parse_rule


class Disclosure(NamedTuple):
    """One group's, by the positions of its cells."""

    rule: str
    cell: int
    rest: Ints  # none where no other category is possible, which every reader knows
    reach: float


def category_axes(placed: Placed) -> dict[str, int]:
    """For `Tabulated.categories`: the axis of each group rule, unless only a linked table has it.

    The groups themselves are found from the relations, whatever breakdowns those hold.
    """
    part = placed.part
    axes = {
        text: _axis(placed, text, rule.dimension)
        for text, rule in zip(part.spec.rules, part.rules, strict=True)
        if rule.kind == "group"
    }
    return {text: axis for text, axis in axes.items() if axis in placed.nodes}


def _axis(placed: Placed, text: str, name: str | None) -> int:
    if name is None:
        return list(placed.nodes)[-1]
    names = [dimension.name for dimension in placed.space.dimensions]
    axes = {own.casefold(): axis for axis, own in enumerate(names)}
    spec = placed.part.spec
    for axis, dim, levels in zip(placed.nodes, spec.dims, spec.levels, strict=False):
        axes = {own.casefold(): axis for own in (dim, *levels)} | axes
    if name.casefold() not in axes:
        raise InputError(f"rule {text!r}: {name} is no dimension: there are {', '.join(names)}")
    return axes[name.casefold()]


def disclosures(
    cells: pd.DataFrame, relations: Relations, tables: Sequence[Tabulated], space: Space
) -> Iterator[Disclosure]:
    """Those that the tables' group rules find among the joint `cells`, and no waiver allows."""
    value, waived = cells["value"].to_numpy(float), cells["waived"].to_numpy(bool)
    for table in tables:
        for text, axis in table.categories.items():
            reach = parse_rule(text).reach
            chosen = np.flatnonzero(cells.index.isin(table.cells.index) & (value > 0) & ~waived)
            families = _Families.along(axis, cells.index.to_numpy(), relations, space)
            for cell in chosen[falls_short(families.rest_value(chosen, value), reach)].tolist():
                if not len(rest := families.rest(cell)) or not waived[rest].all():
                    yield Disclosure(text, cell, rest, reach)


@dataclass(frozen=True, eq=False)
class _Families:
    """Categories that make up a wider one, or a whole group."""

    members: sp.csr_array  # families by cells
    of_cell: Ints  # a family that each cell is in, or -1
    above: Ints  # each family's total, or -1 if that is a whole group

    @classmethod
    def along(cls, axis: int, keys: Ints, relations: Relations, space: Space) -> "_Families":
        """A cell in several families gets one that leads up to the grand total, if any does."""
        rows, nodes = np.flatnonzero(relations.axis == axis), space.nodes(keys, axis)
        parts, totals = relations.parts[rows], relations.total[rows]
        of_cell, top = np.full(len(keys), -1), np.bincount(parts.indices, minlength=len(keys)) == 0
        _descend(nodes == 0, parts, totals, of_cell)
        above = np.where(of_cell[totals] < 0, -1, totals)
        families = cls(parts, of_cell, above)._with_regroupings(top & (nodes > 0), totals)
        loose = top & (nodes > 0) & (families.of_cell < 0) & ~relations.void
        _descend(loose, parts, totals, families.of_cell)
        families.above[: len(rows)] = np.where(families.of_cell[totals] < 0, -1, totals)
        # Categories that have no total, as in a kept layout, are a group all the same.
        cells = np.flatnonzero(loose)
        group, groups = pd.factorize((keys - nodes * space.strides[axis])[cells])
        members = sp.csr_array((np.ones(len(cells)), (group, cells)), (len(groups), len(keys)))
        return families._with(members, np.full(len(groups), -1), cells, group)

    def _with_regroupings(self, apart: Mask, totals: Ints) -> "_Families":
        """A subtotal or a repeat that stands `apart` takes its parts' place in their family."""
        rows = np.flatnonzero(apart[totals] & (np.diff(self.members.indptr) > 0))
        own = self.members[rows]
        family = self.of_cell[own.indices[own.indptr[:-1]]]
        inside = (family >= 0) & ((self.members[family] * own).sum(axis=1) == own.sum(axis=1))
        cells, family = totals[rows[inside]], family[inside]
        itself = sp.eye_array(len(apart), format="csr")[cells]
        members = sp.csr_array(self.members[family] - own[inside] + itself)
        members.eliminate_zeros()
        return self._with(members, self.above[family], cells, np.arange(len(cells)))

    def _with(self, members: sp.csr_array, above: Ints, cells: Ints, family: Ints) -> "_Families":
        """With further families, of which each of `cells` is in one."""
        of_cell = self.of_cell.copy()
        of_cell[cells] = len(self.above) + family
        every = sp.vstack([self.members, members], format="csr")
        return _Families(every, of_cell, np.r_[self.above, above])

    def rest_value(self, cells: Ints, value: Floats) -> Floats:
        """The sum of each cell's `rest`, and infinity for one that is no category."""
        sums, rest = self.members @ value, np.where(self.of_cell[cells] < 0, np.inf, 0.0)
        climbing = np.flatnonzero(self.of_cell[cells] >= 0)
        reached = cells[climbing]
        while len(climbing):
            family = self.of_cell[reached]
            rest[climbing] += sums[family] - value[reached]
            going_on = self.above[family] >= 0
            climbing, reached = climbing[going_on], self.above[family[going_on]]
        return rest

    def rest(self, cell: int) -> Ints:
        """The cells beside this one, and beside each subtotal over it."""
        beside, starts = [], self.members.indptr
        while cell >= 0:
            family = self.of_cell[cell]
            own = self.members.indices[starts[family] : starts[family + 1]]
            beside.append(own[own != cell])
            cell = self.above[family]
        return np.sort(np.concatenate(beside)).astype(np.int64)


def _descend(tops: Mask, parts: sp.csr_array, totals: Ints, of_cell: Ints) -> None:
    """Give each cell under `tops` that has no family yet the first one that is reached."""
    family = np.repeat(np.arange(len(totals)), np.diff(parts.indptr))
    while (fresh := tops[totals[family]] & (of_cell[parts.indices] < 0)).any():
        of_cell[parts.indices[fresh]] = family[fresh]
        tops = np.bincount(parts.indices[fresh], minlength=len(tops)) > 0


def flag_groups(
    cells: pd.DataFrame, found: Sequence[Disclosure]
) -> tuple[pd.DataFrame, dict[str, Mask]]:
    """The cells with what the disclosures ask of them, and the cells that each rule flags.

    The category's cell must be able to fall by one. A rest of one cell must be able to rise.
    """
    value, sink, reach = (cells[name].to_numpy(float, True) for name in ("value", "sink", "reach"))
    flagged = {rule: np.zeros(len(cells), dtype=bool) for rule in {one.rule for one in found}}
    for rule, cell, rest, needed in (one for one in found if len(one.rest)):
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


def on_groups(
    cells: pd.DataFrame, found: Sequence[Disclosure], tables: Sequence[Tabulated], space: Space
) -> Iterator[str]:
    for table in tables:
        for text, axis in table.categories.items() if len(table.part.spec.dims) > 1 else ():
            if parse_rule(text).dimension is None:
                yield (
                    f"Rule {text} takes {space.dimensions[axis].name} for the categories. Name "
                    "another dimension as in group=K,DIMENSION."
                )
    if bare := sorted({one.cell for one in found if not len(one.rest)}):
        yield (
            f"The group rule does not protect {space.show_some(cells.index.to_numpy()[bare])}: "
            "the group has no other category that is not empty. If one is possible, list it as 0."
        )
