"""Groupings that cross, such as towns by county and by size, as one dimension.

Each grouping keeps its own tree over one list of codes, so a town is one node in all of them.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Dimension, Ints
from csp_ampl.tabulate.hierarchy import Hierarchy, Lineage, depth_first

Chain = tuple[str, ...]
"""The columns of a dimension, from the coarsest to the finest."""


@dataclass(frozen=True)
class Tree:
    """A hierarchy that is given apart from the data."""

    source: str
    lineages: Sequence[Lineage]


@dataclass(frozen=True, eq=False)
class Grouping:
    """One way to group a dimension's finest codes: by columns of the data, or by a given tree."""

    chain: Chain
    tree: Tree | None = None
    owner: str = ""  # the first table that uses it

    def __str__(self) -> str:
        return self.tree.source if self.tree else "/".join(self.chain)

    def level(self, lineage: Lineage) -> str:
        """A word that tells this group from others with its code."""
        return self.owner if self.tree else self.chain[len(lineage) - 1]


def join_chains(dims: Sequence[Chain]) -> list[Chain]:
    """The longest chains: each of `dims` is one of them, perhaps with levels left out.

    Chains that end in the same column are groupings of one dimension.
    """
    spellings: dict[str, str] = {}
    for column in (column for dim in dims for column in dim):
        if (other := spellings.setdefault(column.casefold(), column)) != column:
            raise InputError(f"spell {other} and {column} alike, so that the tables are linked")
    chains: list[Chain] = []
    for dim in sorted(dims, key=len, reverse=True):
        if not any(holds(chain, dim) for chain in chains):
            over = next((chain for chain in chains if dim[-1] in chain[1:]), dim)
            chains.append(dim + over[over.index(dim[-1]) + 1 :])
            _refuse_tangle(chains)
    return list(dict.fromkeys(chain_of(dim, chains) for dim in dims))


def _refuse_tangle(chains: Sequence[Chain]) -> None:
    *others, new = chains
    for chain in others:
        shared = tuple(column for column in chain if column in new)
        if shared and not (chain[-1] == new[-1] and holds(new, shared)):
            raise InputError(
                f"dimensions {'/'.join(chain)} and {'/'.join(new)} share a column, but neither "
                'holds the other: list all their levels in order, in nested = ["A/B/C"], or, if '
                'they cross, each down to the column that both group: nested = ["A/C", "B/C"]'
            )


def holds(chain: Chain, dim: Chain) -> bool:
    return tuple(column for column in chain if column in dim) == dim


def chain_of(dim: Chain, chains: Sequence[Chain]) -> Chain:
    return next(chain for chain in chains if holds(chain, dim))


def columns_of(dim: Chain, chains: Sequence[Chain]) -> Chain:
    """The columns that place a row in `dim`: its chain's, down to its own finest."""
    chain = chain_of(dim, chains)
    return chain[: chain.index(dim[-1]) + 1]


def crosses(chain: Chain, chains: Sequence[Chain]) -> bool:
    """Whether another of `chains` groups the same codes."""
    return sum(other[-1] == chain[-1] for other in chains) > 1


def join_groupings(
    own: Mapping[Grouping, Hierarchy],
) -> tuple[Hierarchy, dict[Grouping, tuple[Hierarchy, Ints]]]:
    """A tree of all the nodes; and each grouping's tree over them, with its nodes' new numbers.

    In the joint tree a code stands under its parent in the first grouping that has it.
    """
    known: dict[object, int] = {}
    parents: list[int] = []
    lineages: list[Lineage] = []
    levels: list[str] = []  # blank for the total and the finest codes, which keep their names
    found = {}
    for grouping, tree in own.items():
        nodes: list[int] = []
        for at, identity in enumerate(_identities(grouping, tree)):
            nodes.append(known.setdefault(identity, len(known)))
            if len(known) > len(parents):
                parents.append(nodes[tree.dimension.parent[at]] if at else -1)
                lineages.append(tree.lineages[at])
                levels.append(grouping.level(lineages[-1]) if isinstance(identity, tuple) else "")
        found[grouping] = np.array(nodes)
    first = next(iter(own.values())).dimension
    later_first = np.roll(np.arange(len(parents)), -len(first.codes))  # groups before their towns
    order = depth_first(np.array(parents), later_first)
    rank = np.r_[np.argsort(order), -1]
    names = _names(first, lineages, levels)
    dimension = Dimension(first.name, tuple(names[at] for at in order), rank[parents][order])
    places = {
        grouping: {lineage: int(rank[found[grouping][at]]) for lineage, at in tree.nodes.items()}
        for grouping, tree in own.items()
    }
    everywhere = {name: at for one in reversed(places.values()) for name, at in one.items()}
    joint = Hierarchy(dimension, [lineages[at] for at in order], everywhere)
    views = {}
    for grouping, tree in own.items():
        numbers, parent = rank[found[grouping]], dimension.parent.copy()
        parent[numbers[1:]] = numbers[tree.dimension.parent[1:]]
        view = replace(dimension, parent=parent)
        views[grouping] = Hierarchy(view, joint.lineages, everywhere | places[grouping]), numbers
    return joint, views


def _identities(grouping: Grouping, tree: Hierarchy) -> list[object]:
    """What makes a node the same in two groupings: its code, and for a group its members too."""
    inner = tree.above(np.arange(len(tree)))
    members: dict[int, set[str]] = defaultdict(set)
    for leaf in np.flatnonzero(~inner).tolist():
        code, node = tree.lineages[leaf][-1], leaf
        if code in members[0]:
            places = (tree.lineages[at] for at in tree.coded[code] if not inner[at])
            raise InputError(
                f"{grouping} has {' and '.join(map('/'.join, places))}. Groupings that cross need "
                f"each {tree.dimension.name} to have a code of its own, and one group in each"
            )
        while (node := int(tree.dimension.parent[node])) >= 0:
            members[node].add(code)
    return [
        None,
        *(
            (own[-1], own.count(own[-1]), frozenset(members[node])) if inner[node] else own[-1]
            for node, own in enumerate(tree.lineages[1:], 1)
        ),
    ]


def _names(dimension: Dimension, lineages: list[Lineage], levels: list[str]) -> list[str]:
    """A group whose code is in use twice is led by its level, `size 1`, or its ancestors too."""
    names = [dimension.codes[0], *(lineage[-1] for lineage in lineages[1:])]
    for start in (-1, 0):
        uses = Counter(names)
        names = [
            f"{level} {'/'.join(lineage[start:])}" if level and uses[name] > 1 else name
            for name, level, lineage in zip(names, levels, lineages, strict=True)
        ]
    clash, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"two codes of {dimension.name} would both be published as {clash!r}: rename one"
        )
    return names
