"""The non-empty cells of a table: the finest ones that have data, and all the totals over them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.limits import MAX_CELLS, MAX_DIMENSION_PRODUCT, MAX_NONZEROS
from csp_ampl.core.table import Dimension, Ints, Mask, show

_NAMED = 3  # cells that a note names before it counts the rest


@dataclass(frozen=True, eq=False)
class Space:
    """Every combination of the dimensions' codes. A cell's *key* is its rank among them."""

    dimensions: tuple[Dimension, ...]

    def __post_init__(self) -> None:
        check_product([len(dimension.codes) for dimension in self.dimensions], 2**62)

    @cached_property
    def strides(self) -> list[int]:
        sizes = [len(dimension.codes) for dimension in self.dimensions]
        return [math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))]

    def keys(self, nodes: dict[int, Ints]) -> Ints:
        """The cells with these nodes on some axes, and the total on the others."""
        strides = np.array([self.strides[axis] for axis in nodes], dtype=np.int64)
        keys: Ints = strides @ np.array(list(nodes.values()))
        return keys

    def nodes(self, keys: Ints, axis: int) -> Ints:
        return keys // self.strides[axis] % len(self.dimensions[axis].codes)

    def step_up(self, keys: Ints, axis: int, parent: Ints) -> tuple[Ints, Ints]:
        """Which of `keys` have a total over them on this axis, and those totals."""
        nodes = self.nodes(keys, axis)
        which = np.flatnonzero(nodes)
        return which, keys[which] + (parent[nodes[which]] - nodes[which]) * self.strides[axis]

    def show(self, key: int) -> str:
        """The cell as messages name it."""
        return show(
            tuple(
                dimension.codes[key // stride % len(dimension.codes)]
                for dimension, stride in zip(self.dimensions, self.strides, strict=True)
            )
        )

    def show_some(self, keys: Ints) -> str:
        """The first few of the cells, and how many more there are."""
        named = ", ".join(map(self.show, keys[:_NAMED].tolist()))
        return named + f" and {len(keys) - _NAMED:,} more" * (len(keys) > _NAMED)


def check_product(sizes: Sequence[int], limit: int = MAX_DIMENSION_PRODUCT) -> None:
    if math.prod(sizes) > limit:
        raise InputError(
            f"the dimensions have {' × '.join(f'{size:,}' for size in sizes)} codes: "
            f"the limit on their product is {limit:,}"
        )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"the table has over {MAX_CELLS:,} non-empty cells, which is the limit")


def sorted_distinct(keys: Ints) -> Ints:
    """As np.unique, whose hashing takes many times the time and the memory."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def search(keys: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """Where each of `wanted` is in the sorted `keys`, and whether it is there at all."""
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return at, keys[at] == wanted


def close(space: Space, leaves: Ints, parents: dict[int, Ints]) -> tuple[Ints, sp.csr_array]:
    """The sorted keys of `leaves` and all their totals, and the 0/1 matrix that sums them."""
    _check_size(space, leaves, parents)
    stages = [leaves]  # the cells are counted before any memory goes into the matrix
    for axis, parent in parents.items():
        stages.append(sorted_distinct(_with_totals(space, stages[-1], axis, parent)[0]))
        check_cells(len(stages[-1]))
    summing = sp.eye_array(len(leaves), format="csr")
    for (axis, parent), (keys, wider) in zip(parents.items(), pairwise(stages), strict=True):
        totals, parts = _with_totals(space, keys, axis, parent)
        entries = (np.ones(len(parts)), (np.searchsorted(wider, totals), parts))
        summing = sp.csr_array(entries, shape=(len(wider), len(keys))) @ summing
    return stages[-1], summing


def _with_totals(space: Space, keys: Ints, axis: int, parent: Ints) -> tuple[Ints, Ints]:
    """`keys` and the totals over them on one axis, and which of `keys` each one came from."""
    totals, parts = [keys], [np.arange(len(keys))]
    while len(totals[-1]):
        which, above = space.step_up(totals[-1], axis, parent)
        totals.append(above)
        parts.append(parts[-1][which])
    return np.concatenate(totals), np.concatenate(parts)


def _check_size(space: Space, leaves: Ints, parents: dict[int, Ints]) -> None:
    """Refuse at once a table whose cells could not even be counted in reasonable memory."""
    check_cells(len(leaves))
    memberships = np.ones(len(leaves))
    for axis, parent in parents.items():
        height, nodes = np.zeros(len(parent)), np.arange(len(parent))
        while (nodes >= 0).any():
            height += nodes >= 0
            nodes = np.where(nodes >= 0, parent[nodes], -1)
        memberships *= height[space.nodes(leaves, axis)]
    if memberships.sum() > MAX_NONZEROS:
        raise InputError(
            f"the table's totals have {memberships.sum():,.0f} terms in all: the limit is "
            f"{MAX_NONZEROS:,}. Use fewer dimensions or levels"
        )
