"""`csp-ampl run`, on the builtin engine and on the stand-in for AMPL."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest
from command_line import launch, run
from student_scripts import OPTIMUM, RIGHT, UNSAFE, write_tables

import csp_ampl
from csp_ampl.report import plot

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals or a POSIX shell")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    for name in ("work", "work/code", "work/tables", "elsewhere"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work/code")
    write_tables(Path())


def script(text):
    Path("go.run").write_text(text)
    return Path("go.run").absolute()


def builtin(text, *flags, expect=0):
    return run("run", script(text), "--engine", "builtin", *flags, expect=expect)


def test_output_then_the_verdict_and_notes_apart():
    outcome = builtin(f"option solver nosuch; {RIGHT} printf 'cost %d', Loss;")
    assert outcome.stdout.startswith(f"cost {OPTIMUM}\n\nVerdict: safe and optimal\n")
    assert outcome.stderr == "Note: the solver 'nosuch' is not available here: using HiGHS\n"


def test_json_of_an_unsafe_pattern():
    builtin(UNSAFE, "--json", "v.json", expect=1)
    saved = json.loads(Path("v.json").read_text())
    found = [saved[key] for key in ("safe", "exposed", "suppressed", "cost", "optimum")]
    assert found == [False, [6], [6], 1, OPTIMUM]


def test_a_script_about_something_else_has_no_verdict():
    text = "var x <= 4; maximize F: x; solve;"
    assert "Verdict" not in builtin(text, "--json", "v.json", "--plot", "p.svg").stdout
    assert json.loads(Path("v.json").read_text())["safe"] is None
    assert "<svg" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("print 1;\nprint nothing;", [], "go.run, line 2: nothing is not defined"),
        ("shell 'ls';", [], "refused"),
        ("repeat { print 1 > /dev/null; }", ["--time-limit", "0.05"], "time limit"),
        ("exit 4;", [], "`exit 4`"),
        ("print 1;", ["--plot", "p.gif"], "end it in .png"),
        ("print 1;", ["--json", "go.run"], "would overwrite"),
        (RIGHT, ["--json", "small.dat"], "would overwrite"),
        ("print 1;", ["--allow-read", "nowhere"], "not a folder"),
        ("print 1;", ["--pattern-name", "y"], "no table"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors(text, flags, message):
    assert message in builtin(text, *flags, expect=2).stderr


def test_a_missing_script():
    assert "absent.run" in run("run", "absent.run", expect=2).stderr


def test_a_script_cannot_steer_the_terminal():
    assert builtin("printf '%c[2J', 27;").stdout == "\\x1b[2J\n"


def test_a_further_folder_can_be_allowed(tmp_path):
    write_tables(tmp_path / "elsewhere")
    text = RIGHT.replace("small.dat", "../../elsewhere/small.dat")
    assert "--allow-read" in builtin(text, expect=2).stderr
    builtin(text, "--allow-read", tmp_path / "elsewhere")


def test_the_plot_shows_the_master_alone(monkeypatch):
    figures, draw = [], plot.master_figure
    monkeypatch.setattr(plot, "master_figure", lambda c: figures.append(draw(c)) or figures[0])
    text = f"""{UNSAFE} s.t. More: Hide[7] = 1; solve;
        problem Sub; var u <= 50; maximize Reach: u; solve;"""
    builtin(text, "--plot", "p.png", expect=1)
    master, optimum = figures[0].axes[0].lines
    assert (list(master.get_ydata()), optimum.get_ydata()[0]) == ([1, 3], OPTIMUM)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def ampl(stand_in, tmp_path, monkeypatch):
    """The stand-in, with a `highs` that logs its calls."""
    driver = tmp_path / "elsewhere" / "highs"
    driver.write_text('#!/bin/sh\necho "$@" >> "$0.log"\n')
    driver.chmod(0o755)
    monkeypatch.setenv("PATH", str(driver.parent), prepend=os.pathsep)
    return stand_in


@posix
def test_auto_takes_ampl_from_elsewhere_and_goes_on_with_highs(ampl, tmp_path, monkeypatch):
    path = script(f"option solver nosuch; {UNSAFE} solve; print Loss;\nquit;  # done\n")
    monkeypatch.chdir(tmp_path / "elsewhere")
    outcome = run("run", path, "--json", "v.json", "--plot", "p.png", expect=1)
    assert outcome.stdout.startswith("1\n\nVerdict: unsafe: cell 6 is exposed\n")
    assert "It misses this cut" in outcome.stdout
    assert "use --engine builtin" in outcome.stdout
    for said in ("no sandbox", "'nosuch' is not available", "no plot is drawn"):
        assert outcome.stderr.count(said) == 1
    assert Path("highs.log").read_text() == "stub -AMPL\n" * 2
    saved = json.loads(Path("v.json").read_text())
    assert (saved["engine"], saved["optimum"]) == ("ampl", OPTIMUM)


@posix
def test_entities_and_warnings_come_back_from_ampl(ampl):
    ampl.order(warning="presolve has a doubt")
    notes = []
    finished = csp_ampl.run(RIGHT, engine="ampl", solver="highs", note=notes.append)
    assert finished.verdict.optimal
    assert (finished["Loss"], finished["Hide"][6], len(finished["I"])) == (OPTIMUM, 1, 12)
    assert finished["Move"].index.nlevels == 2
    assert "AMPL warns: the script, line 1: presolve has a doubt" in notes


@posix
@pytest.mark.parametrize(
    ("text", "orders", "message"),
    [
        ("print 1;\nprint nothing;", {}, "go.run, line 2: nothing is not defined"),
        ("print 1;", {"warning": "z is not defined"}, "go.run, line 1: z is not defined"),
        ("print 1; if 1 then quit; print 2;", {}, "AMPL ended before"),
    ],
)
def test_errors_on_ampl(text, orders, message, ampl):
    ampl.order(**orders)
    outcome = run("run", script(text), "--engine", "ampl", expect=2)
    assert outcome.stdout == "1\n"
    assert message in outcome.stderr


def test_auto_goes_on_where_ampl_does_not_start(tmp_path, monkeypatch):
    (tmp_path / "amplpy.py").write_text("raise ImportError('no licence')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("csp_ampl.api.run.ampl_may_start", lambda: True)
    outcome = run("run", script("print 1;"))
    assert (outcome.stdout, "using the builtin engine" in outcome.stderr) == ("1\n", True)
    assert "--engine builtin" in run("run", "go.run", "--engine", "ampl", expect=2).stderr


@posix
def test_output_streams_and_ctrl_c_ends_ampl(ampl):
    ampl.order(after={"hang": True})
    env = {"PYTHONPATH": os.pathsep.join(sys.path)}
    with launch("run", script(f"print 'begun'; {UNSAFE}"), env=env) as process:
        assert process.stdout.readline() == "begun\n"
        ampl.await_hanging()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 3


@posix
def test_the_time_limit_ends_ampl(ampl, monkeypatch):
    ampl.order(after={"hang": True})
    clock = "csp_ampl.engines.modelled.ampl.script.monotonic"
    monkeypatch.setattr(clock, lambda: 1000.0 * len(ampl.events("hanging")))
    assert "time limit" in run("run", script(UNSAFE), "--time-limit", 500, expect=2).stderr
