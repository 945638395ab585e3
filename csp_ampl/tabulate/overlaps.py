"""Where groupings cross and no table shows what they group, their overlaps are unknowns.

A reader who knows the map knows that a county is the sum of its big towns and its small ones, and
that neither is negative. So each overlap joins the problem as a cell that is always hidden, costs
nothing and is in no output.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.table import Dimension, Ints, Mask
from csp_ampl.tabulate.lattice import Space, check_cells, search
from csp_ampl.tabulate.linking import Linked
from csp_ampl.tabulate.ties import blocks, finest_codes, groups_in


@dataclass(frozen=True, eq=False)
class Crossing:
    """Some groupings of the same units, and the pieces into which they cut them together."""

    axes: tuple[int, ...]  # several, if the data shows the crossing and the user did not state it
    groups: dict[Linked, Ints]  # each piece's finest published group in a table, as part of a key

    def __len__(self) -> int:
        return len(next(iter(self.groups.values())))


@dataclass(frozen=True, eq=False)
class Overlaps:
    """Unpublished cells. Each row of `parts` sums to the published cell in that row of `totals`."""

    totals: sp.csr_array
    parts: sp.csr_array
    dimensions: tuple[Dimension, ...]  # with a further code for each piece
    coordinates: Ints
    notes: tuple[str, ...]


def find_overlaps(tables: Sequence[Linked], keys: Ints) -> Overlaps:
    """`keys` are those of the cells of all the tables."""
    space = tables[0].space
    dimensions = list(space.dimensions)
    totals, parts, notes = [sp.csr_array((0, len(keys)))], [sp.csr_array((0, 0))], []
    coordinates: list[Ints] = [np.zeros((0, len(dimensions)), dtype=np.int64)]
    for crossing in (*_stated(tables), *_evident(tables)):
        lines = _lines(crossing, keys)
        if not len(lines):
            continue
        line, piece, cells, sums = _cut(crossing, lines, keys)
        place = np.column_stack([space.nodes(line, axis) for axis in range(len(dimensions))])
        own = dimensions[axis := crossing.axes[0]]
        place[:, axis] = len(own.codes) + piece
        dimensions[axis] = replace(
            own,
            codes=(*own.codes, *_names(crossing, space)),
            parent=np.r_[own.parent, np.zeros(len(crossing), dtype=np.int64)],
        )
        totals.append(sp.eye_array(len(keys), format="csr")[cells])
        parts.append(sums)
        coordinates.append(place)
        notes.append(_note(crossing, space, len(piece)))
    return Overlaps(
        sp.vstack(totals, format="csr"),
        sp.block_diag(parts, format="csr"),
        tuple(dimensions),
        np.vstack(coordinates),
        tuple(notes),
    )


def _crossing(axes: Sequence[int], groups: dict[Linked, Ints]) -> Crossing:
    pieces = pd.DataFrame(dict(enumerate(groups.values()))).drop_duplicates()
    pieces = pieces.sort_values(list(pieces.columns))
    return Crossing(tuple(axes), dict(zip(groups, pieces.to_numpy().T, strict=True)))


def _stated(tables: Sequence[Linked]) -> Iterator[Crossing]:
    for axis, stride in enumerate(tables[0].space.strides):
        having = [one for one in tables if axis in one.finest]
        if len({one.hierarchies[axis] for one in having}) > 1:
            codes = finest_codes(having, axis)
            yield _crossing([axis], {one: one.finest[axis][codes] * stride for one in having})


def _evident(tables: Sequence[Linked]) -> Iterator[Crossing]:
    """Dimensions of different tables whose rows show that they group the same units."""
    whole = [one for one in tables if not one.is_total.any()]
    for rows in dict.fromkeys(one.rows for one in whole):
        alike = [one for one in whole if one.rows == rows]
        families: list[set[int]] = []
        for one, other in combinations(alike, 2):
            for axes in product(one.nodes.keys() - other.nodes, other.nodes.keys() - one.nodes):
                if _bound_up(_groups(one, axes[:1]), _groups(other, axes[1:])):
                    joined = reduce(set.union, (f for f in families if f & set(axes)), set(axes))
                    families = [*(family for family in families if not family & joined), joined]
        for family in map(sorted, families):
            having = [one for one in alike if one.nodes.keys() & family]
            yield _crossing(family, {one: _groups(one, family) for one in having})


def _groups(table: Linked, axes: Sequence[int]) -> Ints:
    """Each row's finest published group on those of the axes that the table has."""
    own = table.nodes.keys() & axes
    return table.space.keys({axis: table.finest[axis][table.nodes[axis]] for axis in own})


