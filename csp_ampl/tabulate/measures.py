"""Several value columns of the same rows, as tables over the same cells."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import permutations, product
from typing import Any

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Labels, Mask, Table
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.lattice import sorted_distinct
from csp_ampl.tabulate.tabulation import Tabulation, View

CELL_ARRAYS = (
    "value",
    "cost",
    "lower",
    "upper",
    "lpl",
    "upl",
    "spl",
    "sensitive",
    "frozen",
    "forced",
)

_WHOLE_NUMBER_SHARE = 1e-3  # of a column's size: whole numbers that differ by more are not rounded
_MOST_TRIED = 10  # measures whose sums and differences are all tried: there are 3 to this power
_PER = (1, 100, 1_000, 10_000, 100_000)  # what rates are stated per
_LEAST_RATES = 3  # different ones: fewer could fit by chance
_NEGLIGIBLE = 1e-3  # of a measure's size: a term so small is not named as a part of it


def over_the_same_cells(measures: Sequence[Tabulation]) -> tuple[Tabulation, ...]:
    """A cell that a measure lacks is added to it as a frozen 0, so that positions agree."""
    codes = {tuple(axis.codes for axis in one.joint.space.dimensions) for one in measures}
    if len(codes) > 1:
        raise InputError("the value columns are not given for the same codes")
    keys = sorted_distinct(np.concatenate([one.keys for one in measures]))
    overlaps = any(one.table.labels and one.table.labels.unpublished for one in measures)
    if overlaps and any(len(one.keys) < len(keys) for one in measures):
        raise InputError("where groupings cross, the value columns must have the same empty cells")
    return tuple(one if len(one.keys) == len(keys) else _padded(one, keys) for one in measures)


def _padded(measure: Tabulation, keys: Ints) -> Tabulation:
    table, at, space = measure.table, np.searchsorted(keys, measure.keys), measure.joint.space

    def spread(own: np.ndarray, elsewhere: bool) -> np.ndarray:
        every = np.full(len(keys), elsewhere, dtype=own.dtype)
        every[at] = own
        return every

    arrays: dict[str, Any] = {
        name: spread(getattr(table, name), elsewhere=name == "frozen") for name in CELL_ARRAYS
    }
    terms = (table.relations.data, at[table.relations.indices], table.relations.indptr)
    labels: Labels | None = table.labels and replace(
        table.labels,
        coordinates=np.column_stack([space.nodes(keys, d) for d in range(len(space.dimensions))]),
        flagged_by={int(at[cell]): rule for cell, rule in table.labels.flagged_by.items()},
    )
    padded = replace(
        table,
        **arrays,
        relations=sp.csr_array(terms, shape=(len(table.rhs), len(keys))),
        labels=labels,
        singletons=tuple(at[own] for own in table.singletons),
        sums=tuple(replace(each, cells=at[each.cells]) for each in table.sums),
    )
    return replace(measure, table=padded, keys=keys)


def common_views(measures: Sequence[Tabulation]) -> tuple[View, tuple[View, ...]]:
    """The joint view and each table's, with the cells that are not empty in some measure."""

    def union(views: Sequence[View]) -> View:
        return replace(views[0], keys=sorted_distinct(np.concatenate([one.keys for one in views])))

    tables = zip(*(one.views for one in measures), strict=True)
    return union([one.joint for one in measures]), tuple(map(union, tables))


def measure_heading(measures: Sequence[Tabulation]) -> str:
    """Of the column that names the measures in a grid. No other column has it."""
    names = [*(one.value_name for one in measures), *measures[0].joint.headings]
    heading = "measure"
    while heading in map(str.casefold, names):
        heading += " name"
    return heading


def common_notes(measures: Sequence[Tabulation]) -> list[str]:
    """A note that does not hold for every measure names its own."""
    notes = (
        note if all(note in other.notes for other in measures) else f"{one.value_name}: {note}"
        for one in measures
        for note in one.notes
    )
    return list(dict.fromkeys(notes))


def known_zeros(table: Table) -> Mask:
    """To hide these for another measure's sake covers nothing, and does no harm."""
    zeros: Mask = table.frozen & (table.value == 0)
    return zeros


