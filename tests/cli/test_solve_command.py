import json
import signal
from pathlib import Path

import pytest
from cli_tables import COST, OPTIMUM, easy, impossible, no_result_for, result_for, saved
from command_line import run
from typer.testing import CliRunner

import csp_ampl
from csp_ampl.api import solve as solving
from csp_ampl.cli.app import app
from csp_ampl.cli.options import parse_solver_options
from csp_ampl.cli.summary import summary


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(easy(), "easy.jj")
    return tmp_path


@pytest.fixture
def solver_does(monkeypatch):
    """Put `action(table, **settings)` in the place of the search."""
    return lambda action: monkeypatch.setattr(solving, "solve", action)


def fail_with(error):
    def action(*_, **__):
        raise error

    return action


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_prints_the_pattern_and_writes_every_output():
    outcome = run("solve", "easy.jj", "--json", "r.json", "--plot", "p.png", "--report", "r.html")
    lines = outcome.stdout.splitlines()
    assert lines[0].startswith("Status     optimal")
    assert "Cost       59 (secondary 39)" in lines
    assert "Bound      59 (gap 0.00%)" in lines
    assert "Sensitive  5" in lines
    assert "Secondary  7 13 15" in lines
    assert any(line.startswith("Engine") and "AMPL" in line for line in lines)
    assert "bound 59  cost 59  gap 0.00%" in outcome.stderr
    assert json.loads(Path("r.json").read_text())["suppressed"] == OPTIMUM
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "CONFIDENTIAL" in Path("r.html").read_text(encoding="utf-8")


def test_quiet_keeps_the_answer_and_drops_the_progress():
    outcome = run("solve", "easy.jj", "--quiet")
    assert outcome.stderr == ""
    assert "Secondary  7 13 15" in outcome.stdout


def test_a_dat_file_counts_its_cells_from_one():
    assert "Secondary  8 14 16" in run("solve", saved(easy(), "easy.dat")).stdout


def test_an_impossible_table_names_its_shortfalls():
    outcome = run("solve", saved(impossible(), "no.jj"), "--report", "r.html", expect=1)
    assert "no safe pattern exists" in outcome.stdout
    assert "cell 5 needs lower protection 9" in outcome.stdout
    assert "Hidden" not in outcome.stdout
    assert "cell 5 needs lower protection 9" in Path("r.html").read_text(encoding="utf-8")


def test_trace_comes_before_the_summary():
    out = run("solve", "easy.jj", "--method", "classic", "--trace", "--cuts", "one").stdout
    assert out.index(">=") < out.index("Status")


