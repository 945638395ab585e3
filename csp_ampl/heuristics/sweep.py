"""Protect a whole table at a stroke.

A *sweep* starts with everything hidden, and publishes the cells, dearest first, by Gaussian
elimination, for as long as each sensitive cell keeps a wide enough deviation. That test is rough.
So the requirements are then proved from the deviations that are left, and those that fail get the
cheapest deviation that hides more.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csp_ampl.core.pooled_proofs import PooledProofs
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Steps
from csp_ampl.engines.direct.null_space.elimination import NullSpace, Trial, eliminate
from csp_ampl.engines.direct.null_space.library import Library
from csp_ampl.engines.direct.null_space.task import Task


@dataclass(frozen=True)
class Care:
    """How much work a sweep puts into each saving."""

    guard: float  # times a level: how far a single deviation must go
    top: float  # the quantile of the levels over which that rises no further
    fill: float  # the fill-in that it is worth causing to publish a cell of the median cost
    toll: float  # for each cell in a witness, in units of a cheap cell's cost
    patience: float  # work for one attack
    pruning: float = 0.0  # work
    rounds: int = 5  # of buying, before the dearer repair of a draft takes over

    def finer(self) -> "Care":
        """A step toward `THOROUGH`."""
        step = TUNING.care_step
        return Care(
            self.guard,
            THOROUGH.top,
            min(self.fill * step**2, THOROUGH.fill),
            max(self.toll / step, THOROUGH.toll),
            min(self.patience * step, THOROUGH.patience),
            THOROUGH.pruning,
        )


# A very large table gets the first, which hides more to keep witnesses short. Others begin with the
# second, and move toward the last.
HURRIED = Care(guard=0.8, top=0.9, fill=50.0, toll=0.15, patience=2e-3, rounds=4)
QUICK = Care(guard=1.0, top=0.93, fill=500.0, toll=0.02, patience=2e-3)
THOROUGH = Care(guard=1.0, top=0.95, fill=3e5, toll=0.003, patience=6e-3, pruning=0.5)


class Covered(NamedTuple):
    evidence: PooledProofs
    left: Ints  # the requirements that it does not prove


def sweep(task: Task, care: Care, priority: Floats) -> Steps[Covered]:
    """Try the cells by falling `priority`."""
    space = yield from guarded_elimination(task, care, priority)
    return (yield from cover(task, care, space, task.by_level()))


def guarded_elimination(task: Task, care: Care, priority: Floats) -> Steps[NullSpace]:
    table = task.table
    cells = np.flatnonzero(table.movable & ~table.fixed)
    cells = cells[np.argsort(-priority[cells], kind="stable")]
    dearness = np.maximum(priority, table.cost)[cells] / _typical_cost(task, 0.5)
    worth = care.fill * dearness**2  # cheap cells that stay hidden keep the deviations short
    guards = np.zeros(len(table))
    np.maximum.at(guards, task.requirements["cell"], care.guard * task.requirements["level"])
    trial, immovable = Trial(cells, worth, guards), np.flatnonzero(~table.movable)
    return (yield from eliminate(task.start, task.grades(care.guard, care.top), immovable, trial))


def complete(task: Task, care: Care, hidden: Mask) -> Steps[Covered]:
    """Go on from this pattern instead."""
    published = task.dearest_first(~hidden | ~task.table.movable)
    space = yield from eliminate(task.start, task.grades(), published)
    return (yield from cover(task, care, space, task.by_level()))


def cover(task: Task, care: Care, space: NullSpace, chosen: Ints) -> Steps[Covered]:
    """Prove these requirements in turn, hiding more where need be."""
    library = Library(task, space)
    toll, patience = care.toll * _typical_cost(task, TUNING.cheap_quantile), care.patience
    left = yield from library.prove(chosen, care.patience, toll=toll)
    for _ in range(care.rounds):
        left = yield from library.prove(left, care.patience, toll=toll, buying_patience=patience)
        toll, patience = toll * TUNING.toll_growth, patience * TUNING.buying_growth
    allowed, secondary = care.pruning, task.dearest_first(library.hidden & ~task.table.fixed)
    for spent in library.prune(secondary, care.patience) if allowed else ():
        yield spent
        if (allowed := allowed - spent) <= 0:
            break
    return Covered(library.evidence(), left)


def _typical_cost(task: Task, quantile: float) -> float:
    positive = task.table.cost[task.table.cost > 0]
    return float(np.quantile(positive, quantile)) if len(positive) else 1.0
