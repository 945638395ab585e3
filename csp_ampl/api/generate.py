"""Seeded random tables: flat, hierarchical and of any number of dimensions."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from numbers import Integral, Real
from operator import mul

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Table

_LOG_MEAN, _LOG_DEVIATION = 5.0, 1.2  # of the leaves' values, whose median is then about 150
_LEVEL_PERCENT = 15
_UPPER_BOUND = 1.5  # times the grand total, which leaves room for every level


def generate(
    dimensions: Sequence[int | Sequence[int]],
    *,
    sensitive: float = 0.05,
    empty: float = 0.05,
    seed: int = 0,
) -> Table:
    """A random table with all its totals, for which a safe pattern always exists.

    A dimension is a number of categories, or the branchings of a hierarchy from the top:
    `generate([50, (10, 5)])` crosses 50 categories with 10 groups of 5. `empty` is the share of
    leaves that are empty, and so frozen; `sensitive` is the share of the others that need
    protecting, by 15% each way. A cell costs its value. Cells count from 0 with the last dimension
    running fastest, and each total comes before its parts.
    """
    hierarchies = _hierarchies(dimensions)
    _check_options(sensitive, empty, seed)
    _check_size(hierarchies)
    random = np.random.default_rng(seed)
    trees = [_levels(branchings) for branchings in hierarchies]
    shape = [_codes(branchings) for branchings in hierarchies]
    leaves = _cross([levels[-1] for levels in trees], shape)

    filled = random.permutation(leaves)[round(empty * len(leaves)) :]
    value = np.zeros(math.prod(shape))
    value[filled] = np.ceil(random.lognormal(_LOG_MEAN, _LOG_DEVIATION, len(filled)))
    for axis, levels in enumerate(trees):
        _add_totals(value.reshape(math.prod(shape[:axis]), shape[axis], -1), levels)

    marked = np.zeros(len(value), dtype=bool)
    marked[filled[: round(sensitive * len(filled))]] = True
    # A leaf can move this far together with all its totals, so hiding everything is safe.
    level = np.where(marked, np.ceil(value * _LEVEL_PERCENT / 100), 0.0)
    relations = _relations(trees, shape)
    return Table(
        value=value,
        cost=value.copy(),
        lower=np.zeros(len(value)),
        upper=np.full(len(value), np.ceil(_UPPER_BOUND * value[0])),
        sensitive=marked,
        frozen=value == 0,
        forced=np.zeros(len(value), dtype=bool),
        lpl=level,
        upl=level.copy(),
        spl=np.zeros(len(value)),
        relations=relations,
        rhs=np.zeros(relations.shape[0]),
    )


def _hierarchies(dimensions: Sequence[int | Sequence[int]]) -> list[list[int]]:
    """Each dimension as a list of branchings."""
    if not isinstance(dimensions, Sequence) or not dimensions:
        raise InputError(f"dimensions must be a list such as [50, (10, 5)], not {dimensions!r}")
    hierarchies = []
    for dimension in dimensions:
        branchings = dimension if isinstance(dimension, Sequence) else [dimension]
        if not branchings or not all(_whole(count) and count >= 1 for count in branchings):
            raise InputError(
                f"a dimension is a whole number from 1 or a sequence of them, not {dimension!r}"
            )
        limits.check_size(len(branchings), limits.MAX_HIERARCHY_DEPTH, "levels in a hierarchy")
        hierarchies.append([int(count) for count in branchings])
    return hierarchies


def _whole(number: object) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool)


def _check_options(sensitive: float, empty: float, seed: int) -> None:
    for name, share in (("sensitive", sensitive), ("empty", empty)):
        if not (isinstance(share, Real) and 0 <= share <= 1):
            raise InputError(f"{name} must be a share from 0 to 1, not {share!r}")
    if not (_whole(seed) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}")


def _check_size(hierarchies: list[list[int]]) -> None:
    cells = math.prod(map(_codes, hierarchies))
    limits.check_size(cells, limits.MAX_CELLS, "cells")
    totals = sum(cells // _codes(each) * _codes(each[:-1]) for each in hierarchies)
    parts = sum(cells - cells // _codes(each) for each in hierarchies)
    limits.check_size(totals, limits.MAX_RELATIONS, "relations")
    limits.check_size(totals + parts, limits.MAX_NONZEROS, "terms in the relations")


def _codes(branchings: Sequence[int]) -> int:
    """How many codes a dimension has, its total included."""
    return sum(accumulate(branchings, mul, initial=1))


def _levels(branchings: Sequence[int]) -> list[Ints]:
    """The depth-first positions of a dimension's codes, one array a level, from the total down."""
    levels: list[Ints] = [np.zeros(1, dtype=np.int64)]
    for depth, count in enumerate(branchings, 1):
        offsets = 1 + np.arange(count) * _codes(branchings[depth:])
        levels.append(np.add.outer(levels[-1], offsets).ravel())
    return levels


def _cross(codes: list[Ints], shape: list[int]) -> Ints:
    """The positions of the cells that combine these codes."""
    cells: Ints = np.zeros(1, dtype=np.int64)
    for chosen, size in zip(codes, shape, strict=True):
        cells = np.add.outer(cells * size, chosen).ravel()
    return cells


def _add_totals(grid: Floats, levels: list[Ints]) -> None:
    """Fill in the totals along the middle axis, from the leaves up."""
    for totals, parts in zip(levels[-2::-1], levels[:0:-1], strict=True):
        grid[:, totals] = grid[:, parts.reshape(len(totals), -1)].sum(axis=2)


def _relations(trees: list[list[Ints]], shape: list[int]) -> sp.csr_array:
    """Each dimension's own relations, repeated for every code of the other dimensions."""
    blocks = []
    for axis, levels in enumerate(trees):
        code = sp.eye_array(shape[axis], format="csr")
        own = [
            sp.kron(sp.eye_array(len(totals)), np.ones((1, len(parts) // len(totals))), "csr")
            @ code[parts]
            - code[totals]
            for totals, parts in pairwise(levels)
        ]
        before, after = (sp.eye_array(math.prod(s)) for s in (shape[:axis], shape[axis + 1 :]))
        blocks.append(sp.kron(sp.kron(before, sp.vstack(own), "csr"), after, "csr"))
    matrix = sp.csr_array(sp.vstack(blocks, "csr"))
    matrix.sort_indices()
    return matrix
