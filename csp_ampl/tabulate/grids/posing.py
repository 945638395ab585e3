"""From a grid that is understood to the problem that is solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.additivity import SLIP
from csp_ampl.tabulate.cells import Part, Placed
from csp_ampl.tabulate.grids.dimensions import Margin, margin_of, share_out
from csp_ampl.tabulate.grids.flagging import flag_grid
from csp_ampl.tabulate.grids.following import Followers
from csp_ampl.tabulate.grids.model import Model
from csp_ampl.tabulate.grids.unshown import Completed, LineSum, behind_signs, complete
from csp_ampl.tabulate.groupings import Tree
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.lattice import Space, check_cells
from csp_ampl.tabulate.marks import apply_marks, marked_empty
from csp_ampl.tabulate.previous import Release
from csp_ampl.tabulate.problem import pose
from csp_ampl.tabulate.relations import Relations
from csp_ampl.tabulate.tabulation import Tabulation, View

_NOISE_UNITS = 3  # by which perturbation may move a small count
_RATE = 1_000  # the least scale of a rate, whose base is a population and no category


@dataclass(frozen=True, eq=False)
class Posed:
    tabulation: Tabulation
    positions: Ints  # in the table, of the grid's counts by row and column; -1 for no cell
    unshown: Mask  # the table's cells that are hidden whatever the pattern


def pose_grid(
    model: Model,
    part: Part,
    trees: dict[str, Tree],
    previous: Callable[[Ints, View], Release] | None,
) -> Posed:
    """`previous` reads a release that kept this layout, given the keys of the grid's counts."""
    spec = part.spec
    completed = complete(model, recompute_totals=spec.recompute_totals)
    down, across = _margins(model, completed, part, trees)
    check_cells(len(down.nodes) * len(across.nodes))

    def summed(figures: Floats | Mask) -> Floats:
        return np.asarray(down.summing @ (across.summing @ figures.T.astype(float)).T).ravel()

    hierarchies = dict(enumerate([*down.hierarchies, *across.hierarchies]))
    space = Space(tuple(one.dimension for one in hierarchies.values()))
    rows, columns = np.indices((len(down.nodes), len(across.nodes))).reshape(2, -1)
    keys = space.keys(dict(enumerate(np.hstack([down.nodes[rows], across.nodes[columns]]).T)))
    values, filled = summed(completed.values), summed(~completed.blank) > 0
    matrix, totals, axes = _relations(down, across, filled | part.hides_zeros)
    unknown, withheld = np.isnan(values), summed(completed.withheld) > 0
    places = numbers.decimals(model.sides[0].values)
    values = numbers.denoise(behind_signs(values, withheld, matrix, whole=not places), places)
    published = down.published[rows] & across.published[columns]
    shape = model.sides[0].values.shape
    listed = (rows < shape[0]) & (columns < shape[1])
    if spec.keep_layout:  # a blank subtotal stays blank
        published[listed] &= ~model.sides[0].blank.ravel() | ~filled[listed]
    nodes = {axis: space.nodes(keys, axis) for axis in hierarchies}
    everything = {axis: np.ones(len(one), bool) for axis, one in hierarchies.items()}
    placed = Placed(part, space, hierarchies, nodes, everything)
    filled |= part.hides_zeros
    filled &= (values != 0) | withheld | ~unknown & (published | part.hides_zeros)
    filled &= (values != 0) | ~np.isin(keys, marked_empty(placed))
    if previous is not None:
        own = partial(previous, keys[listed].reshape(shape))
        placed = replace(placed, part=replace(part, marks=replace(part.marks, previous=own)))

    cells = np.flatnonzero(filled)[np.argsort(keys[filled])]
    position = np.full(len(keys), -1)
    position[cells] = np.arange(len(cells))
    real = filled[totals] & (np.diff(matrix[:, cells].indptr) > 1)
    matrix, totals, axes = sp.csr_array(matrix[real][:, cells]), position[totals[real]], axes[real]
    keys, values, unshown = keys[cells], values[cells], (unknown | ~published)[cells]

    table = flag_grid(placed, keys, values)
    positions = position[listed].reshape(shape)
    follow = any(model.derived) and not (spec.keep_layout or spec.recompute_totals)
    derived = Followers(model, (down, across), positions) if follow else None
    view = View(part.name, space, hierarchies, spec.levels, keys[published[cells]], derived)
    given = table.cells.assign(
        forced=unshown,
        cost=np.where(published[cells], table.cells["cost"], 0.0),
        rounding=_rounding(model, matrix, totals, values, exact=not spec.keep_layout),
    )
    given = apply_marks(placed, view, given)
    problem, notes = pose(
        space,
        given,
        [replace(table, cells=given)],
        lambda void: Relations(matrix, totals, axes, void),
    )
    notes = (*notes, *_on_signs(int(unknown[listed].sum())))
    tabulation = Tabulation(problem, keys, str(spec.value), view, (view,), notes)
    return Posed(tabulation, positions, unshown)


