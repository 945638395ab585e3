"""What makes a table well formed, whichever way it was built."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Mask, Table, show

_NUMBERS = {
    "value": "value",
    "cost": "cost",
    "lower": "lower bound",
    "upper": "upper bound",
    "lpl": "lower protection level",
    "upl": "upper protection level",
    "spl": "sliding protection level",
}
_BOUNDS = ("lower", "upper")
_LEVELS = ("lpl", "upl", "spl")
_MASKS = ("sensitive", "frozen", "forced")

_FLOAT_NOISE = 1e-9  # as a share of the sum of a relation's absolute terms
_MAX_DECIMALS = 9  # values with more are taken not to have been rounded
_DECIMAL_NOISE = 1e-14  # the share by which a float may miss the decimal that it stands for
_WHOLE_NUMBER_SHARE = 1e-3  # the most by which a total of whole numbers may be off


@dataclass(frozen=True)
class Fault:
    """Something wrong with one entry of a table. A reader turns the place into a line number."""

    message: str
    field: str  # the attribute of Table
    position: int  # of the cell, or of the relation if the field is `rhs` or `relations`


def validate(table: Table) -> None:
    """Raise InputError for the first thing wrong with the table."""
    if not isinstance(table, Table):
        raise InputError(f"expected a Table, such as csp_ampl.read returns, not {table!r:.60}")
    _check_shapes(table)
    if fault := first_fault(table):
        raise InputError(fault.message)


def first_fault(table: Table) -> Fault | None:
    """The first wrong entry in a table whose arrays have the right shapes."""
    return next(_cell_faults(table), None) or next(_relation_faults(table), None)


def _check_shapes(table: Table) -> None:
    cells = len(table)
    if not cells:
        raise InputError("the table has no cells")
    for field in (*_NUMBERS, *_MASKS):
        array = getattr(table, field)
        kinds, entry = ("b", "boolean") if field in _MASKS else ("fiu", "number")
        if not (
            isinstance(array, np.ndarray) and array.shape == (cells,) and array.dtype.kind in kinds
        ):
            raise InputError(f"the table's `{field}` must be an array with one {entry} a cell")
    if not isinstance(table.relations, sp.csr_array):
        raise InputError("the table's `relations` must be a scipy.sparse.csr_array")
    if table.relations.shape != (len(table.rhs), cells):
        raise InputError(
            f"the table has {cells} cells and {len(table.rhs)} right-hand sides, "
            f"but its relations have the shape {table.relations.shape}"
        )
    limits.check_size(cells, limits.MAX_CELLS, "cells")
    limits.check_size(len(table.rhs), limits.MAX_RELATIONS, "relations")
    limits.check_size(table.relations.nnz, limits.MAX_NONZEROS, "terms in the relations")
    if table.labels is not None and len(table.labels.coordinates) != cells:
        raise InputError(f"the table has {cells} cells, but labels for another number of them")
    added = [each.cells for each in table.sums]
    for field, groups in (("singletons", table.singletons), ("sums", added)):
        positions = np.concatenate([[0], *groups])
        if positions.min() < 0 or positions.max() >= cells:
            raise InputError(f"the table's {field} must be positions from 0 to {cells - 1}")


def _cell_faults(table: Table) -> Iterator[Fault]:
    for field, wrong, complaint in _cell_rules(table):
        if wrong.any():
            cell = int(wrong.argmax())
            numbers = {name: f"{getattr(table, name)[cell]:.15g}" for name in _NUMBERS}
            message = f"cell {show(table.name(cell))}: {complaint.format(**numbers)}"
            yield Fault(message, field, cell)


def _cell_rules(table: Table) -> Iterator[tuple[str, Mask, str]]:
    """Each rule's field, the cells that break it, and what to say, with {field} for a number."""
    for field, words in _NUMBERS.items():
        numbers = getattr(table, field)
        yield field, np.isnan(numbers), f"the {words} is NaN, not a number"
        if field not in _BOUNDS:
            complaint = f"the {words} {{{field}}} is beyond the limit of {limits.MAX_MAGNITUDE:g}"
            yield field, _outsized(numbers), complaint
        if field in ("cost", *_LEVELS):
            yield field, numbers < 0, f"the {words} {{{field}}} is negative"
        if field in _LEVELS:
            yield field, (numbers != 0) & ~table.sensitive, f"it has a {words} but is not sensitive"
    outside = (table.value < table.lower) | (table.value > table.upper)
    yield "value", outside, "the value {value} is outside its bounds, {lower} to {upper}"
    yield "frozen", table.frozen & table.sensitive, "it cannot be both sensitive and frozen"
    yield "frozen", table.frozen & table.forced, "it cannot be both already hidden and frozen"


def _relation_faults(table: Table) -> Iterator[Fault]:
    matrix = table.relations
    wrong_terms = np.flatnonzero(_outsized(matrix.data))[:1]
    for field, words, rows in (
        ("relations", "a coefficient", np.searchsorted(matrix.indptr, wrong_terms, "right") - 1),
        ("rhs", "the right-hand side", np.flatnonzero(_outsized(table.rhs))[:1]),
    ):
        for row in rows.tolist():
            complaint = f"{words} is NaN or beyond the limit of {limits.MAX_MAGNITUDE:g}"
            yield Fault(f"relation {row + table.first}: {complaint}", field, row)

    residual = matrix @ table.value - table.rhs
    size = abs(matrix) @ np.abs(table.value) + np.abs(table.rhs)
    off = np.abs(residual) > _FLOAT_NOISE * size
    if off.any():
        off = np.abs(residual) > _FLOAT_NOISE * size + _rounding(table, size)
    if off.any():
        row, count = int(off.argmax()), int(off.sum())
        others = f" ({count} relations are off in all)" if count > 1 else ""
        yield Fault(_mismatch(table, row, float(residual[row])) + others, "relations", row)


def _outsized(numbers: Floats) -> Mask:
    return ~(np.abs(numbers) <= limits.MAX_MAGNITUDE)  # true of NaN too


def _rounding(table: Table, size: Floats) -> Floats:
    """How far off each relation can be if every value was rounded to the table's last decimal.

    Small whole numbers are taken to be exact, as counts are: 3 + 4 is never 8.
    """
    weight: Floats = abs(table.relations).sum(axis=1) + (table.rhs != 0)
    for decimals in range(_MAX_DECIMALS + 1):
        scaled = table.value * 10.0**decimals
        if np.allclose(scaled, np.rint(scaled), rtol=_DECIMAL_NOISE, atol=0):
            slack = weight * 0.5 * 10.0**-decimals
            return slack if decimals else np.minimum(slack, _WHOLE_NUMBER_SHARE * size / 2)
    return np.zeros(len(size))


def _mismatch(table: Table, row: int, residual: float) -> str:
    """Say how a relation fails, by its total if it has one."""
    terms = table.relations[[row]]
    start = f"relation {row + table.first} does not add up"
    for sign in (-1, 1):
        total = terms.indices[terms.data == sign]
        if len(total) == 1 and (terms.data == -sign).sum() == terms.nnz - 1 and not table.rhs[row]:
            value = table.value[total[0]]
            return (
                f"{start}: cell {show(table.name(total[0]))} is {value:.12g}, but its parts sum "
                f"to {value - sign * residual:.12g}, a difference of {abs(residual):.6g}"
            )
    return (
        f"{start}: its terms sum to {table.rhs[row] + residual:.12g}, not {table.rhs[row]:.12g}, "
        f"a difference of {abs(residual):.6g}"
    )
