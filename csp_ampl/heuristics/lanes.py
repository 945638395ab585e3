"""Run a local search beside the Benders loop, in such a way that timing cannot change the outcome.

Each side counts its work from iteration counts, not from the clock. The loop takes from a lane only
what the lane had found by the same amount of work, and waits for it if need be. Whatever a lane
finds beyond that is a spare, for when the clock ends the run.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from queue import SimpleQueue
from threading import Event, Thread

from csp_ampl.benders.clock import Clock
from csp_ampl.benders.goals import Pattern
from csp_ampl.heuristics.local_search import Report


class Lane:
    """Unless it is `threaded`, the search takes its steps when the loop asks for them."""

    def __init__(
        self,
        search: Callable[[Clock], Iterator[Report]],
        clock: Clock,
        keep_spare: Callable[[Pattern], None],
        threaded: bool,
    ) -> None:
        self._whole_run, self._keep_spare = clock, keep_spare
        self._stop, self._work = Event(), 0.0
        self._ahead: SimpleQueue[Report | BaseException | None] = SimpleQueue()
        self._thread = Thread(target=self._run_ahead, args=(search,), daemon=True)
        self._reports = self._queued() if threaded else search(clock)
        if threaded:
            self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def until(self, work: float) -> Iterator[Report]:
        """The reports not yet taken, up to the first that reaches this much work."""
        while self._work < work and (report := next(self._reports, None)):
            self._work = report.work
            yield report

    def stop(self) -> None:
        self._stop.set()

    def join(self) -> None:
        self._thread.join()

    def _run_ahead(self, search: Callable[[Clock], Iterator[Report]]) -> None:
        try:
            for report in search(replace(self._whole_run, stop=self._stop)):
                self._keep_spare(report.best)
                self._ahead.put(report)
                self._whole_run.check()
        except BaseException as error:
            self._ahead.put(error)
        self._ahead.put(None)

    def _queued(self) -> Iterator[Report]:
        while (report := self._ahead.get()) is not None:
            if isinstance(report, BaseException):
                raise report
            yield report