def refuse_dependent(measures: Sequence[Tabulation], excused: Collection[str] = ()) -> None:
    """Refuse a measure that follows from others: a reader has relations that no table holds.

    Identities are sought among the finest cells. One that has an `excused` measure is chance.
    """
    totals = np.concatenate([_totals(one.table) for one in measures])
    finest = np.delete(np.column_stack([one.table.value for one in measures]), totals, axis=0)
    tried = [
        at
        for at, one in enumerate(measures)
        if one.value_name not in excused and finest[:, at].any()
    ]
    values, names = finest[:, tried], [measures[at].value_name for at in tried]
    for rate, part, base in permutations(reversed(range(len(names))), 3):
        if _is_rate(*values.T[[rate, part, base]]):
            raise InputError(
                f"{names[rate]} is a rate of {names[part]} to {names[base]}. Its totals would mean "
                "nothing and could give hidden values away, so leave it out. If it is chance, give "
                f"--coincidence {names[rate]!r}"
            )
    if len(tried) < 2 or (weights := _identity(values[values.any(axis=1)])) is None:
        return
    size = np.abs(weights) * np.abs(values).sum(axis=0)
    whole = int(np.flatnonzero(size >= size.max() * (1 - _NEGLIGIBLE))[-1])
    parts = [name for at, name in enumerate(names) if size[at] > _NEGLIGIBLE * size[whole]]
    parts.remove(names[whole])
    raise InputError(
        f"{names[whole]} follows from {' and '.join(parts)} in every row, which could give hidden "
        "values away. Make the parts a dimension, with the whole as its total, or leave out a "
        f"column that only repeats another. If it is chance, give --coincidence {names[whole]!r}"
    )


def _totals(table: Table) -> Ints:
    return np.asarray(table.relations.indices[table.relations.data < 0])


def _is_rate(rate: Floats, part: Floats, base: Floats) -> bool:
    rate, ratio = rate[base != 0], part[base != 0] / base[base != 0]
    slack = 10.0 ** -numbers.decimals(rate) / 2 + 1e-9 * np.abs(rate)
    fits = any((np.abs(rate - per * ratio) <= slack).all() for per in _PER)
    return fits and len(np.unique(rate)) >= _LEAST_RATES


def _identity(values: Floats) -> Floats | None:
    """Weights under which the columns cancel in every row, as far as rounding lets them."""
    rows, columns = values.shape
    size = np.sqrt((values**2).mean(axis=0))
    places = np.array([numbers.decimals(column) for column in values.T])
    slack = np.minimum(10.0**-places / 2, np.where(places, np.inf, _WHOLE_NUMBER_SHARE * size))
    # Any weights fit a few rows, so there only sums and differences are tried.
    candidates = [np.zeros((0, columns))]
    if len(np.unique(values, axis=0)) > columns:
        for last in range(1, columns):
            fit = np.linalg.lstsq(values[:, :last] / size[:last], values[:, last])[0] / size[:last]
            candidates.append(np.r_[fit, -1, np.zeros(columns - last - 1)][None])
    elif columns > _MOST_TRIED:
        warnings.warn("there are too few rows to tell whether the values add up", stacklevel=2)
    if columns <= _MOST_TRIED:
        candidates.insert(0, np.array(list(product((0.0, 1.0, -1.0), repeat=columns))))
    weights = np.vstack(candidates)
    allowed, terms = np.abs(weights) @ slack, np.abs(weights) * size
    # An identity needs two terms that stand out from the rounding.
    telling = (terms > 2 * allowed[:, None]).sum(axis=1) > 1
    residual = np.linalg.norm(weights @ np.asarray(np.linalg.qr(values, "r")).T, axis=1) / np.sqrt(
        rows
    )
    fitting = weights[telling & (residual <= allowed)]
    for each in fitting[np.argsort(np.count_nonzero(fitting, axis=1), kind="stable")]:
        if (np.abs(values @ each) <= np.abs(each) @ slack * (1 + 1e-9)).all():
            return np.asarray(each)
    return None