def test_every_flag_reaches_the_search(solver_does):
    seen = {}
    solver_does(lambda table, **settings: seen.update(settings) or result_for(table, OPTIMUM))
    flags = (
        "--solver cplex --engine mathprog --method classic --max-iterations 7 --gap 0.5 --jobs 3 "
        "--seed 4 --master m.mod --master-data a.dat --master-data b.dat --cuts one --order upper "
        "--solver-option threads=1 --solver-option log=a=b --work-limit 9 --quiet"
    )
    run("solve", "easy.jj", *flags.split())
    assert seen == {
        "solver": "cplex",
        "engine": "mathprog",
        "method": "classic",
        "max_iterations": 7,
        "gap": 0.5,
        "jobs": 3,
        "seed": 4,
        "master": Path("m.mod"),
        "master_data": (Path("a.dat"), Path("b.dat")),
        "cuts": "one",
        "order": "upper",
        "solver_options": {"threads": "1", "log": "a=b"},
        "time_limit": None,
        "progress": None,
        "work_limit": 9,
        "executor": None,
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("missing.jj --json old.json", "missing.jj"),
        ("broken.jj --json old.json", "broken.jj"),
        ("[bold]x[/red].jj", "[bold]x[/red].jj"),
        ("easy.jj --json easy.jj", "overwrite the input"),
        ("easy.jj --master old.json --json old.json", "overwrite the input"),
        ("easy.jj --json old.html --report old.html", "another output"),
        ("easy.jj --start old.html --report old.html", "overwrite the input"),
        ("easy.jj --json nowhere/r.json", "no folder"),
        ("easy.jj --json old.json --plot p.bmp", ".png, .svg or .pdf"),
        ("easy.jj --report r.txt", ".html"),
        ("easy.jj --start old.json --json old.json", "old.json"),
        ("easy.jj --solver-option threads", "NAME=VALUE"),
        ("easy.jj --time-limit 0", "--time-limit"),
        ("easy.jj --time-limit nan", "--time-limit"),
        ("easy.jj --recompute-totals", ".tab"),
        ("easy.jj --method quick", "quick"),
        ("easy.jj --jobs 0", "--jobs"),
        ("easy.jj broken.jj --trace", "--trace"),
        ("easy.jj broken.jj --json old.json", "folder"),
        ("easy.jj broken.jj --json new.json", "folder"),
        ("easy.jj broken.jj --start old.json", "folder"),
    ],
)
def test_bad_input_is_refused_before_the_search(flags, message, folder, solver_does):
    solver_does(fail_with(AssertionError("the search began")))
    for name in ("old.json", "old.html", "broken.jj"):
        Path(name).write_text("something else")
    before = contents(folder)
    outcome = run("solve", *flags.split(), expect=2)
    assert message in outcome.stderr
    assert outcome.stdout == ""
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (csp_ampl.EngineError("no CPLEX"), 2, "no CPLEX"),
        (csp_ampl.InputError("label \x1b[2J"), 2, "label \\x1b[2J"),
        (PermissionError(13, "Permission denied", "x.mod"), 2, "x.mod: Permission denied"),
        (KeyboardInterrupt(), 3, "interrupted"),
        (MemoryError(), 3, "out of memory"),
    ],
)
def test_an_error_is_one_line(error, status, message, solver_does):
    solver_does(fail_with(error))
    assert run("solve", "easy.jj", expect=status).stderr == f"Error: {message}\n"


def test_a_bug_does_not_exit_as_if_the_table_were_unsafe(solver_does):
    solver_does(fail_with(ZeroDivisionError("oops")))
    outcome = CliRunner().invoke(app, ["solve", "easy.jj"])
    assert outcome.exit_code == 3
    assert "Traceback" in outcome.stderr


def test_a_run_that_dies_leaves_its_checkpoint(solver_does):
    def die_after_a_checkpoint(table, checkpoint, **_):
        checkpoint(result_for(table, OPTIMUM, status="feasible"))
        raise MemoryError

    solver_does(die_after_a_checkpoint)
    run("solve", "easy.jj", "--json", "r.json", expect=3)
    assert csp_ampl.Result.load("r.json").suppressed == OPTIMUM


def test_continues_in_place():
    result_for(easy(), range(16), status="feasible").save("r.json")
    run("solve", "easy.jj", "--start", "r.json", "--json", "./r.json")
    assert csp_ampl.Result.load("r.json").cost == COST


def test_a_run_with_no_pattern_keeps_the_one_it_started_from(folder, solver_does):
    result_for(easy(), OPTIMUM).save("r.json")
    before = contents(folder)
    solver_does(lambda table, **_: no_result_for(table))
    outcome = run("solve", "easy.jj", "--start", "r.json", "--json", "r.json", expect=3)
    assert "left as it was" in outcome.stderr
    assert contents(folder) == before


def test_a_string_of_solver_options_can_be_pasted_from_a_script():
    texts = [" mipgap=0  lim:time = 5", "log_file=my log.txt"]
    assert parse_solver_options(texts) == {"mipgap": "0", "lim:time": "5", "log_file": "my log.txt"}
    assert "optimal" in run("solve", "easy.jj", "--solver-option", "mipgap=0 seed=5").stdout


def test_ctrl_c_after_the_search_loses_no_output(tmp_path, monkeypatch):
    def interrupted(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        return summary(*arguments, **options)

    monkeypatch.setattr("csp_ampl.cli.summary.summary", interrupted)
    data, published, result = tmp_path / "d.csv", tmp_path / "p.csv", tmp_path / "r.json"
    data.write_text("ward,n\nA,2\nB,35\nC,61\n")
    options = ["--dim", "ward", "--value", "n", "--count", "n", "--rule", "freq=5"]
    run("protect", data, *options, "-o", published, "--json", result)
    assert published.read_text().split() == ["ward,n", "Total,98", "A,x", "B,x", "C,61"]
    assert json.loads(result.read_text())["status"] == "optimal"
