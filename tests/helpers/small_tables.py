"""Seeded random tables that are small enough for brute force.

Set CSP_AMPL_SEEDS to try more tables of each kind than the usual one.
"""

import os
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import scipy.sparse as sp
from oracles import Oracle

from csp_ampl.core.table import Table

SEEDS = range(int(os.environ.get("CSP_AMPL_SEEDS", "1")))

# A dimension is the parent of each of its codes, the total first.
TWO, THREE = (-1, 0, 0), (-1, 0, 0, 0)
NESTED, ONLY_CHILD = (-1, 0, 1, 1, 0), (-1, 0, 1, 0)


def build(value, relations, sensitive, level, **fields):
    """A table with unit costs and non-negative cells, unless `fields` say otherwise."""
    value = np.array(value, dtype=float)
    relations = sp.csr_array(np.array(relations, dtype=float).reshape(-1, len(value)))
    flags = {"sensitive": sensitive} | {key: fields.pop(key, []) for key in ("frozen", "forced")}
    flags = {key: np.isin(np.arange(len(value)), cells) for key, cells in flags.items()}
    singletons = tuple(np.array(own) for own in fields.pop("singletons", ()))
    numbers = {"cost": 1, "lower": 0, "upper": np.inf, "lpl": level, "upl": level, "spl": 0}
    numbers = {key: np.zeros(len(value)) + entry for key, entry in (numbers | fields).items()}
    for key in ("lpl", "upl", "spl"):
        numbers[key][~flags["sensitive"]] = 0
    rhs = relations @ value
    return Table(
        value=value, relations=relations, rhs=rhs, singletons=singletons, **flags, **numbers
    )


def crossing(*dimensions):
    """The relations of a cross-classification, and the matrix that sums inner cells to all."""
    relations, sums = [], []
    for axis, parent in enumerate(map(np.array, dimensions)):
        codes, totals = np.eye(len(parent)), np.unique(parent[1:])
        children = (parent == np.arange(len(parent))[:, None]).astype(float)
        factors = [np.eye(len(other)) for other in dimensions]
        factors[axis] = (children - codes)[totals]
        relations.append(reduce(np.kron, factors))
        sums.append(np.delete(np.linalg.inv(codes - children), totals, axis=1).round())
    return np.vstack(relations), reduce(np.kron, sums)


def grid(inner, sensitive, level, **fields):
    """A two-way table with its totals first: cell (row, column) is at `row * width + column`."""
    relations, sums = crossing(*((-1,) + (0,) * size for size in np.shape(inner)))
    return build(sums @ np.ravel(inner), relations, sensitive, level, **fields)


def crossed(rng, *dimensions, count=2):
    relations, sums = crossing(*dimensions)
    value = sums @ rng.integers(2, 30, sums.shape[1])
    sensitive = rng.choice(len(value), count, replace=False)
    lpl, upl = np.ceil(value * rng.uniform(0.05, 0.5, (2, len(value))))
    cost = rng.integers(1, 20, len(value))
    return build(value, relations, sensitive, 0, lpl=lpl, upl=upl, cost=cost, upper=3 * value)


def flat(rng, count=2):
    return crossed(rng, TWO, THREE, count=count)


def some_others(rng, table, count):
    chosen = rng.choice(np.flatnonzero(~table.sensitive), count, replace=False)
    return np.isin(np.arange(len(table)), chosen)


def three_way(rng):
    """All but twelve cells are frozen: a cube through a sensitive cell, and part of another."""
    table = crossed(rng, TWO, TWO, TWO, count=1)
    place = np.argwhere(table.sensitive.reshape(3, 3, 3))[0]
    free = np.zeros((3, 3, 3), dtype=bool)
    for _ in range(2):
        free[np.ix_(*([k, (k + rng.integers(1, 3)) % 3] for k in place))] = True
    table = replace(table, frozen=~free.ravel())
    second = rng.choice(np.flatnonzero(~table.frozen & ~table.sensitive))
    sensitive = table.sensitive | (np.arange(27) == second)
    lpl, upl = rng.integers(1, 4, (2, 27)) * sensitive.astype(float)
    return replace(table, sensitive=sensitive, lpl=np.minimum(lpl, table.value), upl=upl)


def tight_bounds(rng):
    table = flat(rng)
    down, up = rng.integers(1, 7, (2, len(table))) + 4 * table.sensitive
    lpl, upl = rng.integers(2, 6, (2, len(table))) * table.sensitive.astype(float)
    return replace(table, lower=table.value - down, upper=table.value + up, lpl=lpl, upl=upl)


def frozen(rng):
    table = crossed(rng, THREE, THREE)
    return replace(table, frozen=some_others(rng, table, 4))


def forced(rng):
    table = flat(rng)
    return replace(table, forced=some_others(rng, table, 2))


def infeasible(rng):
    """The rest of one relation has too little room to make up for its sensitive cell."""
    table = flat(rng, count=1)
    relations = table.relations.toarray() != 0
    others = relations[(relations @ table.sensitive).argmax()] & ~table.sensitive
    room = np.where(others, table.upl.max() / 4, table.value)
    stuck = others & (rng.random(len(table)) < 0.5)
    return replace(table, lower=table.value - room, upper=table.value + room, frozen=stuck)


