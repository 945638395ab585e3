"""The first of a master's constraints that leaves no optimal pattern.

A constraint that excludes one optimal pattern does no harm while another remains. So each suspect
is cleared, if it can be, by a Benders search for a safe pattern as cheap that obeys it.
"""

from bisect import bisect_left
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.api.verdict.missed_cuts import CutFinder
from csp_ampl.api.verdict.watching import MasterHistory
from csp_ampl.auditing import verify
from csp_ampl.benders.cuts import tighten
from csp_ampl.core.cut import Cut, stack
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.program import Effort, Program, Status, cost_unit

SAME_COST = 1e-9  # relative: two sums of the same costs differ by far less
_SLACK = 1e-6  # of a row's constant: a master that misses it by less passes the solvers too


class Exclusion(NamedTuple):
    constraint: str
    hidden: Mask  # a safe pattern that obeys all earlier constraints, but not this one
    settled: bool  # no other safe pattern as cheap obeys it either


class Unanswered(Exception):
    """A solve gave no answer."""


class ScriptMaster:
    """A script's last master: first the cells' columns, and its rows in the order of arrival."""

    def __init__(self, table: Table, name: str, history: MasterHistory) -> None:
        matrix, program, cells = history.matrix, history.matrix.program, len(table)
        is_cell = np.array([column.entity == name for column in matrix.columns])
        place = np.cumsum(~is_cell) + cells - 1
        place[is_cell] = [
            int(column.subscript[0]) - table.first
            for column in matrix.columns
            if column.entity == name
        ]
        width = cells + int((~is_cell).sum())
        lower, upper, self._cost = np.zeros((3, width))
        lower[:cells] = upper[:cells] = [
            history.held.get((cell + table.first,), table.fixed[cell]) for cell in range(cells)
        ]
        lower[place], upper[place], self._cost[place] = program.lower, program.upper, program.cost
        integer = np.arange(width) < cells
        if program.integer is not None:
            integer[place] |= program.integer
        # A cell's bounds, and `fix`, are constraints like any other, and come first.
        bound = np.flatnonzero((lower[:cells] > 0) | (upper[:cells] < 1))
        order = np.argsort([history.first_seen[row] for row in matrix.rows], kind="stable")
        self.names = [
            f"{'the bounds of' if cell in place else 'fix'} {name}[{cell + table.first}]"
            for cell in bound.tolist()
        ] + [str(matrix.rows[row]) for row in order]
        rows, unit = program.matrix[order], sp.eye_array(width, format="csr")
        self._program = Program(
            cost=np.zeros(width),
            lower=np.append(np.zeros(cells), lower[cells:]),
            upper=np.append(np.ones(cells), upper[cells:]),
            matrix=sp.vstack([unit[bound], rows @ unit[place]], format="csr"),
            row_lower=_eased(np.append(lower[bound], program.row_lower[order]), -1),
            row_upper=_eased(np.append(upper[bound], program.row_upper[order]), 1),
            integer=integer,
        )
        self._table, self._free = table, place[is_cell]

    def minimises_cost(self) -> bool:
        """Whether its objective ranks patterns as their costs do."""
        table, ours = self._table, np.zeros(len(self._cost))
        ours[self._free] = table.cost[self._free]
        matters = np.append(~table.fixed, np.ones(len(ours) - len(table), dtype=bool))
        ours, theirs = (each[matters] for each in (ours, self._cost))
        scale = np.abs(theirs).sum() / (ours.sum() or 1.0)
        return bool(scale > 0 and np.allclose(theirs, scale * ours, rtol=SAME_COST, atol=0))

    def first_exclusion(self, best: Mask, deadline: float) -> Exclusion | None:
        """None if a safe pattern as cheap as `best` obeys every row. May raise `Unanswered`."""
        finder, cuts, obeyed = CutFinder(self._table), list[Cut](), 0
        while (obeyed := self._rows_obeyed(best, obeyed, deadline)) < len(self.names):
            try:
                other = self._safe_tie(best, obeyed + 1, finder, cuts, deadline)
            except Unanswered:
                return Exclusion(self.names[obeyed], best, settled=False)
            if other is None:
                return Exclusion(self.names[obeyed], best, settled=True)
            best, obeyed = other, obeyed + 1
        return None

    def _rows_obeyed(self, hidden: Mask, at_least: int, deadline: float) -> int:
        """How many of the first rows the master's other variables can meet under this pattern."""
        cells, whole = len(hidden), self._program
        shift = whole.matrix[:, :cells] @ hidden.astype(float)
        assert whole.integer is not None
        rest = Program(
            cost=whole.cost[cells:],
            lower=whole.lower[cells:],
            upper=whole.upper[cells:],
            matrix=whole.matrix[:, cells:],
            row_lower=whole.row_lower - shift,
            row_upper=whole.row_upper - shift,
            integer=whole.integer[cells:] if whole.integer[cells:].any() else None,
        )

        def excluded(row: int) -> bool:
            part = _first_rows(rest, row + 1)
            if part.matrix.nnz:
                return _point(part, deadline) is None
            return bool((part.row_lower > 0).any() or (part.row_upper < 0).any())

        return bisect_left(range(len(self.names)), True, lo=at_least, key=excluded)

    def _safe_tie(
        self, best: Mask, rows: int, finder: CutFinder, cuts: list[Cut], deadline: float
    ) -> Mask | None:
        """A safe pattern that costs no more than `best`, and obeys this many rows."""
        table, part = self._table, _first_rows(self._program, rows)
        cells, width = len(table), len(part.cost)
        cost = np.append(table.cost / cost_unit(table.cost), np.zeros(width - cells))
        most = float(cost[:cells] @ best) * (1 + SAME_COST)
        while True:
            weights, needs = stack(cuts, width)
            program = replace(
                part,
                cost=cost,
                lower=np.append(table.fixed, part.lower[cells:]),
                upper=np.append(~table.frozen, part.upper[cells:]),
                matrix=sp.vstack([part.matrix, weights, sp.csr_array([cost])], format="csr"),
                row_lower=np.concatenate([part.row_lower, needs, [-np.inf]]),
                row_upper=np.concatenate([part.row_upper, np.full(len(needs), np.inf), [most]]),
            )
            if (x := _point(program, deadline)) is None:
                return None
            hidden = x[:cells] > 0.5
            found = [each.cut for each in finder.violations(hidden, table.sensitive)]
            if not found and verify(table, hidden):
                return hidden if cost[:cells] @ hidden <= most else None
            cuts += filter(None, (tighten(cut, table.fixed) for cut in found))
            published = np.flatnonzero(~hidden)  # one must go, whatever the solver's tolerance
            cuts.append(Cut(published, np.ones(len(published)), 1.0))


def _eased(bounds: Floats, direction: int) -> Floats:
    return bounds * (1 + direction * _SLACK * np.sign(bounds)) + direction * SAME_COST


def _first_rows(program: Program, count: int) -> Program:
    return replace(
        program,
        matrix=program.matrix[:count],
        row_lower=program.row_lower[:count],
        row_upper=program.row_upper[:count],
    )


def _point(program: Program, deadline: float) -> Floats | None:
    """An optimal one, or None if there is none."""
    if (seconds := deadline - monotonic()) > 0:
        outcome = load("highs", program).solve(Effort(seconds))
        if outcome.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return outcome.x if outcome.status is Status.OPTIMAL else None
    raise Unanswered
