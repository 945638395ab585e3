"""The relations of linked tables: within each tree, and between cells that cover the same ground.

A size class is the sum of its towns, though another table shows them. Some counties may make up
the same ground as some size classes, though no table shows their sum.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.linking import Linked
from csp_ampl.tabulate.relations import Totals, nearest_totals


@dataclass(frozen=True, eq=False)
class Member:
    """A linked table, and the positions of its cells among those of all the tables."""

    placed: Linked
    cells: Ints


def finest_codes(tables: Sequence[Linked], axis: int) -> Ints:
    """The finest nodes of an axis that lie in a finest published node of all of its tables."""
    having = [one for one in tables if axis in one.finest]
    joint = having[0].joint[axis]
    kept = ~np.any([one.hierarchies[axis].above(np.arange(len(joint))) for one in having], axis=0)
    return np.flatnonzero(kept & np.all([one.finest[axis] >= 0 for one in having], axis=0))


def blocks(first: Ints, second: Ints) -> Ints:
    """Number the smallest sets of entries that are whole groups in both groupings of them."""
    one, other = (np.unique(groups, return_inverse=True)[1] for groups in (first, second))
    size = 2 * len(one)
    graph = sp.coo_array((np.ones(len(one)), (one, other + len(one))), shape=(size, size))
    return np.unique(connected_components(graph, directed=False)[1][one], return_inverse=True)[1]


def groups_in(block: Ints, groups: Ints) -> Ints:
    """How many of `groups` each block has."""
    return np.bincount(block[np.unique(groups, return_index=True)[1]])


def ties(members: Sequence[Member], keys: Ints) -> tuple[list[Totals], sp.csr_array]:
    """The totals with their parts; and rows for the equal sums of which neither is a cell."""
    totals = []
    balances = [sp.csr_array((0, len(keys)))]
    tables = [one.placed for one in members]
    codes = [finest_codes(tables, axis) for axis in range(len(tables[0].space.dimensions))]
    for pair in combinations(members, 2):
        axis, left, right = _equal_sums(pair, keys, codes)
        rest = np.ones(left.shape[0], dtype=bool)
        for total, parts in ((left, right), (right, left)):
            rows = rest & (np.diff(total.indptr) == 1) & (np.diff(parts.indptr) > 0)
            row, part = parts[rows].tocoo().coords
            totals.append(Totals(axis, total[rows].indices[row], part))
            rest &= ~rows
        balances.append((left - right)[rest])
    # A cell's last relation on an axis is taken for its family, so the trees come last.
    return [*totals, *_within_trees(members, keys)], sp.vstack(balances, format="csr")


def _within_trees(members: Sequence[Member], keys: Ints) -> Iterator[Totals]:
    space = members[0].placed.space
    for axis in range(len(space.dimensions)):
        trees = [one.placed.hierarchies.get(axis) for one in members]
        for tree in filter(None, dict.fromkeys(trees)):
            among = np.zeros(len(keys), dtype=bool)
            for one, own in zip(members, trees, strict=True):
                among[one.cells] |= own is tree
            yield nearest_totals(space, keys, np.flatnonzero(among), axis, tree.dimension.parent)


def _equal_sums(
    pair: Sequence[Member], keys: Ints, codes: Sequence[Ints]
) -> tuple[int, sp.csr_array, sp.csr_array]:
    """Rows of each table's cells whose sums agree, where no one tree says so; and their axis."""
    one, other = (member.placed for member in pair)
    shared = sorted(one.published.keys() & other.published.keys())
    labels = {axis: _labels(one, other, axis, codes[axis]) for axis in shared}
    # A difference on one axis of one tree is already a relation of that tree.
    weight = {axis: 1 + (one.hierarchies[axis] is not other.hierarchies[axis]) for axis in shared}
    apart = [axis for axis in shared if labels[axis][1].any()]
    if sum(weight[axis] for axis in apart) < 2:
        return 0, sp.csr_array((0, len(keys))), sp.csr_array((0, len(keys)))
    cells, places = [], []
    for side, member in enumerate(pair):
        own = keys[member.cells]
        wanted = np.ones(len(own), dtype=bool)
        for axis in member.placed.published.keys() - shared:
            wanted &= one.space.nodes(own, axis) == 0
        found = np.column_stack(
            [labels[axis][0][side][one.space.nodes(own, axis)] for axis in shared]
        )
        differing = sum(
            weight[axis] * labels[axis][1][found[:, at]] for at, axis in enumerate(shared)
        )
        wanted &= (found >= 0).all(axis=1) & (differing > 1)
        cells.append(member.cells[wanted])
        places.append(found[wanted])
    distinct, row = np.unique(np.vstack(places), axis=0, return_inverse=True)
    left, right = (
        sp.csr_array((np.ones(len(own)), (rows, own)), shape=(len(distinct), len(keys)))
        for own, rows in zip(cells, np.split(row.ravel(), [len(cells[0])]), strict=True)
    )
    return apart[0], left, right


def _labels(one: Linked, other: Linked, axis: int, codes: Ints) -> tuple[list[Ints], Mask]:
    """For each table's nodes, a label for the ground that they are part of, or -1.

    A node that both publish is its own label. The other labels, which the mask marks, are for the
    blocks of finest nodes that no such node covers exactly.
    """
    both = one.published[axis] & other.published[axis]
    groups = [table.finest[axis][codes] for table in (one, other)]
    block = blocks(*groups)
    covered = np.zeros(len(codes), dtype=bool)
    for own in groups:
        covered |= both[own] & (groups_in(block, own)[block] == 1)
    labels = [np.where(both, np.arange(len(both)), -1) for _ in groups]
    for label, own in zip(labels, groups, strict=True):
        label[own[~covered]] = len(both) + block[~covered]
    apart = np.zeros(len(both) + len(codes), dtype=bool)
    apart[len(both) + block[~covered]] = True
    return labels, apart
