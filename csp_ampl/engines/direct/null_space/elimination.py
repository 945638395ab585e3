"""Publish cells in a given order, and get the deviations that are left."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask, spans
from csp_ampl.core.work import Steps
from csp_ampl.engines.direct.jit import Records, records
from csp_ampl.engines.direct.null_space import elimination_kernel as kernel
from csp_ampl.engines.direct.null_space import shortening_kernel
from csp_ampl.engines.direct.null_space.leaf_basis import LeafBasis

_PAUSE = 10**7  # steps
_SPARE, _GROWTH = 2, 2  # times the entries in use: with less, gaps would be closed too often
_COPIED_AT_ONCE = 2**20  # entries
_OWNED_WEIGHT = 11.0  # a pivot spreads its cells, and each sole contributor's needs more witnesses


class Trial(NamedTuple):
    """Cells to publish in turn, unless that exposes a guarded cell."""

    cells: Ints
    worth: Floats  # for each, the most fill-in that publishing it may cause
    guards: Floats  # by cell of the table: how far a single deviation must move it, if at all


class NullSpace(NamedTuple):
    hidden: Mask
    basis: sp.csr_array  # deviations by cells: they span those of the pattern
    pivots: sp.csr_array  # with these, if wanted, they span those of the table hidden whole


def eliminate(
    start: LeafBasis,
    grades: Floats,
    published: Ints,
    trial: Trial | None = None,
    *,
    with_pivots: bool = True,
) -> Steps[NullSpace]:
    """Publish these cells, and then try others. `grades` are their least rooms, ascending."""
    table, broken = start.table, start.breaks.shape[1]
    tried = trial.cells if trial else NO_CELLS
    rest = np.ones(len(table), dtype=bool)
    rest[published] = rest[tried] = False
    order = np.concatenate([published, tried, np.flatnonzero(rest)])
    # A relation that the leaves' paths break is like a published cell that they move.
    paths = sp.csr_array(sp.hstack([start.breaks, start.paths[:, order]], format="csr"))
    first_tried = broken + len(published)
    end = first_tried + len(tried)
    owner = np.full(len(table), kernel.NONE)
    for contributor, cells in enumerate(table.singletons):
        owner[cells] = contributor
    room = np.minimum(table.room_down, table.room_up)[start.leaves]
    state = _fresh_basis(
        paths,
        np.searchsorted(grades, room, side="right"),
        np.append(np.full(broken, kernel.NONE), owner[order]),
    )
    if trial:
        grade = np.minimum(np.searchsorted(grades, trial.guards) + 1, len(grades))
        state.cells["grade"][broken:] = np.where(trial.guards > 0, grade, kernel.NONE)[order]
        state.cells["worth"][first_tried:end] = trial.worth
        state = _with_traces(state, paths, len(grades) + 1)

    count = state.counts[0]
    while count["cell"] < end:
        count["work"] = 0
        more = kernel.eliminate(state, first_tried, end, _PAUSE)
        if more:
            state = _with_room(state, more, with_pivots)
        yield work.ELIMINATION(count["work"])

    hidden = np.zeros(len(table), dtype=bool)
    hidden[order] = state.cells["hidden"][broken:] > 0
    deviations = state.deviations[state.moved[state.deviations["first"]] >= broken]
    deviations = deviations[with_pivots | (deviations["pivot"] == 0)]
    deviations = deviations[np.lexsort((deviations["size"], -deviations["grade"]))]
    free = deviations["pivot"] == 0
    rows = _rows(state, deviations, np.append(np.zeros(broken, dtype=int), order), len(table))
    del state, count  # several times the size of the rows
    yield work.ELIMINATION_SETUP(paths.nnz + rows.nnz)
    rows = yield from _shortened(rows, free)
    return NullSpace(hidden, _longest_first(rows[free]), _longest_first(rows[~free]))


def _fresh_basis(paths: sp.csr_array, grades: Ints, owners: Ints) -> kernel.Basis:
    paths.sort_indices()
    (count, size), starts = paths.shape, paths.indptr[:-1]
    cells, deviations = records(size, kernel.CELL), records(count, kernel.DEVIATION)
    cells["queue"] = cells["grade"] = kernel.NONE
    cells["hidden"], cells["worth"], cells["owner"] = 1, np.inf, owners
    cells["weight"] = np.where(owners == kernel.NONE, 1.0, _OWNED_WEIGHT)
    scratch = size + 1
    deviations["first"], deviations["grade"] = scratch + starts, grades
    deviations["size"] = deviations["space"] = np.diff(paths.indptr)
    deviations["largest"] = np.maximum.reduceat(np.abs(paths.data), starts)
    deviations["weight"] = np.add.reduceat(cells["weight"][paths.indices], starts)
    waits_for = paths.indices[starts]
    order = np.argsort(waits_for, kind="stable")
    same_queue = np.diff(waits_for[order], prepend=kernel.NONE) == 0
    deviations["next"][order] = np.where(same_queue, np.roll(order, 1), kernel.NONE)
    np.maximum.at(cells["queue"], waits_for, np.arange(count, dtype=np.int32))
    counts = records(1, kernel.COUNT)
    counts["entries"] = scratch + paths.nnz
    moved = np.append(np.zeros(scratch, dtype=np.int32), paths.indices.astype(np.int32))
    shifts = np.append(np.zeros(scratch), paths.data)
    return kernel.Basis(
        cells, deviations, moved, shifts, records(0, kernel.TRACE), NO_CELLS.copy(), counts
    )


def _with_traces(state: kernel.Basis, paths: sp.csr_array, grades: int) -> kernel.Basis:
    count, size = paths.shape
    random = np.random.default_rng(0)
    weights = np.rint(random.uniform(-kernel.TRACE_SIZE, kernel.TRACE_SIZE, (count, 1, 2)))
    reaches = state.deviations["grade"][:, None, None] >= np.arange(grades)[:, None]
    traces = records(size * grades, kernel.TRACE)
    traces["sums"] = (paths.T @ (weights * reaches).reshape(count, 2 * grades)).reshape(-1, 2)
    buckets = np.full(2 ** len(traces).bit_length(), kernel.NONE, dtype=np.int64)
    state = state._replace(traces=traces, buckets=buckets)
    kernel.file_traces(state)
    return state


def _with_room(state: kernel.Basis, more: int, with_pivots: bool) -> kernel.Basis:
    """Close the gaps that deviations left as they grew: those take most of the memory."""
    each, used = state.deviations, len(state.cells) + 1
    if not with_pivots:
        each["size"][each["pivot"] > 0] = 1
    order = np.argsort(each["first"])
    live = int(each["size"].sum())
    needed = used + _SPARE * live + more
    moved, shifts = state.moved, state.shifts
    if needed > len(moved):
        moved, shifts = (np.zeros(_GROWTH * needed, old.dtype) for old in (moved, shifts))
    for some in np.array_split(order, 1 + live // _COPIED_AT_ONCE):
        first, size = each["first"][some], each["size"][some]
        at = spans(first, first + size)
        moved[used : used + len(at)] = state.moved[at]
        shifts[used : used + len(at)] = state.shifts[at]
        each["first"][some], each["space"][some] = used + np.cumsum(size) - size, size
        used += len(at)
    state.counts["entries"] = used
    return state._replace(moved=moved, shifts=shifts)


def _rows(state: kernel.Basis, deviations: Records, cell_of: Ints, size: int) -> sp.csr_array:
    starts = np.append(0, np.cumsum(deviations["size"]))
    at = spans(deviations["first"], deviations["first"] + deviations["size"])
    entries = state.shifts[at], cell_of[state.moved[at]], starts
    return sp.csr_array(entries, (len(deviations), size))


def _shortened(rows: sp.csr_array, usable: Mask) -> Steps[sp.csr_array]:
    """They come by falling grade, so that none loses its own."""
    by_cell = (sp.diags_array(usable * 1.0) @ rows).tocsc()
    old, others_by_cell, new = map(_arrays, (rows, by_cell, rows.copy()))
    cells = records(rows.shape[1], shortening_kernel.CELL)
    others = records(rows.shape[0], shortening_kernel.OTHER)
    yield work.SHORTENING(shortening_kernel.shorten(old, others_by_cell, new, cells, others))
    size = new.starts[-1]
    return sp.csr_array((new.shifts[:size], new.places[:size], new.starts), rows.shape)


def _arrays(matrix: sp.csr_array | sp.csc_array) -> shortening_kernel.Rows:
    starts, places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return shortening_kernel.Rows(starts, places, matrix.data)


def _longest_first(rows: sp.csr_array) -> sp.csr_array:
    return rows[np.argsort(-np.diff(rows.indptr), kind="stable")]
