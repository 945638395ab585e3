import multiprocessing
import os
import socket
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from cli_tables import COST, OPTIMUM, easy, impossible, result_for, saved
from command_line import run, wait_until

import csp_ampl
from csp_ampl.api import batch, executors
from csp_ampl.cli.outputs import Outputs, plan
from csp_ampl.core.resources import bundled


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outcomes(tasks, pool, **limits):
    ended = {}
    batch.solve_many(tasks, pool, ended.__setitem__, **limits)
    return ended


def test_one_failure_loses_no_other_result():
    Path("broken.jj").write_text("nonsense")
    tables = (
        saved(easy(), "a.jj"),
        "broken.jj",
        saved(impossible(), "no.jj"),
        saved(easy(), "b.dat"),
    )
    outcome = run("solve", *tables, "--json", "out", "--report", "out", "--jobs", 1, expect=2)
    assert "a.jj: optimal, cost 59" in outcome.stdout
    assert "no.jj: infeasible" in outcome.stdout
    assert "cell 5 needs" in outcome.stdout
    assert "Safe patterns for 2 of 4 tables" in outcome.stdout
    assert "Error: broken.jj" in outcome.stderr
    assert sorted(os.listdir("out")) == [
        f"{t}.{e}" for t in ("a", "b", "no") for e in ("html", "json")
    ]
    assert csp_ampl.Result.load("out/b.json").cost == COST
    assert multiprocessing.active_children() == []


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
    tasks = {"fatal": lambda: batch.Task(Fatal(), {}), "next": lambda: batch.Task(easy(), {})}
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
        tasks = dict.fromkeys("abcd", lambda: batch.Task(easy(), {}))
        ended = outcomes(tasks, executors.WorkerPool(threads, 1, 1), time_limit=60)
    assert given == pytest.approx([60 / 4, 50 / 3, 25 / 2])
    assert isinstance(ended["d"], TimeoutError)


def test_tables_of_one_name_get_outputs_of_their_own():
    tables = [Path(name) for name in ("2023/t.jj", "2024/t.jj", "2024/t.dat", "u.jj", "./u.jj")]
    names = [entry.outputs.json.name for entry in plan(tables, Outputs(Path("out")), None, [])]
    assert names == ["2023-t.jj.json", "2024-t.jj.json", "2024-t.dat.json", "u.json"]


def test_a_folder_stays_a_folder_for_one_table():
    Path("out").mkdir()
    (entry,) = plan([Path("a.jj")], Outputs(plot=Path("out")), None, [])
    assert entry.outputs.plot == Path("out/a.png")


def test_a_batch_starts_from_the_results_that_exist():
    Path("out").mkdir()
    result_for(easy(), OPTIMUM).save("out/a.json")
    entries = plan([Path("a.jj"), Path("b.jj")], Outputs(Path("out")), Path("out"), [])
    assert [entry.start for entry in entries] == [Path("out/a.json"), None]


def test_a_cluster_needs_none_of_our_files(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("swiglpk")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        (tmp_path / "client").mkdir()
        monkeypatch.chdir("client")  # the worker stays behind, so our relative paths fail there
        master = (bundled("models") / "master.mod").read_text(encoding="utf-8")
        extra = "param spared;\nsubject to Spare: y[spared] = 0;\n"
        Path("mine.mod").write_text(master + extra, encoding="utf-8")
        Path("mine.dat").write_text("param spared := 8;\n")
        tables = (saved(easy(), "a.dat"), saved(impossible(), "no.dat"))
        flags = ["--master", "mine.mod", "--master-data", "mine.dat", "--json", "out"]
        run("solve", *tables, *flags, "--scheduler", cluster.scheduler_address, expect=1)
    assert csp_ampl.Result.load("out/a.json").suppressed == [6, 7, 14, 15]
    assert csp_ampl.Result.load("out/no.json").status == "infeasible"


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = run("solve", saved(easy(), "a.jj"), "--scheduler", address, expect=2)
    assert f"no Dask scheduler answers at {address}" in outcome.stderr


def test_a_missing_dask_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = run("solve", saved(easy(), "a.jj"), "--scheduler", "unused", expect=2)
    assert "pip install" in outcome.stderr
