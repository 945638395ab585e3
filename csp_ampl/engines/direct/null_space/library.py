"""A pattern's deviations, and the requirements that they prove.

`elimination` gives a basis of the deviations. Most requirements are met by one of those as it
stands, and the rest by a combination of a few. Requirements go by their index.
"""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.pooled_proofs import PooledProofs
from csp_ampl.core.table import Floats, Ints, Mask, spans
from csp_ampl.core.tolerances import LEVEL_MET, LEVERAGE
from csp_ampl.core.tuning import TUNING
from csp_ampl.core.work import Steps
from csp_ampl.engines.direct.jit import Records, records, with_space
from csp_ampl.engines.direct.null_space import library_state as state
from csp_ampl.engines.direct.null_space import proof_kernel as kernel
from csp_ampl.engines.direct.null_space.combination_kernel import FOUND, REFUTED
from csp_ampl.engines.direct.null_space.elimination import NullSpace
from csp_ampl.engines.direct.null_space.shelves import stocked, with_more_space
from csp_ampl.engines.direct.null_space.task import Task

_TABLEAU = 1000, 5000  # rows and columns: an attack that needs more takes too long to be of use


class Library:
    """With a fractional `y`, rooms are capped at the level, as in the subproblems."""

    def __init__(self, task: Task, space: NullSpace, y: Floats | None = None) -> None:
        table = task.table
        self._requirements = task.requirements.copy()
        self._ledger = _empty_ledger(task, self._requirements)
        rows = {state.FREE: space.basis, state.FOR_SALE: space.pivots}
        self._shelves = stocked(table, space.hidden if y is None else y, rows, _TABLEAU)
        self._count = count = self._shelves.counts[0]
        count["leverage"] = LEVERAGE if y is None else 1.0
        count["enough"] = LEVEL_MET if y is None else TUNING.fractional_level_met
        self._unreported = work.LIBRARY_SETUP(len(table), len(self._requirements))

    @property
    def hidden(self) -> Mask:
        return np.asarray(self._shelves.cells["share"] > 0)

    def prove(
        self, chosen: Ints, patience: float, *, toll: float = 1.0, buying_patience: float = 0.0
    ) -> Steps[Ints]:
        """Returns those left unproved. With `buying_patience`, it hides more to prove them.

        Args:
            patience: The work after which an attack among the hidden cells is given up.
            toll: What one more cell in a witness is worth, beside the costs of cells to hide.
        """
        self._count["toll"] = toll
        self._count["patience"] = np.array([patience, buying_patience]) / work.LIBRARY.rates[0]
        yield from self._go_through(chosen, pruning=False)
        return np.asarray(chosen[self._requirements["status"][chosen] != FOUND])

    def prune(self, cells: Ints, patience: float) -> Steps[None]:
        """Publish in turn each of these cells that the proved requirements can do without."""
        self._count["patience"] = patience / work.LIBRARY.rates[0], 0.0
        yield from self._go_through(cells, pruning=True)

    def take_ceilings(self, task: Task) -> None:
        """Go on with the same requirements, and this task's levels against sole contributors."""
        self._requirements["ceilings"] = task.requirements["ceilings"]
        self._ledger = self._ledger._replace(ceilings=_ceilings(task))

    def refuter(self, k: int) -> tuple[bool, int | None]:
        """Whether an unproved requirement was refuted, and by which sole contributor, if any."""
        failed = self._requirements[k]
        attacker = int(failed["attacker"])
        return failed["status"] == REFUTED, None if attacker == state.NONE else attacker

    def evidence(self) -> PooledProofs:
        """For the requirements that are proved."""
        each, entries = self._requirements, self._shelves.entries
        firsts, ends = each["proof"].T * (each["status"] == FOUND)
        listed = self._ledger.listed["deviation"][spans(firsts, ends)]
        taken, place = np.unique(listed, return_inverse=True)
        uses = np.ones(len(place)), place, np.append(0, np.cumsum(ends - firsts))
        used = self._shelves.deviations[taken]
        at, lengths = spans(used["first"], used["end"]), used["end"] - used["first"]
        moves = entries["shift"][at], entries["cell"][at], np.append(0, np.cumsum(lengths))
        return PooledProofs(
            sp.csr_array(moves, (len(used), len(self._shelves.cells))),
            sp.csr_array(uses, (len(each), len(used))),
        )

    def _go_through(self, turns: Ints, *, pruning: bool) -> Steps[None]:
        turns, count = turns.astype(np.int64), self._count
        while len(turns):
            self._make_space(state.RESERVE, state.RESERVE * len(self._shelves.cells))
            turns = turns[kernel.go_through(self._shelves, self._ledger, turns, pruning) :]
            spent = work.LIBRARY(count["work"], on_top_of=self._unreported)
            count["work"], self._unreported = 0, 0.0
            yield spent

    def _make_space(self, deviations: int, entries: int) -> None:
        ledger, self._shelves = self._ledger, with_more_space(self._shelves, deviations, entries)
        listed = with_space(ledger.listed, self._count["listed"], 2 * len(ledger.suspects) + 3)
        self._ledger = ledger._replace(listed=listed)


def _ceilings(task: Task) -> Records:
    ceilings = records(task.ceilings.nnz, kernel.CEILING)
    ceilings["level"], ceilings["contributor"] = task.ceilings.data, task.ceilings.indices
    return ceilings


def _empty_ledger(task: Task, requirements: Records) -> kernel.Ledger:
    return kernel.Ledger(
        requirements=requirements,
        ceilings=_ceilings(task),
        suspects=np.zeros(len(task.table.singletons) + 1, dtype=np.int64),
        listed=records(0, kernel.LISTING),
        affected=np.zeros(len(requirements), dtype=np.int64),
    )
