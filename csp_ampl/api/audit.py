"""Audit a given pattern."""

from collections.abc import Iterable
from concurrent.futures import Executor

from csp_ampl.auditing import Audit
from csp_ampl.auditing.findings import completed
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.table import CellName, Table
from csp_ampl.heuristics.advised_audit import advised_audit


def audit(
    table: Table,
    suppressed: Iterable[CellName],
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Audit:
    """Work out what an attacker can tell about each sensitive cell when these cells are hidden.

    On a large table the verdict comes first. The intervals of the safe cells take far longer, and
    are found when `cells` is first read.

    Args:
        table: The table.
        suppressed: The names of all the hidden cells, the sensitive ones included. Or a
            mapping or Series that gives cells a 1 if they are hidden, and else a 0.
        jobs: How many threads do the work. By default, one a core.
        executor: Works in place of those threads. The answer is the same. Every interval is then
            found at once, since the executor may be gone by the time that they are read.

    Raises:
        InputError: The table is inconsistent, or has no cell of some name.
        EngineError: The solver failed, so there is no verdict.
    """
    findings = advised_audit(table, suppressed, AuditWorkers(jobs, executor))
    return findings if executor is None else completed(findings)
