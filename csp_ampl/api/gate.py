"""The audit of the search's patterns, and the time to keep back for it."""

import time

from csp_ampl import auditing
from csp_ampl.benders.reduction import Reduction
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.errors import EngineError
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import Mask


class Gate:
    """A sweep's witnesses can take seconds to check, so the last audit tells how long it takes."""

    def __init__(self, reduction: Reduction, settings: Settings) -> None:
        self._reduction, self._settings = reduction, settings
        self.passed: Pattern | None = None  # the last one
        self._seconds = 0.0  # that it took

    def let_out(self, pattern: Pattern) -> Mask:
        """The pattern on the unreduced table, once the audit has passed it there."""
        reduction, settings, began = self._reduction, self._settings, time.perf_counter()
        hidden = reduction.expand(pattern.hidden)
        if pattern is not self.passed:
            hints = reduction.expand_witnesses(pattern.witnesses())
            if not auditing.verify(
                reduction.original, hidden, hints, jobs=settings.jobs, executor=settings.cluster
            ):
                raise EngineError(
                    "the audit rejected the pattern that the search found, so none is given"
                )
            self.passed, self._seconds = pattern, time.perf_counter() - began
        return hidden

    def seconds_for(self, pattern: Pattern | None) -> float:
        """An estimate, or 0 where the audit is quick, done, or not yet timed."""
        timed = None if self.passed is None else self.passed.evidence
        if pattern is None or pattern is self.passed or pattern.evidence is None or timed is None:
            return 0.0
        size = len(pattern.hidden)
        return float(
            self._seconds * (pattern.evidence.witnesses.nnz + size) / (timed.witnesses.nnz + size)
        )
