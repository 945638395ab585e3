"""Share the attacker's problems out over an executor, in chunks that do not depend on it."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from threading import Event

import numpy as np

from csp_ampl.auditing.attacker import AttackerProblem, Chunk, ReachBounds
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.errors import InputError
from csp_ampl.core.machine import usable_cores

CHUNK_SIZE = 1024  # problems: those of one chunk share a warm LP and each other's deviations


@dataclass(frozen=True)
class AuditWorkers:
    """The executor given, or else `jobs` threads: by default, one a core."""

    jobs: int | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise InputError(f"jobs must be a whole number of at least 1, not {self.jobs!r}")

    def solve(self, subtable: Subtable, problems: Sequence[AttackerProblem]) -> list[ReachBounds]:
        """The bounds on each reach, in the order of the problems."""
        if not problems:
            return []
        block = subtable.block[subtable.index(np.array([problem.cell for problem in problems]))]
        order = np.argsort(block, kind="stable")
        chunks = []
        for share in np.array_split(order, -(-len(order) // CHUNK_SIZE)):
            part = subtable.part(np.flatnonzero(np.isin(subtable.block, block[share])))
            chunks.append(Chunk(part, [problems[k] for k in share]))
        reaches = self._solve_chunks(chunks)
        return [reaches[k] for k in np.argsort(order)]

    def _solve_chunks(self, chunks: list[Chunk]) -> list[ReachBounds]:
        if self.executor is not None:
            return _gather(self.executor, chunks, None)
        threads = min(self.jobs or usable_cores(), len(chunks))
        if threads == 1:
            return [bounds for chunk in chunks for bounds in chunk.solve()]
        stop = Event()
        with ThreadPoolExecutor(threads) as pool:
            try:
                return _gather(pool, chunks, stop)
            finally:  # after Ctrl-C or a failure, the running chunks soon end
                stop.set()


def _gather(executor: Executor, chunks: list[Chunk], stop: Event | None) -> list[ReachBounds]:
    futures = []
    try:
        for chunk in chunks:
            futures.append(executor.submit(Chunk.solve, chunk, stop))
        return [bounds for future in futures for bounds in future.result()]
    finally:
        for future in futures:
            future.cancel()
