"""Put tables over the same data in one space, so that a cell they share is one cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations, product

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.cells import COLUMNS, Part, Placed
from csp_ampl.tabulate.groupings import (
    Chain,
    Grouping,
    Tree,
    chain_of,
    columns_of,
    crosses,
    join_groupings,
)
from csp_ampl.tabulate.hierarchy import Hierarchy, grow, natural_order
from csp_ampl.tabulate.lattice import Space, check_cells, check_product
from csp_ampl.tabulate.numbers import plain
from csp_ampl.tabulate.placing import Entries, look_up, read_entries

Trees = Mapping[str, Tree]
"""By the column that each one groups."""


@dataclass(frozen=True, eq=False)
class Linked(Placed):
    """A table among others. It publishes less than `shown` if its rows have finer codes."""

    published: dict[int, Mask] = field(default_factory=dict)
    joint: dict[int, Hierarchy] = field(default_factory=dict)  # with the nodes of every grouping

    @property
    def rows(self) -> tuple[str, int]:
        """Equal for tables that are made from the same rows."""
        return self.part.sheet.source, len(self.part.sheet)

    @cached_property
    def finest(self) -> dict[int, Ints]:
        """For each node, the finest published one that holds it; -1 for a node in none of them."""
        found = {}
        for axis, published in self.published.items():
            tree = self.hierarchies[axis]
            over = np.where(published, np.arange(len(tree)), tree.parents_among(published))
            found[axis] = np.where(tree.above(np.flatnonzero(published))[over], -1, over)
        return found


@dataclass(frozen=True, eq=False)
class _Use:
    """One dimension of one table."""

    dim: Chain
    grouping: Grouping
    entries: Entries


def place(
    parts: Sequence[Part],
    chains: Sequence[Chain],
    trees: Trees,
    own_trees: Mapping[str, Trees] | None = None,
) -> list[Linked]:
    """Build the joint hierarchies, and find every part's rows in them.

    `own_trees` go by the name of the table that has them in place of `trees`.
    """
    names = list(dict.fromkeys(chain[-1] for chain in chains))
    groupings: list[Grouping] = []
    uses = [
        _uses(part, chains, names, {**trees, **(own_trees or {}).get(part.name, {})}, groupings)
        for part in parts
    ]
    axes = [
        _JointAxis(name, [own[axis] for own in uses if axis in own])
        for axis, name in enumerate(names)
    ]
    space = Space(tuple(axis.joint.dimension for axis in axes))
    placed = [Linked(part, space) for part in parts]
    for one, own in zip(placed, uses, strict=True):
        for axis, use in own.items():
            one.joint[axis] = axes[axis].joint
            one.hierarchies[axis] = axes[axis].views[use.grouping][0]
            one.nodes[axis], one.shown[axis], one.published[axis] = axes[axis].locate(use)
        check_product([int(shown.sum()) for shown in one.shown.values()])
    _refuse_hidden_nesting(placed)
    return placed


def _uses(
    part: Part, chains: Sequence[Chain], names: list[str], trees: Trees, groupings: list[Grouping]
) -> dict[int, _Use]:
    """By axis, in the order of the part's dimensions. New groupings are added to `groupings`."""
    uses: dict[int, _Use] = {}
    for dim in part.spec.levels:
        tree = trees.get(dim[0]) if len(dim) == 1 else None
        chain = dim if tree else chain_of(dim, chains)
        if (axis := names.index(chain[-1])) in uses:
            raise InputError(f"table {part.name} has two dimensions from {'/'.join(chain)}")
        alike = (
            other
            for other in groupings
            if other.chain == chain
            and (other.tree and other.tree.lineages) == (tree and tree.lineages)
        )
        if (grouping := next(alike, None)) is None:
            groupings.append(grouping := Grouping(chain, tree, part.name))
        whole = tree or (crosses(chain, chains) and set(chain) <= part.sheet.columns.keys())
        columns = chain if whole else columns_of(dim, chains)
        entries = read_entries(part.sheet, columns, part.totals(dim[-1]))
        uses[axis] = _Use(dim, grouping, entries)
    check_product([len(use.entries.lineages) for use in uses.values()])
    return uses


