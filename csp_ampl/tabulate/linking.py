"""Put tables over the same data in one space, so that a cell they share is one cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.cells import COLUMNS, Part, Placed
from csp_ampl.tabulate.hierarchy import Hierarchy, Lineage, grow, natural_order
from csp_ampl.tabulate.lattice import Space, check_cells, check_product
from csp_ampl.tabulate.numbers import plain
from csp_ampl.tabulate.placing import Entries, look_up, read_entries

Chain = tuple[str, ...]
"""The columns of a dimension, from the coarsest to the finest."""


@dataclass(frozen=True)
class Tree:
    """A hierarchy that is given apart from the data."""

    source: str
    lineages: Sequence[Lineage]


def join_chains(dims: Sequence[Chain]) -> list[Chain]:
    """The joint dimensions: each of `dims` is one of them, perhaps with levels left out."""
    spellings: dict[str, str] = {}
    for column in (column for dim in dims for column in dim):
        if (other := spellings.setdefault(column.casefold(), column)) != column:
            raise InputError(f"spell {other} and {column} alike, so that the tables are linked")
    chains: list[Chain] = []
    for dim in sorted(dims, key=len, reverse=True):
        sharing = [chain for chain in chains if set(chain) & set(dim)]
        if not sharing:
            chains.append(dim)
        elif tuple(column for column in sharing[0] if column in dim) != dim:
            raise InputError(
                f"dimensions {'/'.join(sharing[0])} and {'/'.join(dim)} share a column, but "
                'neither holds the other: list all their levels in order, in nested = ["A/B/C"]'
            )
    return list(dict.fromkeys(chain_of(dim, chains) for dim in dims))


def chain_of(dim: Chain, chains: Sequence[Chain]) -> Chain:
    return next(chain for chain in chains if dim[-1] in chain)


def columns_of(dim: Chain, chains: Sequence[Chain]) -> Chain:
    """The columns that place a row in `dim`: its joint dimension's, down to its own finest."""
    chain = chain_of(dim, chains)
    return chain[: chain.index(dim[-1]) + 1]


def place(
    parts: Sequence[Part], chains: Sequence[Chain], trees: Mapping[str, Tree]
) -> list[Placed]:
    """Build the joint hierarchies, and find every part's rows in them."""
    entries = [_entries(part, chains) for part in parts]
    hierarchies = [
        _hierarchy(chain, [own[axis] for own in entries if axis in own], trees.get(chain[-1]))
        for axis, chain in enumerate(chains)
    ]
    space = Space(tuple(hierarchy.dimension for hierarchy in hierarchies))
    placed = [Placed(part, space) for part in parts]
    for one, own in zip(placed, entries, strict=True):
        for dim, (axis, found) in zip(one.part.spec.levels, own.items(), strict=True):
            one.hierarchies[axis] = hierarchies[axis]
            nodes, one.shown[axis] = _locate(dim, found, hierarchies[axis], trees.get(dim[-1]))
            one.nodes[axis] = nodes[found.index]
        check_product([int(shown.sum()) for shown in one.shown.values()])
    _refuse_hidden_nesting(placed)
    return placed


def _entries(part: Part, chains: Sequence[Chain]) -> dict[int, Entries]:
    """By axis, in the order of the part's dimensions."""
    entries: dict[int, Entries] = {}
    for dim in part.spec.levels:
        chain = chain_of(dim, chains)
        if (axis := chains.index(chain)) in entries:
            raise InputError(f"table {part.name} has two dimensions from {'/'.join(chain)}")
        entries[axis] = read_entries(part.sheet, columns_of(dim, chains), part.totals(dim[-1]))
    check_product([len(found.lineages) for found in entries.values()])
    return entries


def _hierarchy(chain: Chain, entries: Sequence[Entries], tree: Tree | None) -> Hierarchy:
    total = next((found.total for found in entries if found.total), entries[0].totals[0])
    if tree is not None:
        return grow(chain[-1], tree.lineages, total)
    lineages = {lineage for found in entries for lineage in found.lineages}
    return grow(chain[-1], natural_order(lineages), total)


def _locate(
    dim: Chain, entries: Entries, hierarchy: Hierarchy, tree: Tree | None
) -> tuple[Ints, Mask]:
    """The node of each distinct entry, and the nodes that a table by `dim` shows."""
    if tree is not None:
        nodes = look_up(entries, hierarchy, tree.source)
        shown = hierarchy.above(nodes)
    else:
        nodes = np.array([hierarchy.nodes[lineage] for lineage in entries.lineages])
        depths = [0, *(entries.columns.index(column) + 1 for column in dim)]
        shown = np.zeros(len(hierarchy), dtype=bool)
        shown[[hierarchy.nodes[own[:depth]] for own in entries.lineages for depth in depths]] = True
    shown[nodes] = True
    return nodes, shown


def _refuse_hidden_nesting(placed: Sequence[Placed]) -> None:
    """Two dimensions of which one subdivides the other have relations that must be known."""
    for one, other in permutations(placed, 2):
        same_rows = one.part.sheet.source == other.part.sheet.source
        if not same_rows or one.is_total.any() or len(one.keys) != len(other.keys):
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
