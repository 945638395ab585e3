"""Lay out a table and its deviations as the kernels of a library take them."""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Mask, Table, indicator
from csp_ampl.engines.direct.jit import records, with_space
from csp_ampl.engines.direct.null_space import library_state as state
from csp_ampl.engines.direct.null_space.task import slices


def stocked(
    table: Table, y: Floats | Mask, rows: dict[int, sp.csr_array], tableau: tuple[int, int]
) -> state.Shelves:
    """`rows` has each shelf's deviations. An attack that outgrows the `tableau` is given up."""
    count = sum(own.shape[0] for own in rows.values())
    entries = sum(own.nnz for own in rows.values())
    shelves = with_more_space(_empty_shelves(table, y, tableau), count, 2 * entries)
    for shelf, own in rows.items():
        starts, cells = own.indptr.astype(np.int64), own.indices.astype(np.int64)
        state.stock(shelves, starts, cells, own.data, shelf)
    state.line_up(shelves)
    return shelves


def with_more_space(shelves: state.Shelves, deviations: int, entries: int) -> state.Shelves:
    count = shelves.counts[0]
    return shelves._replace(
        deviations=with_space(shelves.deviations, count["deviations"], deviations),
        entries=with_space(shelves.entries, count["entries"], entries),
    )


def _empty_shelves(table: Table, y: Floats | Mask, tableau: tuple[int, int]) -> state.Shelves:
    by_cell, owned = table.relations.tocsc(), indicator(table.singletons, len(table))
    owners = owned.tocsc()
    cells = records(len(table), state.CELL)
    cells["room"] = np.column_stack([table.room_up, table.room_down])
    cells["share"], cells["cost"] = y, np.where(table.movable, table.cost, np.inf)
    cells["chain"], cells["terms"] = state.NONE, slices(by_cell)
    cells["owners"] = slices(owners) + owned.nnz
    contributors = records(owned.shape[0], state.CONTRIBUTOR)
    contributors["cells"], contributors["ceiling"] = slices(owned), np.inf
    terms = records(by_cell.nnz, state.TERM)
    terms["value"], terms["relation"] = by_cell.data, by_cell.indices
    return state.Shelves(
        cells=cells,
        deviations=records(0, state.DEVIATION),
        entries=records(0, state.ENTRY),
        contributors=contributors,
        terms=terms,
        links=np.append(owned.indices, owners.indices).astype(np.int64),
        balances=records(len(table.rhs), state.BALANCE),
        met=np.zeros(len(table), dtype=np.int64),
        mended=np.zeros(len(table), dtype=np.int64),
        urgent=records(len(table), state.URGENT),
        basic=records(tableau[0], state.VARIABLE),
        outside=records(tableau[1], state.VARIABLE),
        terms_of_row=np.zeros(tableau[1] + 1, dtype=np.uint32),
        tableau=np.empty(tableau),
        counts=records(1, state.COUNT),
    )
