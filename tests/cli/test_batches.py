import multiprocessing
import os
import socket
import sys
from pathlib import Path

import pytest
from cli_tables import COST, OPTIMUM, easy, impossible, result_for, saved
from command_line import run

import csp_ampl
from csp_ampl.api import executors
from csp_ampl.cli.outputs import Outputs, plan
from csp_ampl.core.resources import bundled


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
