"""Share the audit's work out over an executor, in chunks that do not depend on it."""

from collections.abc import Callable, Iterator, Sequence, Sized
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from threading import Event
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from csp_ampl.auditing.attacker import Adviser, AttackerProblem, Chunk, ReachBounds
from csp_ampl.auditing.distinct import distinct_problems, shared_out
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.errors import InputError
from csp_ampl.core.machine import usable_cores

CHUNK_SIZE = 1024  # problems: those of one chunk share a warm LP and each other's deviations
_LARGE, _FEW = 2000, 32  # cells, and problems on so many that are worth another core's cold start

Listener: TypeAlias = Callable[[str, int, int], None]
"""Is told what is being done, how much of that is done, and how much there is."""

_Answer = TypeVar("_Answer", covariant=True)


class _Job(Sized, Protocol[_Answer]):
    def solve(self, stop: Event | None, /) -> _Answer: ...


@dataclass(frozen=True)
class AuditWorkers:
    """The executor given, or else `jobs` threads: by default, one a core."""

    jobs: int | None = None
    executor: Executor | None = None
    progress: Listener | None = None
    adviser: Adviser | None = None
    stop: Event | None = None  # set it to give the audit up

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise InputError(f"jobs must be a whole number of at least 1, not {self.jobs!r}")

    def solve(
        self, subtable: Subtable, problems: Sequence[AttackerProblem], doing: str = "solving LPs"
    ) -> list[ReachBounds]:
        """The bounds on each reach, in the order of the problems."""
        distinct, places = distinct_problems(subtable, problems)
        return shared_out(self._solve(subtable, distinct, doing) if distinct else [], places)

    def _solve(
        self, subtable: Subtable, problems: Sequence[AttackerProblem], doing: str
    ) -> list[ReachBounds]:
        block = subtable.block[subtable.index(np.array([problem.cell for problem in problems]))]
        order = np.argsort(block, kind="stable")

        @cache  # most chunks lie in one large block
        def part_of(*blocks: int) -> Subtable:
            return subtable.part(np.flatnonzero(np.isin(subtable.block, blocks)))

        chunks = []
        for share in np.array_split(order, _chunk_count(len(order), len(subtable))):
            blocks = np.unique(block[share]).tolist()
            part = subtable if self.adviser else part_of(*blocks)  # an adviser prepares each once
            chunks.append(Chunk(part, [problems[k] for k in share], self.adviser))
        reaches = [bounds for solved in self.run(doing, chunks) for bounds in solved]
        return [reaches[k] for k in np.argsort(order)]

    def run(self, doing: str, jobs: Sequence[_Job[_Answer]]) -> list[_Answer]:
        """The answers, in the order of the jobs."""
        if self.stop is not None and self.stop.is_set():
            raise CancelledError
        if self.executor is not None:
            return self._gather(doing, self.executor, jobs, None)
        threads = min(self.jobs or usable_cores(), len(jobs))
        if threads == 1:
            return self._counted(doing, jobs, (job.solve(self.stop) for job in jobs))
        stop = self.stop or Event()
        with ThreadPoolExecutor(threads) as pool:
            try:
                return self._gather(doing, pool, jobs, stop)
            except BaseException:  # after Ctrl-C or a failure, the running jobs soon end
                stop.set()
                raise

    def _gather(
        self, doing: str, executor: Executor, jobs: Sequence[_Job[_Answer]], stop: Event | None
    ) -> list[_Answer]:
        futures = []
        try:
            for job in jobs:
                futures.append(executor.submit(type(job).solve, job, stop))
            return self._counted(doing, jobs, (future.result() for future in futures))
        finally:
            for future in futures:
                future.cancel()

    def _counted(
        self, doing: str, jobs: Sequence[Sized], answers: Iterator[_Answer]
    ) -> list[_Answer]:
        gathered, done, total = [], 0, sum(map(len, jobs))
        for job in jobs:
            if self.progress is not None:
                self.progress(doing, done, total)
            gathered.append(next(answers))
            done += len(job)
        return gathered


def _chunk_count(problems: int, cells: int) -> int:
    least = 2 if cells > _LARGE and problems >= 2 * _FEW else 1
    return max(-(-problems // CHUNK_SIZE), least)
