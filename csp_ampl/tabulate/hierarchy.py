"""A dimension's tree of codes, in which every node has a name of its own."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.limits import MAX_HIERARCHY_DEPTH
from csp_ampl.core.table import Dimension, Ints, Mask

Lineage: TypeAlias = tuple[str, ...]
"""The codes from just under the total down to a node. The total's is empty."""

TOTAL = "Total"


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The nodes of `dimension`, and the ways in which data may refer to them."""

    dimension: Dimension
    lineages: list[Lineage]  # of each node
    nodes: dict[Lineage, int]  # more than the above: see `grow`

    def __len__(self) -> int:
        return len(self.lineages)

    @cached_property
    def named(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.dimension.codes)}

    @cached_property
    def coded(self) -> dict[str, list[int]]:
        """The nodes that bear each code. There are several where a code is used twice."""
        bearers = defaultdict(list)
        for node, lineage in enumerate(self.lineages[1:], 1):
            bearers[lineage[-1]].append(node)
        return dict(bearers)

    @cached_property
    def rank(self) -> Ints:
        """Each node's place in a table, where a total stands over its own parts."""
        return np.argsort(depth_first(self.dimension.parent, np.arange(len(self))))

    def above(self, nodes: Ints) -> Mask:
        """Mark every node that has one of `nodes` under it."""
        marked = np.zeros(len(self), dtype=bool)
        while len(nodes := np.unique(self.dimension.parent[nodes[nodes > 0]])):
            marked[nodes] = True
        return marked

    def parents_among(self, shown: Mask) -> Ints:
        """Each node's nearest ancestor among `shown`, which includes the total."""
        parent = self.dimension.parent.copy()
        while (skip := (parent >= 0) & ~shown[parent]).any():
            parent[skip] = self.dimension.parent[parent[skip]]
        return parent


def depth_first(parent: Ints, siblings: Ints) -> list[int]:
    """The nodes from the total down, with each one's children in the order of `siblings`."""
    children = defaultdict(list)
    for node in siblings.tolist():
        children[int(parent[node])].append(node)
    order, stack = [], [0]
    while stack:
        order.append(stack.pop())
        stack.extend(reversed(children[order[-1]]))
    return order


def grow(name: str, lineages: Iterable[Lineage], total: str = TOTAL) -> Hierarchy:
    """The tree of these lineages, with children in the order in which they first appear.

    An only child that repeats its parent's code is the parent over again, as when a short branch
    is padded to fill the columns, so the two are one node.
    """
    children = _children(name, lineages)
    kept: list[Lineage] = []
    parents: list[int] = []
    nodes: dict[Lineage, int] = {}
    stack: list[tuple[Lineage, int]] = [((), -1)]
    while stack:
        lineage, parent = stack.pop()
        if len(lineage) > 1 and lineage[-1] == lineage[-2] and len(children[lineage[:-1]]) == 1:
            nodes[lineage] = parent
        else:
            nodes[lineage] = len(kept)
            kept.append(lineage)
            parents.append(parent)
        stack.extend((child, nodes[lineage]) for child in reversed(children[lineage]))
    return Hierarchy(Dimension(name, _names(name, kept, total), np.array(parents)), kept, nodes)


def _children(name: str, lineages: Iterable[Lineage]) -> dict[Lineage, list[Lineage]]:
    children: dict[Lineage, list[Lineage]] = {(): []}
    for lineage in lineages:
        if len(lineage) > MAX_HIERARCHY_DEPTH:
            raise InputError(
                f"the hierarchy of {name} is {len(lineage)} levels deep at code {lineage[-1]!r}: "
                f"the limit is {MAX_HIERARCHY_DEPTH}"
            )
        for depth in range(1, len(lineage) + 1):
            if lineage[:depth] not in children:
                children[lineage[:depth]] = []
                children[lineage[: depth - 1]].append(lineage[:depth])
    return children


def _names(name: str, lineages: list[Lineage], total: str) -> tuple[str, ...]:
    """A node's code, led by as many of its ancestors' as make it unique: `Utrecht/Utrecht`."""
    names = {0: total}
    taken = {total}
    for depth in range(1, max(map(len, lineages)) + 1):
        level = [node for node, lineage in enumerate(lineages) if len(lineage) == depth]
        for length in range(1, depth + 1):
            tries = {node: "/".join(lineages[node][-length:]) for node in level}
            uses = Counter(tries.values())
            fresh = {
                node: own for node, own in tries.items() if uses[own] == 1 and own not in taken
            }
            names |= fresh
            taken.update(fresh.values())
            level = [node for node in level if node not in fresh]
        if level:
            clash = "/".join(lineages[level[0]])
            raise InputError(
                f"two codes of {name} would both be published as {clash!r}: rename one"
            )
    return tuple(names[node] for node in range(len(lineages)))


def natural_order(lineages: Iterable[Lineage]) -> list[Lineage]:
    """Sorted with 2 before 10. The order of the rows may follow their values, so it is not kept."""

    def key(code: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), code.casefold()), code

    return sorted(lineages, key=lambda lineage: [key(code) for code in lineage])
