"""Remake the .dat and JJ tables in data/. Their values are random, from fixed seeds."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from csp_ampl import Table, generate, write
from csp_ampl.core.resources import bundled


def crossed(rows, columns, seed):
    """Values and relations of a grid. A dimension is each code's parent, or None for its total."""
    own, covers = [], []
    for parents in (rows, columns):
        codes = range(len(parents))
        child = np.array([[parent == code for parent in parents] for code in codes], dtype=float)
        total = child.any(axis=1)
        own.append((child - np.eye(len(parents)))[total])
        covers.append(np.linalg.inv(np.eye(len(parents)) - child).round()[:, ~total])
    cover = np.kron(*covers)
    value = cover @ np.ceil(np.random.default_rng(seed).lognormal(4, 0.9, cover.shape[1]))
    relations = np.vstack(
        [np.kron(np.eye(len(rows)), own[1]), np.kron(own[0], np.eye(len(columns)))]
    )
    return value, relations


def table(value, relations, sensitive_cells):
    """Cost by value, with levels of 15% down and 20% up on the given cells, counted from 1."""
    sensitive = np.isin(np.arange(1, len(value) + 1), sensitive_cells)
    return Table(
        value=value,
        cost=value,
        lower=np.zeros(len(value)),
        upper=2 * value,
        sensitive=sensitive,
        frozen=np.zeros(len(value), dtype=bool),
        forced=np.zeros(len(value), dtype=bool),
        lpl=np.ceil(0.15 * value) * sensitive,
        upl=np.ceil(0.2 * value) * sensitive,
        spl=np.zeros(len(value)),
        relations=sp.csr_array(relations),
        rhs=np.zeros(len(relations)),
    )


def sales_by_region():
    value, relations = crossed([4] * 4 + [None], [6] * 6 + [None], seed=1)
    base = table(value[:-1], relations[relations[:, -1] == 0, :-1], [1, 5, 9, 24])
    total = (relations[:, :-1] < 0).any(axis=0)
    return replace(
        base,
        cost=np.ones(34),
        lower=np.where(total, base.value, base.lower),
        upper=np.where(total, base.value, base.upper),
    )


def two_way():
    return table(*crossed([None] + [0] * 4, [None] + [0] * 5, seed=2), [16, 22, 27, 30])


def hierarchical():
    regions = [None, 0, 1, 1, 1, 0, 5, 5, 5, 0, 9, 9, 9, 0, 13, 13, 13, 13]
    cells = [19, 20, 21, 24, 25, 27, 38, 39, 42, 45, 51, 52, 133]
    return table(*crossed([None] + [0] * 8, regions, seed=10), cells)


def profit_and_loss():
    value, relations = crossed([None] + [0] * 3, [None] + [0] * 4, seed=4)
    value = value - crossed([None] + [0] * 3, [None] + [0] * 4, seed=5)[0]
    base, cells = table(np.abs(value), relations, [8, 14]), np.arange(20)
    return replace(
        base,
        value=value,
        lower=np.full(20, -np.inf),
        upper=np.full(20, np.inf),
        frozen=cells < 5,
        forced=cells == 16,
        spl=3 * base.upl,
    )


if __name__ == "__main__":
    write(sales_by_region(), bundled("data") / "sales_by_region.dat")
    write(two_way(), bundled("data") / "two_way_5x6.dat")
    write(hierarchical(), bundled("data") / "hierarchical_9x18.dat")
    write(profit_and_loss(), bundled("data") / "profit_and_loss.jj")
    write(generate([4, 3, (2, 3)], sensitive=0.08, seed=5), bundled("data") / "three_way.jj")
