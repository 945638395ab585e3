"""Explain why a table has no safe pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from csp_ampl.auditing.attacker import AttackerProblem
from csp_ampl.auditing.protection import (
    KINDS,
    SLIDING,
    ProtectionCheck,
    levels_of,
    still_needed,
    unmet,
    with_width,
)
from csp_ampl.auditing.rows import entry_rows
from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.scaling import scaled
from csp_ampl.core.sums import with_sum_cells
from csp_ampl.core.table import NO_CELLS, CellName, Mask, Table, show

_MOST_NAMED = 8  # cells in one message


@dataclass(frozen=True)
class Shortfall:
    """A level that is not met even with every cell hidden, and the cells in the way."""

    cell: CellName
    kind: str  # "lower", "upper" or "sliding"
    level: float
    reach: float
    frozen: tuple[CellName, ...]
    bounded: tuple[CellName, ...]  # these run into a bound; the cell itself may be one

    def describe(self) -> str:
        causes = [f"frozen {_listed(self.frozen)}"] if self.frozen else []
        causes += [f"the bounds of {_listed(self.bounded)}"] if self.bounded else []
        return (
            f"cell {show(self.cell)} needs {self.kind} protection {self.level:.10g} but can get "
            f"at most {self.reach:.10g}, {self.level - self.reach:.10g} short; in the way: "
            + (" and ".join(causes) or "the relations, which alone fix its value")
        )


def _listed(names: Sequence[CellName]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"cell{'s' * (len(names) > 1)} {', '.join(map(show, names[:_MOST_NAMED]))}{more}"


def diagnose(table: Table, *, jobs: int | None = None) -> tuple[Shortfall, ...]:
    """The levels that no pattern meets: none, if the table has a safe pattern.

    Singletons never stand in the way, since no more is required against them than is possible.
    """
    table, unit, _ = scaled(with_sum_cells(table))
    workers, everything = AuditWorkers(jobs), np.ones(len(table), dtype=bool)
    subtable = Subtable.of(table, everything)  # frozen cells have no room
    # A far smaller pattern clears most cells of blame, and much sooner.
    trial = ProtectionCheck(
        replace(table, singletons=()), table.sensitive | _roomiest(subtable), workers
    )
    positions = np.flatnonzero(table.sensitive)
    positions = positions[~trial.meets_levels(trial.outside_reach(exact=False))]
    levels = levels_of(table, positions)
    needed = still_needed(levels, np.zeros((2, len(positions))))
    open_sides = np.argwhere(needed.T > 0).tolist()
    problems = [
        AttackerProblem(int(positions[k]), side, float(needed[side, k])) for k, side in open_sides
    ]
    reach, blocking = np.zeros_like(needed), {}
    for (k, side), bounds in zip(open_sides, workers.solve(subtable, problems), strict=True):
        reach[side, k], blocking[k, side] = bounds.ceiling

    shortfalls, width = [], with_width(reach)
    for k, kind in np.argwhere(unmet(levels, reach).T).tolist():
        sides = (DOWN, UP) if kind == SLIDING else (kind,)
        cells = np.unique(np.concatenate([NO_CELLS, *(blocking[k, side] for side in sides)]))
        shortfalls.append(
            Shortfall(
                cell=table.name(positions[k]),
                kind=KINDS[kind],
                level=float(levels[kind, k] * unit[positions[k]]),
                reach=float(width[kind, k] * unit[positions[k]]),
                frozen=tuple(map(table.name, cells[table.frozen[cells]])),
                bounded=tuple(map(table.name, cells[~table.frozen[cells]])),
            )
        )
    return tuple(shortfalls)


def _roomiest(subtable: Subtable) -> Mask:
    """The two cells of each relation that can move furthest both ways."""
    relation, cell = entry_rows(subtable.relations), subtable.relations.indices
    order = np.lexsort((-subtable.room.min(axis=0)[cell], relation))
    rank = np.arange(len(cell)) - subtable.relations.indptr[relation]
    return np.isin(np.arange(len(subtable)), cell[order][rank < 2])
