"""Sum microdata, a row for each contribution, into cells."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Ints
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.cells import Part, Placed, Tabulated, new_cells
from csp_ampl.tabulate.groups import category_axes
from csp_ampl.tabulate.largest import contributions, largest
from csp_ampl.tabulate.lattice import close
from csp_ampl.tabulate.rules import Contributions, flag_cells
from csp_ampl.tabulate.zeros import find_zeros

LEAST_WEIGHT = 0.01


def sum_rows(placed: Placed) -> Tabulated:
    """The cells of a table of microdata, flagged by its rules. Zeros are cells if it hides them."""
    part = placed.part
    _refuse_totals(placed)
    amount, weight, own_cost = _read_numbers(part)
    part.refuse_negative_counts(amount)
    _warn_of_total_row(part, amount)
    who, names = _contributors(part)
    leaves, leaf = np.unique(placed.keys, return_inverse=True)
    ones = bool((amount == 1).all())
    of_counts = ones or part.of_counts
    if hides_zeros := of_counts and part.hides_zeros:
        leaves = np.concatenate([leaves, find_zeros(placed, leaves, absent=True)])
    keys, summing = close(placed.space, leaves, placed.parents)

    def summed(column: Floats) -> Floats:
        sums: Floats = summing @ np.bincount(leaf, column * weight, len(leaves))
        return sums

    value = summed(amount)
    places = min(numbers.decimals(amount * weight), numbers.meaningful_decimals(value))
    value = numbers.denoise(value, places)
    # Numbering contributors by their cells keeps the products below within the cache.
    order = np.argsort(leaf)
    who[order], original = pd.factorize(who[order])
    # The imaginary part keeps an entry in sparse products even where the amounts sum to 0.
    shares = amount * weight if part.spec.unweighted else amount
    to_leaves = sp.csr_array((shares + 1j, (leaf, who)), shape=(len(leaves), len(original)))
    depth = max((rule.depth for rule in part.rules), default=0)
    weights = np.array(pd.Series(weight).groupby(who).min(), dtype=np.float64)
    if part.spec.unweighted:
        weights[:] = 1.0

    def measure(value: Floats, summing: sp.csr_array) -> tuple[Contributions, Ints, Floats]:
        blocks = [_measure(block, weights, depth) for block in contributions(summing, to_leaves)]
        count, magnitude, sole, top, extremes = map(np.concatenate, zip(*blocks, strict=True))
        return Contributions(value, count, magnitude, top[:, 0], top[:, 1:]), sole, extremes

    found, sole, extremes = measure(value, summing)
    lowest, highest = np.round(extremes, numbers.meaningful_decimals(shares)).T
    costs = None if own_cost is None else summed(own_cost)
    if ones and found.count is not None and not part.spec.contributor:
        sole[found.count >= 2] = -1  # the row stands for several people, and none knows how many
    cells = new_cells(
        keys,
        value=value,
        unit=10.0**-places,
        cost=part.cost(value, found.count, costs),
        count=found.count,
        negative=(lowest < 0) | (value < 0),
        positive=(highest > 0) | (value > 0),
        perhaps_empty=(value == 0) & (of_counts and not hides_zeros),
        could_be_zero=hides_zeros,
        alone=sole >= 0,
        who=[None if one < 0 else _identity(part, names, original[one]) for one in sole.tolist()],
        **flag_cells(part.rules, replace(found, zeros=hides_zeros)),
    )
    idle = "--recompute-totals is not used: the totals of microdata are always computed."
    return Tabulated(
        part,
        cells,
        lambda groups: measure(groups @ value, groups @ summing)[0],
        of_counts=of_counts,
        whole=numbers.decimals(amount) == 0,
        notes=(idle,) * part.spec.recompute_totals,
        categories=category_axes(placed),
    )


def _refuse_totals(placed: Placed) -> None:
    for axis, nodes in placed.nodes.items():
        dimension = placed.space.dimensions[axis]
        if (totals := placed.is_subtotal[axis] | (nodes == 0)).any():
            code = dimension.codes[nodes[totals.argmax()]]
            placed.part.sheet.refuse(
                totals,
                f"{code!r} is a total of {dimension.name}, and microdata has no totals: remove "
                "the row or give it a finer code. For aggregated cells, use --layout cells",
            )


def _warn_of_total_row(part: Part, amount: Floats) -> None:
    """A spreadsheet's closing sum, under any label, would double the grand total."""
    if np.count_nonzero(amount[:-1]) >= 4 and np.isclose(amount[-1], amount[:-1].sum(), atol=0):
        warnings.warn(
            f"{part.sheet.place(len(amount) - 1)}: the last row equals the sum of the others. "
            "It counts as one more contributor, so remove it if it is their total",
            stacklevel=2,
        )


def _read_numbers(part: Part) -> tuple[Floats, Floats, Floats | None]:
    sheet, spec = part.sheet, part.spec
    found = sheet.numbers([spec.value, spec.weight, spec.cost_column])
    for name, column in found.items():
        sheet.refuse(np.isnan(column), f"no number in column {name}")
    weight = found[spec.weight] if spec.weight else np.ones(len(sheet))
    sheet.refuse(
        weight < LEAST_WEIGHT,
        f"the weight is under {LEAST_WEIGHT}: it must say how many units the row stands for",
    )
    cost = found[spec.cost_column] if spec.cost_column else None
    if cost is not None:
        sheet.refuse(cost < 0, f"the cost in column {spec.cost_column} is negative")
    return found[str(spec.value)], weight, cost


def _contributors(part: Part) -> tuple[Ints, list[str] | None]:
    """Each row's contributor, and their ids if they have any."""
    if not part.spec.contributor:
        return np.arange(len(part.sheet)), None
    who, names = part.sheet.codes(part.spec.contributor)
    if "" in names:
        part.sheet.refuse(who == names.index(""), f"no id in column {part.spec.contributor}")
    return who, names


def _identity(part: Part, names: list[str] | None, contributor: int) -> str:
    """The same text for the same contributor in every linked table."""
    return part.sheet.place(contributor) if names is None else names[contributor]


def _measure(
    block: sp.csr_array, weights: Floats, depth: int
) -> tuple[Floats, Floats, Ints, Floats, Floats]:
    """Each cell's count, magnitude, sole contributor (or -1), largest contributions, and range."""
    amounts = np.ascontiguousarray(block.data.real)
    sizes, weights, lengths = np.abs(amounts), weights[block.indices], np.diff(block.indptr)

    def by_cell(combine: np.ufunc, entries: Floats) -> Floats:
        combined = np.zeros(len(lengths))
        combined[lengths > 0] = combine.reduceat(entries, block.indptr[:-1][lengths > 0])
        return combined

    sole = np.full(len(lengths), -1)
    sole[lengths == 1] = block.indices[block.indptr[:-1][lengths == 1]]
    return (
        by_cell(np.add, weights),
        by_cell(np.add, sizes * weights),
        sole,
        largest(block, sizes, weights, depth),
        np.column_stack([by_cell(end, amounts) for end in (np.minimum, np.maximum)]),
    )
