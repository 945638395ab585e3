"""Solve many tables through an executor, so that one failure loses no other result."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, time
from typing import Any, TypeVar

from csp_ampl.api.executors import Processes, WorkerPool
from csp_ampl.api.solve import solve
from csp_ampl.core.interrupts import noting_interrupt
from csp_ampl.core.table import Table
from csp_ampl.result import Result

K = TypeVar("K")

POLL_SECONDS = 0.1  # between two looks for Ctrl-C
_MOST_FOR_START = 0.75  # of a task's time: on another machine the clock may be off


@dataclass(frozen=True)
class TableTask:
    """All that a worker needs for one table."""

    table: Table
    settings: Mapping[str, Any]  # for `solve`
    checkpoint: Path | None = None
    carried: Mapping[Path, bytes] = field(default_factory=dict)  # the master and its data

    def portable(self) -> "TableTask":
        """The same task for a worker that cannot see our files."""
        files = [self.settings.get("master"), *self.settings.get("master_data", ())]
        carried = {path: path.read_bytes() for path in files if path is not None}
        return replace(self, checkpoint=None, carried=carried)


def solve_many(
    tasks: Mapping[K, Callable[[], TableTask]],
    pool: WorkerPool,
    finished: Callable[[K, Result | BaseException], None],
    *,
    time_limit: float | None = None,
) -> None:
    """Call `finished` once for each task, with its result or its error, as they come.

    A task is made only when a worker is free for it, so few tables are in memory at once, and it
    gets an even share of the time that is left. On Ctrl-C local workers hand in their best
    patterns, and the other tasks end with `KeyboardInterrupt`.
    """
    deadline = monotonic() + (math.inf if time_limit is None else time_limit)
    waiting = deque(tasks)
    running: dict[Future[Result], K] = {}
    with noting_interrupt() as interrupted:
        while running or waiting:
            while waiting and len(running) < pool.workers and not interrupted.is_set():
                rounds = math.ceil(len(waiting) / pool.workers)
                key = waiting.popleft()
                running[_submit(pool, tasks[key], deadline, rounds)] = key
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                finished(running.pop(future), _outcome(future))
            if interrupted.is_set():
                if not (running and isinstance(pool.executor, Processes)):
                    break
                pool.executor.interrupt()
    for future, key in running.items():
        finished(key, _outcome(future) if future.done() else KeyboardInterrupt())
    for key in waiting:
        finished(key, KeyboardInterrupt())


def _submit(
    pool: WorkerPool, make: Callable[[], TableTask], deadline: float, rounds: int
) -> Future[Result]:
    try:
        task = make() if isinstance(pool.executor, Processes) else make().portable()
        seconds = (deadline - monotonic()) / rounds
        if seconds <= 0:
            raise TimeoutError("the time limit came before this table's turn")
        return pool.executor.submit(_work, task, seconds, time())
    except Exception as error:
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed


def _outcome(future: Future[Result]) -> Result | BaseException:
    try:
        return future.exception() or future.result()
    except Exception as error:  # cancelled, as when the cluster goes away
        return error


def _work(task: TableTask, seconds: float, sent: float) -> Result:
    """Runs in the worker."""
    settings = dict(task.settings)
    if math.isfinite(seconds):
        starting = min(max(time() - sent, 0.0), _MOST_FOR_START * seconds)
        settings["time_limit"] = seconds - starting
    if task.checkpoint is not None:
        settings["checkpoint"] = partial(Result.save, path=task.checkpoint)
    with TemporaryDirectory(prefix="csp-ampl-") as folder:
        if task.carried:
            copies = _unpack(task.carried, Path(folder))
            settings["master"] = copies.get(settings["master"])
            settings["master_data"] = [copies[path] for path in settings.get("master_data", ())]
        return solve(task.table, **settings)


def _unpack(files: Mapping[Path, bytes], folder: Path) -> dict[Path, Path]:
    """Each copy keeps its name, for the sake of error messages."""
    copies = {path: folder / str(index) / path.name for index, path in enumerate(files)}
    for path, copy in copies.items():
        copy.parent.mkdir()
        copy.write_bytes(files[path])
    return copies
