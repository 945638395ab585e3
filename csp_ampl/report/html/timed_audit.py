"""An audit that is given up when its time is over."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from threading import TIMEOUT_MAX

from csp_ampl.auditing import Audit
from csp_ampl.auditing.findings import completed
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.machine import usable_cores
from csp_ampl.core.table import CellName, Table
from csp_ampl.heuristics.advised_audit import advised_audit


def audit(
    table: Table,
    suppressed: Sequence[CellName],
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Audit:
    """With every interval."""
    return completed(advised_audit(table, suppressed, AuditWorkers(jobs, executor)))


def audit_within(
    seconds: float, table: Table, suppressed: Sequence[CellName], jobs: int | None
) -> Audit | None:
    """None if it does not end in time. It then stops once the LPs in hand are solved."""
    if seconds == math.inf:
        return audit(table, suppressed, jobs=jobs)
    if seconds <= 0:
        return None
    caller, workers = ThreadPoolExecutor(1), ThreadPoolExecutor(jobs or usable_cores())
    running = caller.submit(audit, table, suppressed, executor=workers)
    try:
        ended = wait([running], min(seconds, TIMEOUT_MAX)).done
        return running.result() if ended else None
    finally:
        for pool in (workers, caller):
            pool.shutdown(wait=running.done(), cancel_futures=True)
