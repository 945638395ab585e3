"""Share questions out over an executor, in chunks that do not depend on the executor."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from threading import Event

import numpy as np

from csp_ampl.auditing.certificates import Scene
from csp_ampl.auditing.measuring import Answer, Chunk, Question
from csp_ampl.core.errors import InputError
from csp_ampl.core.machine import usable_cores

CHUNK_SIZE = 1024


@dataclass(frozen=True)
class Workers:
    """The executor given, or else `jobs` threads: by default, one a core."""

    jobs: int | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise InputError(f"jobs must be a whole number of at least 1, not {self.jobs!r}")

    def ask(self, scene: Scene, questions: Sequence[Question]) -> list[Answer]:
        """The answers, in the order of the questions."""
        if not questions:
            return []
        block = scene.block[scene.index(np.array([question.cell for question in questions]))]
        order = np.argsort(block, kind="stable")
        chunks = []
        for share in np.array_split(order, -(-len(order) // CHUNK_SIZE)):
            part = scene.part(np.flatnonzero(np.isin(scene.block, block[share])))
            chunks.append(Chunk(part, [questions[k] for k in share]))
        answers = self._answer(chunks)
        return [answers[k] for k in np.argsort(order)]

    def _answer(self, chunks: list[Chunk]) -> list[Answer]:
        if self.executor is not None:
            return _gather(self.executor, chunks, None)
        threads = min(self.jobs or usable_cores(), len(chunks))
        if threads == 1:
            return [answer for chunk in chunks for answer in chunk.answer()]
        stop = Event()
        with ThreadPoolExecutor(threads) as pool:
            try:
                return _gather(pool, chunks, stop)
            finally:  # after Ctrl-C or a failure, the running chunks soon end
                stop.set()


def _gather(executor: Executor, chunks: list[Chunk], stop: Event | None) -> list[Answer]:
    futures = []
    try:
        for chunk in chunks:
            futures.append(executor.submit(Chunk.answer, chunk, stop))
        return [answer for future in futures for answer in future.result()]
    finally:
        for future in futures:
            future.cancel()