def _bound_up(first: Ints, second: Ints) -> bool:
    """Whether some groups of each hold the same rows, or most of one's nest in the other's."""
    pairs = pd.DataFrame({"first": first, "second": second}).drop_duplicates()
    if pairs.nunique().min() < 2:
        return False
    nested = max((pairs[side].value_counts() == 1).mean() for side in pairs)
    return bool(nested > 1 / 2 or blocks(*pairs.to_numpy().T).any())


def _lines(crossing: Crossing, keys: Ints) -> Ints:
    """The keys, with a total on the crossing's axes, whose pieces the problem lacks."""
    found: list[Ints] = [np.zeros(0, dtype=np.int64)]
    for (one, first), (other, second) in combinations(crossing.groups.items(), 2):
        block = blocks(first, second)
        nested = (np.minimum(groups_in(block, first), groups_in(block, second)) == 1).all()
        if nested and (len(crossing.axes) == 1 or (first == second).all()):
            continue  # the relations between their own cells say it all
        wanted = np.ones(len(keys), dtype=bool)
        for axis in range(len(one.space.dimensions)):
            nodes = one.space.nodes(keys, axis)
            shared = axis in one.nodes and axis in other.nodes and axis not in crossing.axes
            wanted &= _finest_shared(one, other, axis)[nodes] if shared else nodes == 0
        found.append(keys[wanted])
    lines = np.unique(np.concatenate(found))
    for table, groups in crossing.groups.items():
        if len(np.unique(groups)) == len(crossing):  # it publishes the pieces themselves
            lines = lines[~_shows(table, lines)]
    return lines


def _finest_shared(one: Linked, other: Linked, axis: int) -> Mask:
    """The lowest nodes that both tables publish over the first one's finest."""
    both = one.published[axis] & other.published[axis]
    over = np.where(both, np.arange(len(both)), one.hierarchies[axis].parents_among(both))
    return np.isin(np.arange(len(both)), over[one.finest[axis][one.finest[axis] >= 0]])


def _shows(table: Linked, lines: Ints) -> Mask:
    shown = np.ones(len(lines), dtype=bool)
    for axis in range(len(table.space.dimensions)):
        nodes = table.space.nodes(lines, axis)
        shown &= table.published[axis][nodes] if axis in table.published else nodes == 0
    return shown


def _cut(crossing: Crossing, lines: Ints, keys: Ints) -> tuple[Ints, Ints, Ints, sp.csr_array]:
    """The line and piece of each overlap; the published cells over them, and the parts of those.

    A piece of an empty cell is left out, as a reader knows it to be empty.
    """
    check_cells(len(keys) + len(lines) * len(crossing))
    line, piece = np.divmod(np.arange(len(lines) * len(crossing)), len(crossing))
    kept, over = np.ones(len(line), dtype=bool), []
    for table, groups in crossing.groups.items():
        at, found = search(keys, lines[line] + groups[piece])
        shown = _shows(table, lines)[line]
        kept &= found | ~shown
        over.append(np.where(found & shown, at, -1))
    cells = np.setdiff1d(over, [-1])
    over_kept = np.array(over)[:, kept]
    part = np.nonzero(over_kept >= 0)[1]
    places = (np.searchsorted(cells, over_kept[over_kept >= 0]), part)
    sums = sp.csr_array((np.ones(len(part)), places), shape=(len(cells), kept.sum()))
    sums.data[:] = 1  # two tables may share a group
    return lines[line[kept]], piece[kept], cells, sums


def _names(crossing: Crossing, space: Space) -> Iterator[str]:
    for groups in zip(*crossing.groups.values(), strict=True):
        codes = (
            space.dimensions[axis].codes[node]
            for axis in crossing.axes
            for node in space.nodes(np.array(groups), axis).tolist()
            if node
        )
        yield f"{' & '.join(dict.fromkeys(codes))} (unpublished)"


def _note(crossing: Crossing, space: Space, count: int) -> str:
    names = " and ".join(space.dimensions[axis].name for axis in crossing.axes)
    start = (
        f"The groupings of {names} cross."
        if len(crossing.axes) == 1
        else f"The rows show that {names} group the same units, so a reader is taken to know how."
    )
    return (
        f"{start} Their overlaps are {count:,} further cells, which count as hidden and are in no "
        "table. The rules are not applied to them, and their values are only ones that fit."
    )
