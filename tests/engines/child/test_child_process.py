"""A solve that holds the GIL stops nothing else, and leaves no process or file behind.

The `stand_in` fixture checks the latter after every test.
"""

import gc
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event

import pytest
from small_tables import grid
from stand_in_control import PATIENCE, eventually, running

import csp_ampl
from csp_ampl import EngineError
from csp_ampl.api.executors import processes
from csp_ampl.engines.modelled.ampl import adapter as ampl
from csp_ampl.engines.modelled.ampl.adapter import AmplAdapter
from csp_ampl.engines.modelled.job import Indexed, Job
from csp_ampl.solvers.program import Effort, Status

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and ps")

SQUARE = grid([[5, 6], [7, 8]], [4], 2, upper=50)
JOB = Job("var y {1 .. 1} >= 3; minimize Cost: y[1];", (), "Cost", Indexed("y", range(1, 2)))
HANG = {"hang": True}


@contextmanager
def python(*arguments):
    """Another Python, in a process group of its own as under a shell."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, process_group=0) as run:
        try:
            yield run
        finally:
            run.kill()


@contextmanager
def in_mid_solve(stand_in, effort):
    stand_in.order(after=HANG)
    with ThreadPoolExecutor(1) as pool, closing(AmplAdapter("highs")) as adapter:
        answer = pool.submit(adapter.run, JOB, effort)
        hanging = stand_in.await_hanging()
        assert running([hanging["solver"]])
        assert os.getpgid(hanging["solver"]) != os.getpgid(hanging["pid"])
        yield adapter, answer


def test_a_stop_ends_the_solver_and_the_next_job_starts_afresh(stand_in):
    stop = Event()
    with in_mid_solve(stand_in, Effort(stop=stop)) as (adapter, answer):
        stop.set()
        assert answer.result(PATIENCE).status is Status.STOPPED
        stand_in.await_nothing_left()
        assert adapter.run(JOB, Effort()).objective == 3


def test_a_close_ends_the_solver(stand_in):
    with in_mid_solve(stand_in, Effort()) as (adapter, answer):
        adapter.close()
        assert answer.result(PATIENCE).status is Status.STOPPED


@pytest.mark.parametrize("victim", ["pid", "keeper"])
def test_a_process_that_is_killed_leaves_no_solver(stand_in, victim):
    with in_mid_solve(stand_in, Effort()) as (_, answer):
        os.kill(stand_in.events("started")[0][victim], signal.SIGKILL)
        with pytest.raises(EngineError, match="the process for AMPL died"):
            answer.result(PATIENCE)


def test_an_idle_ampl_is_closed_in_good_order(stand_in):
    AmplAdapter("highs").close()
    assert len(stand_in.events("closed")) == 1
    assert stand_in.left() == []


def test_an_adapter_that_is_dropped_takes_its_process_with_it(stand_in):
    adapter = AmplAdapter("highs")
    assert stand_in.left()
    del adapter
    gc.collect()
    stand_in.await_nothing_left()


def test_an_ampl_that_never_answers_is_given_up(stand_in, monkeypatch):
    stand_in.order(after=HANG, first=1)
    monkeypatch.setattr(ampl, "START_SECONDS", 0.5)
    with pytest.raises(EngineError, match=r"does not start \(no answer"):
        AmplAdapter("highs")


def test_all_files_go_to_one_private_folder(stand_in):
    with in_mid_solve(stand_in, Effort()):
        folder, solve = Path(stand_in.events("started")[0]["folder"]), stand_in.events("solve")[-1]
        assert folder.stat().st_mode & 0o777 == 0o700
        assert Path(solve["options"]["TMPDIR"]) == folder
        assert {path for path in folder.rglob("*") if path.is_file()} == {
            folder / "at1.nl",
            Path(solve["files"][0]),
        }


def test_progress_and_checkpoints_go_on_during_a_solve(stand_in):
    """Each listener waits for the solver to hang, and must then still be running beside it."""
    stand_in.order(after=HANG, master=True)
    heard = {}

    def listen(kind, news):
        heard[kind] = news, running([stand_in.await_hanging()["solver"]])
        if len(heard) == 2:
            raise KeyboardInterrupt

    result = csp_ampl.solve(
        SQUARE,
        engine="ampl",
        progress=lambda step: listen("progress", step),
        checkpoint=lambda saved: listen("checkpoint", saved),
    )
    assert all(solver for _, solver in heard.values())
    for pattern in (heard["checkpoint"][0], result):
        assert csp_ampl.audit(SQUARE, pattern.suppressed).safe


def test_the_time_limit_gives_the_safe_pattern(stand_in):
    stand_in.order(after=HANG, master=True)
    result = csp_ampl.solve(SQUARE, engine="ampl", time_limit=3)
    assert stand_in.events("hanging")
    assert result.status == "feasible"
    assert "stopped by the time limit" in result.notes
    assert csp_ampl.audit(SQUARE, result.suppressed).safe


def test_ctrl_c_at_the_command_line_gives_the_safe_pattern(stand_in, tmp_path):
    stand_in.order(after=HANG, master=True)
    table, saved = tmp_path / "square.dat", tmp_path / "result.json"
    csp_ampl.write(SQUARE, table)
    with python("-m", "csp_ampl", "solve", table, "--engine", "ampl", "--json", saved) as run:
        stand_in.await_hanging()
        eventually(saved.exists)  # a checkpoint
        os.killpg(run.pid, signal.SIGINT)
        run.communicate(timeout=PATIENCE)
    result = json.loads(saved.read_text())
    assert "stopped by Ctrl-C" in result["notes"]
    assert csp_ampl.audit(csp_ampl.read(table), result["suppressed"]).safe


def test_ctrl_c_ends_ampl_during_its_start(stand_in):
    stand_in.order(after=HANG, first=1)

    def interrupt():
        stand_in.await_hanging()
        os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(interrupt)
        with pytest.raises(KeyboardInterrupt):
            AmplAdapter("highs")


SCRIPT = """
import multiprocessing, os, sys, time
from csp_ampl.engines.modelled.ampl.messages import AmplRequest
from csp_ampl.engines.child.process import ChildProcess

print("once", flush=True)
multiprocessing.current_process().daemon = True  # as in a Dask worker
child = ChildProcess("csp_ampl.engines.modelled.ampl.amplpy_calls", "AmplSession", "AMPL")
if sys.argv[1] == "forked" and os.fork() == 0:  # it keeps the child's input open
    time.sleep(120)
    os._exit(0)
model = child.folder / "model.mod"
model.write_text("var y >= 3; minimize Cost: y;")
request = AmplRequest([str(model)], {"solver": "highs"}, "Cost", "y", None, False)
child.call("solve", request, give_up=lambda: False)
"""


@pytest.mark.parametrize("kind", ["alone", "forked"])
def test_nothing_outlives_an_unguarded_script_that_is_killed(stand_in, tmp_path, kind):
    stand_in.order(after=HANG, first=1)
    (tmp_path / "script.py").write_text(SCRIPT)
    with python(tmp_path / "script.py", kind) as run:
        try:
            stand_in.await_hanging()
            os.kill(run.pid, signal.SIGKILL)
            stand_in.await_nothing_left()
        finally:
            os.killpg(run.pid, signal.SIGKILL)
        assert run.stdout.read() == b"once\n"


def test_batch_workers_can_start_ampl(stand_in):
    with processes(1, 1) as pool:
        result = pool.executor.submit(csp_ampl.solve, SQUARE, method="classic").result(PATIENCE)
    assert (result.engine, result.status, result.cost) == ("ampl", "optimal", 4)
