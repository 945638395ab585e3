"""The audit's intervals as the page lists and draws them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from csp_ampl.auditing import Audit, Interval
from csp_ampl.core.table import Table

_OPEN_END = 0.25  # how far an infinite end is drawn past the finite ones, as a share of their span


class Bars(NamedTuple):
    """Places on one linear scale, in percent of a track that holds both intervals whole."""

    attacker: tuple[float, float]
    required: tuple[float, float]
    value: float
    unbounded: tuple[bool, bool]


class Row(NamedTuple):
    """The audit of a sensitive cell, or of a sum of such cells."""

    position: int | None  # None for a sum
    interval: Interval
    rule: str
    lowered: bool  # against some sole contributor
    cover: float  # the least of reach / level; under 1, the cell is exposed
    bars: Bars


def rows(table: Table, findings: Audit) -> list[Row]:
    """The exposed ones first, then those with the least to spare."""
    rules: Mapping[int, str] = table.labels.flagged_by if table.labels else {}
    lowered = {level.cell for level in findings.lowered}

    def row(position: int | None, it: Interval) -> Row:
        rule = "sum of sensitive cells" if position is None else rules.get(position, "")
        return Row(position, it, rule, it.cell in lowered, _cover(it), bars(it))

    cells = map(row, np.flatnonzero(table.sensitive).tolist(), findings.intervals)
    every = [*cells, *(row(None, interval) for interval in findings.sums)]
    return sorted(every, key=lambda row: (row.interval.safe, row.cover))


def _cover(it: Interval) -> float:
    down, up = it.value - it.attacker_lower, it.attacker_upper - it.value
    lpl, upl = it.value - it.required_lower, it.required_upper - it.value
    pairs = ((down, lpl), (up, upl), (down + up, it.required_width))
    return min((reach / level for reach, level in pairs if level > 0), default=math.inf)


def bars(it: Interval) -> Bars:
    ends = [it.attacker_lower, it.attacker_upper, it.required_lower, it.required_upper, it.value]
    finite = [end for end in ends if math.isfinite(end)]
    beyond = _OPEN_END * (max(finite) - min(finite)) or 1.0
    below, above = math.isinf(ends[0]), math.isinf(ends[1])
    low, high = min(finite) - beyond * below, max(finite) + beyond * above
    at = [
        round(100 * (min(max(end, low), high) - low) / (high - low), 1) if high > low else 50.0
        for end in ends
    ]
    return Bars((at[0], at[1]), (at[2], at[3]), at[4], (below, above))