def sliding(rng):
    table = tight_bounds(rng)
    spl = rng.integers(4, 11, len(table)) * table.sensitive.astype(float)
    lpl, upl = rng.integers(0, 3, (2, len(table))) * table.sensitive.astype(float)
    return replace(table, lpl=lpl, upl=upl, spl=spl)


def with_singletons(rng, table):
    """Two contributors own a sensitive cell each, and one of them some other cell too."""
    first, second = rng.choice(np.flatnonzero(table.sensitive), 2, replace=False)
    other = rng.choice(np.flatnonzero(~table.sensitive))
    return replace(table, singletons=(np.array([first]), np.sort([second, other])))


def general_coefficients(rng):
    relations = rng.choice([0, 0, 0, 0, 1, -1, 2, -3, 0.5], (4, 10))
    relations[np.arange(4), np.arange(4)] = 1
    value, cost = rng.integers(5, 30, (2, 10))
    sensitive = rng.choice(10, 2, replace=False)
    return build(value, relations, sensitive, rng.integers(1, 5, 10), cost=cost, upper=2 * value)


def zero_costs(rng):
    table = flat(rng)
    return replace(table, cost=np.where(some_others(rng, table, 6), 0.0, table.cost))


def duplicate_relations(rng):
    table = flat(rng)
    again = table.relations[rng.choice(len(table.rhs), 4)]
    relations = sp.vstack([table.relations, again[:2], -2 * again[2:]], format="csr")
    return replace(table, relations=relations, rhs=np.zeros(relations.shape[0]))


def huge_bounds(rng):
    """Tiny levels, among bounds that are tiny, huge or infinite."""
    table = flat(rng)
    down, up = rng.choice([2.0**-21, 2.0**-19, 1e9, 1e15, np.inf], (2, len(table)))
    down, up = (np.where(table.sensitive, np.maximum(room, 1e9), room) for room in (down, up))
    lpl, upl = rng.choice([2.0**-20, 2.0**-19], (2, len(table))) * table.sensitive
    return replace(table, lower=table.value - down, upper=table.value + up, lpl=lpl, upl=upl)


def mixed_sizes(rng):
    """Values from a millionth to a billion in one table."""
    relations, sums = crossing(TWO, THREE)
    value = sums @ (2.0 ** rng.integers(-20, 31, sums.shape[1]))
    return build(value, relations, rng.choice(12, 2, replace=False), 0.3 * value, cost=value**0.25)


def many_decimals(rng):
    table = tight_bounds(rng)
    down, up, lpl, upl, cost = rng.uniform(0.7, 1, (5, len(table)))
    lower, upper = table.value - table.room_down / down, table.value + table.room_up / up
    levels = {"lpl": table.lpl * lpl, "upl": table.upl * upl}
    return replace(table, lower=lower, upper=upper, cost=table.cost * cost, **levels)


KINDS = {
    "two_way": lambda rng: crossed(rng, THREE, THREE, count=4),
    "three_way": three_way,
    "hierarchical": lambda rng: crossed(rng, NESTED, TWO, count=3),
    "only_children": lambda rng: crossed(rng, ONLY_CHILD, TWO),
    "tight_bounds": tight_bounds,
    "frozen": frozen,
    "forced": forced,
    "infeasible": infeasible,
    "sliding": sliding,
    "singletons": lambda rng: with_singletons(rng, flat(rng, count=3)),
    "sliding_singletons": lambda rng: with_singletons(rng, sliding(rng)),
    "general_coefficients": general_coefficients,
    "zero_costs": zero_costs,
    "duplicate_relations": duplicate_relations,
    "none_sensitive": lambda rng: flat(rng, count=0),
    "all_sensitive": lambda rng: flat(rng, count=12),
    "infinite_bounds": lambda rng: replace(flat(rng), upper=np.full(12, np.inf)),
    "huge_bounds": huge_bounds,
    "mixed_sizes": mixed_sizes,
    "many_decimals": many_decimals,
}
CASES = [(kind, seed) for kind in KINDS for seed in SEEDS]


@cache
def case(kind, seed):
    """A table and its oracle."""
    table = KINDS[kind](np.random.default_rng([seed, *kind.encode()]))
    return table, Oracle(table)


def rescaled(table, factor):
    fields = ("value", "lower", "upper", "lpl", "upl", "spl", "rhs")
    return replace(table, **{field: getattr(table, field) * factor for field in fields})


def permuted(table, order):
    """The table whose cell `k` is cell `order[k]` of this one, with its relations reversed."""
    fields = (
        "value",
        "cost",
        "lower",
        "upper",
        "sensitive",
        "frozen",
        "forced",
        "lpl",
        "upl",
        "spl",
    )
    return replace(
        table,
        relations=sp.csr_array(table.relations.toarray()[::-1, order]),
        rhs=table.rhs[::-1].copy(),
        singletons=tuple(np.sort(np.argsort(order)[own]) for own in table.singletons),
        **{field: getattr(table, field)[order] for field in fields},
    )
