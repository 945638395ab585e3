"""Benders decomposition one step at a time, for those who want to write the loop themselves."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Self

import numpy as np

from csp_ampl.benders.cuts import capacity_cut, cover, tighten
from csp_ampl.core.cut import Cut
from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.table import LEVEL_TOLERANCE, CellName, Floats, Mask, Table, show
from csp_ampl.core.tolerances import LEVERAGE, ROUNDING
from csp_ampl.core.validation import validate
from csp_ampl.engines.base import Probe, Query
from csp_ampl.engines.choice import MasterData, open_engine
from csp_ampl.report.algebra import format_cut, prices
from csp_ampl.solvers.options import vet
from csp_ampl.solvers.program import Effort, Status

_AS_WRITTEN = 1e-12  # of a cut's need: rounding alone, and far under `ROUNDING`


@dataclass(frozen=True)
class Candidate:
    """The master's optimum. It is not safe until no subproblem is violated."""

    suppressed: list[CellName]
    cost: float


@dataclass(frozen=True, eq=False)
class Subproblem:
    """How far the attacker can move one cell in one direction, and how far is required."""

    cell: CellName
    direction: int
    level: float
    reach: float
    _duals: Floats = field(repr=False)

    @property
    def violated(self) -> bool:
        return self.reach < self.level * (1 - LEVEL_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Duals:
    """A solution of dual.mod: λ for every relation in order, and μˡ and μᵘ where they are not 0."""

    subproblem: Subproblem
    lam: Floats
    mu_l: dict[CellName, float]
    mu_u: dict[CellName, float]


@dataclass(frozen=True)
class Inequality:
    """`sum(weights[cell] * y[cell]) >= need`."""

    weights: dict[CellName, float]
    need: float

    def __str__(self) -> str:
        return format_cut(self.weights, self.need)


class Benders:
    """The master and the subproblems of one table, on any engine. Use it in a `with` block."""

    def __init__(
        self,
        table: Table,
        *,
        solver: str = "highs",
        engine: str = "auto",
        master: str | PathLike[str] | None = None,
        master_data: MasterData = (),
        solver_options: Mapping[str, str] | str | None = None,
    ) -> None:
        validate(table)
        if table.singletons or (table.spl > table.lpl + table.upl).any():
            raise InputError(
                "the step-by-step loop covers only lower and upper levels, and this table has "
                "sliding levels or singletons: use csp_ampl.solve"
            )
        if table.sums:
            warnings.warn(
                "the step-by-step loop covers only cells, so its pattern may expose the table's "
                "sensitive sums: use csp_ampl.solve, or check it with csp_ampl.audit",
                stacklevel=2,
            )
        self._table = table
        self._cuts: list[Cut] = []
        self._engine, _ = open_engine(
            engine,
            solver,
            table,
            master=master,
            master_data=master_data,
            options=solver_options,
        )
        driver = solver if self.engine == "ampl" else None
        for remark in vet(solver_options or {}, driver, solver=solver).remarks():
            warnings.warn(remark, stacklevel=2)
        self._master, self._attacker = self._engine.master(table), self._engine.attacker(table)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop AMPL, if that is the engine."""
        self._engine.close()

    @property
    def engine(self) -> str:
        return self._engine.name

    @property
    def sensitive(self) -> list[CellName]:
        return self._table.names(self._table.sensitive)

    def master(self) -> Candidate:
        """Solve the master with the cuts added so far. Its cost is a lower bound."""
        while True:
            hidden, cost = self._solve_master()
            # A solver may meet a cut only within its tolerance, and the loop would never end.
            blurred = [
                c for c in self._cuts if c.weights @ hidden[c.cells] < c.need * (1 - ROUNDING)
            ]
            if not blurred:
                return Candidate(self._table.names(hidden), cost)
            self._cuts += [cover(cut, hidden) for cut in blurred]

    def subproblem(
        self, suppressed: Iterable[CellName], *, cell: CellName, direction: int
    ) -> Subproblem:
        """Attack a sensitive cell downward (-1) or upward (1), with these cells hidden."""
        table, position = self._table, self._table.position(cell)
        if not table.sensitive[position]:
            raise InputError(f"cell {show(table.name(position))} is not sensitive")
        if direction not in (-1, 1):
            raise InputError(f"the direction is -1 (down) or 1 (up), not {direction!r}")
        level = float((table.upl if direction > 0 else table.lpl)[position])
        size = level or max(table.lpl[position], table.upl[position]) or 1.0
        self._attacker.face(table.mask(suppressed).astype(float))
        found = self._attacker.attack(Probe(position, direction, float(size) * LEVERAGE))
        if found.duals is None:
            raise EngineError("the subproblem gave no duals")
        return Subproblem(table.name(position), direction, level, found.reach, found.duals)

    def duals(self, subproblem: Subproblem) -> Duals:
        """The subproblem's optimal duals."""
        lam, position = subproblem._duals.copy(), self._table.position(subproblem.cell)
        return Duals(subproblem, lam, *prices(self._table, position, subproblem.direction, lam))

    def cut(self, duals: Duals) -> Inequality:
        """The cut that these duals give. Every safe pattern obeys it."""
        table, asked = self._table, duals.subproblem
        cut = capacity_cut(
            table, table.position(asked.cell), asked.direction, asked.level, duals.lam
        )
        names = map(table.name, cut.cells.tolist())
        return Inequality(dict(zip(names, cut.weights.tolist(), strict=True)), cut.need)

    def add(self, cut: Inequality) -> None:
        """Add a cut to the master."""
        cells = np.array([self._table.position(name) for name in cut.weights], dtype=np.int64)
        weights = np.array(list(cut.weights.values()), dtype=float)
        if not ((weights >= 0).all() and 0 <= cut.need < np.inf):
            raise InputError("a cut's numbers are 0 or more: put other constraints in the master")
        # The caller judges the levels, perhaps exactly, so the cut must bind as it is written.
        if tight := tighten(
            Cut(cells, weights, cut.need), self._table.fixed, tolerance=_AS_WRITTEN
        ):
            self._cuts.append(tight)

    def _solve_master(self) -> tuple[Mask, float]:
        query = Query(self._cuts, self._table.fixed, ~self._table.frozen)
        outcome = self._master.solve(query, Effort())
        if outcome.status is Status.INFEASIBLE:
            raise InputError("the master is infeasible, so no safe pattern obeys it")
        if outcome.status is not Status.OPTIMAL or outcome.x is None:
            raise EngineError(
                "a solver limit or option, or the spread of the costs, "
                "kept the master from a proven optimum"
            )
        return outcome.x > 0.5, outcome.objective
