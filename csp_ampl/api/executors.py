"""Where work runs: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.machine import usable_cores

T = TypeVar("T")

CONNECT_SECONDS = 10  # a scheduler that is up answers well within this


@dataclass(frozen=True)
class WorkerPool:
    """An executor that runs `workers` tasks at a time, with `cores` for each."""

    executor: Executor
    workers: int
    cores: int


@contextmanager
def open_executor(scheduler: str | None) -> Iterator[Executor | None]:
    """The executor of the cluster at this address, if there is an address."""
    if scheduler is None:
        yield None
    else:
        with cluster(scheduler) as pool:
            yield pool.executor


def open_pool(
    scheduler: str | None, tasks: int, jobs: int | None
) -> AbstractContextManager[WorkerPool]:
    """Workers for `tasks` long tasks: the cluster's if there is an address, or else our own."""
    return processes(tasks, jobs) if scheduler is None else cluster(scheduler, jobs)


@contextmanager
def cluster(address: str, jobs: int | None = None) -> Iterator[WorkerPool]:
    """Dask workers, each on `jobs` cores or its own. Leaving drops whatever is unfinished."""
    try:
        from distributed import Client
    except ImportError as error:
        raise EngineError(
            '--scheduler needs Dask: run `pip install "dask[distributed]"`'
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    try:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError as error:
            raise EngineError(f"the Dask cluster at {address} has no workers") from error
        threads = client.nthreads().values()
        yield WorkerPool(client.get_executor(pure=False), len(threads), jobs or min(threads))
    finally:
        client.close()


@contextmanager
def processes(tasks: int, jobs: int | None = None) -> Iterator[WorkerPool]:
    """Share `jobs` cores, or all, among `tasks`. Leaving the block ends every process."""
    jobs = jobs or usable_cores()
    workers = min(tasks, jobs)
    executor = Processes(workers)
    try:
        yield WorkerPool(executor, workers, jobs // workers)
    finally:
        executor.close()


class Processes(ThreadPoolExecutor):
    """A process pool in which a crash costs only the task that caused it.

    One dead worker breaks a whole `ProcessPoolExecutor`, so each thread here keeps its own.
    Loky's pool breaks in the same way. Pebble's survives, but its workers ignore Ctrl-C, on which
    a task must hand in its best pattern, and it is under the LGPL. With either, the code below
    for Ctrl-C and for the parent's death would have to stay.
    """

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._own: dict[int, tuple[ProcessPoolExecutor, int]] = {}  # thread: its pool and pid
        self._closed = False

    def submit(self, task: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return super().submit(self._relay, task, *args, **kwargs)

    def interrupt(self) -> None:
        """Pass Ctrl-C to the running tasks. Each feels it once, however often this is called."""
        if sys.platform != "win32":  # where the console has told them already
            self._signal(signal.SIGINT)

    def close(self) -> None:
        self._closed = True
        self._signal(signal.SIGTERM)
        self.shutdown(cancel_futures=True)
        for pool, _ in self._own.values():
            pool.shutdown()

    def _signal(self, number: int) -> None:
        ours = {pid for _, pid in list(self._own.values())}
        for pid in ours & {child.pid or 0 for child in multiprocessing.active_children()}:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def _relay(self, task: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
        thread = threading.get_ident()
        if thread not in self._own:
            self._own[thread] = _start_worker()
        if self._closed:
            raise KeyboardInterrupt
        try:
            return self._own[thread][0].submit(_interruptible, task, *args, **kwargs).result()
        except BrokenProcessPool:
            self._own.pop(thread)[0].shutdown()
            raise BrokenProcessPool("the worker process died, perhaps out of memory") from None


def _start_worker() -> tuple[ProcessPoolExecutor, int]:
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)
    _mask_interrupts(True)  # the worker inherits this, and so starts up undisturbed
    return pool, pool.submit(os.getpid).result()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _mask_interrupts(False)


def _mask_interrupts(masked: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if masked else signal.SIG_UNBLOCK, {signal.SIGINT})


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _interruptible(task: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
    def interrupt_once(_number: int, _frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt_once)
    try:
        return task(*args, **kwargs)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
