"""Add to a posed problem what linked tables imply beyond their own cells and totals."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Mask, Table, show
from csp_ampl.tabulate.numbers import meaningful_decimals, plain
from csp_ampl.tabulate.overlaps import Overlaps

_NOISE = 1e-9  # relative to a relation's terms: what is left of an exact fit by a linear program
_DIGITS = 6  # of a deviation in a table of counts; beyond them is the solver's tolerance
_FIT_BITS = 24  # totals are scaled to this size, which suits the solver's absolute tolerances
_NAMED = 8  # cells on one side of a relation


def extend(table: Table, balances: sp.csr_array, overlaps: Overlaps, rounding: Floats) -> Table:
    """The table with the further relations, and with the overlaps after its own cells."""
    assert table.labels is not None
    holds = overlaps.parts.T @ overlaps.totals  # the cells over each overlap
    lower = np.where(holds @ (table.lower >= 0) > 0, 0.0, -np.inf)
    upper = np.where(holds @ (table.upper <= 0) > 0, 0.0, np.inf)
    fitted = _fit(overlaps.parts, overlaps.totals @ table.value, lower, upper)
    value = np.r_[table.value, np.round(fitted, meaningful_decimals(table.value))]
    _refuse_misfit(table, balances, balances @ table.value, abs(balances) @ rounding)
    # The rounding of every cell that is tied to the same overlaps may end up in one of them.
    tied = connected_components(overlaps.parts @ overlaps.parts.T)[1]
    slack = np.bincount(tied, overlaps.totals @ rounding)[tied]
    misfit = overlaps.parts @ fitted - overlaps.totals @ table.value
    _refuse_misfit(table, overlaps.totals, misfit, slack)
    further = sp.block_array([[balances, None], [-overlaps.totals, overlaps.parts]], format="csr")
    own = sp.hstack([table.relations, sp.csr_array((len(table.rhs), len(fitted)))])
    rhs = further @ value
    rhs[
        np.abs(rhs) <= np.finfo(float).eps * np.diff(further.indptr) * (abs(further) @ abs(value))
    ] = 0
    zeros, never = np.zeros(len(fitted)), np.zeros(len(fitted), dtype=bool)
    return replace(
        table,
        value=value,
        cost=np.r_[table.cost, zeros],
        lower=np.r_[table.lower, lower],
        upper=np.r_[table.upper, upper],
        sensitive=np.r_[table.sensitive, never],
        frozen=np.r_[table.frozen, never],
        forced=np.r_[table.forced, ~never],
        lpl=np.r_[table.lpl, zeros],
        upl=np.r_[table.upl, zeros],
        spl=np.r_[table.spl, zeros],
        relations=sp.vstack([own, further], format="csr"),
        rhs=np.r_[table.rhs, rhs],
        labels=replace(
            table.labels,
            dimensions=overlaps.dimensions,
            unpublished=range(len(table), len(value)),
            coordinates=np.vstack([table.labels.coordinates, overlaps.coordinates]),
        ),
    )


def _fit(parts: sp.csr_array, totals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Overlaps that come as near to the totals as any can.

    What an attacker can work out is the same whichever are taken, and aggregates give no true ones.
    """
    from scipy.optimize import linprog

    rows, columns = parts.shape
    if not columns:
        return np.zeros(0)
    slack = sp.eye_array(rows)
    scale = 2.0 ** max(int(np.frexp(np.abs(totals).max())[1]) - _FIT_BITS, 0)
    found = linprog(
        np.r_[np.zeros(columns), np.ones(2 * rows)],
        A_eq=sp.hstack([parts, slack, -slack]),
        b_eq=totals / scale,
        bounds=np.column_stack(
            [np.r_[lower, np.zeros(2 * rows)], np.r_[upper, [np.inf] * 2 * rows]]
        ),
    )
    if not found.success:
        raise InputError(f"the overlaps of the groupings could not be worked out: {found.message}")
    return np.asarray(np.clip(found.x[:columns] * scale, lower, upper))


def _refuse_misfit(table: Table, rows: sp.csr_array, misfit: Floats, rounding: Floats) -> None:
    noise = _NOISE * (abs(rows) @ np.abs(table.value)) + 1e-12 * np.abs(table.value).max()
    if (wrong := np.abs(misfit) > (1 - 1e-6) * rounding + noise).any():
        row = int(wrong.argmax())
        cells = ", ".join(show(table.name(at)) for at in rows[[row]].indices[:_NAMED].tolist())
        raise InputError(
            f"the linked tables cannot all be true under their groupings: they are off by "
            f"{plain(abs(misfit[row]))} at {cells}"
        )


def within_reach(table: Table, void: Mask) -> Table:
    """A table of counts whose lower levels stop where the groupings show that they must.

    A size class that holds two counties and part of a third is at least 2, whatever is hidden.
    `void` marks the cells that are known to be empty.
    """
    from scipy.optimize import linprog

    cells = np.flatnonzero(table.lpl > 0)
    members = [*cells[:, None], *(one.cells for one in table.sums)]
    if not members:
        return table
    starts = np.cumsum([0, *map(len, members)])
    goals = sp.csr_array(
        (np.ones(starts[-1]), np.concatenate(members), starts), (len(members), len(table))
    )
    levels = np.r_[table.lpl[cells], [one.lpl for one in table.sums]]
    room = np.where(void, 0.0, table.value - np.minimum(table.lower, 1))
    bounds = np.column_stack([-room, np.where(void, 0.0, np.inf)])

    def falls(chosen: Mask) -> Floats:
        """How far each goal falls when these fall as far as they can together."""
        zeros = np.zeros(len(table.rhs))
        found = linprog(chosen @ goals, A_eq=table.relations, b_eq=zeros, bounds=bounds)
        if not found.success:
            raise InputError(f"the least counts could not be worked out: {found.message}")
        return np.asarray(np.round(-(goals @ found.x), _DIGITS))

    unmet = levels > 0
    while unmet.any():
        met = unmet & (falls(unmet) >= np.round(levels, _DIGITS))
        if not met.any():
            met = np.arange(len(levels)) == unmet.argmax()
            levels[met] = np.clip(falls(met)[met], 0, levels[met])
        unmet &= ~met
    lpl = table.lpl.copy()
    lpl[cells] = levels[: len(cells)]
    sums = zip(table.sums, levels[len(cells) :].tolist(), strict=True)
    return replace(table, lpl=lpl, sums=tuple(replace(one, lpl=level) for one, level in sums))
