"""A table and its requirements, in the form that elimination and libraries take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Ints, Mask, Table
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.direct.jit import Records, records
from csp_ampl.engines.direct.null_space.combination_kernel import GAVE_UP
from csp_ampl.engines.direct.null_space.leaf_basis import LeafBasis
from csp_ampl.engines.direct.null_space.proof_kernel import REQUIREMENT


@dataclass(frozen=True, eq=False)
class Task:
    start: LeafBasis
    requirements: Records
    ceilings: sp.csr_array  # requirements by sole contributors: where leaves lower a level

    @classmethod
    def of(cls, table: Table, requirements: Sequence[tuple[int, int, float]]) -> "Task":
        start, each = LeafBasis.of(table), records(len(requirements), REQUIREMENT)
        each["cell"], each["direction"], each["level"] = np.array(requirements).reshape(-1, 3).T
        ceilings = start.ceilings(each["cell"], (each["direction"] < 0) * 1, each["level"])
        each["ceilings"], each["status"] = slices(ceilings), GAVE_UP
        return cls(start, each, ceilings)

    @property
    def table(self) -> Table:
        return self.start.table

    def level(self, k: int, contributor: int | None) -> float:
        """What the requirement asks against this attacker."""
        first, end = self.requirements[k]["ceilings"]
        ceiling = self.ceilings.data[first:end][self.ceilings.indices[first:end] == contributor]
        return float(ceiling[0] if len(ceiling) else self.requirements[k]["level"])

    def lowers(self, left: Ints) -> bool:
        """Whether any but these requirements has a lowered level."""
        return bool(self.ceilings.nnz > self.ceilings[left].nnz)

    def by_level(self) -> Ints:
        """The requirements, largest first: their witnesses then serve the rest."""
        return np.argsort(-self.requirements["level"], kind="stable")

    def dearest_first(self, cells: Mask) -> Ints:
        chosen = np.flatnonzero(cells)
        return chosen[np.argsort(-self.table.cost[chosen], kind="stable")]

    def grades(self, guard: float = 1.0, top: float = TUNING.highest_grade_quantile) -> Floats:
        """The least room of each grade, for `guard` times the levels. The first takes any room.

        Levels over the quantile `top` get no grade of their own: several deviations can share them.
        """
        levels = guard * self.requirements["level"]
        low, high = np.quantile(levels, [TUNING.lowest_grade_quantile, top])
        count = min(int(np.log2(high / low)) + 1, TUNING.most_grades)
        return np.append(np.finfo(float).tiny, high / 2.0 ** np.arange(count)[::-1])


def slices(matrix: sp.csr_array | sp.csc_array) -> Ints:
    """Where each row, or column, begins and ends."""
    return np.column_stack([matrix.indptr[:-1], matrix.indptr[1:]])
