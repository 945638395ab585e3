"""The working memory of the local simplex method."""

from typing import NamedTuple

import numpy as np

from csp_ampl.core.table import Floats, Ints, Mask, Table
from csp_ampl.engines.direct.jit import Records, records

UNMET, OUTSIDE = -2, -1  # the `place` of a cell or relation that is not in the basis
_LARGEST_BASIS = 1500

_TERM = [("index", "i8"), ("value", "f8")]
_TERMS = [("first", "i8"), ("last", "i8")]  # a slice of `by_cell` or `by_row`
_CELL = [
    *_TERMS,
    ("place", "i8"),
    ("pulled", "i8"),  # 1 if `pull` is set
    ("pull", "f8"),  # its effect on the error being mended
    ("dual", "f8"),  # λ·a
    ("origin", "f8"),  # where the search began
    ("x", "f8"),  # from the origin, in units of the target
    ("side", "i8"),  # for a basic cell: 0 if it moves up, 1 if down
    ("room", "f8", 2),  # by side
    ("cost", "f8", 2),
]
_ROW = [
    *_TERMS,
    ("place", "i8"),
    ("excess", "f8"),  # (A x)[row]
    ("rate", "f8"),  # its change with the entering cell
    ("norm", "f8"),  # steepest-edge weight
    ("cross", "f8"),
]
_LIST = [("cell", "i8"), ("pulled", "i8"), ("row", "i8"), ("basic", "i8"), ("tight", "i8")]
_COUNT = [("cells", "i8"), ("pulled", "i8"), ("rows", "i8"), ("basis", "i8"), ("work", "i8")]
RAY, COLUMN, CROSS, NORM = range(-4, 0)


class State(NamedTuple):
    cells: Records
    rows: Records
    by_cell: Records
    by_row: Records  # over the hidden cells only
    lists: Records  # of the cells met, the cells pulled, the relations met, and the basis
    counts: Records  # one record: the lists' lengths, and the work done
    dense: Floats  # the basis inverse by tight relation and basic cell, then RAY to NORM


def fresh_state(table: Table) -> State:
    by_cell = table.relations.tocsc()
    relations, size = by_cell.shape
    cells, rows = records(size, _CELL), records(relations, _ROW)
    cells["first"], cells["last"] = by_cell.indptr[:-1], by_cell.indptr[1:]
    cells["place"] = rows["place"] = UNMET
    terms = _terms(by_cell.indices, by_cell.data)
    basis = min(relations, size, _LARGEST_BASIS) + 1
    lists = records(max(size, relations) + 1, _LIST)
    return State(cells, rows, terms, terms, lists, records(1, _COUNT), np.zeros((basis + 4, basis)))


def restricted(state: State, table: Table, hidden: Mask) -> State:
    """The state, with each relation's terms cut down to these cells."""
    relations = table.relations
    kept = np.flatnonzero(hidden[relations.indices])
    starts = np.searchsorted(kept, relations.indptr)
    state.rows["first"], state.rows["last"] = starts[:-1], starts[1:]
    return state._replace(by_row=_terms(relations.indices[kept], relations.data[kept]))


def _terms(indices: Ints, values: Floats) -> Records:
    terms = records(len(indices), _TERM)
    terms["index"], terms["value"] = indices, values
    return terms
