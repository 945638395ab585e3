"""The undecomposed model: the pattern and every attacker's deviation in one MILP."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Table
from csp_ampl.core.tolerances import CLEARLY_SHORT, LEVERAGE
from csp_ampl.solvers.program import Program

Rows: TypeAlias = tuple[sp.csr_array, Floats | float, float]  # with their lower and upper bounds

WIDEST_LINK = LEVERAGE
"""Past this many levels, a bound times a `y` of 1e-6 passes for protection: the row is useless.

As a column's bound it does harm too, by costing the solver its precision.
"""

LEVEL_ASKED = 1 - CLEARLY_SHORT
"""The share of each level that the model asks for; cuts see to the rest.

With a margin as narrow as its own tolerance, HiGHS's presolve can call a safe pattern infeasible.
"""


def whole_program(table: Table) -> Program:
    """Equations 1 to 8 of the report, corrected. The first `len(table)` columns are `y`.

    Every safe pattern is feasible. Singletons and very wide bounds are left to the cuts.
    """
    return Undecomposed(table).program()


def check_size(table: Table) -> None:
    """Refuse a table whose undecomposed model is too large to build."""
    blocks = np.count_nonzero(_levels(table))
    movable = table.movable
    each = np.count_nonzero(movable[table.relations.indices]) + 4 * np.count_nonzero(movable)
    if blocks * each > limits.MAX_MONOLITHIC_NONZEROS:
        raise InputError(
            f"the undecomposed model of this table has about {blocks * each:,} non-zeros, and the "
            f"limit is {limits.MAX_MONOLITHIC_NONZEROS:,}: solve it with --method fast"
        )


def _levels(table: Table) -> Floats:
    """The most that may be asked of each cell, downward (column 0) and upward (column 1)."""
    sliding = np.where(table.spl > table.lpl + table.upl, table.spl, 0.0)
    return np.column_stack([np.maximum(table.lpl, sliding), np.maximum(table.upl, sliding)])


@dataclass(frozen=True)
class Links:
    """The rows `sign * x[block, place] <= room * y` on one side of the deviations."""

    sign: int
    block: Ints
    place: Ints  # index into `Undecomposed.movable`
    room: Floats


class Undecomposed:
    """One block of deviations for each sensitive cell and direction that has a level.

    Rows come in this order: each block's relations, lower links, upper links, levels, sliding
    levels. An `exact` model is in the table's own units and leaves no finite link out.
    """

    def __init__(self, table: Table, *, exact: bool = False) -> None:
        check_size(table)
        self.table, self.exact = table, exact
        levels = _levels(table)
        self.cell, side = np.nonzero(levels)
        self.direction = 2 * side - 1
        self.level = np.where(side, table.upl[self.cell], table.lpl[self.cell])
        self.unit = np.ones(len(side)) if exact else levels[self.cell, side]
        self.movable = np.flatnonzero(table.movable | table.sensitive)
        self.relations = np.flatnonzero(np.diff(table.relations[:, self.movable].indptr))
        slides = (table.spl > table.lpl + table.upl)[self.cell]
        self.sliding = np.flatnonzero(slides & (side == 0))  # the upward block is the next one
        self.columns = len(table) + len(self.cell) * len(self.movable)

    @cached_property
    def links(self) -> tuple[Links, Links]:
        return self._links(-1), self._links(1)

    def program(self) -> Program:
        table, blocks = self.table, len(self.cell)
        parts = [self._balance(), *map(self._link_rows, self.links), self._reach(), self._slide()]
        return Program(
            cost=np.concatenate([table.cost, np.zeros(blocks * len(self.movable))]),
            lower=np.concatenate([table.fixed, -self._room(-1).ravel()]),
            upper=np.concatenate([~table.frozen, self._room(1).ravel()]),
            matrix=sp.vstack([matrix for matrix, _, _ in parts], format="csr"),
            row_lower=np.concatenate([np.broadcast_to(low, m.shape[:1]) for m, low, _ in parts]),
            row_upper=np.concatenate([np.broadcast_to(up, m.shape[:1]) for m, _, up in parts]),
            integer=np.arange(self.columns) < len(table),
        )

    def _room(self, sign: int) -> Floats:
        room = self.table.room_up if sign > 0 else self.table.room_down
        with np.errstate(over="ignore"):
            room = room[self.movable] / self.unit[:, None]
        return room if self.exact else np.where(room > WIDEST_LINK, np.inf, room)

    def _links(self, sign: int) -> Links:
        """A cell that is always hidden, or has no room, needs only its column's bound."""
        room = self._room(sign)
        block, place = np.nonzero((room > 0) & (room < np.inf) & ~self.table.fixed[self.movable])
        return Links(sign, block, place, room[block, place])

    def _column(self, block: Ints, place: Ints) -> Ints:
        return len(self.table) + block * len(self.movable) + place

    def _own_column(self, block: Ints) -> Ints:
        return self._column(block, np.searchsorted(self.movable, self.cell[block]))

    def _rows(self, *terms: tuple[Ints, Floats]) -> sp.csr_array:
        """Rows that each have one entry of every term, given as (columns, coefficients)."""
        columns, values = (np.column_stack(part).ravel() for part in zip(*terms, strict=True))
        starts = np.arange(0, len(columns) + 1, len(terms))
        return sp.csr_array((values, columns, starts), shape=(len(starts) - 1, self.columns))

    def _balance(self) -> Rows:
        each = self.table.relations[self.relations][:, self.movable]
        rows = sp.kron(sp.eye_array(len(self.cell)), each, format="csr")
        no_y = sp.csr_array((rows.shape[0], len(self.table)))
        return sp.hstack([no_y, rows], format="csr"), 0.0, 0.0

    def _link_rows(self, links: Links) -> Rows:
        y = self.movable[links.place], -links.room
        x = self._column(links.block, links.place), np.full(len(links.room), float(links.sign))
        return self._rows(y, x), -np.inf, 0.0

    def _reach(self) -> Rows:
        x = self._own_column(np.arange(len(self.cell))), self.direction.astype(float)
        return self._rows(x), self._required(self.level / self.unit), np.inf

    def _slide(self) -> Rows:
        down, up = self.sliding, self.sliding + 1  # both blocks have the same unit
        ones = np.ones(len(down))
        rows = self._rows((self._own_column(down), -ones), (self._own_column(up), ones))
        return rows, self._required(self.table.spl[self.cell[down]] / self.unit[down]), np.inf

    def _required(self, level: Floats) -> Floats:
        return level if self.exact else level * LEVEL_ASKED
