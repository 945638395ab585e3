"""Workers on this machine: crashes, Ctrl-C, and shares of the cores and the time."""

import os
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pytest
from cli_tables import COST, OPTIMUM, easy, result_for
from command_line import wait_until

from csp_ampl.api import batch, executors


def outcomes(tasks, pool, **limits):
    ended = {}
    batch.solve_many(tasks, pool, ended.__setitem__, **limits)
    return ended


class Fatal:
    """Kills the process that receives it."""

    def __reduce__(self):
        return os._exit, (9,)


def test_a_crashed_worker_costs_only_its_own_task():
    with executors.processes(3, jobs=2) as pool:
        slow = pool.executor.submit(time.sleep, 0.5)
        fatal = pool.executor.submit(abs, Fatal())
        later = pool.executor.submit(abs, -3)
        assert isinstance(fatal.exception(), BrokenExecutor)
        assert (slow.result(), later.result()) == (None, 3)


def test_a_batch_goes_on_after_a_crash():
    tasks = {
        "fatal": lambda: batch.TableTask(Fatal(), {}),
        "next": lambda: batch.TableTask(easy(), {}),
    }
    with executors.processes(2, jobs=1) as pool:
        ended = outcomes(tasks, pool)
    assert "died" in str(ended["fatal"])
    assert ended["next"].cost == COST


@pytest.mark.skipif(os.name != "posix", reason="Windows has no signal to pass on")
def test_an_interrupt_reaches_the_running_task_and_spares_the_worker():
    with executors.processes(1) as pool:
        endless = pool.executor.submit(time.sleep, 3600)
        wait_until(lambda: pool.executor.interrupt() or endless.done())
        assert isinstance(endless.exception(), KeyboardInterrupt)
        assert pool.executor.submit(abs, -3).result() == 3


@pytest.mark.parametrize(
    ("tables", "jobs", "shares"), [(2, 8, (2, 4)), (9, 4, (4, 1)), (3, 8, (3, 2))]
)
def test_cores_are_shared(tables, jobs, shares):
    with executors.processes(tables, jobs) as pool:
        assert (pool.workers, pool.cores) == shares


def test_time_that_one_table_leaves_goes_to_the_rest(monkeypatch):
    now, given, takes = [0.0], [], iter([10, 25, 26])

    def work(task, seconds, sent):
        given.append(seconds)
        now[0] += next(takes)
        return result_for(task.table, OPTIMUM)

    monkeypatch.setattr(batch, "monotonic", lambda: now[0])
    monkeypatch.setattr(batch, "_work", work)
    with ThreadPoolExecutor(1) as threads:
        tasks = dict.fromkeys("abcd", lambda: batch.TableTask(easy(), {}))
        ended = outcomes(tasks, executors.WorkerPool(threads, 1, 1), time_limit=60)
    assert given == pytest.approx([60 / 4, 50 / 3, 25 / 2])
    assert isinstance(ended["d"], TimeoutError)
