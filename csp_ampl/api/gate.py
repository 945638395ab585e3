"""The audit of the search's patterns, and the time to keep back for it."""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

from csp_ampl import auditing
from csp_ampl.auditing.evidence import Hints
from csp_ampl.benders.reduction import Reduction
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.errors import EngineError
from csp_ampl.core.machine import release_memory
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
        if pattern is not self.passed:
            self.passed, self._seconds = pattern, self._audit(pattern, None)
        return self._reduction.expand(pattern.hidden)

    def latest_within(self, pattern: Pattern, seconds: float) -> Pattern:
        """This pattern, audited, unless that takes too long and an earlier one can stand in."""
        if self.passed is None or pattern is self.passed or seconds == math.inf:
            self.let_out(pattern)
            return pattern
        stop, pool = Event(), ThreadPoolExecutor(1)
        try:
            if wait([audit := pool.submit(self._audit, pattern, stop)], seconds).done:
                self.passed, self._seconds = pattern, audit.result()
        finally:
            stop.set()
            pool.shutdown(wait=False)
        return self.passed

    def seconds_for(self, pattern: Pattern | None) -> float:
        """An estimate, or 0 where the audit is quick, done, or not yet timed on a real pattern."""
        timed = None if self.passed is None or self.passed.makeshift else self.passed.evidence
        if pattern is None or pattern is self.passed or pattern.evidence is None or timed is None:
            return 0.0
        size = len(pattern.hidden)
        return float(
            self._seconds * (pattern.evidence.witnesses.nnz + size) / (timed.witnesses.nnz + size)
        )

    def _audit(self, pattern: Pattern, stop: Event | None) -> float:
        """Returns the seconds that it took."""
        reduction, settings, began = self._reduction, self._settings, time.perf_counter()
        named = adviser = None
        if pattern.evidence is not None:
            from csp_ampl.heuristics.audit_advice import CompiledAdviser  # a sweep has loaded numba

            named, adviser = reduction.expand_uses(pattern.evidence.uses), CompiledAdviser()
        if not auditing.verify(
            reduction.original,
            reduction.expand(pattern.hidden),
            Hints(reduction.expand_witnesses(pattern.witnesses()), named),
            jobs=settings.jobs,
            executor=settings.cluster,
            adviser=adviser,
            stop=stop,
        ):
            raise EngineError(
                "the audit rejected the pattern that the search found, so none is given"
            )
        if pattern.evidence is not None:
            release_memory()
        return time.perf_counter() - began
