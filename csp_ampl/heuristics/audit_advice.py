"""Suggestions for the audit of a large table, from compiled code. The audit trusts none of them."""

from dataclasses import replace
from threading import Lock

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.attacker import Advise
from csp_ampl.auditing.evidence import Hints
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.auditing.workers import Listener
from csp_ampl.benders.reduction import reduce_table
from csp_ampl.benders.requirements import requirements_of
from csp_ampl.core.pooled_proofs import PooledProofs
from csp_ampl.core.scaling import scaled
from csp_ampl.core.sums import with_sum_cells
from csp_ampl.core.table import Ints, Mask, Table
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.null_space.elimination import NullSpace, eliminate
from csp_ampl.engines.direct.null_space.library import Library
from csp_ampl.engines.direct.null_space.loading import load_kernels
from csp_ampl.engines.direct.null_space.task import Task, slices
from csp_ampl.heuristics.null_space_advice import NullSpaceAdviser

_LIBRARY_PATIENCE = 0.05  # work for one attack: about what the audit's own LP would take
_ROUNDS = 12  # each finds one more sole contributor who exposes a cell
_AT_ONCE = 1000  # requirements, between two reports of progress


def hints_for(table: Table, hidden: Mask, progress: Listener) -> Hints:
    """Deviations, by cells and sums, that meet whichever levels the pattern does."""
    progress("finding deviations", 0, 0)
    load_kernels()
    whole, unit, _ = scaled(with_sum_cells(table))
    reduction = reduce_table(whole, merge=True)
    small, requirements = reduction.table, requirements_of(reduction.table)
    shown = np.append(~hidden, np.zeros(len(table.sums), dtype=bool))
    published = (reduction.members @ shown > 0) | ~small.movable
    if not requirements or published.all():
        return Hints(sp.csr_array((0, len(whole))))
    task = Task.of(small, requirements)
    steps = eliminate(task.start, task.grades(), task.dearest_first(published), with_pivots=False)
    witnesses, uses = _proofs(task, Meter().run(steps, lambda: None), progress)
    deviations = sp.csr_array(witnesses @ (reduction.members @ sp.diags_array(unit)))
    return Hints(deviations, reduction.expand_uses(uses))


def _proofs(task: Task, space: NullSpace, progress: Listener) -> PooledProofs:
    """A proof ends at the first sole contributor who refutes it. The next round excuses them."""
    library, chosen = Library(task, space), task.by_level()
    for _ in range(_ROUNDS):
        refuted = []
        for done in range(0, len(chosen), _AT_ONCE):
            progress("finding deviations", done, len(chosen))
            steps = library.prove(chosen[done : done + _AT_ONCE], _LIBRARY_PATIENCE)
            refuted += [(k, library.refuter(k)[1]) for k in Meter().run(steps, lambda: None)]
        pairs = np.array([pair for pair in refuted if pair[1] is not None])
        if not len(pairs):
            break
        chosen, task = pairs[:, 0], _excusing(task, *pairs.T)
        library.take_ceilings(task)
    return library.evidence()


def _excusing(task: Task, requirements: Ints, contributors: Ints) -> Task:
    """The task that asks nothing of each of these requirements against its contributor."""
    old, each = task.ceilings.tocoo(), task.requirements.copy()
    places = np.append(requirements, old.row), np.append(contributors, old.col)
    first = np.unique(np.ravel_multi_index(places, old.shape), return_index=True)[1]
    levels = np.append(np.zeros(len(requirements)), old.data)[first]
    ceilings = sp.csr_array((levels, (places[0][first], places[1][first])), old.shape)
    each["ceilings"] = slices(ceilings)
    return replace(task, requirements=each, ceilings=ceilings)


class CompiledAdviser:
    """An `Adviser` for one audit. It prepares each subtable once."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._prepared: dict[Subtable, NullSpaceAdviser] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CompiledAdviser, ()

    def __call__(self, subtable: Subtable) -> Advise:
        with self._lock:
            if subtable not in self._prepared:
                self._prepared[subtable] = NullSpaceAdviser(subtable)
        return self._prepared[subtable]
