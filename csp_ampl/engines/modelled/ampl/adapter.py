"""The adapter of the `ampl` engine: one AMPL, driven through amplpy in a child process."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Event, Lock
from time import monotonic

from csp_ampl.core.errors import EngineError
from csp_ampl.engines.child.process import ChildProcess, GivenUp
from csp_ampl.engines.modelled.ampl import drivers
from csp_ampl.engines.modelled.ampl.messages import AmplFault, AmplReport, AmplRequest
from csp_ampl.engines.modelled.job import Indexed, Job, Rejection
from csp_ampl.solvers.program import Effort, Outcome, Status

_TRIAL = Job(
    "var z {1 .. 2} binary; minimize Cost: z[1] + 2 * z[2]; subject to One: z[1] + z[2] >= 1;",
    data=(),
    objective="Cost",
    variable=Indexed("z", range(1, 3)),
    integer=True,
)
_IN_THE_MODEL = re.compile(r"error processing|check\b.*fail|no value for|no data for", re.I | re.S)
START_SECONDS = 60.0  # a licence server may never answer
_GRACE_SECONDS = 0.35  # after a stop, for a solver at its own time limit to hand in its bound


class AmplAdapter:
    """Starts AMPL and proves that it can run the solver, or raises `EngineError`.

    A stop or Ctrl-C in mid-solve ends AMPL and its solver, and the next job starts them again.
    """

    name = "ampl"

    def __init__(self, solver: str) -> None:
        self._solver, self._lock, self._closed = solver, Lock(), Event()
        self._child: ChildProcess | None = None
        try:
            self._try()
        except BaseException:
            self.close()
            raise

    def run(self, job: Job, effort: Effort) -> Outcome:
        if effort.seconds <= 0 or (effort.stop is not None and effort.stop.is_set()):
            return Outcome(Status.STOPPED)
        stopped = math.inf

        def too_late() -> bool:
            nonlocal stopped
            if effort.stop is not None and effort.stop.is_set():
                stopped = min(stopped, monotonic())
            return monotonic() > stopped + _GRACE_SECONDS

        try:
            return self._solve(job, effort, too_late)
        except GivenUp:
            return Outcome(Status.STOPPED)

    def close(self) -> None:
        self._closed.set()  # a solve in another thread sees this, and lets go of the lock
        with self._lock:
            if self._child is not None:
                self._child.close()

    def _try(self) -> None:
        deadline = monotonic() + START_SECONDS
        try:
            found = self._solve(_TRIAL, Effort(START_SECONDS), lambda: monotonic() > deadline)
        except GivenUp:
            raise EngineError(f"AMPL does not start (no answer in {START_SECONDS:g} s)") from None
        if found.status is not Status.OPTIMAL or round(found.objective) != 1:
            raise EngineError(f"AMPL's {self._solver} gives a wrong answer to a trial problem")

    def _solve(self, job: Job, effort: Effort, too_late: Callable[[], bool]) -> Outcome:
        options = drivers.settings(self._solver, job, effort)
        with self._lock:
            child = self._running()
            with job.files(child.folder) as files:
                constraint = job.constraint.name if job.constraint else None
                names = (job.objective, job.variable.name, constraint)
                request = AmplRequest(list(map(str, files)), options, *names, bound=job.integer)
                reply: AmplReport | AmplFault = child.call(
                    "solve", request, give_up=lambda: self._closed.is_set() or too_late()
                )
        if isinstance(reply, AmplFault):
            raise _failure(reply, files)
        return drivers.outcome(self._solver, job, effort, reply)

    def _running(self) -> ChildProcess:
        if self._closed.is_set():
            raise EngineError("AMPL has been closed")
        if self._child is None or not self._child.alive:
            self._child = ChildProcess(
                "csp_ampl.engines.modelled.ampl.amplpy_calls", "AmplSession", "AMPL"
            )
        return self._child


def _failure(fault: AmplFault, files: Sequence[Path]) -> EngineError:
    for number, file in enumerate(files):
        if fault.source.endswith(file.name):
            return Rejection(fault.message, number, fault.line)
    if fault.reading or _IN_THE_MODEL.search(fault.message):
        return Rejection(fault.message)
    return EngineError(f"AMPL failed ({fault.message})")