class _JointAxis:
    """A dimension of the joint space, with the tree of each of its groupings."""

    def __init__(self, name: str, uses: Sequence[_Use]) -> None:
        spelt = (use.entries.total for use in uses if use.entries.total)
        total = next(spelt, uses[0].entries.totals[0])
        self.own: dict[Grouping, Hierarchy] = {}
        for grouping in dict.fromkeys(use.grouping for use in uses):
            listed = {
                one for use in uses if use.grouping is grouping for one in use.entries.lineages
            }
            lineages = grouping.tree.lineages if grouping.tree else natural_order(listed)
            self.own[grouping] = grow(name, lineages, total)
        if len(self.own) > 1:
            self.joint, self.views = join_groupings(self.own)
        else:
            ((grouping, self.joint),) = self.own.items()
            self.views = {grouping: (self.joint, np.arange(len(self.joint)))}

    def locate(self, use: _Use) -> tuple[Ints, Mask, Mask]:
        """Each row's node; the nodes that the rows are summed into; those that are published."""
        tree, entries, given = self.own[use.grouping], use.entries, use.grouping.tree
        if given is not None:
            nodes = look_up(entries, tree, given.source)
            published = tree.above(nodes)
            published[nodes] = True
        else:
            nodes = np.array([tree.nodes[lineage] for lineage in entries.lineages])
            depths = [0, *(entries.columns.index(column) + 1 for column in use.dim)]
            published = np.zeros(len(tree), dtype=bool)
            published[[tree.nodes[own[:at]] for own in entries.lineages for at in depths]] = True
            # A subtotal that is listed is published, at whatever level.
            published[nodes[[len(own) <= depths[-1] for own in entries.lineages]]] = True
        self._refuse_strays(use, nodes)
        numbers = self.views[use.grouping][1]
        shown, kept = np.zeros((2, len(self.joint)), dtype=bool)
        shown[numbers[nodes]] = shown[numbers[published]] = kept[numbers[published]] = True
        return numbers[nodes][entries.index], shown, kept

    def _refuse_strays(self, use: _Use, nodes: Ints) -> None:
        """Groupings can be tied together only if each has all the finest codes of the others."""
        tree, numbers = self.own[use.grouping], self.views[use.grouping][1]
        finest = ~tree.above(np.arange(len(tree)))[nodes]
        for grouping, (_, known) in self.views.items():
            if (stray := finest & ~np.isin(numbers[nodes], known)).any():
                entry, name = int(stray.argmax()), tree.dimension.name
                raise InputError(
                    f"{use.entries.place(entry)}: {tree.lineages[nodes[entry]][-1]!r} is a finest "
                    f"code of {use.grouping}, but not of {grouping}. Groupings that cross must "
                    f"each give the group of every {name}, in the data's columns or in a hierarchy"
                )


def _refuse_hidden_nesting(placed: Sequence[Linked]) -> None:
    """Two dimensions of which one subdivides the other have relations that must be known."""
    for one, other in permutations(placed, 2):
        if one.rows != other.rows or one.is_total.any():
            continue
        only_one, only_other = (
            a.nodes.keys() - b.nodes.keys() for a, b in permutations((one, other))
        )
        for fine, coarse in product(only_one, only_other):
            if _subdivides(one.nodes[fine], other.nodes[coarse], other.hierarchies[coarse]):
                names = [one.space.dimensions[axis].name for axis in (coarse, fine)]
                raise InputError(
                    f"{names[1]} subdivides {names[0]} or a level above it, so tables "
                    f"{one.part.name} and {other.part.name} give away each other's cells: declare "
                    f'all the levels, as in nested = ["{"/".join(names)}"]'
                )


def _subdivides(fine: Ints, coarse: Ints, hierarchy: Hierarchy) -> bool:
    """Whether a row's node in `fine` settles its group at some level of `hierarchy`."""
    for depth in range(1, max(map(len, hierarchy.lineages)) + 1):
        group = np.array([hierarchy.nodes[own[:depth]] for own in hierarchy.lineages])[coarse]
        if group.min() < group.max():
            return bool(pd.Series(group).groupby(fine).nunique().max() == 1)
    return False


def merge(placed: Sequence[Placed], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The cells of all the tables, sorted by key. A shared cell gets the stricter of everything."""
    if len(tables) == 1:
        return tables[0]
    names = [one.part.name for one in placed]
    rows = pd.concat([cells.assign(table=name) for name, cells in zip(names, tables, strict=True)])
    grouped = rows.sort_values("rounding", kind="stable").groupby(level=0)
    cells = grouped.agg({name: how for name, (_, how) in COLUMNS.items()})
    check_cells(len(cells))
    spread = grouped["value"].max() - grouped["value"].min()
    allowed = (1 - 1e-6) * grouped["rounding"].sum() + 1e-12 * cells["value"].abs()
    if (spread > allowed).any():
        key = cells.index[spread > allowed][0]
        values = ", ".join(
            f"{plain(value)} in {name}"
            for value, name in rows.loc[[key], ["value", "table"]].values
        )
        raise InputError(
            f"the linked tables disagree on cell {placed[0].space.show(key)}: {values}"
        )
    return cells
