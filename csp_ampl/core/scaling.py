"""Scale a table's cells and relations so that the coefficients are near 1.

Along `x0 = 1000 x1`, `x1 = 1000 x2` and so on, a true deviation soon falls under every solver's
tolerance. With a unit for each cell, it moves them all by about as much.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Table

_WIDEST_EXPONENT = 300  # of 2: a product of three such factors is still a float
_FIT = 1e-12  # the least-squares fit must be right to within a factor of 2 along a long chain
_IN_CELL_UNITS = ("value", "lower", "upper", "lpl", "upl", "spl")


class Scaled(NamedTuple):
    """The factors are powers of two, so nothing is rounded."""

    table: Table
    unit: Floats  # each cell's numbers are divided by this
    row_factor: Floats  # each relation is multiplied by this


def scaled(table: Table) -> Scaled:
    """The same problem. A table whose relations only add and subtract is left as it is."""
    sizes = np.abs(table.relations.data)
    if ((sizes == 1) | (sizes == 0)).all():
        return Scaled(table, np.ones(len(table)), np.ones(len(table.rhs)))
    unit, row_factor = np.split(2.0 ** _exponents(table.relations), [len(table)])
    with np.errstate(over="ignore"):
        numbers = {name: getattr(table, name) / unit for name in _IN_CELL_UNITS}
    relations = sp.csr_array(sp.diags_array(row_factor) @ table.relations @ sp.diags_array(unit))
    same = replace(table, relations=relations, rhs=table.rhs * row_factor, **numbers)
    return Scaled(same, unit, row_factor)


def _exponents(relations: sp.csr_array) -> Floats:
    """Curtis and Reid's scaling: the least-squares fit to the coefficients' logarithms."""
    from scipy.sparse.linalg import lsqr  # slow to import, and few tables need it

    terms, (rows, cells) = relations.tocoo(), relations.shape
    row, cell, size = (each[terms.data != 0] for each in (terms.row, terms.col, abs(terms.data)))
    places = np.tile(np.arange(len(size)), 2), np.append(cell, cells + row)
    system = sp.csr_array((np.ones(2 * len(size)), places), shape=(len(size), cells + rows))
    fit = lsqr(system, -np.log2(size), atol=_FIT, btol=_FIT)[0]
    exponents: Floats = np.clip(np.rint(fit), -_WIDEST_EXPONENT, _WIDEST_EXPONENT)
    return exponents
