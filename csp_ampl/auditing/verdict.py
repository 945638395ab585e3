"""Judge a pattern: the bare verdict, or the full audit."""

from collections.abc import Iterable
from concurrent.futures import Executor
from threading import Event

import numpy as np
import scipy.sparse as sp

from csp_ampl.auditing.attacker import Adviser
from csp_ampl.auditing.certificates import NOISE
from csp_ampl.auditing.evidence import Hints, as_matrix
from csp_ampl.auditing.findings import Audit, SingletonLevel
from csp_ampl.auditing.intervals import IntervalFinder, Pending
from csp_ampl.auditing.protection import KINDS, ProtectionCheck, SingletonAttacks, with_width
from csp_ampl.auditing.rows import with_data
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.scaling import scaled
from csp_ampl.core.sums import with_sum_cells
from csp_ampl.core.table import CellName, Deviation, Floats, Mask, Table
from csp_ampl.core.validation import validate


def verify(
    table: Table,
    hidden: Mask,
    hints: Iterable[Deviation] | sp.csr_array | Hints = (),
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    adviser: Adviser | None = None,
    stop: Event | None = None,
) -> bool:
    """Whether the pattern is safe. Hints save LPs, and are checked like any other deviation.

    A matrix of hints has a column for each cell, and then one for each of the table's sums.
    Once `stop` is set, it soon raises `CancelledError`.
    """
    if (table.sensitive & ~hidden).any() or (table.frozen & hidden).any():
        return False
    table, hidden = _with_sums(table, hidden)
    table, unit, _ = scaled(table)
    check = ProtectionCheck(table, hidden, AuditWorkers(jobs, executor, None, adviser, stop))
    _add_hints(check, hints, unit)
    if not check.meets_levels(check.outside_reach(exact=False)).all():
        return False
    return not (table.singletons and check.singleton_attacks(check.sensitive).breached.any())


def audit(
    table: Table,
    suppressed: Iterable[CellName],
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Audit:
    """The whole audit at once, by its own LPs. `csp_ampl.audit` is quicker on a large table."""
    return examine(table, pattern_of(table, suppressed), AuditWorkers(jobs, executor))


def pattern_of(table: Table, suppressed: Iterable[CellName]) -> Mask:
    """The cells that a reader does not see, in a table that is found to be consistent."""
    validate(table)
    hidden = table.mask(suppressed)
    if table.labels is not None:
        hidden[table.labels.unpublished] = True
    return hidden


def examine(table: Table, hidden: Mask, workers: AuditWorkers, hints: Hints | None = None) -> Audit:
    """The audit. With hints, as for `verify`, the intervals wait to be read."""
    own = int(table.sensitive.sum())
    table, hidden = _with_sums(table, hidden)
    same, unit, _ = scaled(table)
    check = ProtectionCheck(same, hidden, workers)
    if hints is not None:
        _add_hints(check, hints, unit)
    reach, safe = np.zeros((2, len(table))), np.zeros(len(table), dtype=bool)
    reach[:, check.positions] = outside = check.outside_reach(exact=hints is None)
    safe[check.positions] = protected = check.meets_levels(outside)
    attacks = check.singleton_attacks(check.sensitive[protected])
    safe[attacks.positions[attacks.breached.any(axis=0)]] = False
    positions = np.flatnonzero(table.sensitive)
    exact = np.ones_like(reach, dtype=bool)
    if hints is not None:
        exact[:, check.positions] = check.known_exactly(outside)
    finder = IntervalFinder(table, unit, check.subtable, workers, safe, reach, exact)
    cells, sums = (Pending(finder, some) for some in np.split(positions, [own]))
    return Audit(
        intervals=cells.work_out() if hints is None else cells,
        hidden_frozen=table.names(table.frozen & hidden),
        breaches=_singleton_levels(table, unit, attacks, attacks.breached),
        lowered=_singleton_levels(table, unit, attacks, attacks.required < attacks.levels),
        sums=sums.work_out() if hints is None else sums,
    )


def _with_sums(table: Table, hidden: Mask) -> tuple[Table, Mask]:
    """Nobody publishes a sum."""
    return with_sum_cells(table), np.append(hidden, np.ones(len(table.sums), dtype=bool))


def _add_hints(
    check: ProtectionCheck, hints: Iterable[Deviation] | sp.csr_array | Hints, unit: Floats
) -> None:
    if not isinstance(hints, Hints):
        hints = Hints(hints if isinstance(hints, sp.csr_array) else as_matrix(hints, len(unit)))
    rows, named = hints.deviations, None if hints.named is None else hints.named[check.positions]
    if rows.shape[1] != len(unit):
        raise ValueError(f"the hints have {rows.shape[1]} columns, for {len(unit)} cells and sums")
    if (unit != 1).any():
        rows = with_data(rows, rows.data / unit[rows.indices])
    # A speck on a cell with no room would spoil a whole hint.
    check.witnesses.add(rows.astype(float, copy=False), NOISE, named)


def _singleton_levels(
    table: Table, unit: Floats, attacks: SingletonAttacks, chosen: Mask
) -> tuple[SingletonLevel, ...]:
    numbers = np.array([attacks.levels, attacks.required, with_width(attacks.reach)])
    level, required, reach = numbers * unit[attacks.positions]
    return tuple(
        SingletonLevel(
            cell=table.name(attacks.positions[pair]),
            singleton=tuple(map(table.name, table.singletons[attacks.singletons[pair]])),
            kind=KINDS[kind],
            level=float(level[kind, pair]),
            required=float(required[kind, pair]),
            reach=float(reach[kind, pair]),
        )
        for pair, kind in np.argwhere(chosen.T).tolist()
    )
