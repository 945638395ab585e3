"""A large audit gives the same answer on any executor, and leaves nothing running."""

import threading
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.sparse as sp
from small_tables import grid

from csp_ampl import audit, generate
from csp_ampl.auditing import verify
from csp_ampl.auditing import workers as sharing
from csp_ampl.auditing.attacker import Chunk


@pytest.fixture
def problem(monkeypatch):
    monkeypatch.setattr(sharing, "CHUNK_SIZE", 8)
    table = generate([8, (3, 3)], sensitive=0.2, seed=1)
    singletons = tuple(np.flatnonzero(table.sensitive)[::2, None])
    hidden = table.sensitive | (np.random.default_rng(0).random(len(table)) < 0.4) & ~table.frozen
    return replace(table, singletons=singletons), table.names(hidden)


def test_threads_and_processes_give_the_same_audit(problem):
    alone = audit(*problem, jobs=1)
    assert 0 < len(alone.exposed) < len(alone.intervals)
    assert audit(*problem, jobs=3) == alone
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as processes:
        assert audit(*problem, executor=processes) == alone
        hints = sp.csr_array([[0, 0, 0, 0, 1, -1, 0, -1, 1], [0, 0, 0, 1, 1, 0, 1, 1, 0]])
        for level, safe in ((5, True), (5.001, False)):
            table = grid([[5, 6], [7, 8]], [4], level, singletons=[[5]])
            assert verify(table, np.arange(9) > 2, hints, executor=processes) == safe


def test_ctrl_c_cancels_what_was_sent_to_an_executor(problem):
    sent = []

    class Interrupted(Future):
        def result(self, timeout=None):
            raise KeyboardInterrupt

    class Idle(Executor):
        def submit(self, *_):
            sent.append(Interrupted())
            return sent[-1]

    with pytest.raises(KeyboardInterrupt):
        audit(*problem, executor=Idle())
    assert len(sent) > 1
    assert all(future.cancelled() for future in sent)


def test_ctrl_c_stops_the_running_threads(problem, monkeypatch):
    solve, started, stopped = Chunk.solve, threading.Event(), []

    def held(chunk, stop):
        started.set()
        stop.wait(60)
        try:
            solve(chunk, stop)
        except CancelledError:
            stopped.append(chunk)

    def interrupt(_):
        started.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(Chunk, "solve", held)
    monkeypatch.setattr(Future, "result", interrupt)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        audit(*problem, jobs=2)
    assert stopped
    assert set(threading.enumerate()) <= before
