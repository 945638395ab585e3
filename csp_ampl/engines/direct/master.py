"""The master problem as sparse matrices handed to a solver."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.cut import Cut, stack
from csp_ampl.core.table import LEVEL_TOLERANCE, Floats, Table
from csp_ampl.core.tolerances import CUT_LENIENCE, ROUNDING
from csp_ampl.engines.base import Query
from csp_ampl.engines.direct.blocks import solve_in_blocks
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.program import Effort, LoadedProgram, Outcome, Program, Status


class MatrixMaster:
    """Keeps the relaxation warm, and builds each integer master anew over the free cells."""

    def __init__(self, table: Table, solver: str, options: Mapping[str, str]) -> None:
        self._table, self._solver, self._options = table, solver, options
        self._relaxation: LoadedProgram | None = None
        self._loaded: list[Cut] = []

    def solve(self, query: Query, effort: Effort) -> Outcome:
        if (query.must_hide & ~query.may_hide).any():
            return Outcome(Status.INFEASIBLE)
        return self._solve_relaxed(query, effort) if query.relax else self._solve(query, effort)

    def _solve_relaxed(self, query: Query, effort: Effort) -> Outcome:
        size = len(self._table)
        lower, upper = query.must_hide.astype(float), query.may_hide.astype(float)
        cost = self._table.cost * upper  # a prohibitive cost would drown the rest
        if self._relaxation is None:
            none = np.zeros(0)
            empty = Program(cost, lower, upper, sp.csr_array((0, size)), none, none)
            self._relaxation = load(self._solver, empty, self._options)
        self._relaxation.set_costs(np.arange(size), cost)
        self._relaxation.set_bounds(np.arange(size), lower, upper)
        wanted, loaded = set(query.cuts), set(self._loaded)
        self._relaxation.delete_rows(np.flatnonzero([cut not in wanted for cut in self._loaded]))
        new = [cut for cut in query.cuts if cut not in loaded]
        self._relaxation.add_rows(*_rows(new, size), np.full(len(new), np.inf))
        self._loaded = [cut for cut in self._loaded if cut in wanted] + new
        found = self._relaxation.solve(effort)
        if found.duals is None:
            return found
        row = {cut: k for k, cut in enumerate(self._loaded)}
        return replace(found, duals=found.duals[[row[cut] for cut in query.cuts]])

    def _solve(self, query: Query, effort: Effort) -> Outcome:
        cost, base = self._table.cost, query.must_hide.astype(float)
        free = np.flatnonzero(query.may_hide & ~query.must_hide)
        matrix, need = _rows(query.cuts, len(cost))
        matrix.data[(matrix.data > 0) & (matrix.data < 1)] *= 1 + CUT_LENIENCE
        matrix, need = matrix[:, free], need - matrix @ base
        binding = matrix.minimum(0).sum(axis=1) < need - ROUNDING
        matrix, need = matrix[binding], need[binding]
        offset = float(cost @ base)
        if (matrix.maximum(0).sum(axis=1) < need - LEVEL_TOLERANCE).any():
            return Outcome(Status.INFEASIBLE)
        useful = np.unique(matrix.indices[matrix.data > 0])
        if not len(useful):
            return Outcome(Status.OPTIMAL, base, offset, offset)
        matrix, free = matrix[:, useful], free[useful]
        zero, one, top = np.zeros(len(free)), np.ones(len(free)), np.full(len(need), np.inf)
        program = Program(
            cost[free], zero, one, matrix, need, top, integer=one > 0, repeated=query.quick
        )
        # The offset stays out of the model: it may dwarf the costs that are being weighed.
        effort = replace(effort, cutoff=effort.cutoff - offset)
        loader = partial(load, self._solver, options=self._options)
        start = None if query.start is None else query.start[free].astype(float)
        if query.quick:
            found = solve_in_blocks(program, effort, start, loader)
        else:
            found = loader(program).solve(effort)

        def spread(x: Floats) -> Floats:
            y = base.copy()
            y[free] = x
            return y

        return replace(
            found,
            x=None if found.x is None else spread(found.x),
            objective=found.objective + offset,
            bound=found.bound + offset,
            others=tuple(map(spread, found.others)),
        )


class WholeMaster:
    """The undecomposed model, whose first columns are the pattern."""

    def __init__(self, size: int, whole: Program, solver: str, options: Mapping[str, str]) -> None:
        self._size, self._whole, self._solver, self._options = size, whole, solver, options

    def solve(self, query: Query, effort: Effort) -> Outcome:
        size, whole = self._size, self._whole
        model = load(self._solver, whole, self._options)
        model.set_bounds(
            np.arange(size), query.must_hide.astype(float), query.may_hide.astype(float)
        )
        model.add_rows(*_rows(query.cuts, len(whole.cost)), np.full(len(query.cuts), np.inf))
        found = model.solve(effort)
        x = None if found.x is None else found.x[:size]
        return Outcome(found.status, x, found.objective, found.bound, work=found.work)


def _rows(cuts: Sequence[Cut], size: int) -> tuple[sp.csr_array, Floats]:
    """The scaled cuts as rows."""
    matrix, need = stack(cuts, size)
    scale = np.array([cut.scale for cut in cuts])
    matrix.data /= np.repeat(scale, np.diff(matrix.indptr))
    return matrix, need / scale
