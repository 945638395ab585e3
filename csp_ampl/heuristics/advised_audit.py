"""The audit of a given pattern, with the search's compiled code to advise it on a large table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from csp_ampl.auditing import Audit
from csp_ampl.auditing.verdict import examine, pattern_of
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.table import CellName, Table

ADVICE_FROM = 10**6
"""Hidden cells times sensitive ones. Under it, the audit's own LPs take a few seconds at most."""


def advised_audit(table: Table, suppressed: Iterable[CellName], workers: AuditWorkers) -> Audit:
    """On a large table, the workers find the safe cells' intervals only when those are read."""
    hidden = pattern_of(table, suppressed)
    if np.count_nonzero(hidden) * np.count_nonzero(table.sensitive) < ADVICE_FROM:
        return examine(table, hidden, workers)
    from csp_ampl.heuristics.audit_advice import CompiledAdviser, hints_for  # it loads numba

    hints = hints_for(table, hidden, workers.progress or (lambda *_: None))
    return examine(table, hidden, replace(workers, adviser=CompiledAdviser()), hints)