def _margins(
    model: Model, completed: Completed, part: Part, trees: dict[str, Tree]
) -> list[Margin]:
    spec, source = part.spec, model.grid.source
    labels = {one.casefold() for side in model.sides for line in side.lines for one in line.labels}
    total = next((one for one in spec.total[:1] if one.strip().casefold() not in labels), TOTAL)
    margins = []
    for axis, named in enumerate(share_out(completed.edges, spec, source)):
        rates = [one.formulas[0] for one in model.derived[axis] if one.formulas[0].scale >= _RATE]
        bases = {line for one in rates for line in one.terms[1] if line not in one.terms[0]}
        edge = completed.edges[axis]
        margins.append(margin_of(edge, axis, named, spec, trees, source, total=total, apart=bases))
    return margins


def _relations(down: Margin, across: Margin, filled: Mask) -> tuple[sp.csr_array, Ints, Ints]:
    """Each subtotal at each position, over rows × columns, with its total and its dimension."""
    height, width = len(down.nodes), len(across.nodes)
    (rows, over, by), (columns, after, along) = _terms(down), _terms(across)
    matrix = sp.vstack(
        [sp.kron(rows, sp.eye_array(width)), sp.kron(sp.eye_array(height), columns)], format="csr"
    )
    totals = np.r_[
        np.add.outer(over * width, np.arange(width)).ravel(),
        np.add.outer(np.arange(height) * width, after).ravel(),
    ]
    axes = np.r_[np.repeat(by, width), np.tile(along + len(down.hierarchies), height)]
    stated = filled[totals]
    matrix.eliminate_zeros()
    return sp.csr_array(matrix[stated]), totals[stated], axes[stated]


def _terms(margin: Margin) -> tuple[sp.csr_array, Ints, Ints]:
    sums: Sequence[LineSum] = margin.subtotals
    matrix = sp.lil_array((len(sums), len(margin.nodes)))
    for row, one in enumerate(sums):
        matrix[row, list(one.parts)], matrix[row, one.total] = 1, -1
    totals = np.array([one.total for one in sums], dtype=np.int64)
    parts = np.array([one.parts[0] for one in sums], dtype=np.int64)
    return matrix.tocsr(), totals, (margin.nodes[totals] != margin.nodes[parts]).argmax(axis=1)


def _rounding(
    model: Model, matrix: sp.csr_array, totals: Ints, values: Floats, *, exact: bool
) -> Floats:
    """What lets each total miss its parts as it does. Where totals are added, it must be near."""
    off, terms = np.abs(matrix @ values), np.diff(matrix.indptr)
    near = SLIP * np.abs(values[totals]) + terms * max(model.sides[0].rounding, _NOISE_UNITS)
    rounding = np.zeros(len(values))
    np.maximum.at(rounding, totals, 2 * off * ((off <= near) | (not exact)))
    return rounding


def _on_signs(count: int) -> list[str]:
    return [
        f"{count:,} of the grid's cells hold a sign in place of a count. They stay hidden. "
        "Reports give them values that agree with the totals, which may not be the true ones."
    ] * bool(count)
