"""What a run tells its caller while it works."""

from dataclasses import dataclass

from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats, Mask


@dataclass(frozen=True)
class Step:
    """The state after one iteration. Iteration 0 is the time before the first master solve."""

    iteration: int
    seconds: float
    bound: float | None
    cost: float | None  # of the best safe pattern so far
    gap: float | None
    cuts: int  # found so far


@dataclass(frozen=True, eq=False)
class Finding:
    """The outcome of one subproblem."""

    cell: int
    direction: int  # -1 lower level, +1 upper level, 0 sliding level
    level: float
    reach: float
    duals: Floats | None  # one a relation, for `max direction * x[cell]`
    cut: Cut | None  # None where the level is met


@dataclass(frozen=True, eq=False)
class Trace:
    """One iteration in full, for teaching."""

    iteration: int
    y: Floats  # the master's solution; fractional while the master is relaxed
    cost: float  # of `y`, by the table
    findings: tuple[Finding, ...]
    sums: tuple[Finding, ...] = ()  # in these, `cell` indexes `Table.sums`

    @property
    def pattern(self) -> Mask:
        return self.y > 0.5
