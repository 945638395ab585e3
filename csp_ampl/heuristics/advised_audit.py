"""The audit of a given pattern, with the search's compiled code to advise it on a large table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from csp_ampl.auditing import Audit
from csp_ampl.auditing.attacker import Adviser
from csp_ampl.auditing.evidence import Hints
from csp_ampl.auditing.verdict import examine, pattern_of, verify
from csp_ampl.auditing.workers import AuditWorkers, Listener
from csp_ampl.core.table import CellName, Mask, Table

ADVICE_FROM = 10**6
"""Hidden cells times sensitive ones. Under it, the audit's own LPs take a few seconds at most."""


def advised_audit(table: Table, suppressed: Iterable[CellName], workers: AuditWorkers) -> Audit:
    """On a large table, the workers find the intervals only when those are read."""
    hidden = pattern_of(table, suppressed)
    hints, adviser = _advice(table, hidden, workers.progress)
    return examine(table, hidden, replace(workers, adviser=adviser), hints)


def advised_verify(table: Table, hidden: Mask, *, jobs: int | None) -> bool:
    """The bare verdict."""
    hints, adviser = _advice(table, hidden, None)
    return verify(table, hidden, hints or (), jobs=jobs, adviser=adviser)


def _advice(
    table: Table, hidden: Mask, progress: Listener | None
) -> tuple[Hints, Adviser] | tuple[None, None]:
    if np.count_nonzero(hidden) * np.count_nonzero(table.sensitive) < ADVICE_FROM:
        return None, None
    from csp_ampl.heuristics.audit_advice import CompiledAdviser, hints_for  # it loads numba

    return hints_for(table, hidden, progress or (lambda *_: None)), CompiledAdviser()
