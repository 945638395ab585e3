"""Which cell to branch on: the one whose two branches both raise the bound most."""

from typing import NamedTuple

import numpy as np

from csp_ampl.benders.branch_and_cut.relaxation import is_fractional
from csp_ampl.core.table import Floats
from csp_ampl.core.tuning import TUNING
from csp_ampl.solvers.highs_nodes import NodeLP


class Branch(NamedTuple):
    column: int
    value: int
    move: float  # from the column's value before


class Pseudocosts:
    """The mean rise of the bound for each unit that a cell was moved, down and up.

    A promising cell that has no record yet is tried both ways first: reliability branching, after
    Achterberg, Koch and Martin (2005).
    """

    def __init__(self, cost: Floats) -> None:
        self._cost = cost
        self._sums, self._counts = np.zeros((2, len(cost))), np.zeros((2, len(cost)))

    def record(self, branch: Branch, rise: float) -> None:
        self._sums[branch.value, branch.column] += max(rise, 0.0) / branch.move
        self._counts[branch.value, branch.column] += 1

    def choose(
        self, lp: NodeLP, x: Floats, objective: float, cutoff: float, probes: int
    ) -> list[Branch]:
        """The two branches of one fractional column, the more hopeful one last."""
        columns = np.flatnonzero(is_fractional(x))
        moves, counts = np.array([x[columns], 1 - x[columns]]), self._counts[:, columns]
        usual = self._sums.sum(axis=1, keepdims=True) / max(self._counts.sum() / 2, 1)
        guess = np.sqrt(self._cost[columns] * usual) if usual.all() else self._cost[columns]
        rises = moves * np.where(counts, self._sums[:, columns] / np.maximum(counts, 1), guess)
        least = TUNING.least_rise * (cutoff - objective)
        best = np.argsort(-np.maximum(rises, least).prod(axis=0), kind="stable")[:probes]
        if len(new := best[counts[:, best].min(axis=0) == 0]):
            reached = lp.probe(columns[new], cutoff, TUNING.probing_iterations)
            rises[:, new] = np.clip(reached, objective, cutoff) - objective
            self._sums[:, columns[new]] += rises[:, new] / moves[:, new]
            self._counts[:, columns[new]] += 1
        at = np.maximum(rises, least).prod(axis=0).argmax()
        values = (0, 1) if rises[1, at] <= rises[0, at] else (1, 0)
        return [Branch(int(columns[at]), value, float(moves[value, at])) for value in values]
